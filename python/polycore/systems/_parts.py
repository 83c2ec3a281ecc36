"""The matrices of a model, balanced, and separated into a slow and a fast subsystem."""

from typing import NamedTuple

import numpy as np

from polycore._core import staircase as kernels
from polycore._inputs import Array
from polycore.canonical._weierstrass import decouple
from polycore.linalg import ControllabilityStaircase, state_scales
from polycore.linalg._algebra import Algebra, norm
from polycore.linalg._units import column_units, descriptor_scales
from polycore.rational._models import Model
from polycore.systems._hidden import checked_staircase


class Parts(NamedTuple):
    """``E x' = A x + B u, y = C x + D u``, all exact or all of one dtype. None is the identity."""

    a: Array
    b: Array
    c: Array
    d: Array
    e: Array | None = None

    @property
    def dual(self) -> "Parts":
        return Parts(self.a.T, self.c.T, self.b.T, self.d.T, None if self.e is None else self.e.T)

    @property
    def explicit_e(self) -> Array:
        return Algebra(self.a.dtype == object).eye(len(self.a)) if self.e is None else self.e

    def scaled(self, rows: Array, cols: Array) -> "Parts":
        """Multiply the equations by `rows`, and take ``x / cols`` as the state."""
        e = None if self.e is None else rows[:, None] * self.e * cols
        return Parts(
            rows[:, None] * self.a * cols, rows[:, None] * self.b, self.c * cols, self.d, e
        )

    def scales(self) -> tuple[Array, Array]:
        """Return the powers of two that balance a floating-point model."""
        if self.e is None:
            cols = state_scales(self.a, self.b, self.c)
            return 1 / cols, cols
        rows, cols = descriptor_scales(self.e, self.a, self.b, self.c)
        more = kernels.pencil_scales(*(rows[:, None] * m * cols for m in (self.e, self.a)))
        return rows * more[0], cols * more[1]

    def balanced(self) -> "Parts":
        return self if self.a.dtype == object else self.scaled(*self.scales())


class Separated(NamedTuple):
    """``x1' = J x1 + B1 u`` and ``N x2' = x2 + B2 u``, where ``x = Q [x1; x2]``.

    P multiplies the equations. A standard model is all slow, and is left as it is.
    """

    slow: Model
    fast: Model
    p: Array
    q: Array
    infinite_index: int
    # Balancing would lift the rounding errors of a computed subsystem into significance.
    is_given: bool

    def staircase(self, part: Model, algebra: Algebra) -> ControllabilityStaircase:
        """Reduce a subsystem, whose inputs may come back in other units."""
        b = part.b if algebra.exact else part.b / self.port_units(part._replace(c=part.c[:0]))[0]
        return checked_staircase(part.a, b, algebra, balance=self.is_given)

    def port_units(self, part: Model) -> tuple[Array, Array]:
        """Return what to divide B and C by, so that no input or output drowns in the others."""
        if self.is_given and max(part.b.shape[1], len(part.c)) > 1:
            part = part.balanced()
        return column_units(part.b), column_units(part.c.T)[:, None]

    @property
    def balanced_slow(self) -> Model:
        return self.slow.balanced() if self.is_given else self.slow


def separate(parts: Parts, algebra: Algebra) -> Separated:
    order = len(parts.a)
    if parts.e is None:
        a, b, c = parts[:3]
        identity = algebra.eye(order)
        return Separated(
            Model(a, b, c), Model(a[:0, :0], b[:0], c[:, :0]), identity, identity, 0, True
        )
    rows, cols = (np.ones(order, int),) * 2 if algebra.exact else parts.scales()
    a, b, c, _, e = parts if algebra.exact else parts.scaled(rows, cols)
    assert e is not None
    form = decouple(e, a, algebra)
    subsystems = []
    finite = len(form.j)
    for part, matrix, source in ((slice(finite), form.j, a), (slice(finite, None), form.n, e)):
        p, q = form.p[part], form.q[:, part]
        subsystem = Model(matrix, algebra.product(p, b), algebra.product(c, q))
        if not algebra.exact:
            left, right = np.linalg.norm(p, axis=1), np.linalg.norm(q, axis=0)
            sizes = (
                np.outer(left, right) * norm(source),
                np.outer(left, np.linalg.norm(b, axis=0)),
                np.outer(np.linalg.norm(c, axis=1), right),
            )
            subsystem = Model(
                *(denoised(x, size, algebra) for x, size in zip(subsystem, sizes, strict=True))
            )
        subsystems.append(subsystem)
    return Separated(
        subsystems[0], subsystems[1], form.p * rows, cols[:, None] * form.q, form.index, False
    )


def denoised(matrix: Array, sizes: Array | float, algebra: Algebra) -> Array:
    """Make zero what is only rounding error, in a matrix computed from terms of `sizes`."""
    return (
        matrix if algebra.exact else np.where(np.abs(matrix) > algebra.tol / 100 * sizes, matrix, 0)
    )


def polynomial_terms(fast: Model, d: Array, algebra: Algebra) -> Array:
    """Return the ascending coefficients of the polynomial part, ``D - C2 (I + s N + ...) B2``."""
    n, b, c = fast
    terms: list[Array] = []
    block = b
    sizes: Array | float = 0.0
    if not algebra.exact:
        sizes = np.outer(np.linalg.norm(c, axis=1), np.linalg.norm(b, axis=0))
    while not terms or np.count_nonzero(block):  # N is strictly triangular or exact, so this ends
        terms.append(
            denoised((0 if terms else d) - algebra.product(c, block), 100 * sizes, algebra)
        )
        block, sizes = algebra.product(n, block), sizes * norm(n)
    return np.array(terms)
