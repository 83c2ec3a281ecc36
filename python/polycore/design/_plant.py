"""A plant as a matrix fraction, for the designs by polynomial equations."""

import functools
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from polycore import poly, rational, systems
from polycore._base.dense import block_diagonal
from polycore._base.errors import HeldWarnings
from polycore._base.scaling import origin_of
from polycore._base.typing import Array
from polycore.design._poles import Poles
from polycore.poly import PolyMatrix
from polycore.poly._shared import PolyLike, Side, coerce, is_left
from polycore.rational._shared import RationalLike
from polycore.systems import StateSpace
from polycore.systems._shared import (
    SystemLike,
    TimeBase,
    Witness,
    assemble,
    prepare,
    time_base_of,
)

# A tuple is a matrix fraction.
PlantLike: TypeAlias = SystemLike | RationalLike | tuple[PolyLike, PolyLike]


class Plant(NamedTuple):
    """A coprime ``N inv(D)`` with D column reduced, and a matrix with the modes that cancelled.

    N and D are polynomials in the distance from `origin`. `model` is there if one was given.
    """

    n: PolyMatrix
    d: PolyMatrix
    fixed: Array
    dt: TimeBase
    model: StateSpace | None = None
    origin: float = 0

    def rounded(self) -> "Plant":
        fixed = self.fixed.astype(float) if self.n.is_exact else self.fixed
        return self._replace(n=self.n.to_float(), d=self.d.to_float(), fixed=fixed)

    def state_space(self, tol: float | None) -> StateSpace:
        return self.model or systems.realize_fraction(self.n, self.d, dt=self.dt, tol=tol)

    def witness(self, poles: Array, tol: float | None) -> Witness:
        """Return its values beside its own poles, and beside those of a loop."""
        model, algebra, parts = prepare(self.state_space(tol).to_float())
        with HeldWarnings():
            dynamics = [np.diag(systems.poles(model)), np.diag(poles)]
        return Witness(parts, dynamics, model.is_discrete, algebra)


def shifted_model(model: StateSpace, by: float, dt: TimeBase) -> StateSpace:
    """Add to every pole."""
    parts = prepare(model)[2]
    return assemble(parts._replace(a=parts.a + by * parts.explicit_e), dt)


def shifted(matrix: PolyMatrix, by: float) -> PolyMatrix:
    """Add to every zero."""
    if not by:
        return matrix
    step = PolyMatrix([-by, 1], var=matrix.var)
    return functools.reduce(
        lambda value, term: value * step + term, matrix.coeffs[::-1], 0 * matrix
    )


def read_plant(plant: Any, side: Side, tol: float | None, may_shift: bool = False) -> Plant:
    """Coefficients in z cannot hold a fast-sampled model. With `may_shift` they are in z - 1."""
    left = is_left(side)
    if isinstance(plant, tuple):
        n, d = coerce(plant[::-1] if left else plant, "nd")
        model = systems.realize_fraction(n, d, side=side, tol=tol)
        if (
            side == "right"
            and poly.is_column_reduced(d, tol=tol)
            and poly.are_coprime(n, d, side=side, tol=tol)
        ):
            return Plant(n, d, model.A[:0, :0], model.dt)
        var = d.var
    elif hasattr(plant, "A"):
        model = systems.as_state_space(plant)
        var = "z" if model.is_discrete else "s"
    else:
        n, d = rational.right_fraction(plant, tol=tol)
        return Plant(n, d, d.coeffs[0, :0, :0], time_base_of(plant if hasattr(plant, "dt") else d))
    origin = 0.0
    if may_shift and model.is_discrete and model.A.dtype.char in "dD":
        with HeldWarnings():
            origin = origin_of(np.diag(systems.poles(model, tol=tol)))
    source = shifted_model(model, -origin, 0) if origin else model
    n, d = (PolyMatrix(part, var=var) for part in systems.right_fraction(source, tol=tol))
    parts = systems.kalman_decomposition(model, tol=tol)
    hidden = [(parts.part(k), parts.sizes[k] - parts.fast_sizes[k]) for k in (0, 2, 3)]
    fixed = block_diagonal(*(part.A[:size, :size] for part, size in hidden))
    return Plant(n, d, fixed, model.dt, model, origin)


def read_request(plant: Plant, poles: Any) -> tuple[Plant, Poles]:
    """Return the poles that the controller has to place, and the plant in their arithmetic."""
    real = plant.n.coeffs.dtype.kind != "c"
    request = Poles(poles, plant.n.is_exact, real)
    plant = plant if request.exact else plant.rounded()
    if len(plant.fixed):
        request = request.without(plant.fixed, plant.fixed, real)
    return plant, Poles(request.values - plant.origin, False, real) if plant.origin else request
