"""Rational matrices: their fractions, invariants and expansions."""

from polycore.rational._building import block, diag, hstack, vstack
from polycore.rational._closeness import allclose
from polycore.rational._equations import null_space, solve, solve_proper
from polycore.rational._factors import from_zpk
from polycore.rational._fractions import (
    DoublyCoprime,
    det,
    doubly_coprime,
    from_left_fraction,
    from_right_fraction,
    inv,
    left_fraction,
    left_to_right,
    lowest_terms,
    right_fraction,
    right_to_left,
)
from polycore.rational._invariants import (
    is_biproper,
    is_proper,
    is_stable,
    is_strictly_proper,
    mcmillan_degree,
    mcmillan_form,
    poles,
    rank,
    structure_at_infinity,
    zeros,
)
from polycore.rational._matrix import RationalMatrix
from polycore.rational._normal import (
    NormalApproximation,
    StructuralDecomposition,
    is_normal,
    normal_approximation,
    structural_decomposition,
)
from polycore.rational._partial_fractions import (
    PartialFractions,
    Residues,
    partial_fractions,
    residues,
)
from polycore.rational._series import (
    from_markov,
    laurent_expansion,
    markov_parameters,
    polynomial_part,
)

__all__ = [
    "DoublyCoprime",
    "NormalApproximation",
    "PartialFractions",
    "RationalMatrix",
    "Residues",
    "StructuralDecomposition",
    "allclose",
    "block",
    "det",
    "diag",
    "doubly_coprime",
    "from_left_fraction",
    "from_markov",
    "from_right_fraction",
    "from_zpk",
    "hstack",
    "inv",
    "is_biproper",
    "is_normal",
    "is_proper",
    "is_stable",
    "is_strictly_proper",
    "laurent_expansion",
    "left_fraction",
    "left_to_right",
    "lowest_terms",
    "markov_parameters",
    "mcmillan_degree",
    "mcmillan_form",
    "normal_approximation",
    "null_space",
    "partial_fractions",
    "poles",
    "polynomial_part",
    "rank",
    "residues",
    "right_fraction",
    "right_to_left",
    "solve",
    "solve_proper",
    "structural_decomposition",
    "structure_at_infinity",
    "vstack",
    "zeros",
]
