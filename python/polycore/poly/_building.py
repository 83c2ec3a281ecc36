"""Making polynomial matrices from others, and exchanging them as constant arrays."""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from polycore._base.dense import zeros
from polycore._base.inputs import as_array, as_count, require_choice
from polycore._base.typing import Array, MatrixLike
from polycore.poly._coefficients import Order
from polycore.poly._conversion import padded
from polycore.poly._matrix import (
    PolyLike,
    PolyMatrix,
    checked_exponent,
    coerce,
    repeated,
    require_square,
)

Side: TypeAlias = Literal["left", "right"]


def one(value: Any, name: str = "a") -> PolyMatrix:
    """Return an argument as a PolyMatrix."""
    return value if type(value) is PolyMatrix else coerce([value], [name])[0]


def is_left(side: object) -> bool:
    require_choice(side, "side", ("left", "right"))
    return side == "left"


def zeros_like(model: PolyMatrix, rows: int, columns: int) -> PolyMatrix:
    return model._like(zeros((1, rows, columns), model.coeffs.dtype))


def identity_like(model: PolyMatrix, order: int) -> PolyMatrix:
    coeffs = zeros((1, order, order), model.coeffs.dtype)
    coeffs[0, range(order), range(order)] += 1
    return model._like(coeffs)


def shifted(a: PolyMatrix, power: int) -> PolyMatrix:
    """Return ``s^power A``."""
    return a._like(np.concatenate([zeros((power, *a.shape), a.coeffs.dtype), a.coeffs]))


def block(rows: Sequence[Sequence[PolyLike]]) -> PolyMatrix:
    """Assemble a matrix from rows of blocks: polynomial matrices, arrays, numbers or text.

    The number 0 is a zero block of whatever shape its row and column call for. A flat list is one
    row.

    Examples
    --------
    >>> print(pc.poly.block([[pc.s * np.eye(2), 0], [0, 1]]))
    [s, 0, 0;
     0, s, 0;
     0, 0, 1]
    """
    if not isinstance(rows, list | tuple):
        raise TypeError(f"expected a list of rows of blocks, got {type(rows).__name__}")
    if not all(isinstance(row, list | tuple) for row in rows):
        rows = [rows]
    places = [(i, j) for i, row in enumerate(rows) for j in range(len(row))]
    if not places or not all(map(len, rows)):
        raise ValueError("every row needs at least one block")
    parts = dict(
        zip(
            places,
            coerce([rows[i][j] for i, j in places], [f"block {p}" for p in places]),
            strict=True,
        )
    )
    elastic = {(i, j) for i, j in places if isinstance(rows[i][j], int | float) and rows[i][j] == 0}
    heights = {i: parts[i, j].shape[0] for i, j in places if (i, j) not in elastic}
    widths = {j: parts[i, j].shape[1] for i, j in places if (i, j) not in elastic}
    for i, j in elastic if len(set(map(len, rows))) == 1 else ():
        parts[i, j] = zeros_like(parts[i, j], heights.get(i, 1), widths.get(j, 1))
    length = max(len(part.coeffs) for part in parts.values())
    try:
        coeffs = np.block(
            [
                [padded(parts[i, j].coeffs, length) for j in range(len(row))]
                for i, row in enumerate(rows)
            ]
        )
    except ValueError:
        shapes = [[parts[i, j].shape for j in range(len(row))] for i, row in enumerate(rows)]
        raise ValueError(f"blocks of shapes {shapes} do not fit together") from None
    return parts[0, 0]._like(coeffs)


def hstack(blocks: Sequence[PolyLike]) -> PolyMatrix:
    """Put matrices side by side."""
    return block([list(blocks)])


def vstack(blocks: Sequence[PolyLike]) -> PolyMatrix:
    """Put matrices one above another."""
    return block([[part] for part in blocks])


def diag(blocks: Sequence[PolyLike] | PolyMatrix) -> PolyMatrix:
    """Return the block diagonal matrix of a list, or the diagonal matrix of a row or column."""
    if isinstance(blocks, PolyMatrix):
        if 1 not in blocks.shape:
            raise ValueError(
                f"expected a row or a column, got shape {blocks.shape}; see .diagonal()"
            )
        return blocks * np.eye(blocks.shape[0] * blocks.shape[1], dtype=bool)
    parts = coerce(list(blocks), [f"block {k}" for k in range(len(blocks))])
    return block([[p if i == j else 0 for j in range(len(parts))] for i, p in enumerate(parts)])


