"""The poles that a design is asked for, and the report on a gain."""

import functools
import operator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import condition
from polycore._base.errors import (
    ConvergenceError,
    NoSolutionError,
    UnfitDataError,
)
from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_operand, require_finite
from polycore._base.messages import Cause, describe, uncontrollable
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore._core import placement as kernels
from polycore.canonical import charpoly
from polycore.design._loops import assignment, has_poles, loop_poles, meets, partners_of, radii_of
from polycore.poly import PolyMatrix, divide, gcld, zeros

# The poles, or their polynomial.
PolesLike: TypeAlias = MatrixLike | PolyMatrix | str


def is_gaussian_integer(values: Array) -> bool:
    """Fractions have no complex type, so such numbers as -1 + 2j stand in for one."""
    return values.dtype.kind == "c" and bool((values == values.round()).all())


class Poles:
    """A list of poles, or their polynomial. For real data they must be closed under conjugation."""

    def __init__(self, poles: Any, exact: bool, real: bool = True) -> None:
        self._polynomial: PolyMatrix | None = None
        self._values: Array | None = None
        if isinstance(poles, str | PolyMatrix):
            given = PolyMatrix(poles, exact=exact if isinstance(poles, str) else None)
            if given.shape != (1, 1) or not given:
                raise ValueError("the polynomial of the poles must be a scalar, and not zero")
            if real and given.coeffs.dtype.kind == "c":
                raise ValueError("the polynomial of the poles must be real, as the data is")
            self.exact = exact and given.is_exact
            self._polynomial = PolyMatrix((given / given.leading_matrix).coeffs, exact=self.exact)
            self.count = given.degree
            return
        array = np.atleast_1d(as_array(poles, "poles"))
        if array.ndim != 1:
            raise ValueError(f"poles must be a vector, got shape {array.shape}")
        values = as_operand(array, "poles").astype(complex)
        require_finite(values, "poles")
        self.count, self._real = len(values), real
        self._values = paired(values) if real else values
        rational = not len(array) or is_exact_call([array, exact_array(0)], ["poles", ""])
        self.exact = exact and (rational or is_gaussian_integer(array))
        if self.exact:
            factors = [[-x, 1] for x in array] if rational else _real_factors(self._values)
            terms = (PolyMatrix(factor, exact=True) for factor in factors)
            self._polynomial = functools.reduce(operator.mul, terms, PolyMatrix(1, exact=True))

    @property
    def values(self) -> Array:
        """In floating point. For real data, each complex one is followed by its conjugate."""
        if self._values is None:
            roots = zeros(self.polynomial).astype(complex)
            self._values = roots if self.polynomial.coeffs.dtype.kind == "c" else paired(roots)
        return self._values

    @property
    def polynomial(self) -> PolyMatrix:
        """Monic, in the variable s."""
        if self._polynomial is None:
            coefficients = np.atleast_1d(np.poly(self.values))[::-1]
            if not np.isfinite(coefficients).all():
                raise NoSolutionError("the polynomial of the poles overflows double precision")
            self._polynomial = PolyMatrix(coefficients.real if self._real else coefficients)
        return self._polynomial

    def require_count(self, count: int, reason: str) -> None:
        if self.count != count:
            raise ValueError(f"{count} poles are needed, {reason}; got {self.count}")

    def without(self, fixed: Array, a: Array, real: bool) -> "Poles":
        """Take out the eigenvalues of the part of A that feedback cannot change, or raise."""
        consequence = "the poles cannot be placed"
        if self.exact:
            factor = charpoly(fixed)
            quotient, remainder = divide(self.polynomial, factor, side="left")
            if remainder:
                missing = divide(factor, gcld(factor, self.polynomial), side="left")[0]
                raise uncontrollable(zeros(missing), consequence)
            return Poles(quotient, True)
        modes = Algebra(False).eigenvalues(fixed)
        radii = radii_of(self.values, a)
        chosen = partners_of(modes, self.values, radii)
        if (chosen < 0).any():
            raise uncontrollable(modes[chosen < 0], consequence)
        distances = np.abs(modes[:, None] - self.values)
        nearest = assignment(distances**0.5)  # keeps exact matches
        if (distances[range(len(modes)), nearest] <= radii[nearest]).all():
            chosen = nearest
        rest = np.delete(self.values, chosen)
        if real:  # Rounding splits a double real pole into a pair, of which a mode may take half.
            for k, pole in enumerate(rest):
                if np.count_nonzero(rest == pole) > np.count_nonzero(rest == pole.conjugate()):
                    rest[k] = pole.real
        return Poles(rest, False, real)


