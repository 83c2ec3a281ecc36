"""What went wrong in the slices of a call, and the one error or warning that tells of it all."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np

from polycore._base.errors import PolycoreError, UnfitDataError, warn_accuracy
from polycore._base.messages import NO_EQUATION, Cause, Status, Subject, describe, failure
from polycore._base.typing import Index, OnError, Shape
from polycore._core import reports

# A kernel returns the fields of an `Incident` for each slice that is not plainly solved.
Row: TypeAlias = tuple[int, int, int, int, float, float, complex]
Incidents: TypeAlias = list[Row]
Region: TypeAlias = tuple[slice, ...]

_DOUBTS = frozenset(cause for cause in Cause if reports.status_of(cause) == Status.INACCURATE)
_chunk: ContextVar[Region] = ContextVar("chunk", default=())


class Incident(NamedTuple):
    """The position of a slice in its flattened batch, and a kernel's `Report` on it."""

    position: int
    cause: int
    operand: int
    pencil: int
    condition: float
    gain_size: float
    eigenvalue: complex

    @property
    def is_solved(self) -> bool:
        """Whether there is a result, though an inaccurate one."""
        return self.cause in _DOUBTS


# Rows are read by position where there may be millions.
_POSITION: Final = 0
_CAUSE: Final = 1
_CONDITION: Final = 4


@contextlib.contextmanager
def as_chunk(region: Region) -> Iterator[None]:
    """Have a batch that is solved inside speak of its slices as this region of a larger one."""
    token = _chunk.set(region)
    try:
        yield
    finally:
        _chunk.reset(token)


class Findings:
    """The failures and the doubts of one call, by slice.

    A message is written only for the slice that stands as the example, so an entry is a kernel's
    row, an exception, or a function that words a doubt. `names` are those of the operands.
    """

    def __init__(
        self, batch_shape: Shape, names: Sequence[str] = (), subject: Subject = NO_EQUATION
    ) -> None:
        self.batch_shape = batch_shape
        self.names = names
        self.failures: dict[Index, Row | ValueError] = {}
        self.doubts: dict[Index, Row | Callable[[], str]] = {}
        self._subject = subject

    def add(self, rows: Incidents) -> None:
        """Take what a kernel returned."""
        indices: Iterable[Index] = [()] * len(rows)
        if self.batch_shape:
            positions = np.array([row[_POSITION] for row in rows], int)
            axes = np.unravel_index(positions, self.batch_shape)
            indices = zip(*(axis.tolist() for axis in axes), strict=True)
        for index, row in zip(indices, rows, strict=True):
            (self.doubts if row[_CAUSE] in _DOUBTS else self.failures)[index] = row

    def deliver(self, result: Any, on_error: OnError) -> Any:
        """Return the result, with one warning if anything is amiss, or raise for the failures."""
        notes = [self._doubt_message()] if self.doubts else []
        if self.failures and on_error != "nan":
            # In a variable of this frame, it would be in a cycle with its own traceback.
            raise self._exception(notes, result)
        if self.failures:
            notes.insert(0, f"{self._first_failure()[1]} (NaN is returned there)")
        if notes:
            failed = self._listed(self.failures)
            everywhere = self._listed(self.failures | self.doubts) if self.doubts else failed
            warn_accuracy("; ".join(notes), everywhere, failed)
        return result

    def _first_failure(self) -> tuple[ValueError, str]:
        """Return its error, and a message that places it in the batch."""
        first = min(self.failures)
        error = self._error(self.failures[first])
        return error, f"{self._locate(len(self.failures), 'failed; the first', first)}{error}"

    def _exception(self, notes: list[str], result: Any) -> ValueError:
        error, message = self._first_failure()
        if not self.batch_shape:
            return ValueError(message) if isinstance(error, UnfitDataError) else error
        kind = type(error) if isinstance(error, PolycoreError) else PolycoreError
        whole = kind("; ".join([message, *notes]))
        vars(whole).update(vars(error), indices=self._listed(self.failures), solution=result)
        return whole

    def _doubt_message(self) -> str:
        """Name the worst slice if kernels measured them all, and otherwise the first."""
        measured = {k: x[_CONDITION] for k, x in self.doubts.items() if not callable(x)}
        is_ranked = len(measured) == len(self.doubts)
        example = max(measured, key=measured.__getitem__) if is_ranked else min(self.doubts)
        what = f"are inaccurate; the {'worst' if is_ranked else 'first'}"
        doubt = self.doubts[example]
        words = doubt() if callable(doubt) else self._describe(Incident(*doubt))
        return self._locate(len(self.doubts), what, example) + words

    def _error(self, found: Row | ValueError) -> ValueError:
        if isinstance(found, ValueError):
            return found
        incident = Incident(*found)
        return failure(incident.cause, self._describe(incident))

    def _describe(self, incident: Incident) -> str:
        return describe(
            incident.cause,
            self.names[incident.operand] if incident.operand >= 0 else "",
            pencil=incident.pencil,
            condition=incident.condition,
            eigenvalue=incident.eigenvalue,
            subject=self._subject,
        )

    def _listed(self, slices: Iterable[Index]) -> list[Index]:
        """Return their indices in the user's batch, ascending. A single problem has none."""
        indices = sorted(slices) if self.batch_shape else []
        if region := _chunk.get():
            starts = [int(span.start) for span in region]
            return [tuple(map(sum, zip(index, starts, strict=True))) for index in indices]
        return indices

    def _locate(self, count: int, what: str, example: Index) -> str:
        if not self.batch_shape:
            return ""
        spans = ", ".join(f"{span.start}:{span.stop}" for span in _chunk.get())
        chunk = f" in the chunk [{spans}]" if spans else ""
        (index,) = self._listed([example])
        return (
            f"{count} of {math.prod(self.batch_shape)} problems{chunk} {what}, at index {index}: "
        )
