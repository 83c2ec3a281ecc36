"""The principal parts of a floating-point rational matrix at its poles.

Rounding scatters a multiple pole into simple ones, whose large residues cancel. So the roots of
each denominator are found in high precision, and those that stand for one pole are expanded
together.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.eigenspaces import linkage
from polycore._base.errors import warn_accuracy
from polycore._base.exact import flint
from polycore._base.tolerances import CHAIN_LOSS, EPSILON, PROBE_MISFIT, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly import PolyMatrix
from polycore.poly._shared import Gaussian, as_balls, coefficients, is_shift
from polycore.rational._cancellation import cancelled, with_merged_denominators
from polycore.rational._matrix import RationalMatrix
from polycore.rational._operands import split
from polycore.rational._samples import Samples

PoleTerms = list[tuple[Any, Array]]  # each pole, with the coefficients of 1/(s - pole)^j from j = 1

# The residues of a pole of order ten that rounding has scattered cancel by 50 bits, and those of
# roots that differ in the last of as many digits as an exact entry has, by far more.
_BITS = 512
# Joining poles leaves out terms of the next order. They may have this share where the poles show.
_NEGLECTED = 1e-6


class _Cluster(NamedTuple):
    centre: complex
    roots: list[tuple[Any, int]]  # as balls, with their multiplicities


def _taylor(polynomial: Any, centre: Any, length: int) -> list[Any]:
    terms = []
    for k in range(length):
        terms.append(polynomial(centre) / math.factorial(k))
        polynomial = polynomial.derivative()
    return terms


def _is_one_pole(below: Any, roots: Array, others: Array, origin: float, algebra: Algebra) -> bool:
    """Say whether a change within `tol` could join the roots, and would not show."""
    count, centre = len(roots), roots.mean()
    radius, size = np.abs(roots - centre).max(), abs(centre - origin)
    reach = min(np.abs(others - centre).min(initial=np.inf), size if size > 2 * radius else np.inf)
    if (radius / reach) ** count > max(_NEGLECTED, STEP_LOSS * algebra.tol):
        return False
    weights = kernels.weights(coefficients([below], (1, 1), complex), algebra.tol, False)
    bounds = _taylor(flint().acb_poly(weights.ravel().tolist()), abs(centre), count - 1)
    values, point = as_balls(below), flint().acb(centre)
    for _ in range(2):  # A k-fold root is a simple one of the derivative of order k - 1.
        *_, value, slope = _taylor(values, point, count + 1)
        point = (point - value / (count * slope)).mid()
    terms = _taylor(values, point, count - 1)
    return all(abs(x) <= algebra.tol * abs(bound) for x, bound in zip(terms, bounds, strict=True))


def _clusters(below: Any, g: RationalMatrix, algebra: Algebra) -> list[_Cluster]:
    roots = Gaussian.of(below).root_balls()
    values, counts = np.array([complex(x) for x, _ in roots]), np.array([k for _, k in roots], int)
    order, gaps = linkage(values)
    found, pending = [], [(0, len(values))] if len(values) else []
    while pending:
        start, stop = pending.pop()
        own = order[start:stop]
        points = np.repeat(values[own], counts[own])
        if len(own) == 1 or (
            not g._is_factored
            and _is_one_pole(below, points, np.delete(values, own), float(is_shift(g.var)), algebra)
        ):
            centre = complex(sum(roots[k][0] * roots[k][1] for k in own) / len(points))
            found.append(_Cluster(centre, [roots[k] for k in own]))
            continue
        inner = gaps[start + 1 : stop]
        pending += itertools.pairwise(
            [start, *(start + 1 + np.flatnonzero(inner == inner.max())), stop]
        )
    return found


def _principal_part(above: Any, below: Any, cluster: _Cluster, order: int) -> Array:
    """Return the sums of the residues of ``(s - centre)^j above / below``, for j under `order`."""
    moments = [flint().acb(0)] * order
    for root, count in cluster.roots:
        tops, bottoms = _taylor(above, root, count), _taylor(below, root, 2 * count)[count:]
        series: list[Any] = []
        for k, top in enumerate(tops):
            series.append(
                (top - sum(x * bottoms[k - i] for i, x in enumerate(series))) / bottoms[0]
            )
        offset = root - flint().acb(cluster.centre)
        for j in range(order):
            for power in range(min(j + 1, count)):
                moments[j] += math.comb(j, power) * offset ** (j - power) * series[-1 - power]
    return np.array([0j if x.contains(0) else complex(x) for x in moments])


def _orders(clusters: list[_Cluster], kept: PolyMatrix) -> list[int]:
    """Return how many roots of each the denominator in lowest terms has."""
    counts = np.array([sum(k for _, k in cluster.roots) for cluster in clusters], int)
    if kept.degree >= counts.sum():
        return list(counts)
    centres, orders = np.array([cluster.centre for cluster in clusters]), 0 * counts
    for root in np.roots(kept.coeffs[::-1, 0, 0]):
        orders[np.where(orders < counts, np.abs(centres - root), np.inf).argmin()] += 1
    return list(orders)


def pole_terms(g: RationalMatrix, algebra: Algebra) -> tuple[PolyMatrix, PoleTerms]:
    """Return the polynomial part and the principal parts, by real and then imaginary part."""
    polynomial = split(g)[0]
    if not g or g.entry_denominators.degree < 1:
        return polynomial, []
    g = with_merged_denominators(g, algebra)
    kept, origin = cancelled(g, algebra).entry_denominators, float(is_shift(g.var))
    real = polynomial.coeffs.dtype.kind != "c"
    known: dict[tuple[bytes, int], tuple[Any, list[_Cluster]]] = {}
    terms: dict[complex, Array] = {}
    with flint().ctx.workprec(_BITS):
        for index, entry in np.ndenumerate(g._shown):
            key = g.entry_denominators[index].coeffs.tobytes(), entry.below.degree()
            if key not in known or known[key][0] != entry.below:
                known[key] = entry.below, _clusters(entry.below, g, algebra)
            clusters, sides = known[key][1], (as_balls(entry.above), as_balls(entry.below))
            for cluster, order in zip(clusters, _orders(clusters, kept[index]), strict=True):
                if order:
                    _add_term(
                        terms,
                        index,
                        cluster.centre,
                        _principal_part(*sides, cluster, order),
                        g.shape,
                        origin,
                        algebra,
                    )
    found = [(p.real, r.real) if real and not p.imag else (p, r) for p, r in terms.items()]
    found.sort(key=lambda term: (term[0].real, term[0].imag))
    _warn_if_terms_cancel(g, polynomial, found)
    return polynomial, found


def _add_term(
    terms: dict[complex, Array],
    index: Any,
    pole: complex,
    part: Array,
    shape: tuple[int, int],
    origin: float,
    algebra: Algebra,
) -> None:
    """A pole that another entry has too, but for rounding, is listed once."""
    near = max(algebra.tol, CHAIN_LOSS * algebra.tol * (algebra.given_tol is None)) * abs(
        pole - origin
    )
    pole = complex(pole.real) if abs(pole.imag) <= EPSILON * abs(pole) else pole
    pole = next(
        (p for p, r in terms.items() if abs(p - pole) <= near and not r[:, *index].any()), pole
    )
    old = terms.get(pole, np.zeros((0, *shape), complex))
    terms[pole] = np.pad(old, ((0, max(len(part) - len(old), 0)), (0, 0), (0, 0)))
    terms[pole][: len(part), *index] += part


def _warn_if_terms_cancel(g: RationalMatrix, polynomial: PolyMatrix, terms: PoleTerms) -> None:
    samples = Samples(g, np.array([pole for pole, _ in terms]))
    points = samples.points[:, None, None]
    parts = (r / (points - pole) ** j for pole, rs in terms for j, r in enumerate(rs, start=1))
    errors = np.abs(sum(parts, polynomial(samples.points)) - samples.values)
    misfit = (errors / samples.sizes.max(axis=0, initial=np.finfo(float).tiny)).max(initial=0)
    if misfit > PROBE_MISFIT:
        warn_accuracy(
            f"the expansion reproduces g only to {misfit:.1e} of its peak: close poles have large "
            "residues that cancel; use partial_fractions with factors that keep them together"
        )
