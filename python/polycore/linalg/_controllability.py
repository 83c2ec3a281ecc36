"""The controllable and the minimal part of a state-space model, on plain arrays."""

from dataclasses import dataclass
from typing import NamedTuple

from polycore._base import exact_matrix
from polycore._base.algebra import Algebra, converged
from polycore._base.dense import norm
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.exact_matrix import Rational
from polycore._base.inputs import as_tolerance
from polycore._base.rank import RankDecisions, warn_if_thin
from polycore._base.scaling import state_units
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore._core import staircase as kernels
from polycore.linalg._krylov import Krylov

_PAIR = Signature(a="nn", b="nm")
_MODEL = Signature(a="nn", b="nm", c="pn")


class Reach(NamedTuple):
    """What the inputs of a pair reach: the sizes of its stairs, and the A of what they do not.

    `scale` is the size of the balanced pair that this block was computed from.
    """

    block_sizes: list[int]
    fixed: Array
    scale: float = 0

    @property
    def is_complete(self) -> bool:
        return not len(self.fixed)

    @property
    def indices(self) -> list[int]:
        inputs = max(self.block_sizes, default=0)
        return [sum(size > k for size in self.block_sizes) for k in reversed(range(inputs))]

    @property
    def modes(self) -> Array:
        return Algebra(self.fixed.dtype == object).eigenvalues(self.fixed)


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
        return self._reach.indices

    @property
    def uncontrollable_modes(self) -> Array:
        """The eigenvalues that no feedback can move, repeated by multiplicity and sorted."""
        return self._reach.modes

    @property
    def _reach(self) -> Reach:
        return Reach(self.block_sizes, self.a[self.order :, self.order :])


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
        Singular values up to `tol` times the Frobenius norm of A, or of B, count as zero. A mode
        is also fixed if a change of each entry by a tenth of `tol` can make it so. The default is
        ``max(n**2, 1000) * eps``, and 1.2e-6 in single precision.
    balance : bool
        Whether to rescale the states and the inputs first, so that their units do not matter. A
        state that is reached only through tiny entries then counts as controllable. Turn this off
        if such entries may be nothing but errors in the data.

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
    a, b, z, scales, sizes, fields = converged(
        kernels.reduce_pair((a, b), algebra.given_tol, bool(balance), True)
    )
    warn_if_thin(decisions := RankDecisions(*fields), "controllability")
    a, b, t, t_inverse = map(algebra.result, (a, b, scales[:, None] * z, z.conj().T / scales))
    return ControllabilityStaircase(a, b, t, t_inverse, sizes, decisions)


def reach_of(a: Array, b: Array, algebra: Algebra, balance: bool = True) -> Reach:
    """Give the verdict of `controllability_staircase`, without the cost of its transformation."""
    if algebra.exact:
        krylov = Krylov.of(to_fmpq_mat(a), to_fmpq_mat(b))
        return Reach(krylov.block_sizes, from_fmpq_mat(krylov.fixed_part()))
    a, _, _, _, sizes, fields = converged(
        kernels.reduce_pair((a, b), algebra.given_tol, balance, False)
    )
    warn_if_thin(RankDecisions(*fields), "controllability")
    return Reach(sizes, a[sum(sizes) :, sum(sizes) :], norm(a))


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
    algebra, (a, b, c) = Algebra.floating(_MODEL, (a, b, c), tol)
    part = floating_minimal_part((a, b, c), algebra.given_tol, bool(balance))[0]
    warn_if_thin(part.decisions, "the minimal order")
    a, b, c = map(algebra.result, (part.a, part.b, part.c))
    return MinimalPart(a, b, c, part.decisions)


def floating_minimal_part(
    abc: tuple[Array, Array, Array], tol: float | None, balance: bool
) -> tuple[MinimalPart, float]:
    """Return it with no warning, and by how much it may amplify rounding: zero if it has none."""
    a, b, c, fields, sensitivity = converged(kernels.reduce_to_minimal(abc, tol, balance))
    return MinimalPart(a, b, c, RankDecisions(*fields)), sensitivity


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
    return state_units(*_MODEL.floating(a, b, c))


def _exact_staircase(
    a: Rational, b: Rational
) -> tuple[Rational, Rational, Rational, Rational, list[int]]:
    """Take for T the independent columns of [B, A B, ...], and then those of the identity."""
    krylov = Krylov.of(a, b)
    t = krylov.basis
    if t.ncols() < a.nrows():
        both = exact_matrix.hstack(t, exact_matrix.identity(a.nrows()))
        t = exact_matrix.submatrix(both, cols=exact_matrix.echelon(both)[1])
    t_inverse = t.inv()
    return t_inverse * (a * t), t_inverse * b, t, t_inverse, krylov.block_sizes


def _exact_minimal_part(*abc: Array) -> MinimalPart:
    a, b, c = map(to_fmpq_mat, abc)
    for _ in range(2):  # Each pass keeps the controllable part, and turns to the dual model.
        basis, rows = Krylov.of(a, b).echelon_basis()
        a, b = (exact_matrix.submatrix(x, rows) for x in (a, b))
        a, b, c = (a * basis).transpose(), (c * basis).transpose(), b.transpose()
    return MinimalPart(from_fmpq_mat(a), from_fmpq_mat(b), from_fmpq_mat(c), RankDecisions())
