"""The minimal realization of a rational matrix, on which its poles, zeros and fractions rest."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal
from polycore._base.errors import PolycoreError, warn_accuracy
from polycore._base.inputs import as_double
from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.tolerances import (
    CHAIN_LOSS,
    DEFAULT_TOLERANCE,
    EPSILON,
    LOOSEST_CANCELLATION,
    LOOSEST_TOLERANCE,
    STEP_LOSS,
    TIGHTEST_TOLERANCE,
)
from polycore._base.typing import Array
from polycore.linalg import RankDecisions
from polycore.linalg._shared import floating_minimal_part
from polycore.poly import PolyMatrix, block_toeplitz, diag, hstack, vstack
from polycore.poly._shared import (
    identity_like,
    magnitudes,
    minimal_basis,
    padded,
    without_noise,
    zeros_like,
)
from polycore.rational._matrix import RationalMatrix, entry_degrees
from polycore.rational._models import controller_form, state_fraction
from polycore.rational._ratio import coefficients
from polycore.rational._refinement import refined_basis

# A sum under this share of its terms is their rounding errors, and those of the factors in them.
_CANCELLED = 1e-13
# A model passes with a misfit up to 1e-8. These factors make that four digits of the peak of an
# entry, and two digits of it everywhere.
_OWN_PEAK_SLACK = 1e4
_OWN_SLACK = 1e6
# A staircase with a tolerance under the rounding of one entry removes only what cancels exactly.
_ONLY_ZEROS = 1e-16
# Leaves out of a correction the null vectors themselves, along which the least residual is at
# zero.
_NULL_CUTOFF = 1e-11


def prepare(g: Any, tol: float | None = None) -> tuple[Algebra, RationalMatrix]:
    """Check the argument of a public function, and bring it to double precision."""
    g = g if isinstance(g, RationalMatrix) else RationalMatrix(g)
    single = g.entry_numerators.coeffs.dtype.char in "fF"
    algebra = Algebra(g.is_exact, tol, single)
    return algebra, g._map(lambda part: part._like(as_double(part.coeffs))) if single else g


def finished(matrix: Any, algebra: Algebra) -> Any:
    """Return a polynomial or rational result in the precision of the data."""
    if isinstance(matrix, RationalMatrix):
        return matrix._map(lambda part: finished(part, algebra))
    return matrix._like(algebra.result(matrix.coeffs))


def split(g: RationalMatrix) -> tuple[PolyMatrix, RationalMatrix]:
    """Return the polynomial part and the strictly proper part."""
    above, below = g.entry_numerators, g.entry_denominators
    if g.relative_degree > 0:
        return zeros_like(above, *g.shape), g
    pairs = [divmod(entry.above, entry.below) for entry in g._entries.flat]
    quotient, rest, below = (
        above._like(coefficients(entries, g.shape, above.coeffs.dtype))
        for entries in (*zip(*pairs, strict=True), (entry.below for entry in g._entries.flat))
    )
    if not g.is_exact:
        rest = without_noise(rest, _division_noise(above, g.entry_denominators)[: len(rest.coeffs)])
    return quotient, RationalMatrix(rest, below)


def _division_noise(above: PolyMatrix, below: PolyMatrix) -> Array:
    """Bound what the rounding of the coefficients does to each remainder."""
    noise = np.zeros(padded(above.coeffs, len(below.coeffs)).shape)
    for i, j in np.ndindex(above.shape):
        divisor = -np.abs(np.trim_zeros(below.coeffs[:, i, j], "b"))
        divisor[-1] = 1
        bound = np.polynomial.polynomial.polydiv(
            4 * EPSILON * np.abs(above.coeffs[:, i, j]), divisor
        )[1]
        noise[: len(bound), i, j] = bound
    return noise


class Minimal(NamedTuple):
    """``G = C inv(s I - A) B + polynomial``, with the coprime ``N inv(D)`` if it is known."""

    model: Realization
    polynomial: PolyMatrix
    fraction: tuple[PolyMatrix, PolyMatrix] | None = None
    decisions: RankDecisions = RankDecisions()

    def right_fraction(self, algebra: Algebra) -> tuple[PolyMatrix, PolyMatrix]:
        """Return N and a column reduced D."""
        if self.fraction:
            return self.fraction
        x, d = state_fraction(self.model.a, self.model.b, algebra, self.polynomial.var)
        return _combination(x._like(self.model.c[None]), x, self.polynomial, d), d


def _combination(c: PolyMatrix, x: PolyMatrix, p: PolyMatrix, d: PolyMatrix) -> PolyMatrix:
    """Return C X + P D, with zero for each coefficient that cancels to rounding level."""
    total = c @ x + p @ d
    if total.is_exact:
        return total
    sizes = (magnitudes(c) @ magnitudes(x) + magnitudes(p) @ magnitudes(d)).coeffs
    return without_noise(total, _CANCELLED * sizes[: len(total.coeffs)].real)


class Probes:
    """Values of a floating-point G on the scale of each of its poles, to judge a model by.

    A misfit is relative to what the rounding of the coefficients can do to the value, so it is a
    backward error, also where a denominator nearly cancels.
    """

    def __init__(self, g: RationalMatrix) -> None:
        above, below = g.entry_numerators, g.entry_denominators
        distinct, groups, counts = np.unique(
            below.coeffs.reshape(len(below.coeffs), -1).T,
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        roots = np.concatenate([[1j], *(np.roots(entry[::-1]) for entry in distinct)])
        roots = roots[1:][roots[1:] != 0] if np.count_nonzero(roots[1:]) else roots[:1]
        roots = roots[np.argsort(np.abs(roots))][
            np.unique(np.linspace(0, len(roots) - 1, 24).astype(int))
        ]
        self.points = np.concatenate([roots * (0.93 + 0.29j), roots[[0, -1]] * [0.21j, -4.3j]])
        self.values = g(self.points)
        radii = np.abs(self.points)
        sizes = RationalMatrix._of(magnitudes(above), magnitudes(below))(radii)
        cancellation = magnitudes(below)(radii) / np.abs(below(self.points))
        bounds = (sizes + np.abs(self.values)) * cancellation
        typical = np.median(bounds, axis=0)
        rows = positive(typical.max(axis=1, keepdims=True))
        self.units = rows * positive((typical / rows).max(axis=0, keepdims=True))
        self.bounds = positive((bounds / self.units).max(axis=(1, 2)))
        # An entry with a denominator of its own is data, however small, and not rounding noise. It
        # must keep four digits of its peak and two everywhere, or its poles would be lost.
        own = (counts[groups.reshape(g.shape)] == 1) & (entry_degrees(below) > 0)
        self.own_bounds = np.where(
            own,
            positive(np.minimum(_OWN_PEAK_SLACK * bounds.max(axis=0), _OWN_SLACK * bounds)),
            np.inf,
        )

    def misfit(self, values: Array) -> float:
        gaps = np.abs(values - self.values)
        errors = np.append(
            (gaps / self.units).max(axis=(1, 2)) / self.bounds, gaps / self.own_bounds
        )
        return float(np.nan_to_num(errors, nan=np.inf).max())

    def misfit_of(self, model: Realization, polynomial: PolyMatrix) -> float:
        shifted = self.points[:, None, None] * np.eye(len(model.a)) - model.a
        try:
            return self.misfit(
                model.c @ np.linalg.solve(shifted, model.b) + polynomial(self.points)
            )
        except np.linalg.LinAlgError:
            return np.inf


def positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1)


def acceptable_misfit(algebra: Algebra) -> float:
    return STEP_LOSS * max(algebra.tol, DEFAULT_TOLERANCE)


def minimal(g: RationalMatrix, algebra: Algebra) -> Minimal:
    """Remove the cancellations of G. In floating point, every candidate is checked against G."""
    if 0 in g.shape or g.entry_denominators.degree < 1:
        outputs, inputs = g.shape
        model = Realization.of(
            algebra.zeros(0, 0), algebra.zeros(0, inputs), algebra.zeros(outputs, 0)
        )
        return Minimal(model, g.entry_numerators)
    if algebra.exact:
        return _by_null_space(g, algebra)

    probes = Probes(g)
    good = acceptable_misfit(algebra)
    tried: list[tuple[float, Minimal]] = []
    for stage in (_null_space_candidates, _staircase_candidates):
        for candidate in stage(g, algebra):
            tried.append((probes.misfit_of(candidate.model, candidate.polynomial), candidate))
            if tried[-1][0] <= good:
                break
        misfit, best = min(tried, key=lambda pair: pair[0], default=(np.inf, None))
        if misfit <= STEP_LOSS * good:
            break
    else:
        warn_accuracy(f"the minimal realization reproduces the matrix only to {misfit:.1e}")
    assert best is not None
    algebra.record.append(best.decisions)
    return best


def _with_merged_denominators(g: RationalMatrix, tol: float) -> RationalMatrix:
    """Make denominators equal that differ by rounding only, as separately computed ones do."""
    below = g.entry_denominators
    entries = below.coeffs.reshape(len(below.coeffs), -1).T.copy()
    for k, entry in enumerate(entries):
        close = (np.abs(entries[: k + 1] - entry) <= tol * np.abs(entry)).all(axis=1)
        entry[:] = entries[close.argmax()]
    return RationalMatrix._of(
        g.entry_numerators, below._like(entries.T.reshape(below.coeffs.shape))
    )


def _null_space_candidates(g: RationalMatrix, algebra: Algebra) -> Iterator[Minimal]:
    """A null space judges the coefficients, where the rounding happened, and so finds the most.

    It needs a common denominator for each row, which is poor data once it is a long product. Its
    residuals are normwise, so it can also cancel too much: the last tolerance cancels less.
    """
    g = _with_merged_denominators(g, min(CHAIN_LOSS * algebra.tol, LOOSEST_CANCELLATION))
    longest = max(g.entry_denominators.degree, 10)
    # Taking out a polynomial part leaves the errors of the data in a smaller remainder.
    tolerances = [min(STEP_LOSS * algebra.tol, LOOSEST_CANCELLATION)] * (g.relative_degree < 0) + [
        algebra.tol / 2,
        TIGHTEST_TOLERANCE,
    ]
    for side in (g, g.T):
        for tol in tolerances if _row_denominator_degree(side) <= longest else ():
            with contextlib.suppress(PolycoreError):
                found = _by_null_space(side, Algebra(False, tol))
                dual = Minimal(found.model.dual, found.polynomial.T, None, found.decisions)
                yield found if side is g else dual


def _staircase_candidates(g: RationalMatrix, algebra: Algebra) -> Iterator[Minimal]:
    g = _with_merged_denominators(g, algebra.tol / 10)
    return (_by_staircase(g, tol) for tol in (algebra.given_tol, _ONLY_ZEROS))


def _row_denominator_degree(g: RationalMatrix) -> int:
    degrees = entry_degrees(g.entry_denominators)
    rows = zip(g.entry_denominators.coeffs.transpose(1, 2, 0), degrees, strict=True)
    return max(
        int(row[np.unique(entries, axis=0, return_index=True)[1]].sum()) for entries, row in rows
    )


def left_fraction_by_rows(g: RationalMatrix) -> tuple[PolyMatrix, PolyMatrix]:
    """Return a diagonal D and N with ``G = inv(D) N``. They need not be coprime."""
    rows = [g[i] for i in range(g.shape[0])]
    return diag([row.denominator for row in rows]), vstack([row.numerator for row in rows])


def null_space_fraction(proper: RationalMatrix, algebra: Algebra) -> tuple[PolyMatrix, PolyMatrix]:
    """For a proper G, a minimal basis [D; N] of the null space of [N_l, -D_l] has D reduced."""
    below, above = left_fraction_by_rows(proper)
    outputs, inputs = proper.shape
    matrix = hstack([above, -below])
    basis = minimal_basis(matrix, algebra, outputs)
    if not proper.is_exact:
        basis = hstack([_refined(matrix, basis[:, j]) for j in range(inputs)])
    n, d = basis[inputs:], basis[:inputs]
    if not proper.is_exact:  # Entries of G that vanish at infinity leave rounding errors in N.
        powers = np.arange(len(n.coeffs))[:, None, None]
        excess = [min(proper[i].relative_degree, len(powers) + d.degree) for i in range(outputs)]
        n = n._like(n.coeffs * (powers <= np.array(d.column_degrees) - np.c_[excess]))
        basis = refined_basis(matrix, vstack([d, n]))
        n, d = basis[inputs:], basis[:inputs]
    return n, d


def _by_null_space(g: RationalMatrix, algebra: Algebra) -> Minimal:
    polynomial, proper = (
        split(g) if g.relative_degree < 0 else (zeros_like(g.entry_numerators, *g.shape), g)
    )
    trial, outputs = algebra.trial(), g.shape[0]
    n, d = null_space_fraction(proper, trial)
    model, feedthrough = controller_form(n, d, algebra)
    decisions = trial.record[-1] if trial.record else RankDecisions()
    whole = polynomial + feedthrough if algebra.exact or g.relative_degree < 0 else _at_infinity(g)
    return Minimal(
        balanced(model),
        whole,
        (_combination(identity_like(n, outputs), n, polynomial, d), d),
        decisions,
    )


def _refined(matrix: PolyMatrix, vector: PolyMatrix) -> PolyMatrix:
    """Make the residual of a null vector small in each coefficient, by least relative changes."""
    x = vector.coeffs.ravel()
    terms = block_toeplitz(matrix.coeffs, vector.degree) * x
    terms /= positive(np.abs(terms).sum(axis=1, keepdims=True))
    residual = terms.sum(axis=1)
    if np.abs(residual).max() < _CANCELLED:
        return vector

    change = np.linalg.lstsq(terms, residual, rcond=_NULL_CUTOFF)[0]
    if np.abs(change).max() > LOOSEST_TOLERANCE:
        return vector
    return vector._like((x - x * change).reshape(vector.coeffs.shape))


def coprime_fraction(g: RationalMatrix, algebra: Algebra) -> tuple[PolyMatrix, PolyMatrix]:
    """Return N and a column reduced D, corrected against the coefficients of G."""
    n, d = minimal(g, algebra).right_fraction(algebra)
    if algebra.exact or not g or d.degree < 1:
        return n, d
    below, above = left_fraction_by_rows(g)
    basis = refined_basis(hstack([above, -below]), vstack([d, n]))
    return basis[g.shape[1] :], basis[: g.shape[1]]


def _at_infinity(g: RationalMatrix) -> PolyMatrix:
    above, degrees = g.entry_numerators, entry_degrees(g.entry_denominators)
    return above._like(
        (above.coeffs * (np.arange(len(above.coeffs))[:, None, None] == degrees)).sum(0)[None]
    )


def _by_staircase(g: RationalMatrix, tol: float | None) -> Minimal:
    """Give each distinct denominator of each column a companion block, and reduce their sum."""
    polynomial, proper = split(g)
    above, below = proper.entry_numerators, proper.entry_denominators
    blocks = []
    for j, unit in enumerate(np.eye(g.shape[1])):
        _, firsts, groups = np.unique(
            below.coeffs[:, :, j], axis=1, return_index=True, return_inverse=True
        )
        for group, i in enumerate(firsts):
            numerator = above[:, j] * (groups == group).reshape(-1, 1)
            a, b, c = controller_form(numerator, below[i, j], Algebra(False))[0].abc
            blocks.append(Realization.of(a, b * unit, c))
    states, inputs, outputs = zip(*(block.abc for block in blocks), strict=True)
    whole = balanced(Realization.of(block_diagonal(*states), np.vstack(inputs), np.hstack(outputs)))
    part = floating_minimal_part(whole.abc, tol, balance=False)[0]
    return Minimal(Realization.of(part.a, part.b, part.c), polynomial, None, part.decisions)
