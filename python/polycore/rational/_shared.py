"""What the floors above may use of this package, beside its public names."""

from polycore.rational._fractions import checked_fraction, doubly_coprime_of, with_unit_pivots
from polycore.rational._matrix import RationalLike
from polycore.rational._minimal import Minimal, finished, minimal, prepare
from polycore.rational._models import controller_form, ratio_of, transfer_of
from polycore.rational._normal import checked, cyclic_minimal, in_frobenius_form
from polycore.rational._series import ho_kalman, without_growth

__all__ = [
    "Minimal",
    "RationalLike",
    "checked",
    "checked_fraction",
    "controller_form",
    "cyclic_minimal",
    "doubly_coprime_of",
    "finished",
    "ho_kalman",
    "in_frobenius_form",
    "minimal",
    "prepare",
    "ratio_of",
    "transfer_of",
    "with_unit_pivots",
    "without_growth",
]
