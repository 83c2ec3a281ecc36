"""Values of a floating-point G, by which to judge what is derived from it."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import PolycoreError, warn_accuracy
from polycore._base.model import Realization
from polycore._base.tolerances import GENERIC_DIRECTION, LOOSEST_TOLERANCE, PROBE_MISFIT, STEP_LOSS
from polycore._base.typing import Array
from polycore.poly import PolyMatrix
from polycore.poly._shared import is_shift
from polycore.rational._matrix import RationalMatrix

# A point keeps this share of the size of a pole away from it, even if that is undamped.
_LEAST_DISTANCE = 1e-3
# Poles are integrators, and get no point, if so small a change of their polynomial makes them zero.
_INTEGRATOR = 1e-11
_MOST_POINTS = 32
# An entry counts as at least this share of its own peak, and of its neighbours at the same point.
_FLOOR = 1e-7


def _positive(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, 1)


def _without_integrators(rates: Array, discrete: bool) -> Array:
    """Drop the slowest, if they are what rounding has made of a simple or multiple zero."""
    sizes = np.abs(rates)
    scale = 1.0 if discrete or not sizes.any() else sizes[-1]
    for count in range(len(rates), 0, -1):
        # If all are in doubt, there is no scale but that of the variable.
        unit = max(scale, 1.0) if count == len(rates) else scale
        shares = np.poly(rates[:count] / unit)[1:]
        if (np.abs(shares) < _INTEGRATOR).all():
            return rates[count:]
    return rates


def rough_poles(g: RationalMatrix) -> Array:
    """Return the roots of its distinct denominators, unchecked: they only say where to look."""
    below = g.entry_denominators.coeffs
    distinct = np.unique(below.reshape(len(below), -1).T, axis=0)
    return np.concatenate([np.zeros(0), *(np.roots(x[::-1]) for x in distinct)])


def points_beside(poles: Array, discrete: bool) -> Array:
    """Return about the mirror image of each in the boundary of stability, where it shows most."""
    rates = np.log(poles[poles != 0] + 0j) if discrete else poles + 0j
    rates = _without_integrators(rates[np.argsort(np.abs(rates))], discrete)
    rates = rates if len(rates) else np.ones(1, complex)
    rates = rates[np.unique(np.linspace(0, len(rates) - 1, _MOST_POINTS).astype(int))]
    distances = np.maximum(np.abs(rates.real), _LEAST_DISTANCE * np.abs(rates))
    distances = np.minimum(distances, 1) if discrete else distances
    points = 1j * rates.imag + GENERIC_DIRECTION * distances
    return np.exp(points) if discrete else points


def acceptable_misfit(algebra: Algebra) -> float:
    return max(PROBE_MISFIT, min(STEP_LOSS**2 * algebra.tol, LOOSEST_TOLERANCE))


class Samples:
    """G beside some poles."""

    def __init__(self, g: RationalMatrix, poles: Array) -> None:
        self.points = points_beside(poles, is_shift(g.var))
        try:
            self.values = g(self.points)
        except PolycoreError:  # Out of range: there is nothing to judge by.
            self.points = self.points[:0]
            self.values = np.zeros((0, *g.shape))
        sizes = np.abs(self.values)
        rows = sizes.max(axis=2, keepdims=True, initial=0)
        around = rows * (sizes / _positive(rows)).max(axis=1, keepdims=True, initial=0)
        around = np.where(
            sizes.any(axis=0), around, sizes.max(axis=(1, 2), keepdims=True, initial=0)
        )
        self.sizes = _positive(sizes + _FLOOR * (sizes.max(axis=0, initial=0) + around))

    def misfit(self, values: Array) -> float:
        """Return their largest relative error."""
        errors = np.abs(values - self.values) / self.sizes
        return float(np.nan_to_num(errors, nan=np.inf).max(initial=0))

    def misfit_of_model(self, model: Realization, polynomial: PolyMatrix) -> float:
        shifted = self.points[:, None, None] * np.eye(len(model.a)) - model.a
        try:
            states = np.linalg.solve(shifted, model.b[None])
        except np.linalg.LinAlgError:
            return np.inf
        return self.misfit(model.c @ states + polynomial(self.points))

    def misfit_of_fraction(self, n: PolyMatrix, d: PolyMatrix) -> float:
        try:
            below = d(self.points)
            units = _positive(np.abs(below).max(axis=2, keepdims=True))
            return self.misfit(n(self.points) @ np.linalg.inv(below / units) / units.mT)
        except np.linalg.LinAlgError:
            return np.inf


def warn_of_misfit(misfit: float, algebra: Algebra, subject: str) -> None:
    if misfit > acceptable_misfit(algebra):
        warn_accuracy(
            f"{subject} reproduces g only to {misfit:.1e} beside a pole: its poles are too close "
            "together for these coefficients; use factors, a state-space model, or exact mode"
        )
