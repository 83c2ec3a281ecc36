"""The minimal realization of a rational matrix, and its poles."""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, sorted_spectrum
from polycore._base.errors import warn_accuracy
from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.spectrum import checked_eigenvalues
from polycore._base.tolerances import ACCEPTABLE_ERROR, CHAIN_LOSS, ROUNDING_LEVEL
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.linalg._shared import floating_minimal_part
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    are_plain_zeros,
    is_shift,
    magnitudes,
    regular_zeros,
    without_noise,
)
from polycore.rational._cancellation import (
    Fraction,
    column_groups,
    coprime_fraction,
    order_by_columns,
    with_merged_denominators,
)
from polycore.rational._factors import entry_roots, factors_of
from polycore.rational._matrix import RationalMatrix
from polycore.rational._models import controller_form, state_fraction
from polycore.rational._operands import split
from polycore.rational._samples import Samples, acceptable_misfit

# A sum under this share of its terms is their rounding errors, and those of the factors in them.
_CANCELLED = 1e-13
# The null space is quick if its degrees add up to no more than this.
_FEW_POLES = 12
# It takes seconds past this.
_MANY_POLES = 60
# A staircase is plain if it keeps no link under this, and drops only rounding errors.
_PLAIN_LINK = 1e-6
# With many poles it is enough that what it keeps and what it drops are this far apart.
_WIDE_GAP = 1e5
# A computed pole belongs to a given root if every other is this many times further.
_CLEARLY_NEAREST = 3


def fraction_of(model: Realization, polynomial: PolyMatrix, algebra: Algebra) -> Fraction:
    """Return that of ``C inv(s I - A) B + polynomial``, for a minimal model."""
    x, d = state_fraction(model.a, model.b, algebra, polynomial.var)
    c = x._like(model.c[None])
    n = c @ x + polynomial @ d
    if n.is_exact:
        return Fraction(n, d)
    sizes = (magnitudes(c) @ magnitudes(x) + magnitudes(polynomial) @ magnitudes(d)).coeffs
    return Fraction(without_noise(n, _CANCELLED * sizes[: len(n.coeffs)].real), d)


class Minimal(NamedTuple):
    """``G = C inv(s I - A) B + polynomial``.

    If nothing cancels in the columns of G, or of its transpose, that matrix is `source`. Otherwise
    the `denominator` of a coprime fraction may be known.
    """

    model: Realization
    polynomial: PolyMatrix
    source: RationalMatrix | None = None
    denominator: PolyMatrix | None = None

    def poles(self, g: RationalMatrix, algebra: Algebra) -> Array:
        if algebra.exact:
            return algebra.eigenvalues(self.model.a)
        if (source := self.source) is not None:
            roots = [entry_roots(source, rows[0], j, "below") for j, rows in column_groups(source)]
            return sorted_spectrum(np.concatenate([np.zeros(0), *roots]))
        if self.denominator is None:
            values = checked_eigenvalues(self.model.a, float(is_shift(g.var)))
        else:
            values = regular_zeros(self.denominator, algebra.trial(), len(self.model.a))
        return _as_given(values, g) if algebra.takes_entries and len(values) else values


def _as_given(poles: Array, g: RationalMatrix) -> Array:
    """Move each to the nearest root of a denominator, if those are all well conditioned.

    A computed denominator of high degree holds them less well than the given ones of low degree.
    """
    below, parts = g.entry_denominators, []
    entries = below.coeffs.reshape(len(below.coeffs), -1)
    for k in np.unique(entries, axis=1, return_index=True)[1]:
        entry = np.trim_zeros(entries[:, k])
        parts += [np.roots(entry[::-1]), np.zeros(int(not entries[0, k]))]
        if not are_plain_zeros(PolyMatrix(entry), parts[-2]):
            return poles
    roots = np.concatenate(parts)
    gaps = np.abs(poles[:, None] - roots)
    nearest = roots[gaps.argmin(axis=1)]
    sizes = np.abs(nearest - float(is_shift(g.var)))[:, None]
    is_other = np.abs(nearest[:, None] - roots) > ACCEPTABLE_ERROR / 10 * sizes
    if (np.where(is_other, gaps, np.inf).min(axis=1) < _CLEARLY_NEAREST * gaps.min(axis=1)).any():
        warn_accuracy("some poles are too close together to tell which repeats; use exact mode")
    return sorted_spectrum(nearest + 0j)


