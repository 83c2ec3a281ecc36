"""Zeros, eigenpairs, and the inverse in lowest terms."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.errors import ConvergenceError, warn_accuracy
from polycore._base.scaling import times_power_of_two
from polycore._base.tolerances import CHAIN_LOSS, DEFAULT_TOLERANCE, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly import _exact
from polycore.poly._building import hstack, unvec, vec
from polycore.poly._coefficients import linearize
from polycore.poly._computation import coefficient_norm, on_grids, prepare, rounded, scaled
from polycore.poly._division import require_regular
from polycore.poly._grid import grid_of
from polycore.poly._invariants import adjugate_of, determinant, orders_at_infinity
from polycore.poly._least_degree import least_degree_solution
from polycore.poly._left_divisor import left_divisor
from polycore.poly._matrix import PolyLike, PolyMatrix
from polycore.poly._regular_zeros import regular_zeros

# Up to this condition number of the leading coefficient, dividing by it is worth a try.
_INVERTIBLE = 1e5
# Eigenpairs are improved down to the first backward error, and get a warning past the second.
_GOOD_BACKWARD_ERROR = DEFAULT_TOLERANCE
_WORST_BACKWARD_ERROR = 1e-10

# At a computed zero, a larger singular value is not due to its error, even if that zero is triple.
_PLAINLY_NONZERO = 1e-3


def zeros(a: PolyLike, *, tol: float | None = None) -> Array:
    """Return the finite points where A loses rank, sorted and repeated by multiplicity.

    A may have any shape and rank: its null spaces are split off first, by minimal bases. In
    floating point, a zero in a Jordan block of order k is accurate to about ``eps^(1/k)``. `tol` is
    as in `rank`.

    Examples
    --------
    >>> pc.poly.zeros("[s^2 - 1, s^2 + 3s + 2]").round(12)
    array([-1.])
    """
    algebra, (a,) = prepare([a], "a", tol)
    core = (
        a
        if a.is_exact and a.shape[0] == a.shape[1] and determinant(a)
        else left_divisor(left_divisor(a, algebra).T, algebra)
    )
    values = regular_zeros(core, algebra)
    algebra.warn_of_thinnest("the number of zeros")
    return algebra.result(values)


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The solutions of ``A(value) @ vector = 0``.

    Attributes
    ----------
    eigenvalues : (n d,) ndarray
        Sorted by real and then imaginary part, with the infinite ones last, as ``inf``.
    eigenvectors : (n, n d) ndarray
        A column of unit norm for each. Those of infinite eigenvalues annihilate the leading
        coefficient, and repeat if there are not enough.
    backward_errors : (n d,) ndarray
        For each pair, the least relative change of each coefficient of A that makes it exact.
    """

    __module__ = "polycore.poly"

    eigenvalues: Array
    eigenvectors: Array
    backward_errors: Array


def _weights(values: Array, length: int) -> Array:
    """Return the powers of each value, in a column, divided by the largest power."""
    large = np.abs(values) > 1
    with np.errstate(all="ignore"):
        powers = (
            np.where(large, np.where(np.isfinite(values), 1 / values, 0), values)
            ** np.arange(length)[:, None]
        )
    return np.where(large, powers[::-1], powers)


def _backward_errors(coeffs: Array, values: Array, vectors: Array) -> Array:
    """Return Tisseur's normwise backward errors."""
    weights = _weights(values, len(coeffs))
    # A real matrix times a complex one is done as one real product.
    images = (
        (coeffs @ vectors.view(float)).view(complex)
        if coeffs.dtype.kind == "f"
        else coeffs @ vectors
    )
    residuals = np.linalg.norm((images * weights[:, None]).sum(axis=0), axis=0)
    # The largest column norm is a cheap lower bound on the 2-norm, and so errs on the safe side.
    sizes = np.linalg.norm(coeffs, axis=1).max(axis=1) @ np.abs(weights)
    return residuals / np.maximum(sizes, np.finfo(float).tiny)


def _unit(vectors: Array) -> Array:
    sizes = np.linalg.norm(vectors, axis=0)
    return np.ascontiguousarray(vectors / np.where(sizes > 0, sizes, 1), complex)


