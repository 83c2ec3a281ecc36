"""Taking whatever describes a system as a model."""

from polycore._base.algebra import Algebra
from polycore._base.model import Realization
from polycore.poly import PolyMatrix
from polycore.rational import RationalMatrix
from polycore.systems._model import StateSpace, SystemLike
from polycore.systems._realization import realize, time_base_of


def as_state_space(sys: SystemLike) -> StateSpace:
    """Return a model of python-control or ``scipy.signal``, or a transfer matrix, as a StateSpace.

    Every function of a model does this for itself. A transfer matrix is realized minimally.

    Examples
    --------
    >>> pc.systems.as_state_space(pc.RationalMatrix("1/(z^2 + 0.5)")).order
    2
    """
    if isinstance(sys, StateSpace):
        return sys
    if all(hasattr(sys, name) for name in (*"ABCD", "dt")):
        return StateSpace(*(getattr(sys, name) for name in "ABCD"), dt=time_base_of(sys))
    if isinstance(sys, RationalMatrix | PolyMatrix | str) or hasattr(sys, "dt"):
        return realize(sys)
    raise TypeError(
        "expected a StateSpace, a model of python-control or scipy.signal, or a transfer matrix; "
        f"got {type(sys).__name__}"
    )


def prepare(sys: SystemLike, tol: float | None = None) -> tuple[StateSpace, Algebra, Realization]:
    """Check the arguments of a public function."""
    model = as_state_space(sys)
    return model, *model._prepared(tol)


def require_standard(model: StateSpace, purpose: str) -> None:
    if model.is_descriptor:
        raise ValueError(
            f"{purpose} needs a standard model, but this one has an E; minimal_realization gives "
            "a standard one if the transfer matrix is proper"
        )
