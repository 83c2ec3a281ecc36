"""The Sylvester equation of an observer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore import canonical
from polycore._base.algebra import Algebra, generator
from polycore._base.dense import condition
from polycore._base.errors import NoSolutionError
from polycore._base.messages import unobservable
from polycore._base.model import Realization
from polycore._base.scaling import equilibrated, leveled
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, Seed
from polycore.design._eigenstructure import DRAWS, is_independent, target_matrix
from polycore.design._poles import Poles, PolesLike
from polycore.equations import solve_sylvester
from polycore.linalg._shared import reach_of
from polycore.poly import PolyMatrix


@dataclass(frozen=True, eq=False)
class SylvesterObserver:
    """A solution of ``X A - F X = G C``, and the `condition` of X, or ``[C; X]`` if X is wide."""

    __module__ = "polycore.design"

    x: Array
    f: Array
    g: Array
    condition: float


def is_matrix(poles: Any) -> bool:
    return not isinstance(poles, str | PolyMatrix) and np.ndim(poles) == 2


def _require_observable(a: Array, c: Array, algebra: Algebra) -> list[int]:
    seen = reach_of(a.T, c.T, algebra)
    if not seen.is_complete:
        raise unobservable(seen.modes, "the Sylvester design has no solution of full rank")
    return seen.indices


def solve_sylvester_observer(
    a: MatrixLike,
    c: MatrixLike,
    poles: PolesLike,
    g: MatrixLike | None = None,
    *,
    tol: float | None = None,
    rng: Seed = None,
) -> SylvesterObserver:
    """Solve ``X A - F X = G C`` for an X of full rank.

    Parameters
    ----------
    a : (n, n) array_like
    c : (r, n) array_like
    poles : array_like or PolyMatrix
        The eigenvalues of F, or F itself. They must differ from those of A. With at most n - r of
        them, ``[C; X]`` has full rank too.
    g : (q, r) array_like, optional
        By default the best of a few drawn from `rng`.
    tol : float, optional
    rng : optional

    Raises
    ------
    UnobservableError
        If the pair is not observable.
    SingularEquationError
        If F shares an eigenvalue with A.
    NoSolutionError
        If X has too low a rank. Its ``solution`` is that X.

    Examples
    --------
    >>> pc.design.solve_sylvester_observer([[1.0]], [[1.0]], [-3], [[2]]).x
    array([[0.5]])
    """
    axes = {"a": "nn", "c": "rn"}
    values: list[object] = [a, c]
    if is_matrix(poles):
        axes["f"], values = "qq", [*values, poles]
    if g is not None:
        axes["g"], values = "qr", [*values, g]
    algebra, (a, c, *rest) = Algebra.of(Signature(**axes), values, tol)
    if is_matrix(poles):
        f = rest[0]
    elif (request := Poles(poles, algebra.exact, a.dtype.kind != "c")).exact:
        f = canonical.companion(request.polynomial)
    elif algebra.exact:
        return solve_sylvester_observer(a.astype(float), c, poles, g, tol=tol, rng=rng)
    else:
        f = target_matrix(request.values, [], a.dtype.kind != "c")
    if len(f) > len(a) or (g is not None and len(rest[-1]) != len(f)):
        raise ValueError(
            f"F has order {len(f)}, which must be at most {len(a)}, and the height of g"
        )
    outputs = len(_require_observable(a, c, algebra))
    scaled, units = leveled(Realization(a, a[:, :0], c, c[:, :0]))
    above = (algebra.image(scaled.c.T).T / units.states)[: outputs * (len(f) + outputs <= len(a))]
    sizes = units.outputs / (units.outputs.max(initial=0) or 1)  # so that every output counts
    rng, found = generator(rng), []
    draws = (algebra.random(rng, len(f), len(c)) * sizes for _ in range(DRAWS))
    for weights in rest[-1:] if g is not None else draws:
        x = solve_sylvester(-f, a, weights @ c)
        stack = np.vstack([above, x])
        growth = condition(stack if algebra.exact else equilibrated(stack))
        found.append((not is_independent(stack, algebra), growth, x, weights))
    dependent, growth, x, weights = min(found, key=lambda entry: entry[:2])
    if dependent:
        name = "[C; X]" if len(above) else "X"
        cause = (
            "for this g, though almost any other will do" if g is not None else "for every g tried"
        )
        raise NoSolutionError(
            f"{name} does not have full rank {cause} if (f, g) is controllable",
            solution=algebra.result(x),
        )
    algebra.verify("X A - F X = G C", [x, a], [-f, x], [-weights, c])
    return SylvesterObserver(algebra.result(x), algebra.result(f), algebra.result(weights), growth)
