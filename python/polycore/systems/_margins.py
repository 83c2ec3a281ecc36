"""How far a model is from losing cyclicity, controllability or observability."""

import math
from dataclasses import dataclass

import numpy as np

from polycore._base.dense import norm
from polycore._base.tolerances import TIGHTEST_TOLERANCE
from polycore._base.typing import Array
from polycore.systems._conversion import as_state_space, prepare, require_standard
from polycore.systems._model import SystemLike

_STARTS = 3
_COMPASS = np.exp(2j * np.pi * np.arange(6) / 6)

# A search ends when its step is this share of the margin, which then has about three digits.
_LAST_STEP = 1e-3


@dataclass(frozen=True)
class RobustnessMargins:
    """Estimates, from above, of the least complex change in the 2-norm that destroys a property.

    Attributes
    ----------
    cyclicity : float
        The minimum over s of the second least singular value of ``s I - A``.
    controllability, observability : float
        The minima of the least singular values of ``[s I - A, B]`` and ``[s I - A; C]``.
    """

    __module__ = "polycore.systems"

    cyclicity: float
    controllability: float
    observability: float


def _least(a: Array, border: Array, index: int) -> float:
    """Minimize a singular value by compass searches from the most promising eigenvalues.

    It changes no faster than s does, so its own size is a natural first step.
    """
    order = len(a)
    if order < -index:
        return math.inf
    pencil, shift = np.hstack([a, border]), np.eye(order, order + border.shape[1])

    def sizes(points: Array) -> Array:
        return np.array(
            [np.linalg.svd(pencil - s * shift, compute_uv=False)[index] for s in points]
        )

    values = np.linalg.eigvals(a)
    neighbours = values[np.argsort(np.abs(values[:, None] - values), axis=1)[:, min(1, order - 1)]]
    starts = np.unique(np.concatenate([values, (values + neighbours) / 2]))
    found = []
    for least, point in sorted(zip(sizes(starts), starts, strict=True), key=lambda x: x[0])[
        :_STARTS
    ]:
        step = least
        for _ in range(200):
            if step <= _LAST_STEP * least or least <= TIGHTEST_TOLERANCE * norm(pencil):
                break
            around = sizes(point + step * _COMPASS)
            if around.min() < least:
                least, point, step = (
                    around.min(),
                    point + step * _COMPASS[around.argmin()],
                    2 * step,
                )
            else:
                step /= 4
        found.append(float(least))
    return min(found)


def robustness_margins(sys: SystemLike) -> RobustnessMargins:
    """Estimate how robustly a standard model is a cyclic realization, in its own units.

    Examples
    --------
    >>> round(pc.systems.robustness_margins(pc.StateSpace(np.diag([1, 2]), [1, 1])).cyclicity, 3)
    0.5
    """
    model, _, (a, b, c, _, _) = prepare(as_state_space(sys).to_float())
    require_standard(model, "a robustness margin")
    return RobustnessMargins(_least(a, b[:, :0], -2), _least(a, b, -1), _least(a.T, c.T, -1))
