"""Rank factorizations and pseudo-inverses, the same to use in floating point and exactly."""

from typing import NamedTuple

import numpy as np

from polycore._exact import from_fmpq_mat, to_fmpq_mat
from polycore._inputs import Array
from polycore.linalg import _rational
from polycore.linalg._rank import RankDecisions, decide_rank


class RankFactors(NamedTuple):
    """A matrix as ``left @ right``, both of full rank, with their pseudo-inverses."""

    left: Array
    right: Array
    left_inverse: Array
    right_inverse: Array
    decisions: RankDecisions

    @property
    def rank(self) -> int:
        return len(self.right)

    @property
    def inverse(self) -> Array:
        """The Moore-Penrose inverse of the matrix."""
        return self.right_inverse @ self.left_inverse


def rank_factors(matrix: Array, tol: float, scale: float) -> RankFactors:
    """Factor a matrix. In floating point, singular values up to ``tol * scale`` count as zero."""
    if matrix.dtype != object:
        u, values, vh = np.linalg.svd(matrix, full_matrices=False)
        rank, decisions = decide_rank(values, tol, scale)
        u, values, vh = u[:, :rank], values[:rank], vh[:rank]
        return RankFactors(u * values, vh, (u / values).conj().T, vh.conj().T, decisions)
    exact = to_fmpq_mat(matrix)
    form, pivots = _rational.echelon(exact)
    f, g = _rational.submatrix(exact, cols=pivots), _rational.submatrix(form, range(len(pivots)))
    f_inverse = (f.transpose() * f).solve(f.transpose())
    g_inverse = (g * g.transpose()).solve(g).transpose()
    left, right, left_inverse, right_inverse = map(from_fmpq_mat, (f, g, f_inverse, g_inverse))
    return RankFactors(left, right, left_inverse, right_inverse, RankDecisions())


def norm(matrix: Array) -> float:
    """Return the Frobenius norm, as a scale for tolerances. Exact data needs none: it gets 0."""
    return 0.0 if matrix.dtype == object else float(np.linalg.norm(matrix))
