"""``python -m polycore``: solves a few engineering problems, and prints residuals and speed."""

import argparse
import importlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import polycore as pc
from polycore._base.typing import Array

# SciPy solves this many problems of a batch, and its time is scaled up to all of them.
_PEER_SAMPLE = 2000


@dataclass(frozen=True)
class _Problem:
    title: str
    solver: str  # its name, in SciPy too if SciPy has it
    operands: tuple[Array, ...]  # the right side last
    left_side: Callable[[Array], Array]
    operator_norm: Array
    finding: Callable[[Array], str]


def _norm(matrices: Array) -> Array:
    return np.linalg.norm(matrices, axis=(-2, -1))


def _tridiagonal(order: int, below: float, on: float, above: float) -> Array:
    return below * np.eye(order, k=-1) + on * np.eye(order) + above * np.eye(order, k=1)


def _convection_diffusion(points: int) -> _Problem:
    """Central differences for -0.02 (u_xx + u_yy) + v(x) u_x + w(y) u_y = f on the unit square."""
    step = 1 / (points + 1)
    grid = step * np.arange(1, points + 1)
    diffusion = 0.02 / step**2 * _tridiagonal(points, -1, 2, -1)
    gradient = _tridiagonal(points, -1, 0, 1) / (2 * step)
    a = diffusion + (1 + grid)[:, None] * gradient
    b = (diffusion + np.cos(np.pi * grid)[:, None] * gradient).T
    source = np.exp(-50 * np.add.outer((grid - 0.3) ** 2, (grid - 0.4) ** 2))
    return _Problem(
        f"Convection and diffusion of a pollutant on a {points} x {points} grid: A U + U B = F",
        "solve_sylvester",
        (a, b, source),
        lambda u: a @ u + u @ b,
        _norm(a) + _norm(b),
        lambda u: f"peak concentration {u.max():.4f}",
    )


def _absorber_sweep(count: int) -> _Problem:
    """A unit oscillator under white noise, with a tuned absorber of a twentieth of its mass."""
    mass = 0.05
    side = math.isqrt(count // 10)
    tuning, damping = np.meshgrid(np.linspace(0.8, 1.1, 5 * side), np.linspace(0.02, 0.3, 2 * side))
    coupling = np.array([[-mass, mass], [1, -1]])
    a = np.zeros((tuning.size, 4, 4))
    a[:, :2, 2:] = np.eye(2)
    a[:, 2:, :2] = np.multiply.outer(tuning.ravel() ** 2, coupling) - np.diag([1, 0])
    a[:, 2:, 2:] = np.multiply.outer(2 * (damping * tuning).ravel(), coupling) - np.diag([0.01, 0])
    noise = -np.diag([0.0, 0, 1, 0])

    def best(covariance: Array) -> str:
        k = np.argmin(covariance[:, 0, 0])
        return f"best at frequency ratio {tuning.flat[k]:.3f}, damping {damping.flat[k]:.3f}"

    return _Problem(
        f"Sweep over {len(a):,} designs of a vibration absorber: A P + P A' = -B B'",
        "solve_continuous_lyapunov",
        (a, noise),
        lambda p: a @ p + p @ a.mT,
        2 * _norm(a),
        best,
    )


def _finite_elements(points: int) -> _Problem:
    """Bilinear elements for -u_xx - u_yy + 5 u_x = 1 on the unit square."""
    step = 1 / (points + 1)
    mass = step / 6 * _tridiagonal(points, 1, 4, 1)
    stiffness = _tridiagonal(points, -1, 2, -1) / step
    a = stiffness + 2.5 * _tridiagonal(points, -1, 0, 1)
    return _Problem(
        f"Heat in a moving plate, {points} x {points} finite elements: A U M + M U K = F",
        "solve_generalized_sylvester",
        (a, mass, mass, stiffness, np.full((points, points), step**2)),
        lambda u: a @ u @ mass + mass @ u @ stiffness,
        _norm(mass) * (_norm(a) + _norm(stiffness)),
        lambda u: f"peak temperature {u.max():.4f}",
    )


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    """Return the result, and the best time of three."""
    seconds = math.inf
    for _ in range(3):
        start = time.perf_counter()
        result = call()
        seconds = min(seconds, time.perf_counter() - start)
    return result, seconds


def _peer_seconds(problem: _Problem) -> tuple[float, str] | None:
    try:
        solve = getattr(importlib.import_module("scipy.linalg"), problem.solver)
    except (ImportError, AttributeError):
        return None
    first, *rest = problem.operands
    if first.ndim == 2:
        return _timed(lambda: solve(first, *rest))[1], ""
    sample = first[:_PEER_SAMPLE]
    seconds = _timed(lambda: [solve(a, *rest) for a in sample])[1]
    return seconds * len(first) / len(sample), f", scaled up from {len(sample):,} problems"


def _report(problem: _Problem) -> Iterator[str]:
    x, seconds = _timed(lambda: getattr(pc, problem.solver)(*problem.operands))
    q = problem.operands[-1]
    residual = _norm(problem.left_side(x) - q) / (problem.operator_norm * _norm(x) + _norm(q))
    yield problem.title
    yield f"  {problem.finding(x)}"
    yield f"  residual  {residual.max():8.1e} (normalized)"
    yield f"  polycore  {1000 * seconds:8.1f} ms"
    if peer := _peer_seconds(problem):
        theirs, remark = peer
        yield f"  SciPy     {1000 * theirs:8.1f} ms ({theirs / seconds:.1f} times as long{remark})"


def main() -> None:
    argparse.ArgumentParser(prog="python -m polycore", description=__doc__).parse_args()
    pc.show_config()
    # SciPy's threads spin for a while after a large problem, so the batch goes first.
    for problem in (_absorber_sweep(100_000), _convection_diffusion(250), _finite_elements(150)):
        print("", *_report(problem), sep="\n")


if __name__ == "__main__":
    main()
