"""The output injection that leaves a pencil no finite eigenvalue."""

import itertools
from typing import Any

import numpy as np

from polycore import canonical
from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.exact import from_fmpq, to_fmpq_mat
from polycore._base.messages import unobservable
from polycore._base.model import Realization
from polycore._base.scaling import leveled
from polycore._base.tolerances import CHAIN_LOSS, DEFAULT_TOLERANCE, POLYNOMIAL_MISFIT
from polycore._base.typing import Array
from polycore.design._eigenstructure import DRAWS
from polycore.systems._shared import Separated, separate

IMPOSSIBLE = "there is no perfect observer"

# A power of a computed nilpotent matrix that shrinks by this factor in one step is zero.
_VANISHED_POWER = CHAIN_LOSS * DEFAULT_TOLERANCE


def _determinant(matrix: Array) -> Any:
    return from_fmpq(to_fmpq_mat(matrix).det()) if matrix.dtype == object else np.linalg.det(matrix)


def unimodular_gain(
    e: Array, a: Array, c: Array, alpha: Any, algebra: Algebra, rng: np.random.Generator
) -> Array:
    """Return an L with ``det(s E - A + L C) = alpha``, or any nonzero constant if that is None.

    A preliminary injection makes the pencil regular and cyclic, and one mixture of the outputs then
    does the rest. Almost every choice of the two works.
    """
    if alpha is not None and alpha == 0:
        raise ValueError("alpha must not be zero")
    scaled, units = leveled(Realization(a, a[:, :0], c, c[:, :0], e))
    e, a, c = scaled.explicit_e, scaled.a, scaled.c
    alpha = None if alpha is None else alpha * np.prod(units.equations * units.states)
    order, outputs = len(a), len(c)
    size = 1 if algebra.exact else (norm(a) or 1) / (norm(c) or 1)
    firsts = (algebra.random(rng, order, outputs) * size * bool(k) for k in range(3 * DRAWS))
    is_regular, error = False, np.inf
    for first in firsts:
        moved = a - first @ c
        if not canonical.is_regular(e, moved, tol=algebra.given_tol):
            continue
        split = separate(Realization(moved, a[:, :0], c, c[:, :0], e), algebra)
        if not is_regular:
            _require_existence(split, alpha, algebra)
        is_regular = True
        for mixture in itertools.chain(
            algebra.eye(outputs)[:, None], algebra.random(rng, 2, 1, outputs)
        ):
            column = _for_one_output(split, mixture, alpha, algebra)
            if column is not None:
                gain = first + column @ mixture
                error = min(error, latest := _variation(e, a - gain @ c, alpha, norm(a), algebra))
                if latest <= POLYNOMIAL_MISFIT:
                    return gain * units.outputs / units.equations[:, None]
    if not is_regular:
        raise NoSolutionError(f"{IMPOSSIBLE}: [s e - a; c] has dependent columns at every s")
    raise ConvergenceError(
        f"the determinant of the observer's pencil is constant only to {error:.1e}: perfect "
        "observers of this order are too fragile for floating point; use exact mode"
    )


def _require_existence(split: Separated, alpha: Any, algebra: Algebra) -> None:
    form = split.staircase(split.slow.dual, algebra)
    if not form.is_controllable:
        raise unobservable(form.uncontrollable_modes, IMPOSSIBLE)
    if (len(split.slow.a) or alpha is not None) and not np.count_nonzero(split.fast.c):
        raise NoSolutionError(
            f"{IMPOSSIBLE}: the output shows nothing of the infinite part of the pencil, so no "
            "gain changes the leading term of its determinant"
        )


def _for_one_output(split: Separated, mixture: Array, alpha: Any, algebra: Algebra) -> Array | None:
    """Make ``1 + c inv(s E - A) l`` a constant over det(s I - J), in the Weierstrass form.

    The fast part of l cancels the 1. The slow part has relative degree n: it is the last vector of
    the observability staircase.
    """
    (j, _, c1), (n, _, c2) = split.slow.abc, split.fast.abc
    c1, c2, finite = mixture @ c1, mixture @ c2, len(j)
    if not finite and alpha is None:
        return algebra.zeros(len(n), 1)
    form = split.staircase(split.slow._replace(c=c1).dual, algebra)
    if not form.is_controllable:
        return None
    slow = form.t_inverse[-1:].T
    if alpha is None and not algebra.exact:
        slow = slow * ((norm(j) or 1) / norm(c1))
    else:
        wanted = (
            (1 if alpha is None else alpha)
            * _determinant(split.p)
            * _determinant(split.q)
            * (-1) ** len(n)
        )
        slow = (
            slow * (wanted / algebra.product(c1, *[j] * (finite - 1), slow).item())
            if finite
            else j[:, :1].reshape(0, 1)
        )
    rows = np.vstack([algebra.product(c2, *[n] * k) for k in range(split.infinite_index)])
    fast = algebra.fit(rows, algebra.eye(len(rows))[:, :1] * (1 if finite else 1 - wanted))
    return None if fast is None else algebra.solve(split.p, np.vstack([slow, fast]))


def _variation(e: Array, f: Array, alpha: Any, size: float, algebra: Algebra) -> float:
    """Measure how far det(s E - F) is from a nonzero constant. Eigenvalues could not tell."""
    if algebra.exact:
        found = canonical.charpoly(f, e=e)
        return 0 if found.degree == 0 and (alpha is None or found == alpha) else np.inf
    angles = np.exp(2j * np.pi * (np.arange(len(f) + 1) + 0.3) / (len(f) + 1))
    points = angles * ((size or 1) / (norm(e) or 1))
    values = np.linalg.det(points[:, None, None] * e - f)
    constant = values[0] if alpha is None else alpha
    return float(np.abs(values / constant - 1).max()) if constant else np.inf


def nilpotency_index(e: Array, f: Array, algebra: Algebra) -> int:
    """Return the index of a pencil that is known to have no finite eigenvalue."""
    n = algebra.solve(f, e)
    power = algebra.eye(len(e))
    for index in range(len(e)):
        previous, power = norm(power), algebra.product(n, power)
        if not np.count_nonzero(power) or (
            not algebra.exact and norm(power) <= _VANISHED_POWER * norm(n) * previous
        ):
            return index + 1
    return len(e)
