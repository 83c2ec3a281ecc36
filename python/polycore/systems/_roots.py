"""The finite eigenvalues of a square pencil, checked against its entries.

Each diagonal block goes through a staircase, whose rank decisions go by norms and so can lose or
invent an eigenvalue. The determinant tells if they did, and then is expanded exactly.
"""

import contextlib

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.blocks import diagonal_blocks
from polycore._base.dense import sorted_spectrum
from polycore._base.determinant import EXACT_ORDER, significant_determinant
from polycore._base.errors import HeldWarnings, PolycoreError, warn_accuracy
from polycore._base.tolerances import (
    ACCEPTABLE_ERROR,
    DEFAULT_TOLERANCE,
    EPSILON,
    HALF_PRECISION,
    PROBE_MISFIT,
)
from polycore._base.typing import Array
from polycore._core import models as kernels
from polycore.linalg import kronecker_structure

# Entries under this share of the largest may be what rounding has left of zeros. They count as that
# only if no other comes within the second factor of them, as one in a graded model would.
_NOISE = 64 * EPSILON
_NOISE_GAP = 1e8
# Beyond this many times the greatest root, a probe tests only how many there are.
_FAR = 30
# A change of the entries that moves the leading term by more than this leaves no four digits, even
# at the size of one rounding.
_UNSURE_TERM = 0.02


def without_noise(matrix: Array) -> Array:
    """Return a balanced matrix with zeros for what looks like rounding errors, or else itself."""
    sizes = np.abs(matrix)
    is_tiny = sizes < _NOISE * sizes.max(initial=0)
    noise = sizes.max(where=is_tiny, initial=0)
    if noise and sizes[~is_tiny].min() > _NOISE_GAP * noise:
        return np.where(is_tiny, 0, matrix)
    return matrix


def finite_roots(e: Array, a: Array, origin: float, algebra: Algebra, subject: str) -> Array | None:
    """Return those of a balanced ``det(s E - A)``, sorted, or None if it seems to be zero.

    Roots that are there only because of noise in place of zeros are left out.
    """
    pencils = [(e, a), (without_noise(e), without_noise(a))]
    answers = []
    for pencil in pencils[: 1 if pencils[1][0] is e and pencils[1][1] is a else 2]:
        with HeldWarnings() as held:
            found = _by_blocks(*pencil, origin, algebra, subject)
        if found is not None:
            answers.append((found, held))
    if not answers:
        return None
    roots, held = min(answers, key=lambda answer: len(answer[0]))
    for warning in held[:1]:
        warn_accuracy(str(warning))
    return sorted_spectrum(roots)


def _by_blocks(e: Array, a: Array, origin: float, algebra: Algebra, subject: str) -> Array | None:
    found = [np.zeros(0)]
    for index in diagonal_blocks(a, e):
        leading, constant = e[index], a[index]
        if leading.shape[-1] == 1:
            if not ((leading != 0) | (constant != 0)).all():
                return None
            with np.errstate(over="ignore"):
                found.append(constant[leading != 0] / leading[leading != 0])
            continue
        for block in zip(leading, constant, strict=True):
            if (roots := _of_block(*block, origin, algebra, subject)) is None:
                return None
            found.append(roots)
    return np.concatenate(found)


def _of_block(e: Array, a: Array, origin: float, algebra: Algebra, subject: str) -> Array | None:
    is_small = len(a) <= EXACT_ORDER
    tried = []
    for balance in (True,) if is_small else (True, False):
        with HeldWarnings(), contextlib.suppress(PolycoreError):
            structure = kronecker_structure(e, a, tol=algebra.given_tol, balance=balance)
            if structure.is_regular:
                roots = structure.finite_eigenvalues
                tried.append((_misfit(e, a, roots, origin, algebra, is_small), roots))
                if tried[-1][0] <= (HALF_PRECISION if is_small else ACCEPTABLE_ERROR):
                    return roots
    if is_small:
        polynomial, change = significant_determinant(e, a, algebra.entry_accuracy)
        if change > _UNSURE_TERM:
            warn_accuracy(f"the number of {subject} rests on the last digits of the data")
        return polynomial.roots() if polynomial.degree >= 0 else None
    if not tried:
        return None
    misfit, roots = min(tried, key=lambda attempt: attempt[0])
    warn_accuracy(
        f"the {subject} fit the determinant of the model only to {misfit:.1e}, so some may be "
        "wrong or missing; use exact mode"
    )
    return roots


def _misfit(
    e: Array, a: Array, roots: Array, origin: float, algebra: Algebra, is_strict: bool
) -> float:
    """Return how far the determinant over the product of ``s - root`` is from a constant.

    What errors in the entries could cause is excused far from the roots and, unless `is_strict`,
    among them too.
    """
    scale = (np.abs(a - origin * e).max() or 1) / (np.abs(e).max() or 1)
    points, weights, logs = kernels.determinant_probes(e, a, roots[:, None], origin, scale)

    sizes = np.abs(roots - origin)
    if not is_strict and (is_zero := sizes <= DEFAULT_TOLERANCE * scale).any():
        # A root that rounding has moved off the origin is measured against the next.
        kept = np.abs(points - origin) >= ACCEPTABLE_ERROR * sizes[~is_zero].min(initial=scale)
        points, weights, logs = points[kept], weights[kept], logs[kept]

    def allowance(k: int) -> float:
        try:
            inverse = np.linalg.inv(points[k] * e - a)
        except np.linalg.LinAlgError:
            return np.inf
        terms = (abs(points[k]) * np.abs(e) + np.abs(a)) * np.abs(inverse.T)
        return float(np.nan_to_num(algebra.entry_accuracy * terms.sum(), nan=np.inf))

    with np.errstate(all="ignore"):
        misfits = np.abs(np.expm1(logs - logs[0]))
        if (weights * misfits <= (HALF_PRECISION if is_strict else PROBE_MISFIT)).all():
            return 0.0
        allowances = np.array([allowance(k) for k in range(len(points))])
        misfits = np.nan_to_num(np.abs(np.expm1(logs - logs[allowances.argmin()])), nan=np.inf)
        # A root at the origin may stand for one that is half the digits away.
        reach = _FAR * np.maximum(sizes, HALF_PRECISION * scale).max(initial=0) if is_strict else 0
        is_excused = (misfits <= allowances + allowances.min()) | (allowances >= 1)
    return float(
        (weights * misfits)[~is_excused | (np.abs(points - origin) < reach)].max(initial=0)
    )
