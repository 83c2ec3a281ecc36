"""The controllable and the minimal part of a state-space model, on plain arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from polycore._base import exact_matrix
from polycore._base.algebra import Algebra, converged
from polycore._base.dense import sorted_spectrum
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.exact_matrix import Rational
from polycore._base.inputs import as_tolerance
from polycore._base.rank import RankDecisions, warn_if_thin
from polycore._base.scaling import normalized, state_units, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore._core import staircase as kernels

_PAIR = Signature(a="nn", b="nm")
_MODEL = Signature(a="nn", b="nm", c="pn")


@dataclass(frozen=True, eq=False)
class ControllabilityStaircase:
    """A pair ``(T^-1 A T, T^-1 B)`` whose controllable states come first.

    In the controllable part, A is block upper Hessenberg and B is zero below its first block. That
    block and the subdiagonal blocks of A have full row rank. Below that part, A and B are zero.

    Attributes
    ----------
    a, b : ndarray
        The reduced pair.
    t, t_inverse : ndarray
        T and its inverse. In floating point T is unitary, up to row scales that are powers of two
        and are all one for a well scaled pair.
    block_sizes : list of int
        The orders of the diagonal blocks of the controllable part. They never increase.
    decisions : RankDecisions
        How close the rank decisions were.
    """

    __module__ = "polycore.linalg"

    a: Array
    b: Array
    t: Array
    t_inverse: Array
    block_sizes: list[int]
    decisions: RankDecisions

    @property
    def order(self) -> int:
        """The dimension of the controllable subspace, which the first columns of T span."""
        return sum(self.block_sizes)

    @property
    def is_controllable(self) -> bool:
        return self.order == len(self.a)

    @property
    def indices(self) -> list[int]:
        """The controllability indices, ascending: one for each independent input."""
        inputs = max(self.block_sizes, default=0)
        return [sum(size > k for size in self.block_sizes) for k in reversed(range(inputs))]

    @property
    def uncontrollable_modes(self) -> Array:
        """The eigenvalues that no feedback can move, repeated by multiplicity and sorted."""
        block = self.a[self.order :, self.order :]
        if block.dtype == object:
            return exact_matrix.roots(to_fmpq_mat(block).charpoly())
        return sorted_spectrum(np.linalg.eigvals(block))


@dataclass(frozen=True, eq=False)
class MinimalPart:
    """A controllable and observable model, with how close the rank decisions behind it were."""

    __module__ = "polycore.linalg"

    a: Array
    b: Array
    c: Array
    decisions: RankDecisions

    @property
    def order(self) -> int:
        return len(self.a)


def controllability_staircase(
    a: MatrixLike, b: MatrixLike, *, tol: float | None = None, balance: bool = True
) -> ControllabilityStaircase:
    """Separate the controllable states of ``x' = A x + B u`` from the others.

    For observability, pass ``(A.T, C.T)``.

    Parameters
    ----------
    a : (n, n) array_like
    b : (n, m) array_like
        Real, complex or exact.
    tol : float, optional
        Singular values up to `tol` times the Frobenius norm of A, or of B, count as zero. The
        default is ``max(n**2, 1000) * eps``, and 1.2e-6 in single precision.
    balance : bool
        Whether to rescale the states first, so that their units do not matter. A state that is
        reached only through tiny entries then counts as controllable. Turn this off if such
        entries may be nothing but errors in the data.

    Warns
    -----
    AccuracyWarning
        If the result rests on a thin rank decision.

    Examples
    --------
    >>> a, b = [[0, 2, 0], [-1, 3, 0], [1, -2, 3]], [[3], [2], [1]]
    >>> form = pc.linalg.controllability_staircase(a, b)
    >>> form.order, form.uncontrollable_modes
    (2, array([3.]))
    """
    if exact := _PAIR.exact(a, b):
        as_tolerance(tol)
        *matrices, sizes = _exact_staircase(*map(to_fmpq_mat, exact))
        a, b, t, t_inverse = map(from_fmpq_mat, matrices)
        return ControllabilityStaircase(a, b, t, t_inverse, sizes, RankDecisions())
    algebra, (a, b) = Algebra.floating(_PAIR, (a, b), tol)
    model = _Scaled.of(a, b, a[:0], balance)
    a, b, z, sizes, decisions = _reduce(
        model.a, model.b, np.eye(len(a)), model.norms[:2], pair_tolerance(len(a), algebra.given_tol)
    )
    warn_if_thin(decisions, "controllability")
    a, b = map(times_power_of_two, (a, b), model.exponents)
    t, t_inverse = model.scales[:, None] * z, z.conj().T / model.scales
    a, b, t, t_inverse = map(algebra.result, (a, b, t, t_inverse))
    return ControllabilityStaircase(a, b, t, t_inverse, sizes, decisions)


def minimal_part(
    a: MatrixLike, b: MatrixLike, c: MatrixLike, *, tol: float | None = None, balance: bool = True
) -> MinimalPart:
    """Remove the uncontrollable and the unobservable states of a model ``(A, B, C)``.

    The result has the same ``C (s I - A)^-1 B``. A model that is minimal already comes back as it
    is. The options are those of `controllability_staircase`.

    Examples
    --------
    >>> pc.linalg.minimal_part(np.diag([-1, -2, -3]), [[1], [1], [0]], [[0, 1, 1]]).a
    array([[-2.]])
    """
    if exact := _MODEL.exact(a, b, c):
        as_tolerance(tol)
        return _exact_minimal_part(*exact)
    part = floating_minimal_part(a, b, c, tol, balance)
    warn_if_thin(part.decisions, "the minimal order")
    return part


def floating_minimal_part(a: Any, b: Any, c: Any, tol: float | None, balance: bool) -> MinimalPart:
    """Leave it to the caller to warn of a thin decision."""
    algebra, given = Algebra.floating(_MODEL, (a, b, c), tol)
    a, b, c = given
    model = _Scaled.of(a, b, c, balance)
    tolerance = pair_tolerance(len(a), algebra.given_tol)
    a, b, c = model.a, model.b, model.c
    decisions = RankDecisions()
    # Each pass keeps the controllable part and turns to the dual model.
    for input_norm in model.norms[1:]:
        *reduced, sizes, latest = _reduce(a, b, c, (model.norms[0], input_norm), tolerance)
        decisions |= latest
        if (order := sum(sizes)) < len(a):
            a, b, c = reduced[0][:order, :order], reduced[1][:order], reduced[2][:, :order]
        a, b, c = a.T, c.T, b.T
    if len(a) == len(model.a):
        a, b, c = (matrix.copy() for matrix in given)
    else:
        a, b, c = map(times_power_of_two, (a, b, c), model.exponents)
    return MinimalPart(algebra.result(a), algebra.result(b), algebra.result(c), decisions)


def state_scales(a: MatrixLike, b: MatrixLike, c: MatrixLike) -> Array:
    """Find units for the states of ``(A, B, C)`` that do not depend on the units they came in.

    Returns
    -------
    d : (n,) ndarray
        Powers of two, in double precision, such that ``(D^-1 A D, D^-1 B, C D)`` is well scaled.
        They are all one if the model is so already.

    Examples
    --------
    >>> d = pc.linalg.state_scales([[0, 2.0**20], [-(2.0**-20), 0]], [[0], [1]], [[1, 0]])
    >>> float(d[0] / d[1]) == 2.0**20
    True
    """
    return state_units(*_MODEL.operands((a, b, c)))


def uncontrollable_block(a: Array, b: Array, tol: float | None) -> tuple[Array, RankDecisions]:
    """Return that part of a balanced floating-point pair, without the cost of a transformation."""
    model = _Scaled.of(a, b, a[:0], balance=False)
    a, _, _, sizes, decisions = _reduce(
        model.a, model.b, model.c, model.norms[:2], pair_tolerance(len(a), tol)
    )
    return times_power_of_two(a[sum(sizes) :, sum(sizes) :], model.exponents[0]), decisions


def staircase_of(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """Return a floating-point model in staircase form, with nothing but exact zeros dropped."""
    model = _Scaled.of(a, b, c, balance=False)
    reduced = _reduce(model.a, model.b, model.c, model.norms[:2], 0.0)[:3]
    a, b, c = map(times_power_of_two, reduced, model.exponents)
    return a, b, c


class _Scaled(NamedTuple):
    """A model with rescaled states, and each matrix divided by 2^exponent."""

    a: Array
    b: Array
    c: Array
    exponents: tuple[int, ...]
    norms: tuple[float, ...]
    scales: Array

    @classmethod
    def of(cls, a: Array, b: Array, c: Array, balance: bool) -> "_Scaled":
        scales = kernels.state_scales(a, b, c) if balance else np.ones(len(a))
        a, a_exponent = normalized(a, 1 / scales, scales)
        b, b_exponent = normalized(b, 1 / scales, np.ones(b.shape[1]))
        c, c_exponent = normalized(c, np.ones(len(c)), scales)
        norms = tuple(float(np.linalg.norm(matrix)) for matrix in (a, b, c))
        return cls(a, b, c, (a_exponent, b_exponent, c_exponent), norms, scales)


def pair_tolerance(order: int, given: float | None) -> float:
    return kernels.pair_tolerance(order) if given is None else given


def _reduce(
    a: Array, b: Array, c: Array, norms: tuple[float, ...], tol: float
) -> tuple[Array, Array, Array, list[int], RankDecisions]:
    a, b, c, sizes, fields = converged(kernels.reduce_pair(a, b, c, norms[0], norms[1], tol))
    return a, b, c, sizes, RankDecisions(*fields)


def _exact_staircase(
    a: Rational, b: Rational
) -> tuple[Rational, Rational, Rational, Rational, list[int]]:
    """Take for T the independent columns of [B, A B, ...], and then those of the identity."""
    basis = exact_matrix.zeros(a.nrows(), 0)
    sizes = []

    def extend(candidates: Rational) -> tuple[Rational, Rational]:
        both = exact_matrix.hstack(basis, candidates)
        pivots = exact_matrix.echelon(both)[1]
        new = pivots[basis.ncols() :]
        return exact_matrix.submatrix(both, cols=pivots), exact_matrix.submatrix(both, cols=new)

    basis, block = extend(b)
    while block.ncols():
        sizes.append(block.ncols())
        basis, block = extend(a * block)
    t = extend(exact_matrix.identity(a.nrows()))[0]
    t_inverse = t.inv()
    return t_inverse * a * t, t_inverse * b, t, t_inverse, sizes


def _exact_minimal_part(a: Array, b: Array, c: Array) -> MinimalPart:
    for _ in range(2):
        new_a, new_b, t, _, sizes = _exact_staircase(to_fmpq_mat(a), to_fmpq_mat(b))
        if (order := sum(sizes)) < len(a):
            a, b = from_fmpq_mat(new_a)[:order, :order], from_fmpq_mat(new_b)[:order]
            c = from_fmpq_mat(to_fmpq_mat(c) * t)[:, :order]
        a, b, c = a.T, c.T, b.T
    return MinimalPart(a, b, c, RankDecisions())
