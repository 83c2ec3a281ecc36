"""Connections of models, the inverse and the dual."""

from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, norm
from polycore._base.errors import SingularEquationError
from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.typing import Array, MatrixLike
from polycore.canonical import is_regular
from polycore.systems._agreement import Witness
from polycore.systems._conversion import as_state_space, prepare
from polycore.systems._evaluation import is_plainly_regular
from polycore.systems._model import StateSpace, SystemLike, assemble, side_by_side, together


def _model_or_gain(value: Any) -> Any:
    if hasattr(value, "dt"):
        return as_state_space(value)
    if isinstance(value, str) or hasattr(value, "is_exact"):
        model = as_state_space(value)
        return model if model.order else assemble(model._parts, None)  # a constant fits any time
    return value


def _is_number(operand: Any) -> bool:
    return not isinstance(operand, StateSpace) and np.ndim(operand) == 0


def _operands(first: Any, second: Any) -> list[Any]:
    operands = [_model_or_gain(first), _model_or_gain(second)]
    if not any(isinstance(x, StateSpace) for x in operands):
        raise TypeError("a connection needs at least one model, but both operands are constants")
    return operands


def _loop_operands(plant: Any, controller: Any) -> list[Any]:
    """Turn a number into the multiple of the identity that fits the other operand."""
    operands = _operands(plant, controller)
    outputs = next(x for x in operands if isinstance(x, StateSpace)).shape[0]
    return [x * np.eye(outputs, dtype=int) if _is_number(x) else x for x in operands]


def series(first: SystemLike | MatrixLike, second: SystemLike | MatrixLike) -> StateSpace:
    """Feed the output of `first` into `second`, which is ``second @ first``.

    Here and in the other connections, either may be a constant. The states of the first come first.
    """
    before, after = _operands(first, second)
    product: StateSpace = (
        before * after if _is_number(before) or _is_number(after) else after @ before
    )
    return product


def parallel(first: SystemLike | MatrixLike, second: SystemLike | MatrixLike) -> StateSpace:
    """Give both the same input, and add their outputs."""
    one, other = _operands(first, second)
    total: StateSpace = one + other
    return total


def append(first: SystemLike | MatrixLike, second: SystemLike | MatrixLike) -> StateSpace:
    """Put two models side by side, each with its own inputs and outputs."""
    algebra, operands, dt = together(_operands(first, second))
    return assemble(side_by_side(*operands), dt, algebra)


def _is_invertible(matrix: Array, sizes: Array, algebra: Algebra) -> bool:
    """Say whether it stays so when each entry moves by the tolerance times its entry of `sizes`.

    The measure is the spectral radius of ``|inverse| sizes``, which no choice of units changes.
    """
    if algebra.exact or not len(matrix):
        return algebra.rank(matrix) == len(matrix)
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            radius = np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(matrix)) @ sizes)).max()
    except np.linalg.LinAlgError:
        return False
    return bool(algebra.count(np.array([1 / radius]), 1.0))


def _channel_sizes(parts: Realization, discrete: bool) -> Array:
    """Return the size of each entry of the transfer matrix, about as far out as its poles lie."""
    if parts.a.dtype == object:
        return parts.d
    a, b, c, d, _ = balanced(parts)
    reach = max(norm(a), float(discrete and parts.e is None)) or np.inf
    sizes = np.outer(np.abs(c).max(axis=1, initial=0), np.abs(b).max(axis=0, initial=0) / reach)
    return np.abs(d) + sizes


def _eliminated(
    parts: Realization, m: Array, l: Array, f: Array, algebra: Algebra, sizes: Array
) -> Realization | None:
    """Close a model by ``0 = M x + L u + F v``, and return that from v to ``[u; y]``.

    If L is singular beside `sizes`, u joins the state. The result is None if that leaves a singular
    pencil.
    """
    if _is_invertible(l, sizes, algebra):
        a, b, c, d, e = _showing_input(parts, algebra)
        gain, direct = -algebra.solve(l, m), -algebra.solve(l, f)
        return Realization(a + b @ gain, b @ direct, c + d @ gain, d @ direct, e)
    closed = _constrained(parts, m, l, f, algebra)
    if is_plainly_regular(closed, algebra):
        return closed
    return closed if is_regular(closed.explicit_e, closed.a, tol=algebra.given_tol) else None


