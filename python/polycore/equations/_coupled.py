"""The coupled pair of Sylvester equations."""

from polycore._base.batch import BatchedFunction
from polycore._base.messages import Equation, Subject
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore._core import pencil_equations as kernels
from polycore.equations import _exact_solvers
from polycore.equations._exact_batch import solve_exactly
from polycore.equations._operands import COUPLED_AXES

_OPERANDS = Signature(**COUPLED_AXES)
_COUPLED = BatchedFunction(
    kernels.solve_coupled, _OPERANDS, ["mn", "mn"], Subject(Equation.COUPLED_SYLVESTER)
)


def solve_coupled_sylvester(
    a: MatrixLike,
    b: MatrixLike,
    c: MatrixLike,
    d: MatrixLike,
    e: MatrixLike,
    f: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
    check_condition: bool = False,
) -> tuple[Array, Array]:
    """Solve the pair of equations ``A R - L B = C`` and ``D R - L E = F``.

    The solution is unique exactly when the pencils ``(A, D)`` and ``(B, E)`` are regular and share
    no eigenvalue, finite or infinite. Any of the four matrices may be singular. Exact input gives
    an exact result.

    Parameters
    ----------
    a, d : (..., m, m) array_like
    b, e : (..., n, n) array_like
    c, f : (..., m, n) array_like
    workers, on_error, progress, check_condition
        As in `solve_sylvester`, whose errors and warnings also apply.

    Returns
    -------
    r, l : (..., m, n) ndarray

    Examples
    --------
    >>> pc.solve_coupled_sylvester(2, 1, 4, 1, 2, -1)
    (array([[3.]]), array([[2.]]))
    """
    values = (a, b, c, d, e, f)
    solution: tuple[Array, Array]
    if exact := _OPERANDS.exact(*values, batched=True):
        solution = solve_exactly(
            _exact_solvers.coupled_sylvester, exact, workers, on_error, progress, 2
        )
    else:
        solution = _COUPLED(values, workers, on_error, bool(check_condition), progress=progress)
    return solution
