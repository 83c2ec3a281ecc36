"""Canonical forms of constant matrices and of pencils, each with its transformation."""

from polycore.canonical._diagonal import (
    Multiplicities,
    diagonalize,
    is_cyclic,
    is_diagonalizable,
    multiplicities,
)
from polycore.canonical._forms import companion, frobenius_form, jordan_form
from polycore.canonical._kronecker import KroneckerForm, are_strictly_equivalent, kronecker_form
from polycore.canonical._polynomials import charpoly, minimal_polynomial
from polycore.canonical._similarity import are_similar, similarity_transform
from polycore.canonical._time_varying import diagonalize_time_varying
from polycore.canonical._weierstrass import (
    WeierstrassForm,
    is_regular,
    pencil_index,
    weierstrass_form,
)

__all__ = [
    "KroneckerForm",
    "Multiplicities",
    "WeierstrassForm",
    "are_similar",
    "are_strictly_equivalent",
    "charpoly",
    "companion",
    "diagonalize",
    "diagonalize_time_varying",
    "frobenius_form",
    "is_cyclic",
    "is_diagonalizable",
    "is_regular",
    "jordan_form",
    "kronecker_form",
    "minimal_polynomial",
    "multiplicities",
    "pencil_index",
    "similarity_transform",
    "weierstrass_form",
]