def _showing_input(parts: Realization, algebra: Algebra) -> Realization:
    """Return the model with the output ``[u; y]``."""
    order, inputs = parts.b.shape
    c = np.vstack([algebra.zeros(inputs, order), parts.c])
    return parts._replace(c=c, d=np.vstack([algebra.eye(inputs), parts.d]))


def _constrained(parts: Realization, m: Array, l: Array, f: Array, algebra: Algebra) -> Realization:
    """Return the model of `_eliminated` in which u is a state. It rounds nothing."""
    a, b, c, d, _ = _showing_input(parts, algebra)
    a, e = np.block([[a, b], [m, l]]), block_diagonal(parts.explicit_e, 0 * l)
    return Realization(a, np.vstack([0 * b @ f, f]), np.hstack([c, d]), 0 * d @ f, e)


def feedback(
    plant: SystemLike | MatrixLike,
    controller: SystemLike | MatrixLike = 1,
    *,
    sign: int = -1,
    tol: float | None = None,
) -> StateSpace:
    """Close the loop ``u = v + sign * controller(y)``, and return the model from v to y.

    A number stands for that multiple of the identity. If the algebraic loop is singular, the result
    is a descriptor model.

    Raises
    ------
    SingularEquationError
        If the loop is not well posed: ``I - sign * controller @ plant`` is singular at every s.

    Examples
    --------
    >>> pc.systems.poles(pc.systems.feedback("1/s", 2))
    array([-2.])
    """
    if sign not in (1, -1):
        raise ValueError(f"sign must be 1 or -1, got {sign!r}")
    algebra, (first, second), dt = together(_loop_operands(plant, controller))
    outputs, inputs = first.d.shape
    if second.d.shape != (inputs, outputs):
        raise ValueError(
            f"the controller must have shape {(inputs, outputs)}, got {second.d.shape}"
        )
    algebra = Algebra(algebra.exact, tol, algebra.single)
    a, _, _, _, e = side_by_side(first, second)
    a[len(first.a) :, : len(first.a)] = second.b @ first.c
    c = np.hstack([first.c, algebra.zeros(outputs, len(second.a))])
    opened = Realization(a, np.vstack([first.b, second.b @ first.d]), c, first.d, e)
    loop = sign * second.d @ first.d
    m, identity = sign * np.hstack([second.d @ first.c, second.c]), algebra.eye(inputs)
    sizes = identity + np.abs(second.d) @ np.abs(first.d)
    closed = _eliminated(opened, m, loop - identity, identity, algebra, sizes)
    if closed is None:
        raise SingularEquationError("the loop is not well posed: its return difference is singular")
    algebra.warn("the algebraic loop")
    return assemble(closed._replace(c=closed.c[inputs:], d=closed.d[inputs:]), dt, algebra)


def inverse(sys: SystemLike, *, tol: float | None = None) -> StateSpace:
    """Return the model from y back to u. If D is singular or negligible, it is a descriptor model.

    Raises
    ------
    SingularEquationError
        If the transfer matrix is singular.

    Examples
    --------
    >>> pc.systems.inverse(pc.StateSpace(-2, 1, 1))(3)
    array([[5.]])
    """
    model, algebra, parts = prepare(sys, tol)
    outputs, inputs = model.shape
    if outputs != inputs:
        raise ValueError(f"the model must be square, but has {outputs} outputs and {inputs} inputs")
    sizes = _channel_sizes(parts, model.is_discrete)
    closed = _eliminated(parts, parts.c, parts.d, -algebra.eye(inputs), algebra, sizes)
    if closed is None:
        raise SingularEquationError("the transfer matrix is singular, and has no inverse")
    algebra.warn("the inverse")
    if algebra.takes_entries and closed.e is None and closed.b.size:
        # A division by a small D, as that of a low-pass filter, can round the poles of A away.
        unrounded = _constrained(parts, parts.c, parts.d, -algebra.eye(inputs), algebra)
        witness = Witness(unrounded, [parts.a], model.is_discrete, algebra)
        closed = unrounded if witness.misfit(witness.values_of(closed)) else closed
    return model._like(closed._replace(c=closed.c[:inputs], d=closed.d[:inputs]), algebra)


def dual(sys: SystemLike) -> StateSpace:
    """Return ``(A^T, C^T, B^T, D^T, E^T)``, whose transfer matrix is the transpose."""
    model = as_state_space(sys)
    return model._like(model._parts.dual)
