"""Fundamental matrices, the equivalent standard model, and consistent states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_count, as_double, as_operand, require_finite
from polycore._base.model import Realization
from polycore._base.typing import Array, MatrixLike
from polycore.poly import PolyMatrix
from polycore.poly._shared import excess
from polycore.systems._conversion import as_state_space, prepare
from polycore.systems._model import StateSpace, SystemLike
from polycore.systems._separation import Separated, separate


def _expansion(split: Separated, lowest: int, algebra: Algebra) -> dict[int, Array]:
    finite = len(split.slow.a)
    terms, rows = {}, split.p[finite:]
    for power in range(split.infinite_index):
        terms[power], rows = -algebra.product(split.q[:, finite:], rows), split.fast.a @ rows
    terms, rows = dict(reversed(terms.items())), split.p[:finite]
    with np.errstate(over="ignore", invalid="ignore"):
        for power in range(-1, lowest - 1, -1):
            terms[power] = algebra.product(split.q[:, :finite], rows)
            rows = algebra.product(split.slow.a, rows)
    return {power: term for power, term in terms.items() if power >= lowest}


def fundamental_matrices(
    sys: SystemLike, lowest_power: int, *, tol: float | None = None
) -> dict[int, Array]:
    """Expand ``inv(s E - A)`` at infinity, as `poly.laurent_inverse` does, by the Weierstrass form.

    The keys are the powers of s, from the index minus one down to `lowest_power`. The matrix often
    written Phi_k has the key ``-k - 1``.

    Examples
    --------
    >>> {k: x.item() for k, x in pc.systems.fundamental_matrices(pc.StateSpace(2, 1), -3).items()}
    {-1: 1.0, -2: 2.0, -3: 4.0}
    """
    model, algebra, parts = prepare(sys, tol)
    lowest = as_count(lowest_power, "lowest_power", minimum=-(2**62))
    if message := excess(max(-lowest, 0), model.order**2):
        raise ValueError(f"lowest_power is too low: {message}")
    terms = _expansion(separate(parts, algebra), lowest, algebra)
    return {power: algebra.result(term) for power, term in terms.items()}


@dataclass(frozen=True, eq=False)
class Shuffled:
    """The standard model ``x' = a x + sum of inputs[j] u_j`` that a descriptor model obeys.

    Here u_j is the j-th derivative of the input, or the input j samples ahead. The two agree on
    consistent states only: `a` has an artificial eigenvalue zero for each infinite one.

    Attributes
    ----------
    a : ndarray
    inputs : list of ndarray
        One more than the index.
    multiplier : PolyMatrix
        The L with ``L (s E - A) = s I - a``.
    constraint_x, constraint_u : ndarray
        A state is consistent if ``constraint_x x + constraint_u [u_0; u_1; ...] = 0``.
    """

    __module__ = "polycore.systems"

    a: Array
    inputs: list[Array]
    multiplier: PolyMatrix
    constraint_x: Array
    constraint_u: Array

    @property
    def index(self) -> int:
        """The index of the pencil."""
        return len(self.inputs) - 1


def fast_gains(split: Separated) -> list[Array]:
    """Return the matrices with which the fast state is ``sum of gains[j] u_j``."""
    gains = [-split.fast.b]
    while len(gains) < split.infinite_index:
        gains.append(split.fast.a @ gains[-1])
    return gains[: split.infinite_index]


def shuffle(sys: SystemLike, *, tol: float | None = None) -> Shuffled:
    """Return the standard model and the constraints of Luenberger's shuffle algorithm.

    The multiplier is the one made of the fundamental matrices, which has the least degree and needs
    no rank decisions beyond those of the Weierstrass form.

    Raises
    ------
    SingularEquationError
        If the pencil is singular.
    """
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    terms = list(_expansion(split, -1, algebra).values())[::-1]
    finite = len(split.slow.a)
    return Shuffled(
        algebra.result(algebra.product(terms[0], parts.a)),
        [algebra.result(algebra.product(term, parts.b)) for term in terms],
        PolyMatrix(algebra.result(np.array(terms)), var="z" if model.is_discrete else "s"),
        algebra.result(algebra.product(split.p[finite:], parts.a)),
        algebra.result(-np.hstack([split.fast.b[:, :0], *fast_gains(split)])),
    )


def with_signals(
    sys: SystemLike, tol: float | None, *, floating: bool = False, **signals: Any
) -> tuple[StateSpace, Algebra, Realization, list[Any]]:
    """Bring a model and its states and signals to one arithmetic. A signal may be None."""
    model = as_state_space(sys)
    given = {name: as_array(x, name) for name, x in signals.items() if x is not None}
    exact = (
        model.is_exact and not floating and is_exact_call([model.A, *given.values()], ["a", *given])
    )
    model, algebra, parts = prepare(model if exact else model.to_float(), tol)
    if any(array.ndim and array.dtype.char in "dD" for array in given.values()):
        algebra.single = False  # The results widen, but the tolerance stays that of the model.
    for name, array in given.items():
        given[name] = exact_array(array) if exact else as_double(as_operand(array, name))
        if not exact:
            require_finite(given[name], name)
    return model, algebra, parts, [given.get(name) for name in signals]


def rounding_unit(*values: Any) -> float:
    """Return the machine epsilon of the least precise among a model's matrices and its signals."""
    coarse = any(np.asarray(x).dtype.char in "efF" for x in values)
    return float(np.finfo(np.float32 if coarse else float).eps)


def as_state(value: Array, name: str, order: int) -> Array:
    """Return a state as a column."""
    if value.size != order or value.size != max(value.shape, default=1):
        raise ValueError(f"{name} must be a vector of {order} states, got shape {value.shape}")
    return value.reshape(order, 1)


def as_samples(value: Array, name: str, width: int) -> Array:
    """Return a signal with one row for each sample."""
    value = value.reshape(-1, 1) if value.ndim < 2 and width == 1 else value
    if value.ndim != 2 or value.shape[1] != width:
        raise ValueError(f"{name} must have shape (samples, {width}), got {value.shape}")
    return value


def consistent_state(
    sys: SystemLike, x0: MatrixLike, u: MatrixLike | None = None, *, tol: float | None = None
) -> Array:
    """Project a state onto those that the input allows, keeping its finite part.

    Parameters
    ----------
    sys : StateSpace
    x0 : (n,) array_like
    u : (k, m) array_like, optional
        The first samples of the input or, in continuous time, its value and its derivatives at the
        start: at least as many as the index. Zero by default. With several inputs, a vector is one
        row.
    tol : float, optional

    Examples
    --------
    >>> sys = pc.StateSpace(np.diag([-1, -2]), [1, 1], e=np.diag([1, 0]))
    >>> pc.systems.consistent_state(sys, [7, 7], [4]).round(12)
    array([7., 2.])
    """
    model, algebra, parts, (state, signal) = with_signals(sys, tol, x0=x0, u=u)
    split = separate(parts, algebra)
    finite, gains = len(split.slow.a), fast_gains(split)
    inputs = model.shape[1]
    signal = algebra.zeros(len(gains), inputs) if signal is None else signal
    u = as_samples(signal[None] if signal.shape == (inputs,) else signal, "u", inputs)
    if len(u) < len(gains):
        raise ValueError(
            f"the model has index {len(gains)}, so u needs that many rows; got {len(u)}"
        )
    slow = algebra.product(split.p[:finite], parts.explicit_e, as_state(state, "x0", model.order))
    fast = sum((gain @ u[j] for j, gain in enumerate(gains)), algebra.zeros(model.order - finite))
    return algebra.result(split.q @ np.concatenate([slow[:, 0], fast]))
