"""One problem, and the verdict on polycore's answer to it."""

import enum
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import flint
import numpy as np
import scipy.optimize
from numpy.typing import NDArray

import polycore as pc

Array: TypeAlias = NDArray[Any]

BITS = 512  # of long arithmetic
ACCEPTABLE_ERROR = 1e-4
# A complaint is false if a change in the last bit of each entry moves the answer by less than this.
WELL_DETERMINED = 1e-8


class Verdict(enum.Enum):
    RIGHT = "Right"
    RIGHTLY_FLAGGED = "Rightly flagged"
    FALSELY_FLAGGED = "Falsely flagged"
    WRONG = "Silently wrong"


class Trial(NamedTuple):
    """`is_easy` says that there was no cause to complain. It gets None after a refusal."""

    call: Callable[[], Any]
    error: Callable[[Any], float]
    is_easy: Callable[[Any], bool]

    def run(self) -> tuple[Verdict, str]:
        """Return the verdict, and the complaint or the error."""
        try:
            with (
                warnings.catch_warnings(record=True, action="always") as caught,
                flint.ctx.workprec(53),  # as a user has it
            ):
                answer = self.call()
            complaints = [str(w.message) for w in caught if w.category is pc.AccuracyWarning]
        except pc.PolycoreError as refusal:
            answer, complaints = None, [str(refusal)]
        with np.errstate(all="ignore"):
            if complaints:
                is_false = self.is_easy(answer)
                verdict = Verdict.FALSELY_FLAGGED if is_false else Verdict.RIGHTLY_FLAGGED
                return verdict, complaints[0]
            error = self.error(answer)
        return Verdict.RIGHT if error <= ACCEPTABLE_ERROR else Verdict.WRONG, f"error {error:.1e}"


def verdict_on(
    pose: Callable[[str, int, int], tuple[str, Trial]], name: str, seed: int, case: int
) -> tuple[Verdict, str]:
    """Return that on one problem of a campaign, and a line about it."""
    with flint.ctx.workprec(BITS):
        family, trial = pose(name, seed, case)
        verdict, detail = trial.run()
    return verdict, f"{verdict.value}: {name} {case} ({family}): {detail}"


def jittered(rng: np.random.Generator, x: Array, size: float = 2 * np.finfo(float).eps) -> Array:
    return x * (1 + size * rng.uniform(-1, 1, x.shape))


def distance(x: Array | None, right: Array | None) -> float:
    """Return the error relative to the largest entry."""
    if x is None or right is None or x.shape != right.shape:
        return np.inf
    gap = np.abs(x - right).max(initial=0)
    return float(gap and gap / np.abs(right).max())


def matched_distance(found: Array, right: Array, sizes: Array) -> Array:
    """Return the relative error of each of the right values, in the best pairing."""
    if len(found) != len(right):
        return np.array([np.inf])
    gaps = np.abs(right[:, None] - found)
    errors = np.minimum(np.nan_to_num(gaps / sizes[:, None]), 1e10)
    return errors[scipy.optimize.linear_sum_assignment(errors**0.5)]


def of_value(
    rng: np.random.Generator,
    data: Sequence[Array],
    call: Callable[[], Any],
    reference: Callable[..., Any],
    measure: Callable[[Any, Any], float] = distance,
) -> Trial:
    """Pose a problem whose data has one right answer, which `reference` gives, or else None."""
    right = reference(*data)

    def is_easy(_: Any) -> bool:
        others = (reference(*(jittered(rng, x) for x in data)) for _ in range(3))
        return right is not None and all(
            other is not None and measure(other, right) < WELL_DETERMINED for other in others
        )

    return Trial(call, lambda x: np.inf if right is None else measure(x, right), is_easy)


def of_design(
    call: Callable[[], Any], error: Callable[[Any], float], exists: bool = False
) -> Trial:
    """Pose a problem with many right answers, or with none that floating point can hold.

    A warning is false if the answer had eight digits, and a refusal if one plainly `exists`.
    """
    return Trial(call, error, lambda x: exists if x is None else error(x) < WELL_DETERMINED)
