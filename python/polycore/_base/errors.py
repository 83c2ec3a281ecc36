"""The exceptions and the warning that polycore raises."""

import functools
import sys
import warnings
from collections.abc import Sequence
from contextvars import ContextVar
from types import FrameType
from typing import Any, Self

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


class InconsistentEquationError(SingularEquationError, NoSolutionError):
    """A linear equation is singular, and is known to have no solution rather than many."""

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


class UnfitDataError(ValueError):
    """The values in one problem are bad input, as when a complex pole has no conjugate.

    In a batch that slice fails. Any other `ValueError` is about the whole call, or is our mistake.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueError, self.args


class AccuracyWarning(RuntimeWarning):
    """A result may have fewer than four good digits, or rests on a thin rank decision.

    Attributes
    ----------
    indices : list of tuple of int
        For a call with batch axes, every slice that the warning is about. Otherwise empty.
    failed : list of tuple of int
        Those of them that hold NaN, because of ``on_error="nan"``. The others are solved.
    """

    __module__ = "polycore"

    def __init__(
        self,
        *args: object,
        indices: Sequence[tuple[int, ...]] = (),
        failed: Sequence[tuple[int, ...]] = (),
    ) -> None:
        super().__init__(*args)
        self.indices = list(indices)
        self.failed = list(failed)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), indices=self.indices, failed=self.failed), self.args


_held: ContextVar[list[AccuracyWarning] | None] = ContextVar("held_warnings", default=None)


class HeldWarnings(list[AccuracyWarning]):
    """Collects accuracy warnings. Unlike `warnings.catch_warnings`, it affects one thread only."""

    def __enter__(self) -> Self:
        self._token = _held.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _held.reset(self._token)


def warn_accuracy(
    message: str, indices: Sequence[tuple[int, ...]] = (), failed: Sequence[tuple[int, ...]] = ()
) -> None:
    """Issue an `AccuracyWarning` that points at the user's line, however deep the call is."""
    warning = AccuracyWarning(message, indices=indices, failed=failed)
    if (held := _held.get()) is not None:
        held.append(warning)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("polycore."):
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)
