"""Algorithms on matrices of `flint.fmpq_poly`. They check no arguments, and modify none."""

from polycore.poly._exact._elimination import adjugate, det, leverrier, rank
from polycore.poly._exact._forms import hermite, hermite_basis, invariant_polynomials, smith
from polycore.poly._exact._grid import Grid
from polycore.poly._exact._reduction import column_reduce, null_space, popov, solve

__all__ = [
    "Grid",
    "adjugate",
    "column_reduce",
    "det",
    "hermite",
    "hermite_basis",
    "invariant_polynomials",
    "leverrier",
    "null_space",
    "popov",
    "rank",
    "smith",
    "solve",
]