def _linearized_pairs(coeffs: Array, by_qz: bool) -> tuple[Array, Array]:
    n = coeffs.shape[1]
    e, f = linearize(coeffs)
    if not by_qz:
        f[:n] = np.linalg.solve(coeffs[-1], f[:n])
    alpha, beta, stacks = converged(kernels.eigenpairs(np.stack([e, f]) if by_qz else f[None]))
    values = np.divide(alpha, beta, out=np.full(alpha.shape, np.inf + 0j), where=beta != 0)[:, 0]
    # The stack is [value^(d-1) x; ...; x], and its largest block is the most accurate.
    return values, np.where(np.abs(values) > 1, stacks[:n], stacks[-n:])


def _polished(coeffs: Array, value: complex, vector: Array, gap: float) -> tuple[complex, Array]:
    """Take Newton steps on one pair, as long as they stay well away from the other eigenvalues."""
    start = value
    for _ in range(3):
        powers = _weights(np.array([value]), len(coeffs))[:, 0]
        u, sizes, vh = np.linalg.svd(np.tensordot(powers, coeffs, 1))
        vector = vh[-1].conj()
        slope = u[:, -1].conj() @ np.tensordot(powers * np.arange(len(coeffs)), coeffs, 1) @ vector
        step = value * sizes[-1] / slope if slope else 0
        if abs(value - step - start) > gap / 4:
            break
        value -= step
    return value, vector


def _is_invertible(leading: Array, algebra: Algebra) -> bool:
    sizes = np.linalg.svd(leading, compute_uv=False)
    return bool(sizes[-1] > sizes[0] * max(1 / _INVERTIBLE, CHAIN_LOSS * algebra.tol))


def polyeig(a: PolyLike, *, tol: float | None = None) -> Eigenpairs:
    """Solve the polynomial eigenvalue problem ``A(value) x = 0`` for a regular A.

    The variable is scaled, and a companion pencil is solved: by the QR algorithm if the leading
    coefficient is well conditioned and the backward errors come out small, and otherwise by QZ. A
    pair that is still poor is polished by Newton's method. The number of infinite eigenvalues comes
    from rank decisions with `tol`, as in `rank`, and not from their computed sizes.

    Raises
    ------
    SingularEquationError
        If the determinant is identically zero. `zeros` takes such a matrix.

    Examples
    --------
    >>> pc.poly.polyeig("[s^2+3s+2, 1; 0, s-4]").eigenvalues.round(12)
    array([-2., -1.,  4., inf])
    """
    algebra, (given,) = prepare([a], "a", tol)
    a = given.to_float()
    n, degree = a.shape[0], a.degree
    matrix, radius, rows, cols = scaled(a)
    plain = a.shape == (n, n) and n > 0 and _is_invertible(matrix.leading_matrix, algebra)
    if not plain:
        require_regular(given, algebra)
    if degree < 1:
        return Eigenpairs(np.empty(0), np.empty((n, 0)), np.empty(0))
    finite = n * degree if plain else sum(orders_at_infinity(given, algebra))
    # Errors are judged on the matrix as given, but for the exact scaling of its variable.
    units = np.ldexp(1.0, cols - cols.max())[:, None]
    coeffs = matrix.coeffs * (
        np.ldexp(1.0, rows.min() - rows)[:, None] * np.ldexp(1.0, cols.min() - cols)
    )

    for by_qz in (False, True) if plain else (True,):
        values, vectors = _linearized_pairs(matrix.coeffs, by_qz)
        vectors = _unit(units * vectors)
        errors = _backward_errors(coeffs, values, vectors)
        if errors.max() <= _GOOD_BACKWARD_ERROR:
            break
    if finite < len(values):
        infinite = np.argsort(np.abs(values))[finite:]
        _, sizes, vh = np.linalg.svd(matrix.leading_matrix)
        null = vh[-max(1, int((sizes <= algebra.tol * coefficient_norm(matrix)).sum())) :].conj().T
        values[infinite] = np.inf
        vectors[:, infinite] = _unit(units * null)[:, np.arange(len(infinite)) % null.shape[1]]
        errors = _backward_errors(coeffs, values, vectors)
    for k in np.flatnonzero((errors > _GOOD_BACKWARD_ERROR) & np.isfinite(values)):
        gap = np.abs(np.delete(values, k) - values[k]).min(initial=np.inf)
        value, vector = _polished(coeffs, values[k], vectors[:, k], gap)
        error = _backward_errors(coeffs, np.array([value]), _unit(vector[:, None]))[0]
        if error < errors[k]:
            values[k], vectors[:, k], errors[k] = value, vector, error

    algebra.warn_of_thinnest("the number of infinite eigenvalues")
    if (
        errors.max() > max(_WORST_BACKWARD_ERROR, STEP_LOSS * algebra.tol)
        or np.isfinite(values).sum() < finite
    ):
        warn_accuracy(
            f"some eigenpairs are inaccurate (backward error up to {errors.max():.1e}): the "
            "eigenvalues span too many decades for one scaling"
        )
    order = np.argsort(values)
    values, vectors = times_power_of_two(values[order], np.array(radius)), vectors[:, order]
    if not values.imag.any() and not vectors.imag.any():
        values, vectors = values.real, vectors.real
    vectors = algebra.result(vectors)
    return Eigenpairs(values.astype(vectors.dtype), vectors, errors[order])


