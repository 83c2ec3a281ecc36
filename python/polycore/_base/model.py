"""The matrices of a state-space model, as the floors pass them to each other."""

from typing import NamedTuple

import numpy as np

from polycore._base.dense import identity, zeros
from polycore._base.typing import Array


class Realization(NamedTuple):
    """``E x' = A x + B u, y = C x + D u``, all exact or all in floating point.

    None for E is the identity.
    """

    a: Array
    b: Array
    c: Array
    d: Array
    e: Array | None = None

    @staticmethod
    def of(a: Array, b: Array, c: Array) -> "Realization":
        """Return the strictly proper ``C inv(s I - A) B``."""
        return Realization(a, b, c, zeros((len(c), b.shape[1]), a.dtype))

    @property
    def abc(self) -> tuple[Array, Array, Array]:
        return self.a, self.b, self.c

    @property
    def is_exact(self) -> bool:
        return self.a.dtype == np.object_

    @property
    def dual(self) -> "Realization":
        e = None if self.e is None else self.e.T
        return Realization(self.a.T, self.c.T, self.b.T, self.d.T, e)

    @property
    def alone(self) -> "Realization":
        """The model without its inputs and outputs."""
        return Realization(self.a, self.b[:, :0], self.c[:0], self.d[:0, :0], self.e)

    @property
    def explicit_e(self) -> Array:
        return identity(len(self.a), self.is_exact) if self.e is None else self.e

    def scaled(self, rows: Array, cols: Array) -> "Realization":
        """Multiply the equations by `rows`, and take ``x / cols`` as the state."""
        e = None if self.e is None else rows[:, None] * self.e * cols
        return Realization(
            rows[:, None] * self.a * cols, rows[:, None] * self.b, self.c * cols, self.d, e
        )
