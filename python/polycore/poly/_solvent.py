"""Solvents: constant matrices at which a polynomial matrix vanishes."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.inputs import require_choice
from polycore._base.scaling import times_power_of_two
from polycore._base.signature import Signature
from polycore._base.tolerances import HALF_PRECISION, ILL_CONDITIONED
from polycore._base.typing import Array, MatrixLike
from polycore.linalg import qz
from polycore.poly._building import Side, is_left
from polycore.poly._coefficients import linearize
from polycore.poly._computation import prepare, scaled
from polycore.poly._division import evaluate_at_matrix, require_regular
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._matrix import PolyLike

_VECTOR = Signature(eigenvalues="n")

# The error of a solvent can grow with the inverse square of this product of the gap between the
# chosen and the other eigenvalues and the independence of the eigenvectors.
_LEAST_SEPARATION = 1e-6


def _selection(values: Array, finite: int, wanted: Any, count: int) -> Array:
    """Return the positions of the wanted ones among the `finite` smallest values."""
    candidates = np.argsort(np.abs(values))[:finite]
    if isinstance(wanted, str):
        require_choice(wanted, "eigenvalues", ("minimal", "dominant"))
        chosen = list(candidates[:: 1 if wanted == "minimal" else -1][:count])
    elif callable(wanted):
        chosen = [k for k in candidates if wanted(values[k])]
    else:
        (targets,) = _VECTOR.floating(wanted)
        if len(targets) != count:
            raise ValueError(
                f"eigenvalues must have {count} entries, one for each row of w; got {len(targets)}"
            )
        chosen, free = [], list(candidates)
        for target in targets[: len(free)]:
            chosen.append(free.pop(int(np.abs(values[free] - target).argmin())))
    if len(chosen) != count:
        raise NoSolutionError(
            f"a solvent needs {count} finite eigenvalues, but {len(chosen)} of {finite} were chosen"
        )
    return np.array(chosen, int)


def solvent(
    w: PolyLike,
    eigenvalues: Literal["minimal", "dominant"] | Callable[[complex], object] | MatrixLike,
    *,
    side: Side = "right",
) -> Array:
    """Return the constant X with ``sum W_k X^k = 0`` (right) or ``sum X^k W_k = 0`` (left).

    X comes from an ordered generalized Schur form of a companion pencil (Higham and Kim, 2000).

    Parameters
    ----------
    w : PolyMatrix
        Square of order n, and regular.
    eigenvalues : array_like, callable, "minimal" or "dominant"
        Which n eigenvalues of W go to X: the nearest to these numbers, those for which the function
        is true, or the least or greatest finite ones in modulus.
    side : {"right", "left"}

    Returns
    -------
    x : (n, n) ndarray
        Real if W is, and the choice is closed under conjugation. For an exact W it holds fractions
        if the solvent is rational with denominators up to a million, which is verified exactly.

    Raises
    ------
    NoSolutionError
        If no solvent has those eigenvalues.

    Examples
    --------
    >>> pc.poly.solvent("[s^2-1, -s^2+s+7; 1-s, s^2+s-1]", [1, -2]).round(12) + 0
    array([[ 1.,  1.],
           [ 0., -2.]])
    """
    algebra, (w,) = prepare([w], "w")
    require_regular(w, algebra, "w")
    given = w.T if is_left(side) else w
    n = w.shape[0]
    if n == 0:
        return algebra.result(w.coeffs[0].copy())
    matrix, radius, _, cols = scaled(given.to_float())
    e, f = linearize(matrix)
    values: list[complex] = []
    qz(f, e, output="complex", sort=lambda value: bool(values.append(value)))  # type: ignore[func-returns-value]
    computed = times_power_of_two(np.array(values, complex), radius)
    chosen = _selection(computed, sum(orders_at_infinity(given, algebra)), eigenvalues, n)
    flags = iter(np.isin(np.arange(len(values)), chosen))
    z = qz(f, e, output="complex", sort=lambda _: bool(next(flags)))[3][:, :n]

    # The columns span [X^(d-1); ...; X; I].
    base = z[-n:]
    least = np.linalg.svd(base, compute_uv=False)[-1]
    above = z[-2 * n : -n] if matrix.degree > 1 else np.linalg.lstsq(e, f @ z)[0]
    x = np.linalg.solve(base.T, above.T).T if least * ILL_CONDITIONED > 1 else None
    if x is not None:
        sizes = np.linalg.norm(matrix.coeffs, axis=(1, 2)) @ np.linalg.norm(x) ** np.arange(
            len(matrix.coeffs)
        )
        residual = np.linalg.norm(evaluate_at_matrix(matrix, x, side="right")) / sizes
    if x is None or residual > HALF_PRECISION:
        raise NoSolutionError("no solvent has these eigenvalues: their eigenvectors are dependent")
    others = np.delete(np.array(values), chosen)
    gap = np.abs(others[:, None] - np.array(values)[chosen]).min(initial=np.inf)
    if gap * least < _LEAST_SEPARATION:
        warn_accuracy(
            "the solvent may be inaccurate, or one of many: the choice splits a cluster of "
            "eigenvalues, or their eigenvectors are nearly dependent"
        )
    if matrix.coeffs.dtype.kind == "f" and np.linalg.norm(
        x.imag
    ) <= HALF_PRECISION * np.linalg.norm(x):
        x = x.real
    x = times_power_of_two(x, radius + cols[:, None] - cols)
    if w.is_exact and x.dtype.kind == "f":
        guess = np.frompyfunc(lambda v: Fraction(v).limit_denominator(10**6), 1, 1)(x)
        x = x if evaluate_at_matrix(given, guess, side="right").any() else guess
    return algebra.result(x.T if side == "left" else x)
