"""State-space and descriptor models: their structure, realization and response."""

from polycore.systems._connection import append, dual, feedback, inverse, parallel, series
from polycore.systems._conversion import as_state_space
from polycore.systems._decomposition import (
    ControllerForm,
    KalmanDecomposition,
    controller_form,
    kalman_decomposition,
)
from polycore.systems._descriptor import Shuffled, consistent_state, fundamental_matrices, shuffle
from polycore.systems._gramians import gramian, hankel_singular_values
from polycore.systems._margins import RobustnessMargins, robustness_margins
from polycore.systems._model import StateSpace
from polycore.systems._realization import (
    ShiftedRealization,
    realize,
    realize_by_shift,
    realize_fraction,
)
from polycore.systems._response import Trajectory, recover_state, simulate, steer
from polycore.systems._similarity import realization_similarity
from polycore.systems._spectrum import poles, zeros
from polycore.systems._structure import (
    controllability_indices,
    is_controllable,
    is_cyclic_realization,
    is_detectable,
    is_null_controllable,
    is_observable,
    is_reconstructible,
    is_stabilizable,
    is_stable,
    observability_indices,
    uncontrollable_modes,
    unobservable_modes,
)
from polycore.systems._transfer import (
    frequency_response,
    minimal_realization,
    right_fraction,
    transfer_matrix,
)

__all__ = [
    "ControllerForm",
    "KalmanDecomposition",
    "RobustnessMargins",
    "ShiftedRealization",
    "Shuffled",
    "StateSpace",
    "Trajectory",
    "append",
    "as_state_space",
    "consistent_state",
    "controllability_indices",
    "controller_form",
    "dual",
    "feedback",
    "frequency_response",
    "fundamental_matrices",
    "gramian",
    "hankel_singular_values",
    "inverse",
    "is_controllable",
    "is_cyclic_realization",
    "is_detectable",
    "is_null_controllable",
    "is_observable",
    "is_reconstructible",
    "is_stabilizable",
    "is_stable",
    "kalman_decomposition",
    "minimal_realization",
    "observability_indices",
    "parallel",
    "poles",
    "realization_similarity",
    "realize",
    "realize_by_shift",
    "realize_fraction",
    "recover_state",
    "right_fraction",
    "robustness_margins",
    "series",
    "shuffle",
    "simulate",
    "steer",
    "transfer_matrix",
    "uncontrollable_modes",
    "unobservable_modes",
    "zeros",
]
