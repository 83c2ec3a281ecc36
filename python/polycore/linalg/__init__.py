"""Reductions of constant matrices and pencils."""

from polycore.linalg._rank import RankDecisions

__all__ = ["RankDecisions"]
