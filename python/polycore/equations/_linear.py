"""The linear equations that the one C++ driver solves, and the words for their failures."""

import cmath
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from polycore._batch import BatchedFunction, Incident, OnError, Progress, Status, format_number
from polycore._core import sylvester as kernels
from polycore._inputs import Array, require_choice
from polycore._signature import Signature
from polycore.equations import _exact_solvers
from polycore.equations._exact_batch import solve_exactly
from polycore.linalg._rational import Rational, identity

Method: TypeAlias = Literal["auto", "hessenberg-schur", "bartels-stewart"]
METHODS = ("auto", "hessenberg-schur", "bartels-stewart")  # in the order of the C++ enumeration

ABSENT = -1

_NOT_TRIANGULAR = (
    "{} must be upper quasi-triangular: zero below the subdiagonal, "
    "with no two adjacent subdiagonal entries nonzero"
)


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


class LinearEquation:
    """One kind of equation: its operands, its task, and why it can be singular.

    `clash` completes "the equation is singular: ...", with ``{0}`` for the eigenvalue at fault.
    """

    def __init__(self, signature: Signature, task: Task, clash: str) -> None:
        self.signature = signature
        self.task = task
        self._clash = clash
        self._function = BatchedFunction(
            kernels.solve, signature, signature.axes[-1:], self.explain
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
        plain = workers is None or (type(workers) is int and workers > 0)
        if (
            plain
            and method == "auto"
            and on_error == "raise"
            and not (check_condition or progress is not None)
        ):
            x = kernels.solve_plain(values, self.task)
            if x is not None:
                return x
        if method not in METHODS:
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
            METHODS.index(method),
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

    def explain(self, incident: Incident) -> str | None:
        if incident.status is Status.SINGULAR and not cmath.isnan(incident.eigenvalue):
            clash = self._clash.format(format_number(incident.eigenvalue))
            return f"the equation is singular to working precision: {clash}"
        if incident.status is Status.SINGULAR_PENCIL:
            names = self.signature.names
            on_left = incident.position == 0 or self.task.b == ABSENT
            pair = (self.task.a, self.task.c) if on_left else (self.task.b, self.task.d)
            first, second = (names[position] for position in pair)
            return (
                f"the equation is singular because the pencil ({first}, {second}) is: "
                f"det({first} - s {second}) vanishes for every s"
            )
        if incident.status is Status.WRONG_STRUCTURE:
            return _NOT_TRIANGULAR.format(incident.operand)
        return None


def _solve_exact_triangular(a: Rational, b: Rational, q: Rational) -> Rational:
    for name, matrix in (("a", a), ("b", b)):
        below = [(i, j) for i in range(matrix.nrows()) for j in range(i) if matrix[i, j] != 0]
        if any(i > j + 1 or (j, j - 1) in below for i, j in below):
            raise ValueError(_NOT_TRIANGULAR.format(name))
    return _exact_solvers.sylvester(a, b, q)


_SYLVESTER_OPERANDS = Signature(a="mm", b="nn", q="mn")
_SHARED = "a and -b share the eigenvalue {0}"

SYLVESTER = LinearEquation(_SYLVESTER_OPERANDS, Task(False, 0, ABSENT, 1, ABSENT), _SHARED)
TRIANGULAR_SYLVESTER = LinearEquation(
    _SYLVESTER_OPERANDS, SYLVESTER.task._replace(triangular=True), _SHARED
)
DISCRETE_SYLVESTER = LinearEquation(
    _SYLVESTER_OPERANDS,
    SYLVESTER.task._replace(discrete=True),
    "the eigenvalue {0} of a is the reciprocal of an eigenvalue of b",
)
GENERALIZED_SYLVESTER = LinearEquation(
    Signature(a="mm", b="nn", c="mm", d="nn", e="mn"),
    Task(False, 0, 2, 3, 1),
    "the pencils (a, c) and (-d, b) share the eigenvalue {0}, or one of them is singular",
)


def _lyapunov(discrete: bool, descriptor: bool) -> LinearEquation:
    signature = Signature(a="nn", e="nn", q="nn") if descriptor else Signature(a="nn", q="nn")
    task = Task(discrete, 0, 1 if descriptor else ABSENT, ABSENT, ABSENT)
    owner = "the pencil (a, e)" if descriptor else "a"
    mirror = "unit circle" if discrete else "imaginary axis"
    clash = f"{owner} has both the eigenvalue {{0}} and its mirror image in the {mirror}"
    return LinearEquation(signature, task, clash)


# By (discrete, has an E).
LYAPUNOV = {(d, e): _lyapunov(d, e) for d in (False, True) for e in (False, True)}
