"""Dynamic output feedback ``u = v - C y``, from polynomial equations."""

import operator
from dataclasses import dataclass

import numpy as np

from polycore import canonical, poly, rational, systems
from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import ConvergenceError, NoSolutionError, PolycoreError, warn_accuracy
from polycore._base.inputs import in_precision_of
from polycore._base.messages import listed
from polycore._base.scaling import unit_of
from polycore._base.stability import has_stable_spectrum
from polycore._base.tolerances import (
    ACCEPTABLE_ERROR,
    DEFAULT_TOLERANCE,
    GENERIC_DIRECTION,
    LOOP_MISFIT,
    POLYNOMIAL_MISFIT,
    PROBE_MISFIT,
    STEP_LOSS,
)
from polycore._base.typing import Array
from polycore.design._loops import check_feedback
from polycore.design._plant import (
    Plant,
    PlantLike,
    read_plant,
    read_request,
    shifted,
    shifted_model,
)
from polycore.design._poles import Poles, PolesLike, require_polynomial
from polycore.poly import PolyMatrix
from polycore.poly._shared import PolyLike, Side, coerce, identity_like
from polycore.rational import RationalMatrix
from polycore.rational._shared import doubly_coprime_of
from polycore.systems import StateSpace
from polycore.systems._shared import (
    Witness,
    assemble,
    check_ratio,
    prepare,
    values_of_ratio,
)

# A computed zero this near the boundary of stability, beside the largest, may lie beyond it.
_ZERO_ACCURACY = STEP_LOSS * DEFAULT_TOLERANCE


def _in_precision_of(matrix: PolyMatrix, d: PolyMatrix) -> PolyMatrix:
    """Give a result the precision and the variable of the plant. The poles have no say in them."""
    coeffs = matrix.coeffs if matrix.is_exact else in_precision_of(matrix.coeffs, d.coeffs)
    return PolyMatrix(coeffs, exact=matrix.is_exact, var=d.var)


def _with_determinant(request: Poles, degrees: list[int], var: str) -> PolyMatrix:
    """Return a matrix with these monic diagonal degrees whose determinant has the poles.

    A diagonal one is the best conditioned, but needs real factors of these degrees. The other kind
    is a chain like a companion matrix, with the coefficients in its last row.
    """
    count = len(degrees)
    if not request.exact:
        shares: list[list[complex]] = [[] for _ in degrees]
        real = request.polynomial.coeffs.dtype.kind != "c"
        groups = [
            [x, x.conjugate()] if real and x.imag else [x]
            for x in np.sort(request.values)
            if not real or x.imag >= 0
        ]
        for group in sorted(groups, key=len, reverse=True):
            max(zip(degrees, shares, strict=True), key=lambda x: x[0] - len(x[1]))[1].extend(group)
        if list(map(len, shares)) == degrees:
            return poly.diag(
                [PolyMatrix(Poles(x, False, real).polynomial, var=var) for x in shares]
            )
    coefficients = request.polynomial.coeffs[:, 0, 0]
    if not request.exact:  # The chain is built in the variable s / unit.
        unit = unit_of(request.values)
        coefficients = coefficients * unit ** np.arange(-request.count, 1)
    coeffs = np.zeros((max(degrees) + 1, count, count), coefficients.dtype)
    coeffs[degrees, range(count), range(count)] = 1
    coeffs[0] -= np.eye(count, k=1, dtype=int)
    for j, part in enumerate(np.split(coefficients[:-1], np.cumsum(degrees)[:-1])):
        coeffs[: len(part), -1, j] = part
    if not request.exact:
        coeffs = coeffs * unit ** (np.array(degrees) - np.arange(len(coeffs))[:, None, None])
    return PolyMatrix(coeffs, exact=request.exact, var=var)


@dataclass(frozen=True, eq=False)
class PolynomialController:
    """The controller ``inv(X) Y``, with ``X D + Y N = closed_loop`` for the plant ``N inv(D)``.

    Attributes
    ----------
    x, y, n, d, closed_loop : PolyMatrix
    system : StateSpace
        The controller, from y to minus u.
    """

    __module__ = "polycore.design"

    x: PolyMatrix
    y: PolyMatrix
    n: PolyMatrix
    d: PolyMatrix
    closed_loop: PolyMatrix
    system: StateSpace

    @property
    def transfer_matrix(self) -> RationalMatrix:
        """The controller's. It warns if coefficients cannot hold it, as at a fast sampling rate."""
        g = rational.from_left_fraction(self.x, self.y)
        check_ratio(g, *prepare(self.system))
        return g


