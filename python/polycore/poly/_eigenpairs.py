"""The polynomial eigenvalue problem."""

from dataclasses import dataclass

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.errors import warn_accuracy
from polycore._base.scaling import times_power_of_two
from polycore._base.tolerances import CHAIN_LOSS, DEFAULT_TOLERANCE, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly._coefficients import linearize
from polycore.poly._computation import coefficient_norm, prepare, scaled
from polycore.poly._division import require_regular
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._matrix import PolyLike, PolyMatrix
from polycore.poly._minors import is_small
from polycore.poly._rank import leveled_values
from polycore.poly._regular_zeros import regular_zeros

# Up to this condition number of the leading coefficient, dividing by it is worth a try.
_INVERTIBLE = 1e5
# Eigenpairs are improved down to the first backward error, and get a warning past the second.
_GOOD_BACKWARD_ERROR = DEFAULT_TOLERANCE
_WORST_BACKWARD_ERROR = 1e-10

# A computed eigenvalue stands if it is this near to a zero of the exact determinant.
_AGREEMENT = 1e-9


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
    return kernels.backward_errors(coeffs, np.vstack([values, vectors])[None]).ravel()


def _unit(vectors: Array) -> Array:
    sizes = np.linalg.norm(vectors, axis=0)
    return np.ascontiguousarray(vectors / np.where(sizes > 0, sizes, 1), complex)


def _linearized_pairs(coeffs: Array) -> tuple[Array, Array]:
    n = coeffs.shape[1]
    alpha, beta, stacks = converged(kernels.eigenpairs(np.stack(linearize(coeffs))))
    values = np.divide(alpha, beta, out=np.full(alpha.shape, np.inf + 0j), where=beta != 0)[:, 0]
    # The stack is [value^(d-1) x; ...; x], and its largest block is the most accurate.
    return values, np.where(np.abs(values) > 1, stacks[:n], stacks[-n:])


def _correct(a: PolyMatrix, values: Array, vectors: Array, zeros: Array, algebra: Algebra) -> None:
    """Replace the pairs that belong to none of the zeros: by the others, and then by infinity."""
    free, missing = list(np.argsort(np.abs(values))), []
    for zero in zeros:
        gaps = np.abs(values[free] - zero)
        if gaps.min() <= _AGREEMENT * abs(zero):
            free.pop(int(gaps.argmin()))
        else:
            missing.append(zero)
    values[free] = np.inf
    if not missing:
        return
    there, _, units = leveled_values(a, np.array(missing))
    _, sizes, vh = np.linalg.svd(there)
    for k, zero in enumerate(missing):
        # A multiple zero takes its independent vectors in turn.
        nullity = int(np.count_nonzero(sizes[k] <= STEP_LOSS * algebra.tol)) or 1
        vector = vh[k, -1 - missing[:k].count(zero) % nullity].conj()
        values[free[k]], vectors[:, free[k]] = zero, units[k] * vector


def _finished(values: Array, vectors: Array, errors: Array, algebra: Algebra) -> Eigenpairs:
    if not values.imag.any() and not vectors.imag.any():
        values, vectors = values.real, vectors.real
    vectors = algebra.result(vectors)
    return Eigenpairs(values.astype(vectors.dtype), vectors, errors)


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


def polyeig(a: PolyLike, *, tol: float | None = None) -> Eigenpairs:
    """Solve the polynomial eigenvalue problem ``A(value) x = 0`` for a regular A.

    The variable is scaled, and a companion pencil is solved: by the QR algorithm if the leading
    coefficient and the eigenvalues are well conditioned, and otherwise by QZ. Up to order twelve
    the eigenvalues are then corrected by the exact determinant; beyond it, a poor pair is polished
    by Newton's method. The number of infinite eigenvalues comes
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
    if a.shape[0] == a.shape[1] > 0:
        limit = min(_INVERTIBLE, 1 / (CHAIN_LOSS * algebra.tol or 1 / _INVERTIBLE))
        plain = kernels.plain_eigenpairs(a.coeffs, limit)
        if plain and (errors := plain[2].ravel()).max() <= _GOOD_BACKWARD_ERROR:
            return _finished(plain[0].ravel(), plain[1], errors, algebra)
    require_regular(given, algebra)
    if a.degree < 1:
        return Eigenpairs(np.empty(0), np.empty((a.shape[0], 0)), np.empty(0))
    matrix, radius, rows, cols = scaled(a)
    finite = sum(orders_at_infinity(given, algebra))
    # Errors are judged on the matrix as given, but for the exact scaling of its variable.
    units = np.ldexp(1.0, cols - cols.max())[:, None]
    coeffs = matrix.coeffs * (
        np.ldexp(1.0, rows.min() - rows)[:, None] * np.ldexp(1.0, cols.min() - cols)
    )

    values, vectors = _linearized_pairs(matrix.coeffs)
    if is_small(a):
        zeros = regular_zeros(given, algebra, finite)
        _correct(matrix, values, vectors, times_power_of_two(zeros, np.array(-radius)), algebra)
    vectors = _unit(units * vectors)
    errors = _backward_errors(coeffs, values, vectors)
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
        if error < errors[k] and (
            not is_small(a) or abs(value - values[k]) <= _AGREEMENT * abs(value)
        ):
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
    values = times_power_of_two(values[order], np.array(radius))
    return _finished(values, vectors[:, order], errors[order], algebra)
