"""Problems whose data is rounded from exact data, which has the right answer."""

from collections.abc import Callable, Sequence
from typing import Any

import flint
import numpy as np

from engineering.judging import WELL_DETERMINED, Array, Trial, jittered, matched_distance
from polycore import PolyMatrix, RationalMatrix

# Rounding the data may move a right answer by this. Past it, the exact data says nothing of the
# rounded, and a problem is not posed.
DETERMINED = 1e-6


def rounded(x: Any, turn: complex = 1) -> Any:
    """Return floating-point data that does not remember its exact values.

    A complex `turn`, a power of i, multiplies it without any further rounding.
    """
    if isinstance(x, RationalMatrix):
        return RationalMatrix(rounded(x.entry_numerators, turn), rounded(x.entry_denominators))
    return PolyMatrix(x.to_float().coeffs * turn, var=x.var)


def any_turn(rng: np.random.Generator) -> complex:
    return 1j if rng.random() < 0.15 else 1


def shaken(rng: np.random.Generator, x: Any) -> Any:
    """Return exact data that differs from the rounded by about as much as that from the given."""
    if isinstance(x, RationalMatrix):
        return RationalMatrix(*(shaken(rng, p) for p in (x.entry_numerators, x.entry_denominators)))
    return PolyMatrix(jittered(rng, x.to_float().coeffs), exact=True, var=x.var)


def root_error(found: Array, right: Array, origin: float = 0) -> float:
    """A root at the origin is measured against the next. A k-fold one may be scattered, as rounding
    does, so its error counts to the power k.
    """
    sizes = np.abs(right - origin)
    sizes = np.where(sizes > 0, sizes, sizes[sizes > 0].min(initial=1))
    errors = matched_distance(found, right, sizes)
    counts = (right[:, None] == right).sum(axis=1) if len(found) == len(right) else 1
    return float((errors**counts).max(initial=0))


def points_for(roots: Array, var: str) -> Array:
    """Return some near the boundary of stability: on the scale of each root, and at its peak."""
    rates = np.log(roots[np.abs(roots) > 0.01] + 0j) if var == "z" else roots + 0j
    rates = rates[np.abs(rates) > 1e-9]
    rates = np.unique(rates[rates.imag >= 0]) if len(rates) else np.ones(1)
    points = np.append(np.abs(rates) * (0.05 + 0.83j), 0.01 * np.abs(rates) + 1j * rates.imag)
    points = points[np.abs(points.real) < 0.5] if var == "z" else points
    return np.exp(np.append(points, 0.1 + 1j)) if var == "z" else points


def values(x: Any, points: Array) -> list[Any]:
    """Return those of a polynomial or rational matrix, exactly as it stands, in long arithmetic."""
    if isinstance(x, RationalMatrix):
        pairs = zip(
            values(x.entry_numerators, points), values(x.entry_denominators, points), strict=True
        )
        entries = ([p / q for p, q in zip(a.entries(), b.entries(), strict=True)] for a, b in pairs)
        return [flint.acb_mat(*x.shape, own) for own in entries]
    columns = x.coeffs.reshape(len(x.coeffs), -1).T.tolist()
    number = (lambda c: flint.fmpq(c.numerator, c.denominator)) if x.is_exact else complex
    entries = [flint.acb_poly(list(map(number, column))) for column in columns]
    return [flint.acb_mat(*x.shape, [p(complex(point)) for p in entries]) for point in points]


def narrowed(matrices: Sequence[Any]) -> Array:
    return np.array([[[complex(x) for x in row] for row in m.tolist()] for m in matrices])


def value_error(found: Sequence[Any], right: Sequence[Any], floor: float = 1e-6) -> float:
    """An entry counts as at least `floor` of its peak, and if it is zero, of the largest."""
    x, y = narrowed(found), narrowed(right)
    peaks = np.abs(y).max(axis=0)
    sizes = np.abs(y) + floor * np.where(
        peaks > 0, peaks, np.abs(y).max(axis=(1, 2), keepdims=True)
    )
    return float(np.nan_to_num(np.abs(x - y) / sizes, nan=np.inf).max(initial=0))


def posed(call: Callable[[], Any], error: Callable[[Any], float], doubt: float) -> Trial | None:
    """Pose a problem whose answer the rounding of its data moves by `doubt`.

    A warning is false if that, and the error of the answer, are both tiny.
    """
    if not doubt <= DETERMINED:
        return None
    is_clear = doubt < WELL_DETERMINED
    return Trial(call, error, lambda x: is_clear and (x is None or error(x) < WELL_DETERMINED))
