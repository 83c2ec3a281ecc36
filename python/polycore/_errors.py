"""The exceptions and the warning that polycore raises."""

import math
import sys
import warnings
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class PolycoreError(np.linalg.LinAlgError):
    """A mathematical failure: the input is well formed, but has no answer that can be trusted.

    Attributes
    ----------
    indices : list of tuple of int
        For a call with batch axes, the slices that failed. Otherwise empty.
    solution : ndarray, tuple of ndarray or None
        For a call with batch axes, its result: NaN in the failed slices, the others solved.
    """

    __module__ = "polycore"

    def __init__(
        self,
        message: str = "",
        indices: list[tuple[int, ...]] | None = None,
        solution: Any = None,
    ) -> None:
        super().__init__(message)
        self.indices = [] if indices is None else indices
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.indices, self.solution)


class SingularEquationError(PolycoreError):
    """The equation has no unique solution: its operator is singular to working precision."""

    __module__ = "polycore"


class NoSolutionError(PolycoreError):
    """The equation has no solution of the kind that was asked for."""

    __module__ = "polycore"


class ConvergenceError(PolycoreError):
    """An iteration did not converge, or a method did not reach an acceptable residual."""

    __module__ = "polycore"


class _FixedModesError(PolycoreError):
    def __init__(
        self,
        message: str = "",
        indices: list[tuple[int, ...]] | None = None,
        solution: Any = None,
        modes: ArrayLike = (),
    ) -> None:
        super().__init__(message, indices, solution)
        self.modes = np.atleast_1d(modes)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.indices, self.solution, self.modes)


class UncontrollableError(_FixedModesError):
    """The input cannot move the eigenvalues in ``modes``."""

    __module__ = "polycore"


class UnobservableError(_FixedModesError):
    """The output does not show the eigenvalues in ``modes``."""

    __module__ = "polycore"


class AccuracyWarning(RuntimeWarning):
    """A result may have fewer than four good digits, or rests on a thin rank decision."""

    __module__ = "polycore"


# While this holds a list, accuracy warnings go there instead. Unlike `warnings.catch_warnings`, it
# affects one thread only.
held_warnings: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


def warn_accuracy(message: str) -> None:
    """Issue an `AccuracyWarning` that points at the user's line, however deep the call is."""
    if (held := held_warnings.get()) is not None:
        held.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("polycore."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def report_failures(
    failures: dict[tuple[int, ...], ValueError],
    batch_shape: tuple[int, ...],
    result: Any,
    on_error: str,
) -> None:
    """Raise or warn, once, for the slices of a batch that were solved one by one in Python."""
    if not failures:
        return
    index, first = next(iter(failures.items()))
    where = (
        f"{len(failures)} of {math.prod(batch_shape)} problems failed; the first, at index "
        f"{index}: "
    )
    message = f"{where if batch_shape else ''}{first}"
    if on_error == "nan":
        return warn_accuracy(f"{message} (NaN is returned there)")
    if not batch_shape:
        raise first
    error = (type(first) if isinstance(first, PolycoreError) else PolycoreError)(message)
    vars(error).update(vars(first), indices=list(failures), solution=result)
    raise error
