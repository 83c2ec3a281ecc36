"""The words for failures that several packages meet. Those of a kernel's report come from C++."""

import math
from typing import NamedTuple

import numpy as np

from polycore._base.errors import (
    ConvergenceError,
    NoSolutionError,
    SingularEquationError,
    UncontrollableError,
    UnfitDataError,
    UnobservableError,
)
from polycore._base.tolerances import ROUNDING_LEVEL
from polycore._base.typing import Array
from polycore._core import reports

Cause = reports.Cause
Equation = reports.Equation
Status = reports.Status
format_number = reports.format_number

INCONSISTENT = (
    "the rank decisions contradict each other: set tol to the relative accuracy of the data, "
    "or use exact mode"
)

_ERRORS: dict[int, type[ValueError]] = {
    Status.BAD_INPUT: UnfitDataError,
    Status.SINGULAR: SingularEquationError,
    Status.NO_SOLUTION: NoSolutionError,
    Status.NO_CONVERGENCE: ConvergenceError,
}
_MOST_LISTED = 8


class Subject(NamedTuple):
    """The problem that a report is about, which gives its matrices their names."""

    equation: int = Equation.NONE
    discrete: bool = False
    has_e: bool = False


NO_EQUATION = Subject()


def describe(
    cause: int,
    operand: str = "",
    *,
    pencil: int = -1,
    condition: float = 0.0,
    eigenvalue: complex = math.nan,
    subject: Subject = NO_EQUATION,
) -> str:
    """Word a cause. The other arguments are the fields of a `Report` that it sets."""
    return reports.describe(cause, operand, pencil, condition, eigenvalue, *subject)


def failure(cause: int, message: str | None = None) -> ValueError:
    """Return the exception for a cause, in its general words unless others are given."""
    return _ERRORS[reports.status_of(cause)](message or describe(cause))


def non_finite_message(name: str) -> str:
    return describe(Cause.NON_FINITE, name)


def listed(modes: Array) -> str:
    """Write eigenvalues for a message."""
    sizes = np.abs(modes[np.isfinite(modes)])
    modes = np.where(np.abs(modes) > ROUNDING_LEVEL * sizes.max(initial=0), modes, 0)
    shown = ", ".join(map(format_number, modes[:_MOST_LISTED]))
    return f"{shown}, ..." if len(modes) > _MOST_LISTED else shown


def uncontrollable(modes: Array, consequence: str) -> UncontrollableError:
    return UncontrollableError(
        f"{consequence}: no input moves the mode at {listed(modes)}", modes=modes
    )


def unobservable(modes: Array, consequence: str) -> UnobservableError:
    return UnobservableError(
        f"{consequence}: no output shows the mode at {listed(modes)}", modes=modes
    )
