"""Making rational matrices from blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from polycore import poly
from polycore.poly import PolyMatrix
from polycore.rational._matrix import ASSEMBLERS, RationalLike, RationalMatrix, together


def _assembled(blocks: list[Any], arrange: Any) -> RationalMatrix:
    """Let a function of `poly` arrange the numbers of the entries, in which 0 stands for zero."""
    is_zero = [isinstance(x, int | float) and x == 0 for x in blocks]
    is_exact = any(getattr(x, "is_exact", False) for x in blocks) and not any(
        isinstance(x, float | complex) for x in blocks
    )
    values = [
        RationalMatrix(x, exact=is_exact) if isinstance(x, str) or hasattr(x, "dt") else x
        for x in blocks
    ]
    first = next((k for k, x in enumerate(values) if hasattr(x, "is_exact")), 0)
    values[first] = RationalMatrix(values[first])
    zero, *parts = together([values[first][:0, :0], *values])
    entries = [*RationalMatrix(np.zeros((1, 1), int) @ zero.entry_numerators.trace())._entries.flat]
    places: list[Any] = []
    for part, stretches in zip(parts, is_zero, strict=True):
        numbers = len(entries) + np.arange(part._entries.size, dtype=float).reshape(part.shape)
        places.append(0 if stretches else PolyMatrix(numbers))
        entries += list(part._entries.flat)
    chosen = np.array(entries, object)[arrange(places).coeffs[0].astype(int)]
    return RationalMatrix._rounding(chosen, zero.entry_numerators)


def block(rows: Sequence[Sequence[RationalLike]]) -> RationalMatrix:
    """Assemble a matrix from rows of blocks, as `poly.block` does.

    Parameters
    ----------
    rows : list of list
        Rational or polynomial matrices, arrays, numbers or text. The number 0 is a zero block of
        whatever shape its row and column call for. A flat list is one row.

    Returns
    -------
    g : RationalMatrix

    Examples
    --------
    >>> print(pc.rational.block([[1 / (pc.s + 1), 0], [2, pc.s]]))
    [1/(s + 1), 0;
             2, s]
    """
    if not isinstance(rows, list | tuple):
        raise TypeError(f"expected a list of rows of blocks, got {type(rows).__name__}")
    if not all(isinstance(row, list | tuple) for row in rows):
        rows = [rows]
    if not rows or not all(map(len, rows)):
        raise ValueError("every row needs at least one block")

    def arrange(places: list[Any]) -> PolyMatrix:
        waiting = iter(places)
        return poly.block([[next(waiting) for _ in row] for row in rows])

    return _assembled([part for row in rows for part in row], arrange)


def hstack(blocks: Sequence[RationalLike]) -> RationalMatrix:
    """Return the matrix that has the `blocks` side by side. See `block`."""
    return block([list(blocks)])


def vstack(blocks: Sequence[RationalLike]) -> RationalMatrix:
    """Return the matrix that has the `blocks` one above another. See `block`."""
    return block([[part] for part in blocks])


def diag(blocks: Sequence[RationalLike] | RationalMatrix) -> RationalMatrix:
    """Return the block diagonal matrix of a list of `blocks`, or the diagonal one of a vector."""
    if isinstance(blocks, RationalMatrix | PolyMatrix):
        return _assembled([blocks], lambda places: poly.diag(places[0]))
    if not len(blocks):
        raise ValueError("there must be at least one block")
    return _assembled(list(blocks), poly.diag)


def _is_table(data: Any) -> bool:
    """Say whether nested lists hold a rational function, or the text of one."""
    if not isinstance(data, list | tuple):
        return False
    return any(
        isinstance(x, RationalMatrix)
        or (isinstance(x, str) and any(map(str.isalpha, x.replace("e", "").replace("E", ""))))
        or _is_table(x)
        for x in data
    )


def _from_table(rows: Any, exact: bool | None, var: str | None) -> RationalMatrix:
    def read(x: Any) -> Any:
        if isinstance(x, list | tuple):
            return list(map(read, x))
        return RationalMatrix(x, exact=exact, var=var) if isinstance(x, str) else x

    return block(read(rows))


ASSEMBLERS.append((_is_table, _from_table))
