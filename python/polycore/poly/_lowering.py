"""Column reduction by Wolovich's steps, when it is known how many there are."""

from typing import NamedTuple

import numpy as np

from polycore._base.tolerances import NO_CHANGE, NOISE_SHARE, STEP_LOSS
from polycore._base.typing import Array
from polycore._core import polynomial as kernels
from polycore.poly._matrix import PolyMatrix


class Lowered(NamedTuple):
    """``A U = R``, but for dropped coefficients of up to `misfit` times their terms."""

    r: PolyMatrix
    u: PolyMatrix
    misfit: float


def _dependence(leading: Array, terms: Array, tol: float) -> tuple[Array, float]:
    """Return the combination of the fewest first columns that vanishes, and how well it does."""
    cols = np.maximum(terms.max(axis=0), np.finfo(float).tiny)
    rows = np.maximum((terms / cols).max(axis=1, keepdims=True), np.finfo(float).tiny)
    prefixes = [np.linalg.svd((leading / cols / rows)[:, : k + 1]) for k in range(len(cols))]
    limit = max(STEP_LOSS * prefixes[-1].S[-1], tol)
    found = next(prefix for prefix in prefixes if prefix.S[-1] <= limit)
    factors = (
        found.Vh[-1].conj() * (np.abs(found.Vh[-1]) > NOISE_SHARE * tol) / cols[: len(found.S)]
    )
    return factors, float(found.S[-1])


def lowered(a: PolyMatrix, total: int, tol: float) -> Lowered | None:
    """Reduce a floating-point A of full column rank, whose degrees will add up to `total`.

    Until they do its leading matrix is singular, so no step has to decide that. Each lowers a
    column by those of no higher degree. The result is None if that cannot be done.
    """
    degrees, count = np.array(a.column_degrees), a.shape[1]
    r, sizes, misfit = a.coeffs.copy(), kernels.weights(a.coeffs, NO_CHANGE, True), 0.0
    u = a._like(np.eye(count, dtype=r.dtype)[None])
    while degrees.sum() > total and degrees.min() >= 0:
        order = np.argsort(degrees, kind="stable")
        leading, terms = (x[degrees[order], :, order].T for x in (r, sizes))
        factors, rest = _dependence(leading, terms, tol)
        if not factors[-1]:
            return None
        j, misfit = order[len(factors) - 1], max(misfit, rest)
        step = np.zeros((degrees[j] + 1, count, count), r.dtype)
        step[0] = np.eye(count)
        for i, factor in zip(order, factors[:-1] / factors[-1], strict=False):
            span = slice(degrees[j] - degrees[i], degrees[j] + 1)
            r[span, :, j] += factor * r[: degrees[i] + 1, :, i]
            sizes[span, :, j] += abs(factor) * sizes[: degrees[i] + 1, :, i]
            step[span.start, i, j] = factor
        u = u @ a._like(step)
        r[degrees[j], :, j] = 0
        degrees[j] -= 1
    found = a._like(np.where(np.abs(r) > NOISE_SHARE * tol * sizes, r, 0))
    is_whole = degrees.min() >= 0 and sum(found.column_degrees) == total
    return Lowered(found, u, misfit) if is_whole else None
