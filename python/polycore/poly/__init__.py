"""Polynomial matrices, their algorithms and their equations."""

from polycore.poly._building import (
    add_column,
    add_row,
    block,
    diag,
    from_block_row,
    hstack,
    kron,
    matrix_power,
    scale_column,
    scale_row,
    swap_columns,
    swap_rows,
    to_block_row,
    unvec,
    vec,
    vstack,
)
from polycore.poly._coefficients import (
    block_toeplitz,
    convolve,
    evaluate,
    linearize,
    sylvester_resultant,
)
from polycore.poly._matrix import PolyMatrix, s

__all__ = [
    "PolyMatrix",
    "add_column",
    "add_row",
    "block",
    "block_toeplitz",
    "convolve",
    "diag",
    "evaluate",
    "from_block_row",
    "hstack",
    "kron",
    "linearize",
    "matrix_power",
    "s",
    "scale_column",
    "scale_row",
    "swap_columns",
    "swap_rows",
    "sylvester_resultant",
    "to_block_row",
    "unvec",
    "vec",
    "vstack",
]
