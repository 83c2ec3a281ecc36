"""The bilinear equation X A + B Y + X C Y = D."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.scaling import normalized, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.tolerances import ACCEPTABLE_ERROR, EPSILON
from polycore._base.typing import Array, MatrixLike

_OPERANDS = Signature(a="nq", b="pm", c="nm", d="pq")


def solve_bilinear(
    a: MatrixLike, b: MatrixLike, c: MatrixLike, d: MatrixLike, *, tol: float | None = None
) -> tuple[Array, Array]:
    """Find one of the solutions of ``X A + B Y + X C Y = D``.

    Parameters
    ----------
    a : (n, q) array_like
    b : (p, m) array_like
    c : (n, m) array_like
    d : (p, q) array_like
        Real, complex or exact, of any rank. With C = 0 the equation is ``X A + B Y = D``.
    tol : float, optional
        Singular values up to `tol`, relative to the data, count as zero.

    Returns
    -------
    x : (p, n) ndarray
    y : (m, q) ndarray

    Raises
    ------
    NoSolutionError
        If ``rank [-C A; B D]`` exceeds ``rank [C A] + rank [C; B]``.

    Examples
    --------
    >>> x, y = pc.solve_bilinear(*map(pc.exact_array, (1, 2, 1, 4)))
    >>> print(x * 1 + 2 * y + x * y == 4)
    [[ True]]
    """
    algebra, matrices = Algebra.of(_OPERANDS, (a, b, c, d), tol)
    if algebra.exact:
        x, y = _solve(matrices, algebra)
        return algebra.result(x), algebra.result(y)
    if algebra.given_tol is None:
        algebra.tol = 100 * EPSILON * max(10, *matrices[2].shape, *matrices[3].shape)
    # Units for the equation, X and Y that make the three terms and D comparable.
    of_a, of_b, of_c, of_d = (normalized(matrix)[1] for matrix in matrices)
    of_d = max(of_d, of_a + of_b - of_c) if all(m.any() for m in matrices[:3]) else of_d
    has_a, has_b, has_c = (matrix.any() for matrix in matrices[:3])
    if has_c:
        of_x = (of_d - of_c + (of_b - of_a if has_a and has_b else 0)) // 2
        of_y = of_d - of_c - of_x
    else:
        of_x, of_y = of_d - of_a, of_d - of_b
    shifts = of_x - of_d, of_y - of_d, of_x + of_y - of_d, -of_d
    scaled = list(map(times_power_of_two, matrices, shifts))
    x, y = _solve(scaled, algebra)
    terms = x @ scaled[0], scaled[1] @ y, x @ scaled[2] @ y, -scaled[3]
    if norm(np.sum(terms, axis=0)) > max(ACCEPTABLE_ERROR, algebra.tol) * sum(map(norm, terms)):
        warn_accuracy("x and y fit the equation to fewer than four digits: c is nearly singular")
    return algebra.result(times_power_of_two(x, of_x)), algebra.result(times_power_of_two(y, of_y))


def _solve(matrices: list[Array], algebra: Algebra) -> tuple[Array, Array]:
    """Complete the product: the parts of A and B that C reaches are absorbed by shifts of X, Y."""
    a, b, c, d = matrices
    core = algebra.rank_factors(c, norm(c))
    y_shift, x_shift = core.inverse @ a, b @ core.inverse
    g = d + b @ y_shift
    rest_a = algebra.rank_factors(a - c @ y_shift, norm(a) + norm(c) * norm(y_shift))
    rest_b = algebra.rank_factors(b - x_shift @ c, norm(b) + norm(c) * norm(x_shift))
    # What the linear terms cannot supply is left to the product, whose rank is at most that of C.
    beyond_b = g - rest_b.left @ (rest_b.left_inverse @ g)
    beyond_both = beyond_b - beyond_b @ rest_a.right_inverse @ rest_a.right
    product = algebra.rank_factors(beyond_both, norm(d) + norm(b) * norm(y_shift))
    algebra.warn("the solvability of the equation")
    if product.rank > core.rank:
        raise NoSolutionError(
            f"the equation has no solution: x @ c @ y has rank at most {core.rank}, but the part "
            f"of d that the linear terms cannot supply has rank {product.rank}"
        )
    x = product.left @ core.left_inverse[: product.rank] - x_shift + beyond_b @ rest_a.inverse
    y = core.right_inverse[:, : product.rank] @ product.right - y_shift + rest_b.inverse @ g
    return x, y