def proper_numerator(n: PolyMatrix, d: PolyMatrix, polynomial: PolyMatrix) -> PolyMatrix:
    """Return that of ``N inv(D)`` less its polynomial part, for a column reduced D."""
    rest = n - polynomial @ d
    return rest._like(rest.coeffs * (np.arange(len(rest.coeffs))[:, None, None] < d.column_degrees))


def _by_columns(proper: RationalMatrix, groups: list[tuple[int, Array]]) -> Realization:
    """Give each distinct denominator of each column a companion block. That rounds nothing."""
    above, below = proper.entry_numerators, proper.entry_denominators
    (outputs, inputs), blocks = proper.shape, []
    for j, rows in groups:
        numerator = above[:, j] * np.isin(np.arange(outputs), rows)[:, None]
        a, b, c = controller_form(numerator, below[rows[0], j], Algebra(False))[0].abc
        blocks.append((a, b * np.eye(inputs)[j], c))
    states, drives, sensors = zip(*blocks, strict=True)
    return balanced(Realization.of(block_diagonal(*states), np.vstack(drives), np.hstack(sensors)))


def _by_staircase(whole: Realization, g: RationalMatrix, algebra: Algebra) -> Realization | None:
    """Reduce the model of the data, if that is plain. It spares a long product of denominators."""
    for part in (g.entry_numerators, g.entry_denominators):
        weights = kernels.weights(part.coeffs, algebra.tol, False)
        if (np.abs(part.coeffs) < CHAIN_LOSS * algebra.tol * weights).any():
            return None  # Balancing would take what may be a rounding error for data.
    found = floating_minimal_part(whole.abc, _PLAIN_LINK / CHAIN_LOSS, True)[0]
    decisions = found.decisions
    is_plain = decisions.smallest_kept > _PLAIN_LINK and decisions.largest_dropped < ROUNDING_LEVEL
    # Rounding errors grow with the order, and so does the cost of the null space.
    if not (is_plain or (len(whole.a) > _MANY_POLES and decisions.gap > _WIDE_GAP)):
        return None
    return Realization.of(found.a, found.b, found.c)


def minimal(g: RationalMatrix, algebra: Algebra) -> Minimal:
    """Remove the cancellations of G."""
    outputs, inputs = g.shape
    if 0 in g.shape or g.entry_denominators.degree < 1:
        parts = algebra.zeros(0, 0), algebra.zeros(0, inputs), algebra.zeros(outputs, 0)
        return Minimal(Realization.of(*parts), g.entry_numerators)
    if algebra.exact:
        polynomial, proper = split(g)
        n, d, _ = coprime_fraction(proper, algebra)
        return Minimal(controller_form(n, d, algebra)[0], polynomial)
    merged = with_merged_denominators(g, algebra)
    if order_by_columns(merged.T) < order_by_columns(merged):
        found = _of_tall(g.T, merged.T, algebra)
        return found._replace(model=found.model.dual, polynomial=found.polynomial.T)
    return _of_tall(g, merged, algebra)


def _of_tall(g: RationalMatrix, merged: RationalMatrix, algebra: Algebra) -> Minimal:
    """The columns of G have no more poles between them than its rows."""
    polynomial, proper = split(merged)
    groups, most = column_groups(merged), order_by_columns(merged)
    whole = _by_columns(proper, groups)
    is_long = most > _FEW_POLES and len(groups) > g.shape[1] and algebra.given_tol is None
    if is_long and (model := _by_staircase(whole, merged, algebra)) is not None:
        if len(model.a) == most:
            return Minimal(whole, polynomial, merged)
        samples = Samples(g, np.linalg.eigvals(whole.a))
        if samples.misfit_of_model(model, polynomial) <= acceptable_misfit(algebra) / CHAIN_LOSS:
            return Minimal(model, polynomial)
    # The rows of the transpose have the shorter products.
    n, d, _ = fraction = coprime_fraction(g.T, algebra)
    if fraction.order == most == len(whole.a):
        return Minimal(whole, polynomial, merged)
    model = balanced(controller_form(proper_numerator(n, d, polynomial.T), d, algebra)[0]).dual
    return Minimal(model, polynomial, None, d)


def poles_of(g: RationalMatrix, algebra: Algebra) -> Array:
    return factors_of(g, algebra)[1] if g._is_factored else minimal(g, algebra).poles(g, algebra)
