"""The linear equations that the one C++ driver solves."""

from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polycore._base.batch import BatchedFunction
from polycore._base.errors import UnfitDataError
from polycore._base.exact_matrix import Rational, identity
from polycore._base.inputs import require_choice
from polycore._base.messages import Cause, Equation, Subject, describe
from polycore._base.signature import Signature
from polycore._base.typing import Array, OnError, Progress
from polycore._core import sylvester as kernels
from polycore.equations import _exact_solvers
from polycore.equations._exact_batch import solve_exactly
from polycore.equations._operands import GENERALIZED_AXES, LYAPUNOV_AXES, SYLVESTER_AXES, without_e

Method: TypeAlias = Literal["auto", "hessenberg-schur", "bartels-stewart"]
METHODS = {method.name.lower().replace("_", "-"): int(method) for method in kernels.Method}
ABSENT = kernels.absent


class Task(NamedTuple):
    """Where the matrices of the C++ `Form` stand among the operands. The right side comes last.

    With the pencils (A, C) on the left and (B, D) on the right, the continuous form is
    ``A X D + C X B = Q`` and the discrete one ``C X D - A X B = Q``. An absent C or D is the
    identity; an absent B makes the right pencil the adjoint of the left one.
    """

    discrete: bool
    a: int
    c: int
    b: int
    d: int
    triangular: bool = False


def is_plain_call(workers: int | None, on_error: OnError, progress: Progress) -> bool:
    """Say whether the options allow a kernel's shortcut, which neither checks nor reads them."""
    is_count = workers is None or (type(workers) is int and workers > 0)
    return is_count and on_error == "raise" and progress is None


class LinearEquation:
    """One kind of equation: its operands, its task, and its name in messages."""

    def __init__(self, axes: dict[str, str], task: Task, equation: int) -> None:
        self.signature = Signature(**axes)
        self.task = task
        self.subject = Subject(equation, task.discrete, task.c != ABSENT)
        self._function = BatchedFunction(
            kernels.solve, self.signature, self.signature.axes[-1:], self.subject
        )

    def solve(
        self,
        values: tuple[Any, ...],
        method: str = "auto",
        workers: int | None = None,
        on_error: OnError = "raise",
        progress: Progress = None,
        check_condition: bool = False,
    ) -> Array:
        if is_plain_call(workers, on_error, progress) and method == "auto" and not check_condition:
            x = kernels.solve_plain(values, self.task)
            if x is not None:
                return x
        require_choice(method, "method", METHODS)
        side = values[-1]
        may_be_exact = type(side) is not np.ndarray or side.dtype.kind not in "fc"
        if may_be_exact and (exact := self.signature.exact(*values, batched=True)):
            solver = _solve_exact_triangular if self.task.triangular else self._solve_exact
            return solve_exactly(solver, exact, workers, on_error, progress)
        return self._function(
            values,
            workers,
            on_error,
            self.task,
            METHODS[method],
            bool(check_condition),
            progress=progress,
        )

    def _solve_exact(self, *operands: Rational) -> Rational:
        task, q = self.task, operands[-1]
        a, c = operands[task.a], identity(q.nrows()) if task.c == ABSENT else operands[task.c]
        if task.b == ABSENT:
            b, d = a.transpose(), c.transpose()
        else:
            b, d = operands[task.b], identity(q.ncols()) if task.d == ABSENT else operands[task.d]
        if task.discrete:
            return _exact_solvers.generalized_sylvester(-a, b, c, d, q)
        if task.c == ABSENT:
            return _exact_solvers.sylvester(a, b, q)
        return _exact_solvers.generalized_sylvester(a, d, c, b, q)


def _solve_exact_triangular(a: Rational, b: Rational, q: Rational) -> Rational:
    for name, matrix in (("a", a), ("b", b)):
        below = [(i, j) for i in range(matrix.nrows()) for j in range(i) if matrix[i, j] != 0]
        if any(i > j + 1 or (j, j - 1) in below for i, j in below):
            raise UnfitDataError(describe(Cause.NOT_TRIANGULAR, name))
    return _exact_solvers.sylvester(a, b, q)


SYLVESTER = LinearEquation(SYLVESTER_AXES, Task(False, 0, ABSENT, 1, ABSENT), Equation.SYLVESTER)
TRIANGULAR_SYLVESTER = LinearEquation(
    SYLVESTER_AXES, SYLVESTER.task._replace(triangular=True), Equation.SYLVESTER
)
DISCRETE_SYLVESTER = LinearEquation(
    SYLVESTER_AXES, SYLVESTER.task._replace(discrete=True), Equation.SYLVESTER
)
GENERALIZED_SYLVESTER = LinearEquation(
    GENERALIZED_AXES, Task(False, 0, 2, 3, 1), Equation.GENERALIZED_SYLVESTER
)


def _lyapunov(discrete: bool, descriptor: bool) -> LinearEquation:
    axes = LYAPUNOV_AXES if descriptor else without_e(LYAPUNOV_AXES)
    task = Task(discrete, 0, 1 if descriptor else ABSENT, ABSENT, ABSENT)
    return LinearEquation(axes, task, Equation.LYAPUNOV)


# By (discrete, has an E).
LYAPUNOV = {(d, e): _lyapunov(d, e) for d in (False, True) for e in (False, True)}
