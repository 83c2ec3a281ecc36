"""What the floors above may use of this package, beside its public names."""

from polycore.poly import _exact as exact
from polycore.poly._bases import minimal_basis, null_vectors, reduced
from polycore.poly._building import Side, identity_like, is_left, one, shifted, zeros_like
from polycore.poly._computation import entry_degrees, magnitudes, prepare, rounded, without_noise
from polycore.poly._conversion import holds_integers, padded
from polycore.poly._dependence import DependenceTest, NullVectors, null_basis
from polycore.poly._division import left_division, require_regular
from polycore.poly._grid import grid_of, growth_bits
from polycore.poly._infinity import orders_at_infinity
from polycore.poly._invariants import adjugate_of, determinant, exact_operand
from polycore.poly._limits import excess
from polycore.poly._matrix import PolyLike, coerce, operator_operands
from polycore.poly._minors import is_small, significant, significant_entries, versions
from polycore.poly._rank import is_plainly_reduced, normal_rank
from polycore.poly._regular_zeros import are_plain_zeros, regular_zeros
from polycore.poly._spectrum import regular_part
from polycore.poly._stability import are_clear, has_stable_zeros, is_discrete, is_shift
from polycore.poly._text._evaluation import (
    EMPTY,
    Evaluator,
    ExactEvaluator,
    FloatingEvaluator,
    Shifted,
)
from polycore.poly._text._parser import Node, parse
from polycore.poly._text._printing import as_call, as_latex, as_text, printed_digits, quotient_cells
from polycore.poly._unrounded import (
    Gaussian,
    as_balls,
    coefficients,
    exact_roots,
    from_parts,
    parts_of,
    polynomials,
)

__all__ = [
    "EMPTY",
    "DependenceTest",
    "Evaluator",
    "ExactEvaluator",
    "FloatingEvaluator",
    "Gaussian",
    "Node",
    "NullVectors",
    "PolyLike",
    "Shifted",
    "Side",
    "adjugate_of",
    "are_clear",
    "are_plain_zeros",
    "as_balls",
    "as_call",
    "as_latex",
    "as_text",
    "coefficients",
    "coerce",
    "determinant",
    "entry_degrees",
    "exact",
    "exact_operand",
    "exact_roots",
    "excess",
    "from_parts",
    "grid_of",
    "growth_bits",
    "has_stable_zeros",
    "holds_integers",
    "identity_like",
    "is_discrete",
    "is_left",
    "is_plainly_reduced",
    "is_shift",
    "is_small",
    "left_division",
    "magnitudes",
    "minimal_basis",
    "normal_rank",
    "null_basis",
    "null_vectors",
    "one",
    "operator_operands",
    "orders_at_infinity",
    "padded",
    "parse",
    "parts_of",
    "polynomials",
    "prepare",
    "printed_digits",
    "quotient_cells",
    "reduced",
    "regular_part",
    "regular_zeros",
    "require_regular",
    "rounded",
    "shifted",
    "significant",
    "significant_entries",
    "versions",
    "without_noise",
    "zeros_like",
]
