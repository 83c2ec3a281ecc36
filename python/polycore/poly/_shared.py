"""What the floors above may use of this package, beside its public names."""

from polycore.poly._bases import minimal_basis, normal_rank, reduced
from polycore.poly._building import Side, identity_like, is_left, one, shifted, zeros_like
from polycore.poly._computation import magnitudes, prepare, rounded, without_noise
from polycore.poly._conversion import padded
from polycore.poly._division import left_division, require_regular
from polycore.poly._grid import from_grid, grid_of, growth_bits, to_grid
from polycore.poly._invariants import exact_operand
from polycore.poly._limits import excess
from polycore.poly._matrix import PolyLike, coerce, operator_operands
from polycore.poly._text._evaluation import (
    EMPTY,
    Evaluator,
    ExactEvaluator,
    FloatingEvaluator,
    Shifted,
)
from polycore.poly._text._parser import Node, parse
from polycore.poly._text._printing import as_call, as_latex, as_text, cells

__all__ = [
    "EMPTY",
    "Evaluator",
    "ExactEvaluator",
    "FloatingEvaluator",
    "Node",
    "PolyLike",
    "Shifted",
    "Side",
    "as_call",
    "as_latex",
    "as_text",
    "cells",
    "coerce",
    "exact_operand",
    "excess",
    "from_grid",
    "grid_of",
    "growth_bits",
    "identity_like",
    "is_left",
    "left_division",
    "magnitudes",
    "minimal_basis",
    "normal_rank",
    "one",
    "operator_operands",
    "padded",
    "parse",
    "prepare",
    "reduced",
    "require_regular",
    "rounded",
    "shifted",
    "to_grid",
    "without_noise",
    "zeros_like",
]
