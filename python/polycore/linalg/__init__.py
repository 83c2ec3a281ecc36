"""Reductions of constant matrices and pencils."""

from polycore._base.rank import RankDecisions
from polycore.linalg._block_diagonal import BlockDiagonalization, block_diagonalize
from polycore.linalg._characteristic import characteristic_polynomial
from polycore.linalg._condensed import hessenberg, hessenberg_triangular, qz, schur
from polycore.linalg._controllability import (
    ControllabilityStaircase,
    MinimalPart,
    controllability_staircase,
    minimal_part,
    state_scales,
)
from polycore.linalg._kronecker import (
    KroneckerStructure,
    PencilStaircase,
    kronecker_structure,
    pencil_staircase,
)
from polycore.linalg._rank import numerical_rank

__all__ = [
    "BlockDiagonalization",
    "ControllabilityStaircase",
    "KroneckerStructure",
    "MinimalPart",
    "PencilStaircase",
    "RankDecisions",
    "block_diagonalize",
    "characteristic_polynomial",
    "controllability_staircase",
    "hessenberg",
    "hessenberg_triangular",
    "kronecker_structure",
    "minimal_part",
    "numerical_rank",
    "pencil_staircase",
    "qz",
    "schur",
    "state_scales",
]
