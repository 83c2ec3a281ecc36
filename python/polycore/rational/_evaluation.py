"""The values of a floating-point rational matrix, also where its terms cancel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polycore._base.errors import NoSolutionError, SingularEquationError
from polycore._base.exact import flint, to_fmpq, to_fraction
from polycore._base.messages import format_number
from polycore._base.typing import Array
from polycore.poly import PolyMatrix, evaluate
from polycore.poly._shared import as_balls, entry_degrees, padded

# Horner's rule stands if its bound on the relative error is under this, or a few hundred roundings.
_PLAIN_ERROR = 1e-9
_PLAIN_ROUNDINGS = 1e2
# Enough for a factor (z - 1)^40 at a distance of 1e-5.
_BITS = 800


def pole_error(point: complex) -> SingularEquationError:
    return SingularEquationError(f"a denominator is zero at {format_number(complex(point))}")


def _horner(matrix: PolyMatrix, degrees: Array, points: Array) -> tuple[Array, Array]:
    """Return the values and the sums of their terms. Outside the unit disc, both over s^degrees."""
    outside = np.abs(points) > 1
    inside = np.divide(1, points, out=points.copy(), where=outside)
    powers = degrees - np.arange(degrees.max(initial=0) + 1)[:, None, None]
    coeffs = padded(matrix.coeffs, len(powers))
    reverse = np.take_along_axis(coeffs, powers, axis=0) * (powers >= 0)
    values, terms = (
        np.where(outside[..., None, None], evaluate(far, where), evaluate(near, where))
        for near, far, where in [(coeffs, reverse, inside), map(np.abs, (coeffs, reverse, inside))]
    )
    return values, terms


def values_at(
    above: PolyMatrix, below: PolyMatrix, points: Array, entries: Callable[[], Array]
) -> Array:
    """Return ``above / below`` there. `entries` gives the exact ratios, if they are needed."""
    degrees = np.maximum(entry_degrees(above), entry_degrees(below))
    (top, top_terms), (bottom, bottom_terms) = (_horner(x, degrees, points) for x in (above, below))
    share = min(float(np.finfo(top.dtype).eps) / _PLAIN_ERROR, 1 / _PLAIN_ROUNDINGS)
    is_doubtful = (np.abs(top) < share * top_terms) | (np.abs(bottom) <= share * bottom_terms)
    with np.errstate(all="ignore"):
        values = np.asarray(top / bottom)
        for i, j in np.argwhere(is_doubtful.any(axis=tuple(range(points.ndim)))):
            where = is_doubtful[..., i, j]
            exact = _unrounded_values(entries()[i, j], points[where])
            values[..., i, j][where] = exact if values.dtype.kind == "c" else exact.real
    if not np.isfinite(values).all():
        raise NoSolutionError("a value overflows: it is too large for its dtype")
    return values


def _unrounded_values(entry: Any, points: Array) -> Array:
    values = []
    with flint().ctx.workprec(_BITS):
        above, below = as_balls(entry.above), as_balls(entry.below)
        for point in points:
            ball = flint().acb(*(to_fmpq(to_fraction(x)) for x in (point.real, point.imag)))
            top, bottom = above(ball), below(ball)
            if bottom.contains(0):
                raise pole_error(point)
            values.append(0j if top.contains(0) else complex(top / bottom))
    return np.array(values)
