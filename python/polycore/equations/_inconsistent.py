"""The error for a linear equation whose right side lies outside the range of its operator."""

from polycore._errors import NoSolutionError, SingularEquationError


class InconsistentEquationError(SingularEquationError, NoSolutionError):
    """A linear equation is singular, and is known to have no solution rather than many."""

    __module__ = "polycore"
