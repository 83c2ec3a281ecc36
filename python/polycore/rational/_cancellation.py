"""The coprime fraction of a rational matrix: the one place where its cancellations are decided."""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import ConvergenceError, warn_accuracy
from polycore._base.tolerances import (
    CHAIN_LOSS,
    FEW_ROUNDINGS,
    LOOSEST_CANCELLATION,
    NO_CHANGE,
    SINGLE_EPSILON,
)
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly import PolyMatrix, hstack
from polycore.poly._shared import (
    DependenceTest,
    NullVectors,
    entry_degrees,
    identity_like,
    minimal_basis,
    null_basis,
    padded,
)
from polycore.rational._factors import factors_of, from_zpk
from polycore.rational._matrix import RationalMatrix
from polycore.rational._models import controller_form
from polycore.rational._operands import left_fraction_by_rows, split
from polycore.rational._samples import Samples, acceptable_misfit, warn_of_misfit

# Entries are compared at these powers of two times the typical size of a pole.
_OCTAVES = np.array([-4, 0, 4])


class Fraction(NamedTuple):
    """``N inv(D)`` with D column reduced, and the relative accuracy of their coefficients."""

    n: PolyMatrix
    d: PolyMatrix
    error: float = 0.0

    @property
    def order(self) -> int:
        return sum(self.d.column_degrees)

    def judge(self, algebra: Algebra) -> Algebra:
        """Return the arithmetic for decisions on N or D."""
        return NullVectors(self.n, self.error).judge(algebra)

    def rough_poles(self) -> Array:
        return np.linalg.eigvals(controller_form(self.n[:0], self.d, Algebra(False))[0].a)


def with_merged_denominators(g: RationalMatrix, algebra: Algebra) -> RationalMatrix:
    """Make denominators equal that differ by rounding only, as separately computed ones do.

    An entry that shares its denominator, and is only a rounding error of the others, becomes zero.
    """
    tol = max(
        algebra.tol, min(CHAIN_LOSS * algebra.tol, LOOSEST_CANCELLATION) * (not algebra.single)
    )
    below = g.entry_denominators
    entries = below.coeffs.reshape(len(below.coeffs), -1).T.copy()
    weights = kernels.weights(below.coeffs, algebra.tol, False).reshape(len(below.coeffs), -1).T
    for k, entry in enumerate(entries):
        limits = tol * np.maximum(weights[: k + 1], weights[k])
        entry[:] = entries[(np.abs(entries[: k + 1] - entry) <= limits).all(axis=1).argmax()]
    merged = entries.T.reshape(below.coeffs.shape)
    above = g.entry_numerators
    if min(g.shape) > 1:
        is_shared = (entries[:, None] == entries).all(axis=2).sum(axis=1).reshape(g.shape) > 1
        if (is_noise := is_shared & _are_residues(above, below)).any():
            return RationalMatrix(above * ~is_noise, below._like(merged))
    return (
        g
        if np.array_equal(merged, below.coeffs)
        else RationalMatrix._of(above, below._like(merged))
    )


def _are_residues(above: PolyMatrix, below: PolyMatrix) -> Array:
    """Say of each entry whether it is at rounding level in its row and column, on every scale."""
    radii = np.ldexp(1.0, kernels.scaling(below.coeffs)[1] + _OCTAVES)
    with np.errstate(all="ignore"):
        top, bottom = (
            np.polyval(np.abs(x.coeffs[::-1]), radii[:, None, None]) for x in (above, below)
        )
        sizes = np.nan_to_num(top / bottom, posinf=0)
    levels = np.concatenate([kernels.weights(size[None], NO_CHANGE, True) for size in sizes])
    return np.asarray((levels > 2 * sizes).all(axis=0))


def column_groups(g: RationalMatrix) -> list[tuple[int, Array]]:
    """Return, for each distinct denominator of a column, that column and the rows with it."""
    below, groups = g.entry_denominators.coeffs, []
    for j in range(g.shape[1]):
        firsts = (below[:, :, None, j] == below[:, None, :, j]).all(axis=0).argmax(axis=0)
        groups += [(j, np.flatnonzero(firsts == i)) for i in np.unique(firsts)]
    return groups


def order_by_columns(g: RationalMatrix) -> int:
    """Return the sum of the degrees of those, which bounds the number of poles."""
    degrees = entry_degrees(g.entry_denominators)
    return sum(int(degrees[rows[0], j]) for j, rows in column_groups(g))


def _exact_fraction(g: RationalMatrix, algebra: Algebra) -> Fraction:
    """For a proper G, a minimal basis [D; N] of the null space of [N_l, -D_l] has D reduced."""
    polynomial, proper = split(g)
    below, above = left_fraction_by_rows(proper)
    basis = minimal_basis(hstack([above, -below]), algebra, g.shape[0])
    d = basis[: g.shape[1]]
    return Fraction(basis[g.shape[1] :] + polynomial @ d, d)


