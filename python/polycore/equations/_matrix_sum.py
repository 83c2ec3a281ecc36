"""The general linear matrix equation: a sum of terms A X B."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from polycore._base import exact_matrix
from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import InconsistentEquationError, SingularEquationError
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.inputs import as_tolerance
from polycore._base.scaling import normalized, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.tolerances import EPSILON
from polycore._base.typing import Array, MatrixLike
from polycore.equations import _exact_solvers
from polycore.equations._classical import require_few_unknowns
from polycore.equations._linear import GENERALIZED_SYLVESTER

_Terms = Sequence[tuple[Array, Array]]

_ADVICE = "only one term, or two square ones with a unique solution, can be solved without it"
_NO_SOLUTION = "the equation has no solution: c is not in the range of the sum of the terms"

# The Sylvester solver knows no tolerance. It stands in only where that is near rounding level.
_ROUNDING_TOLERANCE = 1e-10
# A random right side may be this many times short in the direction that the inverse stretches
# most.
_PROBE_MARGIN = 1e3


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
    algebra, matrices = Algebra.of(signature, (*values, c), tol)
    if algebra.exact:
        exact = list(zip(matrices[:-1:2], matrices[1::2], strict=True))
        return algebra.result(_solve(exact, matrices[-1], algebra.trial(0)))
    *factors, (side, side_exponent) = map(normalized, matrices)
    pairs = [(a, b, i + j) for (a, i), (b, j) in zip(factors[::2], factors[1::2], strict=True)]
    top = max((exponent for a, b, exponent in pairs if a.any() and b.any()), default=0)
    scaled = [(times_power_of_two(a, min(exponent - top, 0)), b) for a, b, exponent in pairs]
    # Rounding the data to single precision changes the equation, not the accuracy of its solution.
    threshold = as_tolerance(tol)
    if threshold is None:
        threshold = 10 * EPSILON * max(*scaled[0][0].shape, *scaled[0][1].shape, 1)
    fit = max(100 * threshold if tol is None else threshold, algebra.given_tol or 0)
    x = _solve(scaled, side, algebra.trial(threshold), fit)
    return algebra.result(times_power_of_two(x, side_exponent - top))


def _flattened(terms: Any) -> list[Any]:
    try:
        values = [matrix for a, b in terms for matrix in (a, b)]
    except (TypeError, ValueError):
        raise TypeError("terms must be a sequence of pairs (a, b)") from None
    if not values:
        raise ValueError("terms must hold at least one pair (a, b)")
    return values


def _solve(terms: _Terms, c: Array, algebra: Algebra, fit: float = 0) -> Array:
    """Solve by the cheapest route, and check that the relative residual is within `fit`."""
    a, b = terms[0]
    shape, exact = (a.shape[1], len(b)), algebra.exact
    size = sum(norm(left) * norm(right) for left, right in terms)
    if len(terms) == 1:
        left, right = (algebra.rank_factors(matrix, norm(matrix)) for matrix in (a, b))
        algebra.warn("the solution")
        x = left.right_inverse @ (left.left_inverse @ c @ right.right_inverse) @ right.left_inverse
    elif (
        len(terms) == 2
        and shape == c.shape
        and (found := _two_terms(terms, c, algebra.tol)) is not None
    ):
        return found
    else:
        require_few_unknowns(max(c.size, shape[0] * shape[1]), exact, _ADVICE)
        x = (
            _exact_least_norm(terms, c) if exact else _least_norm(terms, c, algebra, size)
        ).reshape(shape)
    residual = sum(left @ x @ right for left, right in terms) - c
    if residual.any() if exact else norm(residual) > fit * (size * norm(x) + norm(c)):
        raise InconsistentEquationError(_NO_SOLUTION)
    return x


def _two_terms(terms: _Terms, c: Array, tol: float) -> Array | None:
    """Return the solution by the generalized Sylvester solver, unless that may not be unique."""
    values = (*terms[0], *terms[1], c)
    try:
        return (
            GENERALIZED_SYLVESTER.solve(values, check_condition=True)
            if tol < _ROUNDING_TOLERANCE
            else None
        )
    except SingularEquationError:
        return None


def _least_norm(terms: _Terms, c: Array, algebra: Algebra, size: float) -> Array:
    matrix: Any = sum(np.kron(a, b.T) for a, b in terms)
    if c.size and matrix.shape == (c.size, c.size):
        # Elimination is many times cheaper than the SVD. Random sides show whether it is safe.
        probes = np.random.default_rng(0).standard_normal((c.size, 2))
        try:
            solutions = np.linalg.solve(matrix, np.column_stack([c.ravel(), probes]))
        except np.linalg.LinAlgError:
            pass
        else:
            if abs(solutions[:, 1:]).max() < 1 / (
                _PROBE_MARGIN * max(algebra.tol, EPSILON) * size * c.size
            ):
                return solutions[:, 0]
    factors = algebra.rank_factors(matrix, size)
    algebra.warn("the solution")
    return factors.right_inverse @ (factors.left_inverse @ c.ravel())


def _exact_least_norm(terms: _Terms, c: Array) -> Array:
    """Return the vector in the row space of the Kronecker matrix that fits its independent rows."""
    matrix = _exact_solvers.kronecker_matrix([(to_fmpq_mat(a), to_fmpq_mat(b)) for a, b in terms])
    rows = exact_matrix.echelon(matrix.transpose())[1]
    side = to_fmpq_mat(c.reshape(-1, 1)[rows])
    matrix = exact_matrix.submatrix(matrix, rows)
    if matrix.nrows() == matrix.ncols():
        return from_fmpq_mat(matrix.solve(side))
    return from_fmpq_mat(matrix.transpose() * (matrix * matrix.transpose()).solve(side))
