"""A model, separated into a slow and a fast subsystem."""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import condition, norm
from polycore._base.model import Realization
from polycore._base.scaling import balanced, column_units, equilibrated, model_scales
from polycore._base.tolerances import EPSILON
from polycore._base.typing import Array
from polycore.canonical._shared import decouple
from polycore.linalg import ControllabilityStaircase, controllability_staircase
from polycore.linalg._shared import Reach, reach_of
from polycore.systems._roots import without_noise

# An entry that is left of terms this many times larger is too inexact to count as given.
_LARGEST_CANCELLATION = 1e2


class Separated(NamedTuple):
    """``x1' = J x1 + B1 u`` and ``N x2' = x2 + B2 u``, where ``x = Q [x1; x2]``.

    P multiplies the equations. A model with a nonsingular E is all slow, and keeps its states.
    """

    slow: Realization
    fast: Realization
    p: Array
    q: Array
    infinite_index: int
    # Whether each entry is accurate for its own size. If not, balancing would lift the rounding
    # errors of a subsystem into significance.
    is_given: bool

    @property
    def keeps_states(self) -> bool:
        return self.is_given and not self.infinite_index

    def staircase(self, part: Realization, algebra: Algebra) -> ControllabilityStaircase:
        """Reduce a subsystem, whose inputs may come back in other units."""
        b = part.b / self.port_units(part)[0]
        return controllability_staircase(part.a, b, tol=algebra.given_tol, balance=self.is_given)

    def reach(self, part: Realization, algebra: Algebra) -> Reach:
        """The same without the transformation."""
        return reach_of(part.a, part.b / self.port_units(part)[0], algebra, self.is_given)

    def port_units(self, part: Realization) -> tuple[Array | int, Array | int]:
        """Return what to divide B and C by, so that no input or output drowns in the others.

        Balancing sees to that for given data.
        """
        if self.is_given or part.is_exact:
            return 1, 1
        return column_units(part.b), column_units(part.c.T)[:, None]

    @property
    def balanced_slow(self) -> Realization:
        return balanced(self.slow) if self.is_given else self.slow


def _all_slow(a: Array, b: Array, c: Array, p: Array, algebra: Algebra) -> Separated:
    fast = Realization.of(a[:0, :0], b[:0], c[:, :0])
    return Separated(Realization.of(a, b, c), fast, p, algebra.eye(len(a)), 0, True)


def is_plainly_nonsingular(e: Array, algebra: Algebra) -> bool:
    """Say whether a balanced E is so in some units, and not by what may be rounding errors."""
    return without_noise(e) is e and condition(equilibrated(e)) * algebra.tol < 1


def explicit(parts: Realization, algebra: Algebra) -> Realization:
    """Divide the equations by a nonsingular E. The states, and the zeros that can, stay."""
    a, b, c, d, e = parts
    if e is None:
        return parts
    if algebra.exact:
        return Realization(algebra.solve(e, a), algebra.solve(e, b), c, d)
    rows = model_scales(parts)[0][:, None]
    e, order = rows * e, len(a)
    both = _without_residue(*_quotient(e, rows * np.hstack([a, b]), algebra))
    return Realization(both[:, :order], both[:, order:], c, d)


def _quotient(divisor: Array, matrix: Array, algebra: Algebra) -> tuple[Array, Array]:
    """Return ``inv(divisor) matrix``, and the size of the terms behind each entry."""
    quotient = Algebra(False).result(algebra.solve(divisor, matrix))
    return quotient, np.abs(algebra.inverse(divisor)) @ (np.abs(divisor) @ np.abs(quotient))


def _without_residue(matrix: Array, terms: Array) -> Array:
    return np.where(np.abs(matrix) > 4 * EPSILON * terms, matrix, 0)


def _by_elimination(parts: Realization, algebra: Algebra) -> Separated | None:
    """Solve the equations without a derivative for the states without one, if that loses nothing.

    So it is in most circuits. A unitary reduction would blur their slow modes by the fast ones.
    """
    a, b, c, _, e = parts
    assert e is not None
    rows, cols = e.any(axis=1), e.any(axis=0)
    order = np.count_nonzero(rows)
    if not 0 < order == np.count_nonzero(cols) < len(a):
        return None
    masses, constraints = e[rows][:, cols], a[~rows][:, ~cols]
    if not all(is_plainly_nonsingular(x, algebra) for x in (masses, constraints)):
        return None
    whole = np.block([[a[:, cols], b], [c[:, cols], np.zeros((len(c), b.shape[1]))]])
    kept = np.append(rows, np.ones(len(c), bool))
    links = np.vstack([a[rows], c])[:, ~cols]
    solved, solved_terms = _quotient(constraints, whole[~kept], algebra)
    solved = _without_residue(solved, solved_terms)
    terms = np.abs(whole[kept]) + np.abs(links) @ np.where(solved, solved_terms, 0)
    rest = _without_residue(whole[kept] - links @ solved, terms)
    if (terms > _LARGEST_CANCELLATION * np.abs(rest))[rest != 0].any():
        return None
    slow = Realization.of(rest[:order, :order], rest[:order, order:], rest[order:, :order])
    slow = explicit(slow._replace(e=masses), algebra)
    units = model_scales(slow)[1]

    identity = np.eye(len(a))
    fast_p = algebra.solve(constraints, identity[~rows])
    slow_p = algebra.solve(masses, identity[rows] - links[:order] @ fast_p)
    slow_q = identity[:, cols] - identity[:, ~cols] @ solved[:, :order]
    return Separated(
        slow.scaled(1 / units, units),
        Realization.of(0 * constraints, solved[:, order:], c[:, ~cols]),
        np.vstack([slow_p / units[:, None], fast_p]),
        np.hstack([slow_q * units, identity[:, ~cols]]),
        1,
        True,
    )


def separate(parts: Realization, algebra: Algebra) -> Separated:
    if parts.e is None:
        return _all_slow(*parts.abc, algebra.eye(len(parts.a)), algebra)
    rows, cols = model_scales(parts)
    a, b, c, _, e = scaled = parts if algebra.exact else parts.scaled(rows, cols)
    assert e is not None
    if algebra.takes_entries and is_plainly_nonsingular(e, algebra):
        inverse = cols[:, None] * algebra.inverse(e) * rows
        return _all_slow(*explicit(parts, algebra).abc, inverse, algebra)
    if algebra.takes_entries and (split := _by_elimination(scaled, algebra)):
        return split._replace(p=split.p * rows, q=cols[:, None] * split.q)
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