def kron(a: PolyLike, b: PolyLike) -> PolyMatrix:
    """Return the Kronecker product, whose block (i, j) is ``a[i, j] * b``."""
    a, b = coerce([a, b], "ab")
    (p, m), (q, n) = a.shape, b.shape
    repeats = a._like(a.coeffs.repeat(q, axis=1).repeat(n, axis=2))
    return repeats * b._like(np.tile(b.coeffs, (1, p, m)))


def matrix_power(a: PolyLike, exponent: int) -> PolyMatrix:
    """Return ``a @ a @ ... @ a``, for a square matrix and an exponent of at least zero."""
    a = one(a)
    require_square(a, "a")
    count = checked_exponent(a, exponent, max(a.shape[0], 1))
    return repeated(PolyMatrix.__matmul__, a, count, identity_like(a, a.shape[0]))


def vec(a: PolyLike) -> PolyMatrix:
    """Stack the columns into one, so that ``vec(A @ X @ B) == kron(B.T, A) @ vec(X)``."""
    a = one(a)
    return a._like(a.T.coeffs.reshape(len(a.coeffs), a.shape[0] * a.shape[1], 1))


def unvec(column: PolyLike, shape: tuple[int, int]) -> PolyMatrix:
    """Undo `vec`."""
    column = one(column, "column")
    rows, columns = (as_count(size, "shape") for size in shape)
    if column.shape != (rows * columns, 1):
        raise ValueError(f"column must have shape {(rows * columns, 1)}, got {column.shape}")
    return column._like(column.coeffs.reshape(len(column.coeffs), columns, rows)).T


def _in_order(coeffs: Array, order: Order) -> Array:
    require_choice(order, "order", ("ascending", "descending"))
    return coeffs if order == "ascending" else coeffs[::-1]


def to_block_row(a: PolyLike, *, order: Order = "ascending") -> Array:
    """Return the coefficients side by side: ``[A_0, A_1, ..., A_d]``, or the reverse."""
    return np.hstack(list(_in_order(one(a).coeffs, order)))


def from_block_row(
    row: MatrixLike,
    columns: int,
    *,
    order: Order = "ascending",
    exact: bool | None = None,
    var: str | None = None,
) -> PolyMatrix:
    """Undo `to_block_row`, for a matrix with the given number of columns."""
    array, width = np.atleast_2d(as_array(row, "row")), as_count(columns, "columns", minimum=1)
    if array.ndim != 2 or array.shape[1] % width:
        raise ValueError(
            f"row must be a matrix whose width is a multiple of {width}, got shape {array.shape}"
        )
    coeffs = array.reshape(len(array), array.shape[1] // width, width).transpose(1, 0, 2)
    return PolyMatrix(_in_order(coeffs, order), exact=exact, var=var)


def _row_index(a: PolyMatrix, index: Any) -> int:
    if as_count(index, "an index", minimum=-a.shape[0]) >= a.shape[0]:
        raise IndexError(f"index {index} is out of range for an axis of length {a.shape[0]}")
    return int(index) % a.shape[0]


def swap_rows(a: PolyLike, i: int, j: int) -> PolyMatrix:
    """Exchange rows i and j. Applied to an identity, each elementary operation gives its matrix."""
    a = one(a)
    i, j = _row_index(a, i), _row_index(a, j)
    return a[[{i: j, j: i}.get(k, k) for k in range(a.shape[0])]]


def scale_row(a: PolyLike, i: int, factor: PolyLike) -> PolyMatrix:
    """Multiply row i by a nonzero constant."""
    a, factor = coerce([a, factor], ["a", "factor"])
    if factor.shape != (1, 1) or factor.degree != 0:
        raise ValueError("factor must be a nonzero constant, or the operation is not unimodular")
    i = _row_index(a, i)
    return vstack([a[:i], factor * a[i], a[i + 1 :]])


def add_row(a: PolyLike, i: int, j: int, factor: PolyLike) -> PolyMatrix:
    """Add a polynomial `factor` times row j to row i."""
    a, factor = coerce([a, factor], ["a", "factor"])
    i, j = _row_index(a, i), _row_index(a, j)
    if i == j or factor.shape != (1, 1):
        raise ValueError("the two indices must differ, and factor must be a scalar polynomial")
    return vstack([a[:i], a[i] + factor * a[j], a[i + 1 :]])


def swap_columns(a: PolyLike, i: int, j: int) -> PolyMatrix:
    """Exchange columns i and j."""
    return swap_rows(one(a).T, i, j).T


def scale_column(a: PolyLike, i: int, factor: PolyLike) -> PolyMatrix:
    """Multiply column i by a nonzero constant."""
    return scale_row(one(a).T, i, factor).T


def add_column(a: PolyLike, i: int, j: int, factor: PolyLike) -> PolyMatrix:
    """Add a polynomial `factor` times column j to column i."""
    return add_row(one(a).T, i, j, factor).T
