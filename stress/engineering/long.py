"""References in exact or 512-bit arithmetic. None of them calls polycore."""

from typing import Any

import flint
import numpy as np

from engineering.judging import Array

_SQUARINGS = 200
_SHIFT = flint.fmpq(1009, 613)  # Any number that is no eigenvalue.


def wide(x: Array) -> Any:
    """Return a matrix in long arithmetic."""
    kind = flint.acb_mat if np.iscomplexobj(x) else flint.arb_mat
    return kind(*x.shape, x.ravel().tolist())


def narrow(x: Any) -> Array:
    kind = complex if isinstance(x, flint.acb_mat) else float
    return np.array([kind(entry) for entry in x.mid().entries()]).reshape(x.nrows(), x.ncols())


def blocks(rows: list[list[Any]]) -> Any:
    arrays = [[np.reshape(x.entries(), (x.nrows(), x.ncols())) for x in row] for row in rows]
    return type(rows[0][0])(np.block(arrays).tolist())


def divide(a: Any, b: Any) -> Any:
    """Return ``inv(A) B``."""
    return a.mid().solve(b.mid(), algorithm="approx")


def size(a: Any) -> Any:
    return max(abs(x.mid()) for x in a.entries())


def exact(x: Array) -> Any:
    ratios = (entry.as_integer_ratio() for entry in x.astype(float).ravel().tolist())
    return flint.fmpq_mat(*x.shape, [flint.fmpq(*ratio) for ratio in ratios])


def long_value(matrices: tuple[Array, ...], point: complex) -> Any:
    """Return ``C inv(z E - A) B + D`` at one point."""
    a, b, c, d, e = (wide(x + 0j) for x in matrices)
    return c * divide(e * flint.acb(point) - a, b) + d if a.nrows() else d


def response(matrices: tuple[Array, ...], points: Array) -> Array:
    return np.array([narrow(long_value(matrices, z)) for z in points.astype(complex).tolist()])


def characteristic(a: Any, e: Any = None) -> Any:
    """Return ``det(s E - A)`` of exact matrices, up to a constant; zero if it is singular."""
    if e is None:
        return a.charpoly()
    try:
        terms = (e * _SHIFT - a).solve(-e).charpoly().coeffs()
    except ZeroDivisionError:
        return flint.fmpq_poly()
    return flint.fmpq_poly(terms[::-1])(flint.fmpq_poly([-_SHIFT, 1]))


def roots(polynomial: Any) -> Array:
    with flint.ctx.workprec(80):
        found = polynomial.complex_roots() if polynomial.degree() > 0 else []
    return np.array([complex(root) for root, count in found for _ in range(count)], complex)


def eigenvalues(a: Any, e: Array) -> Array:
    """Return the finite ones, for an exact or a floating-point A."""
    a = exact(a) if isinstance(a, np.ndarray) else a
    return roots(characteristic(a, None if np.array_equal(e, np.eye(len(e))) else exact(e)))


def krylov(a: Array, b: Array, e: Array) -> Any:
    """Return the Krylov matrix of the first input."""
    step, columns = divide(wide(e), wide(a)), [divide(wide(e), wide(b[:, :1]))]
    while len(columns) < len(a):
        columns.append(step * columns[-1])
    return blocks([columns]).mid()


def gramian(a: Array, b: Array, e: Array, discrete: bool) -> Any | None:
    """Sum the series by squaring, after a Cayley transform in continuous time. None if unstable."""
    step, source, mass = wide(a), wide(b), wide(e)
    if discrete:
        step, source = divide(mass, step), divide(mass, source)
    else:
        pace = abs(divide(mass, step).det().mid()).root(len(a)).mid()
        if not pace > 0:
            return None
        shifted = mass * pace - step
        step, source = (
            divide(shifted, mass * pace + step),
            divide(shifted, source) * (2 * pace).sqrt(),
        )
    total = source * source.transpose()
    for _ in range(_SQUARINGS):
        total, step = (total + step * total * step.transpose()).mid(), (step * step).mid()
        if size(step) < 2.0**-150:
            return total
        if size(step) > 2.0**300:
            break
    return None


def rounded_gramian(a: Array, b: Array, e: Array, discrete: bool) -> Array | None:
    x = gramian(a, b, e, discrete)
    return None if x is None else narrow(x)
