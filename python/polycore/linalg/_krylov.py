"""The controllable subspace of an exact pair, from the columns of [B, A B, ...].

Their entries grow with each power, and so does the cost of every elimination. So the columns are
first chosen modulo a prime, which for a controllable pair settles everything.
"""

import collections
from typing import NamedTuple

from polycore._base import exact_matrix
from polycore._base.exact import flint
from polycore._base.exact_matrix import Rational

_PRIME = 2**61 - 1


class Krylov(NamedTuple):
    """The first independent columns of [B, A B, ...], by their numbers."""

    a: Rational
    b: Rational
    columns: list[int]

    @staticmethod
    def of(a: Rational, b: Rational) -> "Krylov":
        order, inputs = b.nrows(), b.ncols()
        if not order * inputs:
            return Krylov(a, b, [])
        step, block = (flint().nmod_mat(x.numer_denom()[0].transpose(), _PRIME) for x in (a, b))
        entries = []
        for _ in range(order):
            entries += block.entries()
            block *= step
        residues = flint().nmod_mat(order * inputs, order, entries, _PRIME).transpose()
        columns = exact_matrix.echelon(residues)[1]
        if columns == list(range(order)):
            return Krylov(a, b, columns)
        # A power that adds nothing ends the search. The prime shows which, unless it is unlucky.
        for powers in (max(columns, default=0) // inputs + 2, order + 1):
            columns = exact_matrix.echelon(_powers(a, b, powers))[1]
            if max(columns, default=-1) < (powers - 1) * inputs:
                break
        return Krylov(a, b, columns)

    @property
    def block_sizes(self) -> list[int]:
        """How many of them each power has."""
        return list(collections.Counter(k // self.b.ncols() for k in self.columns).values())

    @property
    def basis(self) -> Rational:
        powers = _powers(self.a, self.b, max(len(self.block_sizes), 1))
        return exact_matrix.submatrix(powers, cols=self.columns)

    def echelon_basis(self) -> tuple[Rational, list[int]]:
        """Return the basis that has an identity in some rows, and those. Its entries are small."""
        if len(self.columns) == (order := self.a.nrows()):
            return exact_matrix.identity(order), list(range(order))
        form, rows = exact_matrix.echelon(self.basis.transpose())
        return form.transpose(), rows

    def fixed_part(self) -> Rational:
        """Return A on the quotient by the subspace."""
        basis, rows = self.echelon_basis()
        rest = sorted(set(range(self.a.nrows())) - set(rows))
        part = exact_matrix.submatrix
        return part(self.a, rest, rest) - part(basis, rest) * part(self.a, rows, rest)


def _powers(a: Rational, b: Rational, count: int) -> Rational:
    blocks = [b]
    while len(blocks) < count:
        blocks.append(a * blocks[-1])
    return exact_matrix.hstack(*blocks)
