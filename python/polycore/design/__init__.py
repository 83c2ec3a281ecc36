"""Control design: pole placement, observers and polynomial controllers. The loop is A - B K."""

from polycore.design._cyclic import (
    cyclic_feedback,
    normalizing_output_feedback,
    normalizing_state_feedback,
    output_feedback_gain,
)
from polycore.design._eigenstructure import Eigenstructure, assign_eigenstructure, place_parametric
from polycore.design._observers import (
    Observer,
    constrained_observer,
    full_order_observer,
    observer_feedback,
    reduced_order_observer,
)
from polycore.design._output_feedback import (
    ControllerFamily,
    DenominatorAssignment,
    PolynomialController,
    assign_denominator,
    controller_family,
    place_polynomial,
)
from polycore.design._perfect import (
    PerfectObserver,
    UnknownInputObserver,
    perfect_observer,
    unknown_input_observer,
)
from polycore.design._placement import observer_gain, place
from polycore.design._poles import PlacementReport, assess_placement
from polycore.design._sylvester_observer import SylvesterObserver, solve_sylvester_observer
from polycore.design._two_dimensional import (
    PerfectObserver2D,
    UnknownInputObserver2D,
    perfect_observer_2d,
    unknown_input_observer_2d,
)

__all__ = [
    "ControllerFamily",
    "DenominatorAssignment",
    "Eigenstructure",
    "Observer",
    "PerfectObserver",
    "PerfectObserver2D",
    "PlacementReport",
    "PolynomialController",
    "SylvesterObserver",
    "UnknownInputObserver",
    "UnknownInputObserver2D",
    "assess_placement",
    "assign_denominator",
    "assign_eigenstructure",
    "constrained_observer",
    "controller_family",
    "cyclic_feedback",
    "full_order_observer",
    "normalizing_output_feedback",
    "normalizing_state_feedback",
    "observer_feedback",
    "observer_gain",
    "output_feedback_gain",
    "perfect_observer",
    "perfect_observer_2d",
    "place",
    "place_parametric",
    "place_polynomial",
    "reduced_order_observer",
    "solve_sylvester_observer",
    "unknown_input_observer",
    "unknown_input_observer_2d",
]