def _refusal(plant: Plant, count: int, is_certain: bool, tol: float | None) -> PolycoreError:
    """Say why no proper controller was found: too few poles, or else rounding."""
    n, d, fixed = plant[:3]
    inputs = d.shape[0]
    index = max(rational.right_to_left(n, d, tol=tol)[0].row_degrees, default=0)
    needed = len(fixed) + sum(d.column_degrees) + inputs * max(index - 1, 0)
    is_strictly_proper = all(map(operator.lt, n.column_degrees, d.column_degrees))
    if not is_certain and count >= needed + (0 if is_strictly_proper else inputs):
        return ConvergenceError(
            f"{count} poles are enough for a proper controller, but its equation is too ill "
            "conditioned for floating point; use exact mode, or an observer"
        )
    return NoSolutionError(
        f"no proper controller gives these {count} poles: {needed} are enough for a strictly "
        f"proper plant of this order and observability index {index}, and one with feedthrough "
        f"may need {inputs} more"
    )


def place_polynomial(
    plant: PlantLike, poles: PolesLike, *, side: Side = "right", tol: float | None = None
) -> PolynomialController:
    """Return a proper controller that gives the loop ``u = v - C y`` these poles.

    Parameters
    ----------
    plant : RationalMatrix, StateSpace or tuple
        Proper. A tuple is a fraction: ``(n, d)``, or ``(d, n)`` if `side` is "left". Modes that
        cancel in it, or that a model hides, must be among the poles.
    poles : array_like or PolyMatrix
        The poles or their polynomial. Those beyond the order of the plant are the controller's
        states. Each input needs as many as the observability index less one, so a scalar plant of
        order n takes 2 n - 1 poles. A square polynomial matrix is taken as ``X D + Y N`` itself.
    side : {"right", "left"}
    tol : float, optional

    Raises
    ------
    UncontrollableError
        If a fixed mode is not among the poles.
    NoSolutionError
        If the poles are too few for a proper controller.

    Examples
    --------
    >>> plant = pc.RationalMatrix("(z + 1)/(z^2 - 3z + 2)", exact=True)
    >>> print(pc.design.place_polynomial(plant, "z^3").transfer_matrix)
    (13z/6 - 5/3)/(z + 5/6)
    """
    is_matrix = isinstance(poles, str | PolyMatrix) and PolyMatrix(poles).shape != (1, 1)
    found = read_plant(plant, side, tol, may_shift=not is_matrix)
    inputs, degrees = found.d.shape[0], found.d.column_degrees
    if any(above > below for above, below in zip(found.n.column_degrees, degrees, strict=True)):
        raise NoSolutionError("the plant is improper, and this design needs a proper one")
    if is_matrix:
        n, d, closed = coerce([found.n, found.d, poles], ["n", "d", "poles"])
        if closed.shape != d.shape:
            raise ValueError(f"poles must be a scalar, or a matrix of shape {d.shape}")
        orders = [max(map(operator.sub, closed[i].column_degrees, degrees)) for i in range(inputs)]
        request = Poles(poly.det(closed), closed.is_exact, closed.coeffs.dtype.kind != "c")
    else:
        found, request = read_request(found, poles)
        n, d, spare = found.n, found.d, request.count - sum(degrees)
        orders = [(spare + i) // inputs for i in range(inputs)]
        closed = (
            _with_determinant(request, list(map(operator.add, orders, degrees)), d.var)
            if spare >= 0
            else d
        )
    try:
        if min(orders) < 0:
            raise NoSolutionError()
        rows = [
            poly.solve_diophantine(
                d, n, closed[i], side="right", max_degree=(order, order), tol=tol
            )
            for i, order in enumerate(orders)
        ]
        x, y = (poly.vstack(parts) for parts in zip(*rows, strict=True))
        if x.row_degrees != orders or not poly.is_row_reduced(x, tol=tol):
            raise NoSolutionError()
    except NoSolutionError:
        count = request.count + len(found.fixed)
        raise _refusal(found, count, n.is_exact or is_matrix, tol) from None
    controller = systems.realize_fraction(y, x, side="left", dt=found.dt, tol=tol)
    if found.origin:
        controller = shifted_model(controller, found.origin, found.dt)
        x, y, n, d, closed = (shifted(part, found.origin) for part in (x, y, n, d, closed))
    x, y, closed = (_in_precision_of(part, d) for part in (x, y, closed))
    if d.coeffs.dtype.char in "fF":
        controller = assemble(prepare(controller)[2], controller.dt, Algebra(False, single=True))
    if request.exact:
        require_polynomial(
            systems.feedback(systems.realize_fraction(n, d, dt=found.dt), controller).A, request
        )
    else:
        model = found.state_space(tol).to_float()
        fixed = Algebra(found.fixed.dtype == object).eigenvalues(found.fixed)
        wanted = (
            np.append(request.values, fixed) if is_matrix else Poles(poles, False, False).values
        )
        check_feedback(model, controller, wanted)
    return PolynomialController(x, y, n, d, closed, controller)


@dataclass(frozen=True, eq=False)
class ControllerFamily:
    """All ``(X, Y)`` for which ``det(X D + Y N)`` is a constant times `polynomial`.

    ``family(q, p)`` returns ``(P x - Q n_left, P y + Q d_left)``, in the matrices of
    `factorization`. Q is any polynomial matrix, zero by default. P is any with that determinant, by
    default ``diag(1, ..., 1, polynomial)``. Some members have a singular X or an improper ``inv(X)
    Y``.
    """

    __module__ = "polycore.design"

    factorization: rational.DoublyCoprime
    polynomial: PolyMatrix

    def __call__(
        self, q: PolyLike | None = None, p: PolyLike | None = None
    ) -> tuple[PolyMatrix, PolyMatrix]:
        f, w = self.factorization, self.polynomial
        if p is None:
            p = poly.diag([identity_like(w, f.d.shape[0] - 1), w])
        p, q, w = coerce([p, 0 * f.y if q is None else q, w], "pqw")
        determinant = poly.det(p)
        if determinant.degree != w.degree or not _agree(
            determinant, w * determinant.leading_matrix, w
        ):
            raise ValueError(
                f"the determinant of p must be a constant times {w}, but is {determinant}"
            )
        return p @ f.x - q @ f.n_left, p @ f.y + q @ f.d_left


def _agree(first: PolyMatrix, second: PolyMatrix, reference: PolyMatrix) -> bool:
    """Compare them where the variable has the size of the zeros of `reference`."""
    if first.is_exact:
        return first == second
    unit = unit_of(poly.zeros(reference))
    error, size = (
        norm(x.coeffs * unit ** np.arange(len(x.coeffs))[:, None, None])
        for x in (first - second, second)
    )
    return error <= POLYNOMIAL_MISFIT * size


def controller_family(
    plant: PlantLike, poles: PolesLike, *, side: Side = "right", tol: float | None = None
) -> ControllerFamily:
    """Return every polynomial controller that gives these poles. See `place_polynomial`."""
    found, request = read_request(read_plant(plant, side, tol), poles)
    f = doubly_coprime_of(found.n, found.d, tol)
    if not _agree(f.x @ f.d + f.y @ f.n, identity_like(f.d, f.d.shape[0]), f.d):
        raise ConvergenceError(
            "the Bezout identity is too ill conditioned for floating point; use exact mode"
        )
    family = ControllerFamily(f, _in_precision_of(request.polynomial, found.d))
    if not request.exact:
        _check_member(family, found.witness(request.values, tol), request.values)
    return family


def _check_member(family: ControllerFamily, plant: Witness, poles: Array) -> None:
    """Warn unless ``det((X + Y G) D)`` has the poles, for the first member and the given plant."""
    f, points = family.factorization, plant.points
    p = poly.diag([identity_like(family.polynomial, f.d.shape[0] - 1), family.polynomial])
    with np.errstate(all="ignore"):
        loops = ((p @ f.x)(points) + (p @ f.y)(points) @ plant.values) @ f.d(points)
        ratios = np.linalg.det(loops) / (points[:, None] - poles).prod(axis=1)
    _warn_of_loop(np.abs(ratios - 1)[np.isfinite(ratios)], "the poles", f.d)


def _warn_of_loop(misfits: Array, aim: str, d: PolyMatrix) -> None:
    limit = ACCEPTABLE_ERROR if d.coeffs.dtype.char in "fF" else PROBE_MISFIT
    if (worst := misfits.max(initial=0)) > limit:
        warn_accuracy(
            f"the loop misses {aim} by {worst:.1e} beside a pole: the coefficients of the "
            "controller cannot hold it; use exact mode, or an observer"
        )


@dataclass(frozen=True, eq=False)
class DenominatorAssignment:
    """A `controller` whose `closed_loop` from v to y is ``numerator inv(denominator)``.

    `poles` are all those of the loop. They include the zeros of the plant, which it hides.
    """

    __module__ = "polycore.design"

    controller: RationalMatrix
    closed_loop: RationalMatrix
    numerator: PolyMatrix
    denominator: PolyMatrix
    poles: Array


def _require_stable(matrix: PolyMatrix, name: str, plant: Plant, tol: float | None) -> None:
    """Refuse a zero that is unstable, or that rounding of the plant may have moved inside."""
    discrete, values = bool(plant.dt), poly.zeros(matrix, tol=tol)
    if not len(values):
        return
    size = 1 if discrete else np.abs(np.append(values, poly.zeros(plant.d, tol=tol))).max()
    margins = np.abs(values) - 1 if discrete else values.real
    doubtful = values[margins >= -_ZERO_ACCURACY * size]
    if matrix.is_exact:
        determinant = poly.det(matrix)
        companion = canonical.companion(determinant / determinant.leading_matrix)
        is_stable = has_stable_spectrum(companion, discrete, Algebra(True))
    else:
        is_stable = not len(doubtful)
    if not is_stable:
        verb = "would" if matrix.is_exact or margins.max() >= 0 else "might, within rounding,"
        raise NoSolutionError(
            f"the loop {verb} be unstable: the {name} at {listed(doubtful)} would be among its "
            "poles; place_polynomial cancels nothing"
        )


def assign_denominator(
    plant: PlantLike,
    denominator: PolyLike,
    *,
    side: Side = "right",
    allow_unstable: bool = False,
    tol: float | None = None,
) -> DenominatorAssignment:
    """Give the loop ``u = v - C y`` a chosen denominator, by two polynomial divisions.

    The controller inverts the plant (Vardulakis and Kazantzidou), so this suits only one whose
    zeros are stable. `place_polynomial` takes any.

    Parameters
    ----------
    plant : RationalMatrix, StateSpace or tuple
        Square, nonsingular and strictly proper.
    denominator : PolyMatrix
        Diagonal. With Q the polynomial part of the plant's inverse, entry i needs at least the
        degree of row i of the row reduced Q, plus the degree of Q, less one.
    side : {"right", "left"}
    allow_unstable : bool
        Whether to accept a loop that is not internally stable.
    tol : float, optional

    Raises
    ------
    NoSolutionError
        If a condition fails, or the controller would cancel an unstable zero.

    Examples
    --------
    >>> plant = pc.RationalMatrix("(s + 2)/(s^2 - s)", exact=True)
    >>> print(pc.design.assign_denominator(plant, "s + 1").controller)
    (4s + 2)/(s + 2)
    """
    found = read_plant(plant, side, tol)
    n, d, chosen = coerce([found.n, found.d, denominator], ["n", "d", "denominator"])
    if n.shape != d.shape or poly.rank(n, tol=tol) < d.shape[0]:
        raise NoSolutionError(
            "the plant must be square and nonsingular, since the controller inverts it"
        )
    if any(above >= below for above, below in zip(n.column_degrees, d.column_degrees, strict=True)):
        raise NoSolutionError("the plant must be strictly proper")
    if chosen.shape != d.shape or poly.diag(chosen.diagonal()) != chosen:
        raise ValueError(f"denominator must be a diagonal matrix of shape {d.shape}")
    if not allow_unstable:
        for name, matrix in (
            ("zero of the plant", n),
            ("zero of the denominator", chosen),
            ("hidden mode of the plant", canonical.charpoly(found.fixed)),
        ):
            _require_stable(matrix, name, found, tol)
    quotient, rest = poly.divide(d, n, side="right", tol=tol)
    constant = quotient.coeffs[0]
    divisor, u = poly.row_reduce(quotient - constant, tol=tol)
    least = [degree + quotient.degree - 1 for degree in divisor.row_degrees]
    if any(map(operator.lt, chosen.row_degrees, least)):
        raise NoSolutionError(
            f"the denominator needs degrees of at least {least} for a proper controller; got "
            f"{chosen.row_degrees}"
        )
    numerator, remainder = poly.divide(chosen, divisor, side="left", tol=tol)
    back = poly.unimodular_inverse(u, tol=tol)
    # The two inverses have the same positive powers, which are left out rather than subtracted.
    terms = (
        rational.from_right_fraction(x, y, tol=tol)
        for x, y in ((back @ remainder, numerator), (rest, n))
    )
    controller = rational.lowest_terms(next(terms) - next(terms) - constant, tol=tol)
    closed = rational.from_right_fraction(numerator, back @ chosen, tol=tol)
    loop = systems.feedback(
        systems.realize_fraction(n, d, tol=tol), systems.realize(controller, tol=tol)
    )
    poles = systems.poles(loop)
    point = GENERIC_DIRECTION * (1 + np.abs(poles).max())
    if not rational.is_proper(controller) or norm(loop(point) - closed(point)) > LOOP_MISFIT * norm(
        closed(point)
    ):
        raise ConvergenceError(
            "the loop does not have the assigned transfer matrix; use exact mode"
        )
    if not n.is_exact:
        witness = found.witness(poles, tol)
        g, k, wanted = (
            witness.values,
            *(values_of_ratio(x, witness.points) for x in (controller, closed)),
        )
        with np.errstate(all="ignore"):  # The loop is inv(I + G K) G.
            errors = np.linalg.solve(np.eye(d.shape[0]) + g @ k, g) - wanted
            misfits = np.abs(errors).max(axis=(1, 2)) / np.abs(wanted).max(axis=(1, 2))
        _warn_of_loop(misfits[np.isfinite(misfits)], "its transfer matrix", d)
    hidden = Algebra(found.fixed.dtype == object).eigenvalues(found.fixed)
    return DenominatorAssignment(
        controller, closed, numerator, back @ chosen, np.sort(np.append(poles, hidden))
    )
