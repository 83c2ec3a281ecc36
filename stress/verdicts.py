"""Running a solver on a stack of problems, and judging each answer on its own."""

import enum
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import polycore as pc
from equations import Array, Equation

RESIDUAL_LIMIT = 1e-14


class Verdict(enum.IntEnum):
    SOLVED = 0  # a small residual, and no complaint
    WARNED = enum.auto()
    REFUSED = enum.auto()
    WRONG = enum.auto()  # no small residual, and no complaint


class Answers(NamedTuple):
    solutions: Array
    complaints: Array  # a Verdict for each problem, as the solver itself has it


def _blank(operands: Sequence[Array]) -> Answers:
    return Answers(np.full_like(operands[-1], np.nan), np.full(len(operands[-1]), Verdict.SOLVED))


def one_by_one(
    solve: Callable[..., Array],
    operands: Sequence[Array],
    refusal: type[Exception],
    warning: type[Warning],
) -> Answers:
    """Solve without batch axes. Only the given exception and warning count as complaints."""
    answers = _blank(operands)
    stacks = [np.broadcast_to(x, (len(operands[-1]), *x.shape[1:])) for x in operands]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for k, problem in enumerate(zip(*stacks, strict=True)):
            caught.clear()
            try:
                answers.solutions[k] = solve(*problem)
            except refusal:
                answers.complaints[k] = Verdict.REFUSED
            else:
                if any(issubclass(w.category, warning) for w in caught):
                    answers.complaints[k] = Verdict.WARNED
    return answers


def batched(solve: Callable[..., Array], operands: Sequence[Array]) -> Answers:
    """Solve in one call of polycore. Its one warning excuses only the slices that it lists."""
    answers = _blank(operands)
    with warnings.catch_warnings(record=True, action="always") as caught:
        answers.solutions[:] = solve(*operands, on_error="nan")
    for warning in (w.message for w in caught if isinstance(w.message, pc.AccuracyWarning)):
        answers.complaints[[k for (k,) in warning.indices]] = Verdict.WARNED
        answers.complaints[[k for (k,) in warning.failed]] = Verdict.REFUSED
    return answers


def judge(equation: Equation, operands: Sequence[Array], answers: Answers) -> tuple[Array, Array]:
    """Return the verdict and the normalized residual of each problem."""
    residuals = equation.residuals(operands, answers.solutions)
    is_wrong = (answers.complaints == Verdict.SOLVED) & ~(residuals <= RESIDUAL_LIMIT)
    return np.where(is_wrong, Verdict.WRONG, answers.complaints), residuals
