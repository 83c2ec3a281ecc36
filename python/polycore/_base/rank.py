"""Rank decisions, and how close they were."""

import math
from dataclasses import dataclass

from polycore._base.errors import warn_accuracy
from polycore._base.tolerances import EPSILON
from polycore._base.typing import Array
from polycore._core import staircase as kernels


@dataclass(frozen=True)
class RankDecisions:
    """The closest call among the rank decisions of a computation, relative to its data.

    Attributes
    ----------
    threshold : float
        Singular values at or below this counted as zero.
    smallest_kept : float
        The least one that counted as nonzero, or infinity.
    largest_dropped : float
        The greatest one that counted as zero.
    """

    __module__ = "polycore.linalg"

    threshold: float = 0.0
    smallest_kept: float = math.inf
    largest_dropped: float = 0.0

    @property
    def gap(self) -> float:
        """The factor between what was kept and what was dropped, or rounding errors if larger."""
        return self.smallest_kept / max(self.largest_dropped, EPSILON)

    @property
    def is_thin(self) -> bool:
        """Whether the gap is under 1000, so that other ranks fit the data about as well."""
        return self.gap < kernels.safe_gap

    def __or__(self, other: "RankDecisions") -> "RankDecisions":
        """Return the record of both computations."""
        return RankDecisions(
            max(self.threshold, other.threshold),
            min(self.smallest_kept, other.smallest_kept),
            max(self.largest_dropped, other.largest_dropped),
        )


def decide_rank(values: Array, threshold: float, scale: float) -> tuple[int, RankDecisions]:
    """Count the singular values above ``threshold * scale``."""
    relative = values / scale if scale else values
    kept = relative > threshold
    return int(kept.sum()), RankDecisions(
        threshold,
        float(relative[kept].min(initial=math.inf)),
        float(relative[~kept].max(initial=0.0)),
    )


def warn_if_thin(decisions: RankDecisions, subject: str) -> None:
    """Issue an `AccuracyWarning` if `subject`, such as "the rank", rests on a close call."""
    if decisions.is_thin:
        warn_accuracy(
            f"{subject} rests on a thin rank decision: relative to the data, a singular value of "
            f"{decisions.smallest_kept:.1e} counted as nonzero, while the largest that counted as "
            f"zero was {decisions.largest_dropped:.1e} (threshold {decisions.threshold:.1e}); "
            "set tol to the relative accuracy of the data, or use exact mode"
        )
