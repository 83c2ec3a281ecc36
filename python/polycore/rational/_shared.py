"""What the floors above may use of this package, beside its public names."""

from polycore.rational._factors import entry_roots, factors_of
from polycore.rational._fractions import checked_fraction, doubly_coprime_of, with_unit_pivots
from polycore.rational._matrix import RationalLike
from polycore.rational._minimal import fraction_of, minimal, proper_numerator
from polycore.rational._models import controller_form, ratio_of, transfer_of
from polycore.rational._normal import checked, cyclic_minimal, in_frobenius_form
from polycore.rational._operands import finished, prepare
from polycore.rational._series import ho_kalman, without_growth

__all__ = [
    "RationalLike",
    "checked",
    "checked_fraction",
    "controller_form",
    "cyclic_minimal",
    "doubly_coprime_of",
    "entry_roots",
    "factors_of",
    "finished",
    "fraction_of",
    "ho_kalman",
    "in_frobenius_form",
    "minimal",
    "prepare",
    "proper_numerator",
    "ratio_of",
    "transfer_of",
    "with_unit_pivots",
    "without_growth",
]
