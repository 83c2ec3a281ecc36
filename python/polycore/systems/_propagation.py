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
from polycore._core import response as kernels
from polycore.systems._descriptor import fast_gains
from polycore.systems._model import StateSpace
from polycore.systems._separation import separate

# Steps that agree to this many bits are the same. Those of an even grid differ by rounding.
_STEP_BITS = 40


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

    def run(self, slow: Array, u: Array) -> tuple[Array, Array]:
        """Return the states and the outputs at each sample that the input determines."""
        count = len(u) - self.lookahead
        _, _, c, d, _ = self.parts
        if self.split.keeps_states and not self.algebra.exact:
            return self._recur(slow, u, c, d)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.algebra.exact:
                (a, b, _), path = self.split.slow.abc, [slow]
                for drive in u[: count - 1, 0]:
                    path.append(a @ path[-1] + b @ drive)
                states = np.array(path)
            else:
                states = self._recur(slow, u, c[:0, : self.finite], d[:0])[0]
            if not self.split.keeps_states:
                states = self.split.q[:, : self.finite] @ states
            for j, gain in enumerate(self.gains[: None if self.is_discrete else self.derivatives]):
                drive = u[j : j + count, 0] if self.is_discrete else u[:, j]
                states = states + self.split.q[:, self.finite :] @ gain @ drive
            return states, c @ states + d @ u[:count, 0]

    def _recur(self, start: Array, u: Array, c: Array, d: Array) -> tuple[Array, Array]:
        """Step the finite part in floating point, and give it the outputs ``C x + D u``."""
        count, runs = len(u) - self.lookahead, u.shape[3]
        if self.is_discrete:
            steps, choices = [self.split.slow[:2]], np.zeros(count, np.int64)
            drives = u[:count, 0]
        else:
            lengths, choices = _distinct_steps(self.times)
            steps = [self._step(length, u.shape[1]) for length in lengths]
            both_ends = np.hstack([u, np.concatenate([u[1:], u[-1:]])])
            drives = both_ends.reshape(count, 2 * u.shape[1] * u.shape[2], runs)
        order, dtype = self.finite, np.result_type(start, u, c, *steps[0])
        maps = np.zeros((len(steps), order + len(c), order + drives.shape[1]), dtype)
        for own, (a, b) in zip(maps, steps, strict=True):
            own[:order, :order], own[:order, order:] = a, b
        maps[:, order:, :order], maps[:, order:, order : order + d.shape[1]] = c, d
        if dtype.kind == "c":  # A complex number is a pair of real ones.
            maps = np.kron(maps.real, np.eye(2)) + np.kron(maps.imag, [[0, -1], [1, 0]])
        signals = (start.T, drives.transpose(2, 0, 1))
        starts, inputs = (np.ascontiguousarray(x, dtype).view(float) for x in signals)
        found = kernels.propagate(maps, choices, starts, inputs)
        states, outputs = (x.view(dtype).transpose(1, 2, 0) for x in found)
        return states, outputs

    def _step(self, length: float, derivatives: int) -> tuple[Array, Array]:
        """Return the transition matrix, and the one that multiplies the samples at both ends."""
        key = length, derivatives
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


def _distinct_steps(times: Array) -> tuple[Array, Array]:
    """Return the lengths of the steps, and for each instant which of them follows it."""
    lengths = np.diff(times) if len(times) > 1 else np.zeros(1)
    fractions, exponents = np.frexp(lengths)
    keys = np.ldexp(np.ldexp(fractions, _STEP_BITS).round(), exponents)
    if keys.min() == keys.max():
        return lengths[:1], np.zeros(len(times), np.int64)
    _, firsts, choices = np.unique(keys, return_index=True, return_inverse=True)
    return lengths[firsts], np.append(choices, choices[-1])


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
