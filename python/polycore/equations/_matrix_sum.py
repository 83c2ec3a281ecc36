"""The general linear matrix equation: a sum of terms A X B."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from polycore._errors import SingularEquationError
from polycore._exact import exact_array, from_fmpq_mat, to_fmpq_mat
from polycore._inputs import Array, MatrixLike, as_tolerance
from polycore._signature import Signature
from polycore.equations import _exact_solvers
from polycore.equations._classical import require_few_unknowns
from polycore.equations._generalized_inverse import norm, rank_factors
from polycore.equations._inconsistent import InconsistentEquationError
from polycore.equations._linear import GENERALIZED_SYLVESTER
from polycore.linalg import _rational
from polycore.linalg._data import floating_data, normalized, times_power_of_two
from polycore.linalg._rank import EPSILON, warn_if_thin

_Terms = Sequence[tuple[Array, Array]]

_ADVICE = "only one term, or two square ones with a unique solution, can be solved without it"
_NO_SOLUTION = "the equation has no solution: c is not in the range of the sum of the terms"


def solve_matrix_sum(
    terms: Iterable[tuple[MatrixLike, MatrixLike]], c: MatrixLike, *, tol: float | None = None
) -> Array:
    """Solve ``A_1 X B_1 + A_2 X B_2 + ... = C``.

    Parameters
    ----------
    terms : sequence of pairs
        Each is ``(A_k, B_k)``, of shapes (m, n) and (p, q): real, complex or exact.
    c : (m, q) array_like
    tol : float, optional
        Singular values of the operator up to `tol`, relative to the data, count as zero.

    Returns
    -------
    x : (n, p) ndarray
        The solution or, if there are many, the one of least Frobenius norm.

    Raises
    ------
    InconsistentEquationError
        If there is no solution.
    ValueError
        If the Kronecker matrix is needed and has over 4096 rows or columns (1024 in exact mode).
        One term does not need it, nor do two square ones with a unique solution.

    Examples
    --------
    >>> pc.solve_matrix_sum([([[1, 1]], 1), ([[0, 1]], 1)], 5)
    array([[1.],
           [2.]])
    """
    values = _flattened(terms)
    axes = {f"terms[{k // 2}][{k % 2}]": ("mn", "pq")[k % 2] for k in range(len(values))}
    signature = Signature(**axes, c="mq")
    if exact := signature.exact(*values, c):
        as_tolerance(tol)
        return exact_array(_solve(list(zip(exact[:-1:2], exact[1::2], strict=True)), exact[-1], 0))
    data = floating_data(signature, (*values, c))
    *factors, (side, side_exponent) = map(normalized, data.matrices)
    pairs = [(a, b, i + j) for (a, i), (b, j) in zip(factors[::2], factors[1::2], strict=True)]
    top = max((exponent for a, b, exponent in pairs if a.any() and b.any()), default=0)
    scaled = [(times_power_of_two(a, min(exponent - top, 0)), b) for a, b, exponent in pairs]
    # Rounding the data to single precision changes the equation, not the accuracy of its solution.
    threshold = as_tolerance(tol)
    if threshold is None:
        threshold = 10 * EPSILON * max(*scaled[0][0].shape, *scaled[0][1].shape, 1)
    fit = max(100 * threshold if tol is None else threshold, data.tolerance(tol) or 0)
    x = _solve(scaled, side, threshold, fit)
    return data.result(times_power_of_two(x, side_exponent - top))


def _flattened(terms: Any) -> list[Any]:
    try:
        values = [matrix for a, b in terms for matrix in (a, b)]
    except (TypeError, ValueError):
        raise TypeError("terms must be a sequence of pairs (a, b)") from None
    if not values:
        raise ValueError("terms must hold at least one pair (a, b)")
    return values


def _solve(terms: _Terms, c: Array, tol: float, fit: float = 0) -> Array:
    """Solve by the cheapest route, and check that the relative residual is within `fit`."""
    a, b = terms[0]
    shape, exact = (a.shape[1], len(b)), c.dtype == object
    size = sum(norm(left) * norm(right) for left, right in terms)
    if len(terms) == 1:
        left, right = (rank_factors(matrix, tol, norm(matrix)) for matrix in (a, b))
        warn_if_thin(left.decisions | right.decisions, "the solution")
        x = left.right_inverse @ (left.left_inverse @ c @ right.right_inverse) @ right.left_inverse
    elif len(terms) == 2 and shape == c.shape and (found := _two_terms(terms, c, tol)) is not None:
        return found
    else:
        require_few_unknowns(max(c.size, shape[0] * shape[1]), exact, _ADVICE)
        x = (_exact_least_norm(terms, c) if exact else _least_norm(terms, c, tol, size)).reshape(
            shape
        )
    residual = sum(left @ x @ right for left, right in terms) - c
    if residual.any() if exact else norm(residual) > fit * (size * norm(x) + norm(c)):
        raise InconsistentEquationError(_NO_SOLUTION)
    return x


def _two_terms(terms: _Terms, c: Array, tol: float) -> Array | None:
    """Return the solution by the generalized Sylvester solver, unless that may not be unique."""
    values = (*terms[0], *terms[1], c)
    try:
        return GENERALIZED_SYLVESTER.solve(values, check_condition=True) if tol < 1e-10 else None
    except SingularEquationError:
        return None


def _least_norm(terms: _Terms, c: Array, tol: float, size: float) -> Array:
    matrix: Any = sum(np.kron(a, b.T) for a, b in terms)
    if c.size and matrix.shape == (c.size, c.size):
        # Elimination is many times cheaper than the SVD. Random sides show whether it is safe.
        probes = np.random.default_rng(0).standard_normal((c.size, 2))
        try:
            solutions = np.linalg.solve(matrix, np.column_stack([c.ravel(), probes]))
        except np.linalg.LinAlgError:
            pass
        else:
            if abs(solutions[:, 1:]).max() < 1 / (1e3 * max(tol, EPSILON) * size * c.size):
                return solutions[:, 0]
    factors = rank_factors(matrix, tol, size)
    warn_if_thin(factors.decisions, "the solution")
    return factors.right_inverse @ (factors.left_inverse @ c.ravel())


def _exact_least_norm(terms: _Terms, c: Array) -> Array:
    """Return the vector in the row space of the Kronecker matrix that fits its independent rows."""
    matrix = _exact_solvers.kronecker_matrix([(to_fmpq_mat(a), to_fmpq_mat(b)) for a, b in terms])
    rows = _rational.echelon(matrix.transpose())[1]
    side = to_fmpq_mat(c.reshape(-1, 1)[rows])
    matrix = _rational.submatrix(matrix, rows)
    if matrix.nrows() == matrix.ncols():
        return from_fmpq_mat(matrix.solve(side))
    return from_fmpq_mat(matrix.transpose() * (matrix * matrix.transpose()).solve(side))