def _real_factors(values: Array) -> list[list[int]]:
    parts = [(int(x.real), int(x.imag)) for x in values if x.imag >= 0]
    return [[x * x + y * y, -2 * x, 1] if y else [-x, 1] for x, y in parts]


def pairing(values: Array) -> list[tuple[int, ...]]:
    """Group the positions: a real pole alone, and a complex one with its conjugate."""
    waiting = list(range(len(values)))
    groups: list[tuple[int, ...]] = []
    while waiting:
        pole = values[k := waiting.pop(0)]
        if abs(pole.imag) <= kernels.real_tolerance * abs(pole.real):
            groups.append((k,))
            continue
        distances = np.abs(values[waiting] - pole.conjugate())
        if distances.min(initial=np.inf) > kernels.conjugate_tolerance * abs(pole):
            raise UnfitDataError(describe(Cause.UNPAIRED_POLE, eigenvalue=pole))
        groups.append((k, waiting.pop(distances.argmin())))
    return groups


def paired(values: Array) -> Array:
    groups = [(values[group[0]], len(group)) for group in pairing(values)]
    return np.array(
        [y for x, size in groups for y in ([x.real], [x, x.conjugate()])[size - 1]], complex
    )


def require_polynomial(closed_loop: Array, poles: Poles) -> None:
    """An exact loop must have its poles."""
    if charpoly(closed_loop) != poles.polynomial:
        raise ConvergenceError("the closed loop does not have the polynomial that was asked for")


@dataclass(frozen=True, eq=False)
class PlacementReport:
    """What a gain achieves.

    Attributes
    ----------
    requested, achieved : ndarray
        The poles, matched so that the sum of the squared distances is least.
    is_met : bool
        Whether each agrees to four digits, or to the k-th root of that at multiplicity k, and
        keeps half of its distance from the boundary of stability. If all the poles are inside the
        unit circle and not all left of the axis, the digits are those of the distance from one.
    gain_norm : float
        The 2-norm of K.
    condition : float
        That of the unit eigenvectors of the closed loop. A change of the closed loop moves its
        poles by at most this many times its norm.
    """

    __module__ = "polycore.design"

    requested: Array
    achieved: Array
    is_met: bool
    gain_norm: float
    condition: float

    @property
    def errors(self) -> Array:
        """The distance of each achieved pole from its request."""
        return np.abs(self.achieved - self.requested)


def assess_placement(
    a: MatrixLike, b: MatrixLike, k: MatrixLike, poles: PolesLike
) -> PlacementReport:
    """Compare the eigenvalues of ``A - B K`` with the poles that were asked for.

    For an observer, pass ``(A, L, C)``.

    Examples
    --------
    >>> pc.design.assess_placement([[0, 1], [0, 0]], [[0], [1]], [[2, 3]], [-1, -2]).is_met
    True
    """
    signature = Signature(a="nn", b="nm", k="mn")
    algebra, (a, b, k) = Algebra.of(signature, [a, b, k])
    closed_loop = a - algebra.product(b, k)
    a, rounded, k = Signature(a="nn", b="nn", k="mn").floating(a, closed_loop, k)
    request = Poles(poles, algebra.exact, real=False)
    request.require_count(len(a), "one for each state")
    requested, vectors = request.values, np.linalg.eig(rounded).eigenvectors
    achieved = algebra.eigenvalues(closed_loop) if algebra.exact else loop_poles(a, b, k)
    achieved = achieved[assignment(np.abs(requested[:, None] - achieved) ** 2)]
    return PlacementReport(
        requested if requested.imag.any() else requested.real,
        achieved,
        meets(achieved, requested, radii_of(requested, a))
        if algebra.exact
        else has_poles(a, b, k, requested),
        float(np.linalg.svd(k, compute_uv=False).max(initial=0)),
        condition(vectors),
    )
