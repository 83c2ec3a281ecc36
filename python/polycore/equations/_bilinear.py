"""The bilinear equation X A + B Y + X C Y = D."""

import numpy as np

from polycore._errors import NoSolutionError, warn_accuracy
from polycore._exact import exact_array
from polycore._inputs import Array, MatrixLike, as_tolerance
from polycore._signature import Signature
from polycore.equations._generalized_inverse import norm, rank_factors
from polycore.linalg._data import floating_data, normalized, times_power_of_two
from polycore.linalg._rank import EPSILON, warn_if_thin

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
    if exact := _OPERANDS.exact(a, b, c, d):
        as_tolerance(tol)
        x, y = _solve(exact, 0)
        return exact_array(x), exact_array(y)
    data = floating_data(_OPERANDS, (a, b, c, d))
    threshold = data.tolerance(tol)
    if threshold is None:
        threshold = 100 * EPSILON * max(10, *data.matrices[2].shape, *data.matrices[3].shape)
    # Units for the equation, X and Y that make the three terms and D comparable.
    of_a, of_b, of_c, of_d = (normalized(matrix)[1] for matrix in data.matrices)
    of_d = max(of_d, of_a + of_b - of_c) if all(m.any() for m in data.matrices[:3]) else of_d
    has_a, has_b, has_c = (matrix.any() for matrix in data.matrices[:3])
    if has_c:
        of_x = (of_d - of_c + (of_b - of_a if has_a and has_b else 0)) // 2
        of_y = of_d - of_c - of_x
    else:
        of_x, of_y = of_d - of_a, of_d - of_b
    shifts = of_x - of_d, of_y - of_d, of_x + of_y - of_d, -of_d
    scaled = list(map(times_power_of_two, data.matrices, shifts))
    x, y = _solve(scaled, threshold)
    terms = x @ scaled[0], scaled[1] @ y, x @ scaled[2] @ y, -scaled[3]
    if norm(np.sum(terms, axis=0)) > max(1e-4, threshold) * sum(map(norm, terms)):
        warn_accuracy("x and y fit the equation to fewer than four digits: c is nearly singular")
    return data.result(times_power_of_two(x, of_x)), data.result(times_power_of_two(y, of_y))


def _solve(matrices: list[Array], tol: float) -> tuple[Array, Array]:
    """Complete the product: the parts of A and B that C reaches are absorbed by shifts of X, Y."""
    a, b, c, d = matrices
    core = rank_factors(c, tol, norm(c))
    y_shift, x_shift = core.inverse @ a, b @ core.inverse
    g = d + b @ y_shift
    rest_a = rank_factors(a - c @ y_shift, tol, norm(a) + norm(c) * norm(y_shift))
    rest_b = rank_factors(b - x_shift @ c, tol, norm(b) + norm(c) * norm(x_shift))
    # What the linear terms cannot supply is left to the product, whose rank is at most that of C.
    beyond_b = g - rest_b.left @ (rest_b.left_inverse @ g)
    beyond_both = beyond_b - beyond_b @ rest_a.right_inverse @ rest_a.right
    product = rank_factors(beyond_both, tol, norm(d) + norm(b) * norm(y_shift))
    decisions = core.decisions | rest_a.decisions | rest_b.decisions | product.decisions
    warn_if_thin(decisions, "the solvability of the equation")
    if product.rank > core.rank:
        raise NoSolutionError(
            f"the equation has no solution: x @ c @ y has rank at most {core.rank}, but the part "
            f"of d that the linear terms cannot supply has rank {product.rank}"
        )
    x = product.left @ core.left_inverse[: product.rank] - x_shift + beyond_b @ rest_a.inverse
    y = core.right_inverse[:, : product.rank] @ product.right - y_shift + rest_b.inverse @ g
    return x, y
