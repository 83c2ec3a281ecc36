"""Whether a matrix that was derived from another has kept its zeros, as their determinants show.

A small residual does not show it: where leading terms cancel, a tiny change moves a zero far.
"""

from collections.abc import Sequence

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.tolerances import FEW_ROUNDINGS, GENERIC_DIRECTION, PROBE_MISFIT
from polycore._base.typing import Array
from polycore.poly._computation import magnitudes
from polycore.poly._matrix import PolyMatrix
from polycore.poly._rank import scales_of

# Square matrices at some points, and bounds on the errors of their entries.
Samples = tuple[Array, Array]


def _samples(a: PolyMatrix, radii: Array, accuracy: float) -> Samples:
    return a(radii * GENERIC_DIRECTION), accuracy * magnitudes(a)(radii)


def _are_proportional(whole: Samples, factors: Sequence[Samples]) -> bool:
    """Say whether one determinant is a multiple of the product of the others, but for errors."""
    logs, allowances = np.zeros(len(whole[0]), complex), np.zeros(len(whole[0]))
    for power, (values, errors) in [(1, whole), *((-1, factor) for factor in factors)]:
        sign, size = np.linalg.slogdet(values)
        logs += power * (np.log(sign) + size)
        known = np.isfinite(size)
        inverses = np.abs(np.linalg.inv(values[known]))
        allowances[known] += (errors[known] * inverses.mT).sum(axis=(1, 2))
    allowances[~np.isfinite(logs + allowances)] = np.inf
    misfits = np.abs(np.expm1(logs - logs[allowances.argmin()]))
    limits = PROBE_MISFIT + allowances + allowances.min()
    return not ((misfits > limits) & (limits < 1)).any()


def has_zeros_of(r: PolyMatrix, a: PolyMatrix, algebra: Algebra) -> bool:
    """Judge a square R for which ``A U = R`` with a unimodular U."""
    radii = 10.0 ** scales_of(a)
    with np.errstate(all="ignore"):
        whole = _samples(a, radii, algebra.entry_accuracy)
        return _are_proportional(whole, [_samples(r, radii, FEW_ROUNDINGS)])


def divides(divisor: PolyMatrix, w: PolyMatrix, g: PolyMatrix, algebra: Algebra) -> bool:
    """Judge a square divisor for which ``G = divisor U W`` with a unimodular U."""
    radii = 10.0 ** scales_of(g)
    with np.errstate(all="ignore"):
        wide = [_samples(g, radii, algebra.entry_accuracy), _samples(w, radii, FEW_ROUNDINGS)]
        # These combinations of the columns keep W as far from singular as it is.
        values, errors = wide[1]
        levels = errors / errors.max(axis=2, keepdims=True)
        columns = np.nan_to_num(levels.max(axis=1, keepdims=True) ** -2.0, posinf=0)
        mixture = (values.conj() * columns).mT
        whole, rest = ((x @ mixture, bounds @ np.abs(mixture)) for x, bounds in wide)
        return _are_proportional(whole, [rest, _samples(divisor, radii, FEW_ROUNDINGS)])
