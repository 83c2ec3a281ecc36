"""What all observers share: the model that gives their estimate, and its check."""

from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np

from polycore import systems
from polycore._base.algebra import Algebra
from polycore._base.errors import HeldWarnings, warn_accuracy
from polycore._base.model import Realization
from polycore._base.scaling import model_scales
from polycore._base.tolerances import (
    ACCEPTABLE_ERROR,
    LOOSEST_TOLERANCE,
    PROBE_MISFIT,
)
from polycore._base.typing import Array
from polycore.systems import StateSpace
from polycore.systems._shared import (
    SystemLike,
    Witness,
    prepare,
    separate,
)

# An estimate counts as at least this share of its own peak, and the second share of the peak of the
# whole state, in the user's units or in balanced ones.
_OWN_FLOOR = 1e-3
_COMMON_FLOOR = 1e-8
# A state may have a notch between the probes, where its error is larger.
_LARGEST_MISFIT = PROBE_MISFIT / 4


@runtime_checkable
class _HasSystem(Protocol):
    @property
    def system(self) -> StateSpace: ...


# An observer of any kind, or its model from [u; y] to the estimate.
ObserverLike: TypeAlias = _HasSystem | SystemLike


def estimator_of(observer: ObserverLike) -> StateSpace:
    return systems.as_state_space(observer.system if isinstance(observer, _HasSystem) else observer)


def check_estimate(
    observer: StateSpace, plant: Realization, wanted: Array, known: int, algebra: Algebra
) -> None:
    """Warn unless a floating-point observer, driven by the plant, gives `wanted` times its state.

    It is given the first `known` inputs. Its large gains cancel, so their rounding can ruin it.
    """
    a, b, c, d, e = plant
    if not b.size:
        return
    inner = prepare(observer)[2]
    with HeldWarnings():
        dynamics = [separate(plant.alone, algebra.trial()).slow.a]
    dynamics += [inner.a] if inner.e is None else []
    states = Realization(a, b, np.eye(len(a)), 0 * b, e)
    witness = Witness(states, dynamics, observer.is_discrete, algebra)
    x, responses = witness.values, witness.values_of(inner)
    estimates = responses[..., :known] @ np.eye(known, b.shape[1]) + responses[..., known:] @ (
        c @ x + d
    )
    sizes, peaks = np.nan_to_num(np.abs(wanted @ x)), np.nan_to_num(np.abs(x)).max(axis=0)
    choices = np.ones((len(a), 1)), model_scales(states._replace(c=c))[1][:, None]
    common = np.minimum(
        *(np.abs(wanted) @ units * (peaks / units).max(axis=0) for units in choices)
    )
    sizes += sizes.max(axis=0) * (1 if algebra.single else _OWN_FLOOR)
    sizes += common * (LOOSEST_TOLERANCE if algebra.single else _COMMON_FLOOR)
    gaps = np.where(np.isnan(wanted @ x), 0, np.abs(estimates - wanted @ x))
    errors = gaps / np.where(sizes > 0, sizes, np.inf)
    if (worst := np.nan_to_num(errors, nan=1).max(initial=0)) > (
        ACCEPTABLE_ERROR if algebra.single else _LARGEST_MISFIT
    ):
        warn_accuracy(
            f"the estimate has a relative error of {worst:.1e} at a frequency up to that of the "
            "fastest pole, since the observer amplifies rounding; use exact mode"
        )
