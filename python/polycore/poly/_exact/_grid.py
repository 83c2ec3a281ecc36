"""Matrices of FLINT polynomials, and the lists of vectors on which elimination works."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from polycore._base.exact import flint
from polycore._base.typing import Array
from polycore.poly._grid import grid_of

Polynomial: TypeAlias = Any  # flint.fmpq_poly
Vector: TypeAlias = list[Polynomial]
Grid: TypeAlias = Array  # two-dimensional, of dtype object, holding Polynomial


def constant(value: Any) -> Polynomial:
    return flint().fmpq_poly([value])


def zeros(rows: int, cols: int) -> Grid:
    grid = np.empty((rows, cols), object)
    grid.fill(constant(0))
    return grid


def identity(order: int) -> Grid:
    grid = zeros(order, order)
    for k in range(order):
        grid[k, k] = constant(1)
    return grid


def from_rows(rows: Sequence[Vector], cols: int) -> Grid:
    return grid_of(itertools.chain.from_iterable(rows), (len(rows), cols))


def augmented_rows(a: Grid) -> list[Vector]:
    """Return the rows of [A I], whose right part records the operations done on them."""
    rows: list[Vector] = np.hstack([a, identity(len(a))]).tolist()
    return rows


def subtract_multiple(vector: Vector, factor: Polynomial, other: Vector) -> Vector:
    return [x - factor * y if y else x for x, y in zip(vector, other, strict=True)]


def monic_at(vector: Vector, index: int) -> Vector:
    """Scale a vector so that one of its entries is monic."""
    leading = vector[index].leading_coefficient()
    return vector if leading == 1 else [entry / leading for entry in vector]
