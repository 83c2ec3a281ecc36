"""Null vectors in floating point, on which every decision about a common factor rests.

A vector is one if a relative change `tol` of the coefficients makes it one exactly. The kernel's
basis stands if it is plainly right. Otherwise the columns are put to that test, degree by degree.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError, NoSolutionError
from polycore._base.messages import INCONSISTENT
from polycore._base.scaling import equilibrated
from polycore._base.tolerances import (
    CHAIN_LOSS,
    EPSILON,
    HALF_PRECISION,
    LOOSEST_TOLERANCE,
    NO_CHANGE,
)
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly._computation import is_unrounded
from polycore.poly._conversion import padded
from polycore.poly._matrix import PolyMatrix

# One test takes a minute with this many unknowns in each row, and some hundred megabytes with three
# times as many in all.
MAX_UNKNOWNS = 1000
# Up to this many a test is so quick that each degree is tried in turn.
_FEW_UNKNOWNS = 60
# A plain basis with more errors than these is computed again, if it has at most so many unknowns:
# a test then takes a millisecond, or under a second.
_TINY, _TINY_ERROR = 30, 1e-11
_SMALL, _SMALL_ERROR = 200, 1e-9
# A vector that these multiples of the tolerance would admit is a close call: the first for the
# default, which data from a long computation may miss, and the second for a user's.
_CLOSE_CALL = (100, 3)
# An estimate of an error is one random sample, and is widened by this.
_ERROR_MARGIN = 30


class NullVectors(NamedTuple):
    """Columns, and the relative accuracy of their coefficients."""

    matrix: PolyMatrix
    error: float = 0.0

    def judge(self, algebra: Algebra) -> Algebra:
        """Return the arithmetic for decisions on them."""
        if algebra.exact:
            return algebra
        return algebra.for_computed(min(_ERROR_MARGIN * self.error, LOOSEST_TOLERANCE / 10))


class DependenceTest:
    """Tests a polynomial matrix, or ``[G, -I]`` for the G with these entrywise denominators."""

    def __init__(self, a: PolyMatrix, algebra: Algebra, below: PolyMatrix | None = None) -> None:
        self._var, self._algebra, self._pattern = a.var, algebra, np.asarray(a.coeffs.any(axis=0))
        given = [x.coeffs for x in (a, below) if x is not None]
        self._tol = NO_CHANGE if is_unrounded(given, algebra) else max(algebra.tol, NO_CHANGE)
        self._kernel = kernels.UncertainMatrix(
            a.coeffs, None if below is None else below.coeffs, self._tol
        )

    @property
    def matrix(self) -> PolyMatrix:
        """That which is tested, with each row multiplied by its distinct denominators."""
        return PolyMatrix._of(Algebra(False).result(self._kernel.coefficients()), self._var)

    def null_vector(self, bounds: Sequence[int], monic: int) -> NullVectors | None:
        """Return one with these degrees at most, in which entry `monic` is monic of its degree.

        Entries for which there is no bound are left out.
        """
        counts = np.maximum(np.add(bounds, 1), 0)
        in_a_row = (self._pattern[:, : len(counts)] @ counts[: self._pattern.shape[1]]).max()
        unknowns = counts.sum()
        if unknowns * in_a_row**2 > MAX_UNKNOWNS**3 or unknowns > 3 * MAX_UNKNOWNS:
            raise ConvergenceError(
                f"the structure is too ill conditioned for double precision, and its {unknowns} "
                "unknowns are too many for more: scale the variable, or use exact mode"
            )
        change, coeffs, spread = self._kernel.test(bounds, monic)
        if not change <= self._tol:
            if change < _CLOSE_CALL[self._algebra.given_tol is not None] * self._tol:
                self._algebra.note_close_call(change)
            return None
        coeffs, spread = coeffs[:, : len(bounds)], spread[:, : len(bounds)]
        if not np.isfinite(coeffs).all():
            raise NoSolutionError("a coefficient overflows: it is too large for its dtype")
        weights = kernels.weights(coeffs, self._tol, False)
        change = change if self._tol == NO_CHANGE else max(change, EPSILON)
        errors = change * spread[weights > 0] / weights[weights > 0]
        # A few coefficients may be rounding errors. If most are, the vector is one of many.
        if np.median(errors) > 1 and self._algebra.given_tol is None:
            self._algebra.note_close_call(change)
        error = errors.max(where=errors < LOOSEST_TOLERANCE, initial=EPSILON)
        return NullVectors(PolyMatrix._of(coeffs, self._var), float(error))


def is_accurate(coeffs: Array, error: float, goes_on: bool = False) -> bool:
    """Say whether the kernel's basis will do. One that a computation `goes_on` with needs more."""
    unknowns = coeffs.shape[0] * coeffs.shape[1]
    if unknowns > _SMALL:
        return error < np.inf
    return error <= (_TINY_ERROR if goes_on or unknowns <= _TINY else _SMALL_ERROR)


