"""Whether something that was derived from a model has its transfer matrix, beside every pole."""

import functools

import numpy as np

from polycore._base.algebra import Algebra, converged
from polycore._base.determinant import jittered
from polycore._base.errors import warn_accuracy
from polycore._base.model import Realization
from polycore._base.tolerances import (
    ACCEPTABLE_ERROR,
    DEFAULT_TOLERANCE,
    GENERIC_DIRECTION,
    HALF_PRECISION,
    PROBE_MISFIT,
)
from polycore._base.typing import Array
from polycore._core import models as kernels
from polycore.systems._evaluation import Response

# Zeros far beyond the poles show at these multiples of the fastest.
_FAR = GENERIC_DIRECTION * np.array([1e2, 1e4, 1e6])
# An entry counts as at least this share of its peak, and so may miss by some thousand roundings of
# that. The second is for single precision.
_FLOOR = 1e-7
_SINGLE_FLOOR = 1.0


class Witness:
    """The values of a floating-point model beside the eigenvalues of some matrices.

    With `far`, the last few `points` lie far beyond them.
    """

    def __init__(
        self,
        parts: Realization,
        dynamics: list[Array],
        discrete: bool,
        algebra: Algebra,
        far: bool = False,
    ) -> None:
        self._parts, self._algebra = parts, algebra
        points = [converged(kernels.probe_points(a, discrete)) for a in dynamics]
        self._near = slice(-len(_FAR) if far else None)
        self.points = np.concatenate([*points, np.abs(points[0]).max() * _FAR] if far else points)
        self.values = self.values_of(parts)
        self._sizes = np.abs(self.values)

    def values_of(self, parts: Realization) -> Array:
        """Return those of any model at the points, with NaN at a pole."""
        return Response(parts).values(self.points)

    @functools.cached_property
    def _noise(self) -> Array:
        """What errors in the entries may do to the values."""
        matrices = tuple(x for x in self._parts if x is not None)
        copies = jittered(matrices, self._algebra.entry_accuracy)
        return np.fmax(*(np.abs(self.values_of(Realization(*x)) - self.values) for x in copies))

    def is_plainly_matched(self, values: Array) -> bool:
        """Say whether every entry, however small, has half of its digits."""
        return bool((np.abs(values - self.values) <= HALF_PRECISION * self._sizes).all())

    def is_matched(self, values: Array) -> bool:
        """The same, but for what errors in the data explain, and for values out of range."""
        gaps = np.abs(values - self.values)
        return not (gaps > HALF_PRECISION * self._sizes + self._noise).any()

    def misfit(self, values: Array) -> float:
        """Return the relative error of values beside the poles, or zero if it is harmless."""
        sizes = np.nan_to_num(self._sizes[self._near])
        peaks = sizes.max(axis=0)
        sizes = sizes + (_SINGLE_FLOOR if self._algebra.single else _FLOOR) * peaks
        gaps = np.abs(values - self.values)[self._near]
        if (gaps <= PROBE_MISFIT * sizes).all():
            return 0.0
        gaps = np.where(np.isnan(self.values[self._near]), 0, np.nan_to_num(gaps, nan=np.inf))
        noise = np.nan_to_num(self._noise[self._near])
        # An entry that errors in the data could have made is zero, and has no digits to lose.
        gaps = np.where(peaks <= noise.max(axis=0), 0, gaps - np.minimum(noise, _FLOOR * peaks))
        with np.errstate(over="ignore"):
            worst = float((gaps / np.where(sizes > 0, sizes, 1)).max())
        return worst if worst > PROBE_MISFIT else 0.0

    def check(self, values: Array, subject: str) -> None:
        """Warn if `subject`, which has these values, misses the model beside a pole."""
        if misfit := self.misfit(values):
            warn_accuracy(
                f"{subject} differs from the model by {misfit:.1e} of its value beside a pole: "
                "this form is too sensitive to rounding; keep the model, or use exact mode"
            )

    def differs_from(self, other: "Witness") -> bool:
        """Say whether two models with the same points differ by more than both their errors."""
        gaps = np.abs(self.values - other.values)
        return bool((gaps > ACCEPTABLE_ERROR * self._sizes + self._noise + other._noise).any())


def check_model(
    given: Realization,
    derived: Realization,
    slow: Array,
    discrete: bool,
    algebra: Algebra,
    subject: str,
) -> None:
    """Compare a derived model, as the user gets it, with one whose finite part has the A `slow`."""
    if algebra.takes_entries and given.d.size:
        rates = np.abs(slow.diagonal())
        # The probes take a pole this slow for an integrator, but here it may be a given entry.
        lost = slow.diagonal()[(rates > 0) & (rates < DEFAULT_TOLERANCE * rates.max(initial=0))]
        dynamics = [slow, np.diag(lost)] if len(lost) and not discrete else [slow]
        witness = Witness(given, dynamics, discrete, algebra)
        witness.check(witness.values_of(derived), subject)
