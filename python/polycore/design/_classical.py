"""The textbook methods of pole placement, for a controllable pair with independent inputs.

They are exact for exact data. In floating point they lose accuracy quickly as the order grows.
"""

from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import ConvergenceError, UnfitDataError
from polycore._base.messages import uncontrollable
from polycore._base.typing import Array
from polycore.canonical import companion
from polycore.canonical._shared import horner_basis
from polycore.design._eigenstructure import DRAWS, generic_parametric, target_matrix
from polycore.design._loops import meets, radii_of
from polycore.design._poles import Poles
from polycore.linalg import characteristic_polynomial
from polycore.linalg._shared import reach_of
from polycore.systems._shared import luenberger


class Request(NamedTuple):
    poles: Poles
    algebra: Algebra
    rng: np.random.Generator
    direction: Array | None = None
    target: Array | None = None


def require_one_input(b: Array, method: str) -> None:
    if b.shape[1] != 1:
        raise UnfitDataError(
            f'method="{method}" needs one independent input (for an observer, one output), but '
            f"there are {b.shape[1]}"
        )


def direct(a: Array, b: Array, request: Request) -> Array:
    """Equate the coefficients of ``det(s I - A) + K adj(s I - A) b`` with those that are wanted."""
    require_one_input(b, "direct")
    present = characteristic_polynomial(a)
    change = request.poles.polynomial.coeffs[:-1, 0, 0] - present[:-1]
    return request.algebra.divide(change[None], horner_basis(a, present, b))


def ackermann(a: Array, b: Array, request: Request) -> Array:
    """Multiply the last row of the inverse controllability matrix by the polynomial at A."""
    require_one_input(b, "ackermann")
    columns = [b]
    while len(columns) < len(a):
        columns.append(a @ columns[-1])
    row = request.algebra.divide(request.algebra.eye(len(a))[-1:], np.hstack(columns))
    gain = row
    for coefficient in request.poles.polynomial.coeffs[-2::-1, 0, 0]:
        gain = gain @ a + coefficient * row
    return gain


def by_controller_form(a: Array, b: Array, request: Request) -> Array:
    """Replace the last row of each chain by that of a target: one companion matrix by default."""
    algebra = request.algebra
    new_a, new_b, p, indices = luenberger(a, b, algebra)
    ends = np.cumsum(indices) - 1
    target = companion(request.poles.polynomial) if request.target is None else request.target
    if target.shape != a.shape or np.count_nonzero(np.delete(target - new_a, ends, axis=0)):
        raise UnfitDataError(
            f"target must have shape {a.shape}, and in every row but {ends.tolist()} only a one "
            "above the diagonal, as the controller form has"
        )
    if request.target is not None and (
        np.count_nonzero(
            characteristic_polynomial(target) - request.poles.polynomial.coeffs.ravel()
        )
        if algebra.exact
        else not meets(
            np.linalg.eigvals(target), values := request.poles.values, radii_of(values, a)
        )
    ):
        raise UnfitDataError("the eigenvalues of target are not the poles")
    return algebra.product(algebra.solve(new_b[ends], (new_a - target)[ends]), p)


def single_input_pair(a: Array, b: Array, request: Request) -> tuple[Array, Array]:
    """Return K0 and w that make ``(A - B K0, B w)`` controllable. K0 is zero if A is cyclic."""
    algebra, inputs = request.algebra, b.shape[1]
    first, size = algebra.zeros(inputs, len(a)), 1 if algebra.exact else (norm(a) or 1) / norm(b)
    for attempt in range(10 * DRAWS):
        w = (
            algebra.random(request.rng, inputs, 1)
            if request.direction is None
            else request.direction
        )
        reach = reach_of(a - b @ first, b @ w, algebra, balance=False)
        if reach.is_complete:
            return first, w
        if request.direction is not None:
            raise uncontrollable(reach.modes, "(a, b @ direction) is not controllable")
        if attempt:
            first = algebra.random(request.rng, inputs, len(a)) * size
    raise ConvergenceError("no input direction controls the pair to working precision")


def by_sylvester_equation(a: Array, b: Array, request: Request) -> Array:
    poles, algebra = request.poles, request.algebra
    if algebra.exact:
        j = companion(poles.polynomial)
    else:
        indices = reach_of(a, b, algebra, balance=False).indices
        j = target_matrix(poles.values, indices, a.dtype.kind != "c")
    return generic_parametric(a, b, j, algebra, request.rng)[0]
