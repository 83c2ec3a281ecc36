"""Division with remainder, the expansion of the inverse, and values at a matrix."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import NoSolutionError, SingularEquationError, warn_accuracy
from polycore._base.inputs import as_count
from polycore._base.scaling import times_power_of_two
from polycore._base.tolerances import HALF_PRECISION, STEP_LOSS
from polycore._base.typing import Array
from polycore.linalg import characteristic_polynomial
from polycore.poly import _exact
from polycore.poly._bases import reduced
from polycore.poly._building import Side, identity_like, is_left, shifted, unvec, vec
from polycore.poly._computation import (
    coefficient_norm,
    magnitudes,
    on_grids,
    prepare,
    rescaled,
    rounded,
    scaled,
)
from polycore.poly._conversion import padded
from polycore.poly._grid import grid_of, grid_product
from polycore.poly._least_degree import least_degree_solution
from polycore.poly._limits import excess
from polycore.poly._matrix import PolyLike, PolyMatrix, require_square
from polycore.poly._rank import normal_rank


def on_the_left(side: object, *matrices: PolyMatrix) -> list[PolyMatrix]:
    """Transpose the matrices of a right-sided problem, or of its solution."""
    return list(matrices) if is_left(side) else [matrix.T for matrix in matrices]


def require_equal_rows(side: str, names: str, *matrices: PolyMatrix) -> None:
    """Check matrices that `on_the_left` gave."""
    counts = [matrix.shape[0] for matrix in matrices]
    if len(set(counts)) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in zip(names, counts, strict=True))
        raise ValueError(
            f"the numbers of {'rows' if side == 'left' else 'columns'} must agree, but {found}"
        )


def require_regular(a: PolyMatrix, algebra: Algebra, name: str = "a") -> None:
    require_square(a, name)
    if (rank := normal_rank(a, algebra)) < a.shape[0]:
        raise SingularEquationError(
            f"{name} is singular: its determinant is identically zero "
            f"(rank {rank}, order {a.shape[0]})"
        )


def _exact_quotient(b: Array, a: Array) -> Array:
    adjugate, determinant = _exact.adjugate(a)
    return grid_of((entry // determinant for entry in grid_product(adjugate, b).flat), b.shape)


def _long_division(b: PolyMatrix, a: PolyMatrix, noise: Array) -> tuple[PolyMatrix, PolyMatrix]:
    """Divide by a row reduced A. `noise` bounds the errors that B has already."""
    degrees, rows = np.array(a.row_degrees, int), np.arange(a.shape[0])
    top = int(max(np.array(b.row_degrees, int) - degrees, default=-1))
    length = max(top + len(a.coeffs), len(b.coeffs))
    rest, noise = padded(b.coeffs, length).copy(), padded(noise, length).copy()
    quotient = np.zeros((max(top, 0) + 1, *b.shape), rest.dtype)
    leading = a.leading_row_matrix
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(top, -1, -1):
            head = rest[degrees + k, rows]
            quotient[k] = np.linalg.solve(
                leading, np.where(np.abs(head) <= noise[degrees + k, rows], 0, head)
            )
            rest[k : k + len(a.coeffs)] -= a.coeffs @ quotient[k]
            noise[k : k + len(a.coeffs)] += (
                4 * np.finfo(float).eps * np.abs(a.coeffs) @ np.abs(quotient[k])
            )
            rest[degrees + k, rows] = 0
    if not (np.isfinite(noise).all() and np.isfinite(rest).all()):
        raise NoSolutionError(
            "the quotient overflows: its coefficients grow like powers of the largest zero of a"
        )
    return a._like(quotient), a._like(np.where(np.abs(rest) <= noise[:length], 0, rest))


def left_division(b: PolyMatrix, a: PolyMatrix, algebra: Algebra) -> tuple[PolyMatrix, PolyMatrix]:
    """Return Q and R with B = A Q + R, for a regular A."""
    if a.is_exact:
        quotient = on_grids(_exact_quotient, b, a)
        return quotient, b - a @ quotient
    a, radius, rows, cols = scaled(a)
    b = rescaled(b, radius, rows)
    divisor, u = (matrix.T for matrix in reduced(a.T, algebra))
    if u == identity_like(a, a.shape[0]):
        quotient, remainder = _long_division(b, a, np.zeros(b.coeffs.shape))
    else:
        # U A and U B have the same quotient. U has errors where it should have zeros, too.
        errors = (
            a._like(np.full(u.coeffs.shape, algebra.tol / 30))
            * np.abs(u.coeffs).max(axis=(0, 2))[:, None]
        )
        quotient, _ = _long_division(u @ b, divisor, (errors @ magnitudes(b)).coeffs)
        rest = padded((b - a @ quotient).coeffs, 1).copy()
        beyond = np.arange(len(rest))[:, None] >= np.array(a.row_degrees)
        size = coefficient_norm(a) * coefficient_norm(quotient) + coefficient_norm(b)
        if np.linalg.norm(rest[beyond]) > max(HALF_PRECISION, STEP_LOSS * algebra.tol) * size:
            warn_accuracy(
                "the quotient may be inaccurate: reducing the divisor lost too many digits"
            )
        rest[beyond] = 0
        remainder = a._like(np.where(np.abs(rest) <= algebra.tol / 30 * size, 0, rest))
    return rescaled(quotient, -radius, cols), rescaled(remainder, -radius, -rows)


def divide(
    b: PolyLike, a: PolyLike, *, side: Side, tol: float | None = None
) -> tuple[PolyMatrix, PolyMatrix]:
    """Divide B by a square A whose determinant is not identically zero, and return ``(q, r)``.

    Parameters
    ----------
    b, a : PolyMatrix
        The leading coefficient of A may be singular, as in a pencil ``s E - F``.
    side : {"left", "right"}
        Where the divisor stands: ``B = A Q + R``, or ``B = Q A + R``. The pair is the only one with
        ``inv(A) R``, or ``R inv(A)``, strictly proper, which asks more than ``deg R < deg A``.
    tol : float, optional
        As in `rank`.

    Raises
    ------
    SingularEquationError
        If A is singular.

    Examples
    --------
    >>> pc.poly.divide("2s^2 + 1", "s + 2", side="left")
    (PolyMatrix("2s - 4"), PolyMatrix("9"))
    """
    algebra, matrices = prepare([b, a], "ba", tol)
    require_regular(matrices[1], algebra)
    b, a = on_the_left(side, *matrices)
    require_equal_rows(side, "ba", b, a)
    q, r = on_the_left(side, *left_division(b, a, algebra))
    algebra.warn_of_thinnest("the quotient")
    return rounded(q, algebra), rounded(r, algebra)


def divide_exact(b: PolyLike, a: PolyLike, *, side: Side, tol: float | None = None) -> PolyMatrix:
    """Return Q with ``B = A Q`` (left) or ``B = Q A`` (right), for an A of any shape and rank.

    Unlike long division, this spreads the errors of rounded data evenly. `tol` is as in `rank`.

    Raises
    ------
    NoSolutionError
        If A does not divide B.
    """
    algebra, matrices = prepare([b, a], "ba", tol)
    b, a = on_the_left(side, *matrices)
    require_equal_rows(side, "ba", b, a)
    quotient = least_degree_solution(a, b, algebra)
    if quotient is None:
        raise NoSolutionError(f"a is not a {side} divisor of b")
    algebra.warn_of_thinnest("the quotient")
    return rounded(on_the_left(side, quotient)[0], algebra)


def laurent_inverse(
    a: PolyLike, lowest_power: int, *, tol: float | None = None
) -> dict[int, Array]:
    """Expand the inverse of a regular A at infinity: ``inv(A) = sum of H[k] s^k``.

    Returns
    -------
    h : dict
        The fundamental matrices, zero ones included, for every power from the highest that is
        present down to `lowest_power`.

    Examples
    --------
    >>> {power: h.item() for power, h in pc.poly.laurent_inverse("s + 2", -3).items()}
    {-1: 1.0, -2: -2.0, -3: 4.0}
    """
    algebra, (a,) = prepare([a], "a", tol)
    require_regular(a, algebra)
    lowest = as_count(lowest_power, "lowest_power", minimum=-(2**62))
    depth = max(-lowest, 0)
    if message := excess(depth, a.shape[0] ** 2):
        raise ValueError(f"lowest_power is too low: {message}")
    # The quotient of s^depth I holds the expansion. Scaling first keeps that power in range.
    radius = 0 if a.is_exact else scaled(a).radius
    divisor = a if a.is_exact else rescaled(a, radius)
    quotient, _ = left_division(shifted(identity_like(a, a.shape[0]), depth), divisor, algebra)
    algebra.warn_of_thinnest("the expansion")
    terms = {
        k: quotient.coeffs[k + depth].copy() for k in range(quotient.degree - depth, lowest - 1, -1)
    }
    return {
        k: h if a.is_exact else algebra.result(times_power_of_two(h, -k * radius))
        for k, h in terms.items()
    }


def _constant_square(f: PolyMatrix) -> Array:
    require_square(f, "f")
    if f.degree > 0:
        raise ValueError(f"f must be a constant matrix, but has degree {f.degree}")
    return f.coeffs[0]


def evaluate_at_matrix(b: PolyLike, f: PolyLike, *, side: Side) -> Array:
    """Return the sum of ``F^k B_k`` (left) or of ``B_k F^k`` (right), for a constant square F.

    That is the remainder of B on division by ``s I - F``. A scalar B stands for B times I.

    Examples
    --------
    >>> pc.poly.evaluate_at_matrix("s^2 - 5s - 2", [[1, 2], [3, 4]], side="right")
    array([[0., 0.],
           [0., 0.]])
    """
    algebra, (b, f) = prepare([b, f], "bf")
    order = len(_constant_square(f))
    b, f = on_the_left(side, b * identity_like(b, order) if b.shape == (1, 1) else b, f)
    require_equal_rows(side, "bf", b, f)
    value = b.coeffs[-1].copy()
    with np.errstate(over="ignore", invalid="ignore"):
        for coefficient in b.coeffs[-2::-1]:
            value = f.coeffs[0] @ value + coefficient
    return algebra.result(value if side == "left" else value.T)


def cayley_hamilton_reduce(b: PolyLike, f: PolyLike) -> PolyMatrix:
    """Reduce each entry of B modulo the characteristic polynomial of the constant matrix F.

    The result has degree below the order of F, and the same values at F. In floating point,
    `evaluate_at_matrix` on B itself is the more accurate way to those values.
    """
    algebra, (b, f) = prepare([b, f], "bf")
    modulus = b._like(characteristic_polynomial(_constant_square(f))[:, None, None])
    _, remainder = left_division(vec(b).T, modulus, algebra)
    return rounded(unvec(remainder.T, b.shape), algebra)
