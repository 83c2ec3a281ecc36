"""The linear equations that the one C++ driver solves, and the words for their failures."""

import cmath
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from polycore._batch import BatchedFunction, Incident, OnError, Status, format_number
from polycore._core import sylvester as kernels
from polycore._inputs import Array, require_choice
from polycore._signature import Signature

Method: TypeAlias = Literal["auto", "hessenberg-schur", "bartels-stewart"]
METHODS = ("auto", "hessenberg-schur", "bartels-stewart")  # in the order of the C++ enumeration

ABSENT = -1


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
        values: Sequence[Any],
        method: str = "auto",
        workers: int | None = None,
        on_error: OnError = "raise",
        check_condition: bool = False,
    ) -> Array:
        if method not in METHODS:
            require_choice(method, "method", METHODS)
        return self._function(
            values, workers, on_error, self.task, METHODS.index(method), bool(check_condition)
        )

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
            return (
                f"{incident.operand} must be upper quasi-triangular: zero below the subdiagonal, "
                "with no two adjacent subdiagonal entries nonzero"
            )
        return None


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
