"""The Popov form, and what follows from it: column reduction, null spaces and A X = B.

The columns of [A; I] span the module of all pairs (A x, x). Order the terms of a pair so that
those of A x outrank those of x, then by degree, then by row. The reduced Groebner basis for that
order is [P 0; U1 N], where P is the Popov form of A and N that of its null space.
"""

from polycore._base.exact import flint
from polycore._base.exact_matrix import Rational
from polycore.poly._exact._grid import (
    Grid,
    Vector,
    augmented_rows,
    constant,
    from_rows,
    identity,
    monic_at,
    subtract_multiple,
)


def popov(a: Grid) -> tuple[Grid, Grid]:
    """Return the column Popov form P, and a unimodular U with A U = P.

    The pivot of a column is its last entry of the column's degree. It is monic, and of higher
    degree than the rest of its row. Columns ascend by degree and then by the row of the pivot,
    with zero columns last.
    """
    stacked = from_rows(_GraphBasis(a).columns(), sum(a.shape)).T
    return stacked[: len(a)], stacked[len(a) :]


def column_reduce(a: Grid) -> tuple[Grid, Grid]:
    """Return R = [R1 0] with R1 column reduced, and a unimodular U with A U = R.

    U is the identity if A has that form already.
    """
    is_zero = [not any(column) for column in a.T]
    if _leading_matrix(a).rank() < is_zero.count(False):
        return popov(a)
    order = sorted(range(a.shape[1]), key=is_zero.__getitem__)
    return a[:, order], identity(len(order))[:, order]


def null_space(a: Grid) -> Grid:
    """Return the minimal basis of the right null space that is in Popov form."""
    m, n = a.shape
    return from_rows([pair[m:] for pair in _GraphBasis(a).columns() if not any(pair[:m])], n).T


def solve(a: Grid, b: Grid) -> Grid | None:
    """Return a polynomial X with A X = B and columns of least degree, or None if there is none."""
    m, n = a.shape
    basis = _GraphBasis(a)
    solution = []
    for column in b.T:
        # The remainder is the least of all (A x - b, x).
        pair = basis.remainder([-entry for entry in column] + [constant(0)] * n)
        if any(pair[:m]):
            return None
        solution.append(pair[m:])
    return from_rows(solution, n).T


def _leading_matrix(a: Grid) -> Rational:
    degrees = [max([0, *(entry.degree() for entry in column)]) for column in a.T]
    entries = [entry[degree] for row in a for entry, degree in zip(row, degrees, strict=True)]
    return flint().fmpq_mat(*a.shape, entries)


class _GraphBasis:
    """The reduced Groebner basis of the pairs (A x, x), by Mulders and Storjohann's steps.

    Columns enter one at a time, and the basis is reduced after each. It is then canonical for the
    columns so far, so that coefficient growth does not compound.
    """

    def __init__(self, a: Grid) -> None:
        self._height = len(a)
        self._by_pivot: dict[int, Vector] = {}
        for pair in sorted(augmented_rows(a.T), key=self._leading_term):
            self._insert(pair)
            for pivot in sorted(self._by_pivot, key=self._pivot_term):
                self._by_pivot[pivot] = self.remainder(self._by_pivot.pop(pivot))

    def columns(self) -> list[Vector]:
        """Return the basis in ascending order, but with the null vectors last."""
        order = sorted(self._by_pivot, key=lambda i: (i >= self._height, self._pivot_term(i)))
        return [self._by_pivot[pivot] for pivot in order]

    def remainder(self, pair: Vector) -> Vector:
        """Reduce a pair until each entry has lower degree than the pivot in its row."""
        while reducible := [
            self._term(pair, i)
            for i, member in self._by_pivot.items()
            if pair[i].degree() >= member[i].degree()
        ]:
            *_, i = max(reducible)
            member = self._by_pivot[i]
            pair = subtract_multiple(pair, pair[i] // member[i], member)
        return pair

    def _insert(self, pair: Vector) -> None:
        """Add a pair, and in turn each member whose pivot row is taken by one of lower degree."""
        while True:
            pair = self.remainder(pair)
            *_, pivot = self._leading_term(pair)
            displaced = self._by_pivot.get(pivot)
            self._by_pivot[pivot] = monic_at(pair, pivot)
            if displaced is None:
                return
            pair = displaced

    def _term(self, pair: Vector, row: int) -> tuple[bool, int, int]:
        return row < self._height, pair[row].degree(), row

    def _leading_term(self, pair: Vector) -> tuple[bool, int, int]:
        return max(self._term(pair, row) for row, entry in enumerate(pair) if entry)

    def _pivot_term(self, pivot: int) -> tuple[bool, int, int]:
        return self._term(self._by_pivot[pivot], pivot)
