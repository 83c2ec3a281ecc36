"""The states that an initial state and a sampled input lead to."""

import math
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.exponential import exponential
from polycore._base.inputs import as_operand, require_choice, require_finite
from polycore._base.model import Realization
from polycore._base.typing import Array
from polycore.systems._descriptor import fast_gains
from polycore.systems._model import StateSpace
from polycore.systems._separation import separate


class Propagator:
    """Steps a model through time. The response is linear, so a last axis holds many at once.

    An input has the axes (samples, derivatives, inputs, responses), and one derivative in discrete
    time. Between two samples in continuous time it is the polynomial that has the value and the
    derivatives of both, or with a zero-order hold it keeps the value of the first.
    """

    def __init__(
        self, model: StateSpace, parts: Realization, algebra: Algebra, times: Any, hold: str
    ) -> None:
        require_choice(hold, "hold", ("linear", "zero"))
        self.parts, self.algebra, self.hold = parts, algebra, hold
        self.is_discrete = model.is_discrete
        self.split = separate(parts, algebra)
        self.finite = len(self.split.slow.a)
        self.gains = fast_gains(self.split)
        # The samples by which the state looks ahead, or the derivatives that it depends on.
        self.lookahead = max(len(self.gains) - 1, 0) if self.is_discrete else 0
        used = [j + 1 for j, gain in enumerate(self.gains) if np.count_nonzero(gain)]
        self.derivatives = 1 if self.is_discrete else max(used, default=1)
        if self.is_discrete != (times is None):
            raise ValueError(
                "times must be given for a model in continuous time, and only for that"
            )
        self.times = np.zeros(0) if times is None else _checked_times(times)
        self._steps: dict[tuple[float, int], tuple[Array, Array]] = {}

    def slow_part(self, x: Array) -> Array:
        return self.algebra.product(self.split.p[: self.finite], self.parts.explicit_e, x)

    def states(self, slow: Array, u: Array) -> Array:
        """Return the state at each sample that the input determines."""
        count = len(u) - self.lookahead
        path = [slow]
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(count - 1):
                if self.is_discrete:
                    (a, b, _), drive = self.split.slow.abc, u[k, 0]
                else:
                    a, b = self._step(self.times[k + 1] - self.times[k], u.shape[1])
                    drive = u[k : k + 2].reshape(b.shape[1], u.shape[3])
                path.append(a @ path[-1] + b @ drive)
            states = (
                self.split.q[:, : self.finite] @ np.array(path)
                if self.parts.e is not None
                else np.array(path)
            )
            for j, gain in enumerate(self.gains[: None if self.is_discrete else self.derivatives]):
                drive = u[j : j + count, 0] if self.is_discrete else u[:, j]
                states = states + self.split.q[:, self.finite :] @ gain @ drive
        return states

    def outputs(self, states: Array, u: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.parts.c @ states + self.parts.d @ u[: len(states), 0]

    def _step(self, length: float, derivatives: int) -> tuple[Array, Array]:
        """Return the transition matrix, and the one that multiplies the samples at both ends."""
        key = float(f"{length:.12e}"), derivatives  # The steps of an even grid differ by rounding.
        if key not in self._steps:
            a, b, _ = self.split.slow.abc
            (order, inputs), terms = b.shape, 2 * derivatives
            # With the step as the unit of time, a chain of integrators generates the input.
            size = norm(b) * length or 1.0
            joint = np.kron(np.eye(terms, k=1), np.eye(inputs))
            joint = np.pad(joint, (order, 0)).astype(a.dtype)
            joint[:order, : order + inputs] = np.hstack([a * length, b * (length / size)])
            top = exponential(joint)[:order]
            ends = [np.eye(derivatives, terms)]
            ends.append(
                np.array(
                    [
                        [1 / math.factorial(k - j) if k >= j else 0 for k in range(terms)]
                        for j in range(derivatives)
                    ]
                )
            )
            taylor = np.linalg.inv(np.vstack(ends)) * np.tile(length ** np.arange(derivatives), 2)
            if self.hold == "zero":
                taylor = np.diag(np.eye(terms)[0])
            self._steps[key] = (
                top[:, :order],
                size * top[:, order:] @ np.kron(taylor, np.eye(inputs)),
            )
        return self._steps[key]


def _checked_times(times: Any) -> Array:
    array = as_operand(times, "times")
    require_finite(array, "times")
    if (
        array.dtype.kind == "c"
        or array.ndim != 1
        or not len(array)
        or (np.diff(array * 1.0) <= 0).any()
    ):
        raise ValueError("times must be a real, strictly increasing vector that is not empty")
    return array.astype(float)