def null_basis(
    a: PolyMatrix,
    rank: int,
    algebra: Algebra,
    shifts: Sequence[int] | None = None,
    test: DependenceTest | None = None,
    total: int | None = None,
) -> NullVectors:
    """Return a basis of unit columns, which is minimal if entry j counts `shifts[j]` more.

    If A was computed from the data, `test` holds the way in which it depends on that. The sum of
    the degrees may be known, as `total`.
    """
    if rank == a.shape[1] or not rank:
        return NullVectors(a._like(np.eye(a.shape[1], dtype=a.coeffs.dtype)[None, :, rank:].copy()))
    proposal = kernels.null_space(a.coeffs, algebra.tol, rank, shifts or ())
    coeffs, error, degrees, budget, first_doubt = proposal
    if is_accurate(coeffs, error, goes_on=total is not None) and total in (None, sum(degrees)):
        return NullVectors(a._like(coeffs), error)
    test = test or DependenceTest(a, algebra)
    search = _Search(a, test, np.array(shifts or [0] * a.shape[1]), algebra)
    found: list[NullVectors] = []
    least, budget = first_doubt, budget if total is None else total
    for left in range(a.shape[1] - rank, 0, -1):
        guess = degrees[len(found)] if len(found) < len(degrees) else least
        least = budget if left == 1 and total is not None else least
        least = search.least_degree(least, guess, budget // left)
        found.append(search.take(least))
        budget -= least
    length = max(len(vector.matrix.coeffs) for vector in found)
    coeffs = np.concatenate([padded(vector.matrix.coeffs, length) for vector in found], axis=2)
    coeffs = coeffs / np.abs(coeffs).max(axis=(0, 1))
    coeffs /= np.linalg.norm(coeffs, axis=(0, 1))
    return NullVectors(a._like(coeffs), max(vector.error for vector in found))


class _Search:
    """Tests the columns ``s^k a_j`` by degree and then by index, which gives a minimal basis.

    Once a column has given a vector, its later shifts are left out.
    """

    def __init__(
        self, a: PolyMatrix, test: DependenceTest, shifts: Array, algebra: Algebra
    ) -> None:
        self._test = test.null_vector
        self._shifts, self._caps = shifts, np.full(a.shape[1], np.iinfo(int).max)
        self._candidates, self._units = _open_columns(a, shifts, algebra)
        self._known: dict[tuple[int, int], NullVectors | None] = {}

    def _first(self, degree: int) -> tuple[int, NullVectors] | None:
        """Return the first column that gives a vector of this degree, and that vector."""
        for place, j in enumerate(self._candidates):
            bounds = degree - self._shifts
            bounds[self._candidates[place + 1 :]] -= 1
            if (degree, j) not in self._known and bounds[j] >= 0:
                self._known[degree, j] = self._test(np.minimum(bounds, self._caps).tolist(), j)
            if vector := self._known.get((degree, j)):
                return j, vector
        return None

    def least_degree(self, least: int, guess: int, most: int) -> int:
        """Return that of the next vector."""
        degree = min(max(least, guess), most)
        if self._first(degree):
            while degree > least and self._first(degree - 1):
                degree -= 1
            return degree
        for later in range(degree + 1, most + 1):
            # A vector has multiples of each higher degree, and often none comes before the last.
            # One test shows that, for about the cost of all those up to a third of its degree.
            is_costly = later * len(self._caps) > _FEW_UNKNOWNS and most < 3 * later
            if is_costly and later < most - 1 and not self._first(most - 1):
                continue
            if self._first(later):
                return later
        raise ConvergenceError(INCONSISTENT)

    def take(self, degree: int) -> NullVectors:
        """Return the next vector, and close the column in which it leads most plainly."""
        found = self._first(degree)
        assert found is not None
        last, vector = found
        coeffs = padded(vector.matrix.coeffs, degree + 1)[..., 0]
        tried = self._candidates[: self._candidates.index(last) + 1]
        leads: dict[int, Any] = {
            j: abs(coeffs[degree - self._shifts[j], j]) * self._units[j]
            for j in tried
            if degree >= self._shifts[j]
        }
        pivot = max(leads, key=leads.__getitem__)
        self._candidates.remove(pivot)
        self._caps[pivot] = degree - self._shifts[pivot] - 1
        self._known = {(degree, j): None for j in tried}
        return vector


def _open_columns(a: PolyMatrix, shifts: Array, algebra: Algebra) -> tuple[list[int], Array]:
    """Return the columns that may lead in a null vector, and the size of each.

    The others are plainly independent in the highest equation of each row.
    """
    powers = np.arange(len(a.coeffs))[:, None, None] - shifts
    tops = np.where(a.coeffs != 0, powers, -len(a.coeffs) - shifts.max()).max(axis=(0, 2))
    is_top = powers == tops[:, None]
    leading = (a.coeffs * is_top).sum(axis=0)
    weights = (kernels.weights(a.coeffs, algebra.tol, True) * is_top).sum(axis=0)
    rest = equilibrated(weights) * leading / np.where(weights > 0, weights, 1)
    columns = list(range(a.shape[1]))
    while True:
        sizes = np.linalg.norm(rest, axis=0)
        # Of equal columns the last is taken, which leaves a fraction's denominator to lead.
        j = len(sizes) - 1 - int(sizes.round(12)[::-1].argmax())
        if sizes[j] <= min(max(HALF_PRECISION, CHAIN_LOSS * algebra.tol), 0.5):
            break
        rest = rest - np.outer(rest[:, j], rest[:, j].conj() @ rest) / sizes[j] ** 2
        columns.remove(j)
    units = np.abs(a.coeffs).max(axis=(0, 1))
    return columns, np.where(weights.any(axis=0), weights.max(axis=0), np.where(units, units, 1))
