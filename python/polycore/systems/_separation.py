"""A model, separated into a slow and a fast subsystem."""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.model import Realization
from polycore._base.scaling import balanced, column_units, model_scales
from polycore._base.typing import Array
from polycore.canonical._shared import decouple
from polycore.linalg import ControllabilityStaircase
from polycore.linalg._shared import checked_staircase


class Separated(NamedTuple):
    """``x1' = J x1 + B1 u`` and ``N x2' = x2 + B2 u``, where ``x = Q [x1; x2]``.

    P multiplies the equations. A standard model is all slow, and is left as it is.
    """

    slow: Realization
    fast: Realization
    p: Array
    q: Array
    infinite_index: int
    # Balancing would lift the rounding errors of a computed subsystem into significance.
    is_given: bool

    def staircase(self, part: Realization, algebra: Algebra) -> ControllabilityStaircase:
        """Reduce a subsystem, whose inputs may come back in other units."""
        b = part.b if algebra.exact else part.b / self.port_units(part._replace(c=part.c[:0]))[0]
        return checked_staircase(part.a, b, algebra, balance=self.is_given)

    def port_units(self, part: Realization) -> tuple[Array, Array]:
        """Return what to divide B and C by, so that no input or output drowns in the others."""
        if self.is_given and max(part.b.shape[1], len(part.c)) > 1:
            part = balanced(part)
        return column_units(part.b), column_units(part.c.T)[:, None]

    @property
    def balanced_slow(self) -> Realization:
        return balanced(self.slow) if self.is_given else self.slow


def separate(parts: Realization, algebra: Algebra) -> Separated:
    order = len(parts.a)
    if parts.e is None:
        a, b, c = parts.abc
        identity = algebra.eye(order)
        return Separated(
            Realization.of(a, b, c),
            Realization.of(a[:0, :0], b[:0], c[:, :0]),
            identity,
            identity,
            0,
            True,
        )
    rows, cols = model_scales(parts)
    a, b, c, _, e = parts if algebra.exact else parts.scaled(rows, cols)
    assert e is not None
    form = decouple(e, a, algebra)
    subsystems = []
    finite = len(form.j)
    for part, matrix, source in ((slice(finite), form.j, a), (slice(finite, None), form.n, e)):
        p, q = form.p[part], form.q[:, part]
        blocks = [matrix, algebra.product(p, b), algebra.product(c, q)]
        if not algebra.exact:
            left, right = np.linalg.norm(p, axis=1), np.linalg.norm(q, axis=0)
            sizes = (
                np.outer(left, right) * norm(source),
                np.outer(left, np.linalg.norm(b, axis=0)),
                np.outer(np.linalg.norm(c, axis=1), right),
            )
            blocks = [denoised(x, size, algebra) for x, size in zip(blocks, sizes, strict=True)]
        subsystems.append(Realization.of(*blocks))
    return Separated(
        subsystems[0], subsystems[1], form.p * rows, cols[:, None] * form.q, form.index, False
    )


def denoised(matrix: Array, sizes: Array | float, algebra: Algebra) -> Array:
    """Make zero what is only rounding error, in a matrix computed from terms of `sizes`."""
    return (
        matrix if algebra.exact else np.where(np.abs(matrix) > algebra.tol / 100 * sizes, matrix, 0)
    )


def polynomial_terms(fast: Realization, d: Array, algebra: Algebra) -> Array:
    """Return the ascending coefficients of the polynomial part, ``D - C2 (I + s N + ...) B2``."""
    n, b, c = fast.abc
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