def _exact_inverse(a: Array) -> tuple[Array, Any]:
    adjugate, det = _exact.adjugate(a)
    common = functools.reduce(type(det).gcd, adjugate.flat, det)
    common = common * (det // common).leading_coefficient()
    return grid_of((entry // common for entry in adjugate.flat), a.shape), det // common


def _cancelled(
    a: PolyMatrix, numerator: PolyMatrix, denominator: PolyMatrix, algebra: Algebra
) -> tuple[PolyMatrix, PolyMatrix]:
    """Cancel common factors, of which there are none unless the rank of A drops by two."""
    if a.shape[0] < 2 or denominator.degree < 2:
        return numerator, denominator
    coeffs = scaled(a).matrix.coeffs
    weights = _weights(regular_zeros(a._like(coeffs), algebra.trial()).astype(complex), len(coeffs))
    second_least = np.linalg.svd(np.tensordot(weights.T, coeffs, 1), compute_uv=False)[:, -2]
    if (
        second_least > _PLAINLY_NONZERO * np.linalg.norm(coeffs, axis=(1, 2)) @ np.abs(weights)
    ).all():
        return numerator, denominator
    entries = hstack([denominator, vec(numerator).T])
    sizes = np.abs(entries.coeffs).max(axis=(0, 1))
    mixture = np.random.default_rng(0).standard_normal(len(sizes)) / np.where(sizes > 0, sizes, 1)
    try:
        common = left_divisor(hstack([denominator, entries @ mixture]), algebra.trial())
    except ConvergenceError:
        return numerator, denominator
    parts = least_degree_solution(common, entries, algebra.trial(STEP_LOSS * algebra.tol))
    return (
        (numerator, denominator) if parts is None else (unvec(parts[0, 1:].T, a.shape), parts[0, 0])
    )


def inverse_fraction(a: PolyLike, *, tol: float | None = None) -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(numerator, denominator)`` with ``A @ numerator = denominator * I``.

    The denominator is a monic scalar. In exact mode it is the least one. In floating point a factor
    of the determinant is cancelled where it divides the whole adjugate to within `tol`.

    Raises
    ------
    SingularEquationError
        If A is singular.

    Examples
    --------
    >>> print(*pc.poly.inverse_fraction(pc.PolyMatrix("[s+1, 0; 0, s^2+s]", exact=True)), sep="\\n")
    [s, 0;
     0, 1]
    s^2 + s
    """
    algebra, (a,) = prepare([a], "a", tol)
    require_regular(a, algebra)
    if a.is_exact:
        return on_grids(_exact_inverse, a)
    numerator, denominator = _cancelled(a, adjugate_of(a), determinant(a), algebra)
    algebra.warn_of_thinnest("the inverse")
    leading = denominator.leading_matrix
    return rounded(numerator / leading, algebra), rounded(denominator / leading, algebra)