def _by_null_space(g: RationalMatrix, algebra: Algebra) -> Fraction:
    """Each row of N counts with its relative degree more, so D alone sets the degrees."""
    (outputs, inputs), above, below = g.shape, g.entry_numerators, g.entry_denominators
    test = DependenceTest(above, algebra, below)
    degrees = entry_degrees(above)
    gaps = np.where(degrees >= 0, entry_degrees(below) - degrees, below.degree + 1).min(axis=1)
    lead = max(0, -int(gaps.min()))
    shifts = [lead] * inputs + (gaps + lead).tolist()
    basis, error = null_basis(test.matrix, outputs, algebra, shifts, test)
    found = Fraction(basis[inputs:], basis[:inputs], error)
    if g.shape == (1, 1) and found.order == below.degree:
        return Fraction(above, below)
    return found


def _is_plainly_coprime(above: Array, below: Array, algebra: Algebra) -> bool:
    """Say whether errors well past `tol` move neither the poles much, nor a zero onto one."""
    p, q = above[::-1, 0, 0], below[::-1, 0, 0]
    with np.errstate(all="ignore"):
        poles = np.roots(q)
        p_error, q_error = (
            CHAIN_LOSS
            * algebra.tol
            * np.polyval(kernels.weights(x, algebra.tol, False)[::-1, 0, 0], np.abs(poles))
            for x in (above, below)
        )
        moves = (q_error + np.abs(np.polyval(q, poles))) / np.abs(np.polyval(np.polyder(q), poles))
        gaps = np.abs(poles[:, None] - poles) + np.diag(np.full(len(q) - 1, np.inf))
        reach = p_error + len(p) * moves * np.abs(np.polyval(np.polyder(p), poles))
        is_apart = len(q) * moves < gaps.min(axis=1)
        return bool((is_apart & (np.abs(np.polyval(p, poles)) > reach)).all())


def coprime_fraction(g: RationalMatrix, algebra: Algebra) -> Fraction:
    """Return a right coprime one.

    Where coefficients barely hold their roots, a change within the default tolerance can cancel a
    factor that matters. That shows beside the poles that remain. Then only rounding may cancel one
    and, if that still shows, nothing.
    """
    above = g.entry_numerators
    if 0 in g.shape or g.entry_denominators.degree < 1:
        return Fraction(above, identity_like(above, g.shape[1]))
    if algebra.exact:
        return _exact_fraction(g, algebra)
    if g._is_factored:
        g = from_zpk(*factors_of(g, algebra), above.leading_matrix.item(), var=g.var)
        n, d = (above._like(x.coeffs.astype(above.coeffs.dtype)) for x in (g._above, g._below))
        return Fraction(n, d)
    if g.shape == (1, 1) and _is_plainly_coprime(
        above.coeffs, g.entry_denominators.coeffs, algebra
    ):
        return Fraction(above, g.entry_denominators)
    found = _by_null_space(with_merged_denominators(g, algebra), algebra)
    most = min(order_by_columns(g), order_by_columns(g.T))
    if found.order >= most or not algebra.takes_entries:
        return found
    if (misfit := misfit_of(found, g)) <= acceptable_misfit(algebra):
        return found
    for tol in (SINGLE_EPSILON if algebra.single else FEW_ROUNDINGS, NO_CHANGE):
        stricter = algebra.trial(tol)
        try:
            other = _by_null_space(with_merged_denominators(g, stricter), stricter)
        except ConvergenceError:
            continue
        if other.order > found.order and (other.order >= most or misfit_of(other, g) < misfit / 10):
            warn_accuracy(
                f"a change within tol would cancel {other.order - found.order} of these poles, but "
                f"move g by {misfit:.1e} of its value: they are kept; use factors, or exact mode"
            )
            algebra.close_calls.clear()
            return other
    warn_of_misfit(misfit, algebra, "the fraction")
    return found


def misfit_of(fraction: Fraction, g: RationalMatrix) -> float:
    return Samples(g, fraction.rough_poles()).misfit_of_fraction(fraction.n, fraction.d)


def cancelled(g: RationalMatrix, algebra: Algebra) -> RationalMatrix:
    """Return G with each entry in lowest terms. One in which nothing cancels keeps its digits."""
    if g._is_factored:
        gain = g.entry_numerators.leading_matrix.item()
        return from_zpk(*factors_of(g, algebra), gain, var=g.var)
    above, below = g.entry_numerators.coeffs.copy(), g.entry_denominators.coeffs.copy()
    degrees, changed = entry_degrees(g.entry_denominators), []
    for index in map(tuple, np.argwhere((degrees > 0) & (entry_degrees(g.entry_numerators) > 0))):
        n, d, _ = coprime_fraction(g[index], algebra)
        if d.degree < degrees[index]:
            for coeffs, part in ((above, n), (below, d)):
                coeffs[:, *index] = padded((part / d.leading_matrix).coeffs, len(coeffs))[:, 0, 0]
            changed.append(index)
    if not changed:
        return g
    return RationalMatrix(g.entry_numerators._like(above), g.entry_denominators._like(below))
