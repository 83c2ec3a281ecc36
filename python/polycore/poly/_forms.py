"""Canonical forms of polynomial matrices. They are discontinuous, and so exact only."""

import itertools
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from polycore._base.exact import flint
from polycore._base.inputs import as_count
from polycore.poly import _exact
from polycore.poly._building import Side, is_left
from polycore.poly._computation import on_grids
from polycore.poly._grid import from_grid, grid_of, to_grid
from polycore.poly._invariants import exact_operand
from polycore.poly._limits import excess
from polycore.poly._matrix import PolyLike, PolyMatrix, coerce


def _scalar(model: PolyMatrix, polynomial: Any) -> PolyMatrix:
    return model._like(from_grid(grid_of([polynomial], (1, 1))))


def _invariants(a: PolyMatrix) -> list[Any]:
    return _exact.invariant_polynomials(to_grid(a.coeffs))


def _monic_factors(polynomial: Any) -> list[tuple[Any, int]]:
    return [(f / f.leading_coefficient(), int(power)) for f, power in polynomial.factor()[1]]


def smith_form(a: PolyLike) -> tuple[PolyMatrix, PolyMatrix, PolyMatrix]:
    """Return ``(s, u, v)`` with ``U A V = S``, for unimodular U and V.

    S is zero but for the invariant polynomials on its diagonal. It is unique; U and V are not.

    Raises
    ------
    TypeError
        If A holds floats other than integers, as for every exact form. `PolyMatrix.to_exact`
        converts them. Text is read exactly.

    Examples
    --------
    >>> print(pc.poly.smith_form("[s + 1, 0; 0, s - 1]")[0])
    [1,       0;
     0, s^2 - 1]
    """
    return on_grids(_exact.smith, exact_operand(a, "a"))


def hermite_form(a: PolyLike, *, side: Side = "left") -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(h, u)`` with ``U A = H`` (left: the row form) or ``A U = H`` (the column form).

    The row form is in echelon form, with zero rows last. Each pivot is monic, and of higher degree
    than the entries above it. H is unique, and U is unimodular.
    """
    a = exact_operand(a, "a")
    if is_left(side):
        return on_grids(_exact.hermite, a)
    h, u = on_grids(_exact.hermite, a.T)
    return h.T, u.T


def popov_form(a: PolyLike, *, side: Side = "left") -> tuple[PolyMatrix, PolyMatrix]:
    """Return ``(p, u)`` with ``U A = P`` (left: the row form) or ``A U = P`` (the column form).

    The row form is the canonical row reduced one. The pivot of a row is its last entry of the row's
    degree; it is monic, and of higher degree than the rest of its column. Rows ascend by degree and
    then by the place of the pivot, with zero rows last.
    """
    a = exact_operand(a, "a")
    if not is_left(side):
        return on_grids(_exact.popov, a)
    p, u = on_grids(_exact.popov, a.T)
    return p.T, u.T


def invariant_polynomials(a: PolyLike) -> list[PolyMatrix]:
    """Return the diagonal of the Smith form: as many as the rank, monic, each dividing the next."""
    a = exact_operand(a, "a")
    return [_scalar(a, polynomial) for polynomial in _invariants(a)]


def determinantal_divisors(a: PolyLike) -> list[PolyMatrix]:
    """Return the monic greatest common divisors of the minors of each order, up to the rank."""
    return list(itertools.accumulate(invariant_polynomials(a), operator.mul))


def elementary_divisors(a: PolyLike) -> list[tuple[PolyMatrix, int]]:
    """Return the powers in the invariant polynomials, as ``(factor, exponent)``.

    Each factor is monic and irreducible over the rationals. They are sorted by degree, then by
    coefficients, and then by exponent.

    Examples
    --------
    >>> [(str(f), k) for f, k in pc.poly.elementary_divisors("[s^2, 0; 0, s^3 + s]")]
    [('s', 1), ('s', 2), ('s^2 + 1', 1)]
    """
    a = exact_operand(a, "a")
    pairs = [pair for polynomial in _invariants(a) for pair in _monic_factors(polynomial)]
    pairs.sort(key=lambda pair: (pair[0].degree(), pair[0].coeffs(), pair[1]))
    return [(_scalar(a, factor), power) for factor, power in pairs]


def smith_from_divisors(
    divisors: Iterable[tuple[PolyLike, int]], rank: int, shape: tuple[int, int]
) -> PolyMatrix:
    """Return the Smith form with these elementary divisors, this rank and this shape."""
    rows, columns = (as_count(size, "shape") for size in shape)
    if as_count(rank, "rank") > min(rows, columns):
        raise ValueError(f"a matrix of shape {shape} cannot have rank {rank}")
    pairs = [(exact_operand(f, "a factor"), as_count(k, "an exponent", 1)) for f, k in divisors]
    if any(factor.shape != (1, 1) or factor.degree < 1 for factor, _ in pairs):
        raise ValueError("each factor must be a scalar polynomial that is not constant")
    if message := excess(sum(factor.degree * power for factor, power in pairs), rows * columns):
        raise ValueError(message)
    powers: dict[str, list[Any]] = {}
    for factor, power in pairs:
        for prime, count in _monic_factors(to_grid(factor.coeffs)[0, 0]):
            powers.setdefault(str(prime), []).append(prime ** (count * power))
    diagonal = [flint().fmpq_poly([1])] * rank
    for group in powers.values():
        if len(group) > rank:
            raise ValueError(f"{len(group)} divisors share a factor, but the rank is only {rank}")
        for k, power in enumerate(sorted(group, key=len), start=rank - len(group)):
            diagonal[k] = diagonal[k] * power
    form = to_grid(np.zeros((1, rows, columns), int))
    for k, entry in enumerate(diagonal):
        form[k, k] = entry
    factors = [factor for factor, _ in pairs] or [PolyMatrix(0)]
    return coerce(factors, ["a factor"] * len(factors))[0]._like(from_grid(form))


def are_equivalent(a: PolyLike, b: PolyLike) -> bool:
    """Say whether ``B = U A V`` for some unimodular U and V: whether the Smith forms agree."""
    a, b = coerce([exact_operand(a, "a"), exact_operand(b, "b")], "ab")
    return a.shape == b.shape and _invariants(a) == _invariants(b)


def is_simple(a: PolyLike) -> bool:
    """Say whether every invariant polynomial but the last is 1."""
    return all(polynomial == 1 for polynomial in _invariants(exact_operand(a, "a"))[:-1])
