"""What the floors above may use of this package, beside its public names."""

from polycore.canonical._diagonal import has_one_block_each, jordan_structure
from polycore.canonical._primary import bottom_companion, horner_basis
from polycore.canonical._weierstrass import decouple, require_regular

__all__ = [
    "bottom_companion",
    "decouple",
    "has_one_block_each",
    "horner_basis",
    "jordan_structure",
    "require_regular",
]
