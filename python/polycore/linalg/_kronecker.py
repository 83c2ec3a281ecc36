"""The Kronecker structure of a pencil s E - A, and the staircase form that shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from polycore._base import exact_matrix
from polycore._base.algebra import Algebra, converged
from polycore._base.dense import sorted_spectrum
from polycore._base.errors import NoSolutionError
from polycore._base.exact import to_fmpq_mat
from polycore._base.exact_matrix import Rational
from polycore._base.inputs import as_tolerance
from polycore._base.rank import RankDecisions, warn_if_thin
from polycore._base.scaling import normalized, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore._core import scaling
from polycore._core import staircase as kernels

_PENCIL = Signature(e="mn", a="mn")

Stairs = Sequence[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class KroneckerStructure:
    """The invariants of a pencil ``s E - A``.

    Attributes
    ----------
    normal_rank : int
        The rank at all but finitely many s.
    right_indices, left_indices : list of int
        The degrees of minimal bases of the right and left null spaces, ascending.
    finite_eigenvalues : ndarray
        The points where the rank drops, repeated by multiplicity and sorted.
    infinite_blocks : list of int
        The sizes of the Jordan blocks at infinity, ascending.
    decisions : RankDecisions
        How close the rank decisions were.
    """

    __module__ = "polycore.linalg"

    normal_rank: int
    right_indices: list[int]
    left_indices: list[int]
    finite_eigenvalues: Array
    infinite_blocks: list[int]
    decisions: RankDecisions

    @property
    def is_regular(self) -> bool:
        """Whether the pencil is square, with a determinant that is not identically zero."""
        return not self.right_indices and not self.left_indices


@dataclass(frozen=True, eq=False)
class PencilStaircase:
    """A block upper triangular pencil ``Q^H L (s E - A) R Z``, with L and R diagonal.

    Its three diagonal blocks hold the right indices; the finite eigenvalues; and the infinite
    eigenvalues with the left indices. In the middle one, E is upper triangular and nonsingular.

    Attributes
    ----------
    e, a : ndarray
        The reduced pencil.
    q, z : ndarray
        Unitary.
    row_scales, column_scales : ndarray
        The diagonals of L and R, powers of two. They are all one for a well scaled pencil.
    right_stairs : list of (int, int)
        The shapes of the diagonal blocks within the first block, from the top left. In each, E is
        zero and A is ``[T X]``, with T upper triangular and nonsingular.
    left_stairs : list of (int, int)
        Those within the last block, from the bottom right. E is zero, and A is ``[X; T]``.
    structure : KroneckerStructure
    """

    __module__ = "polycore.linalg"

    e: Array
    a: Array
    q: Array
    z: Array
    row_scales: Array
    column_scales: Array
    right_stairs: list[tuple[int, int]]
    left_stairs: list[tuple[int, int]]
    structure: KroneckerStructure

    @property
    def finite_block(self) -> tuple[slice, slice]:
        """The rows and columns of the middle block, as in ``form.a[form.finite_block]``."""
        top = sum(rows for rows, _ in self.right_stairs)
        left = sum(cols for _, cols in self.right_stairs)
        order = len(self.structure.finite_eigenvalues)
        return slice(top, top + order), slice(left, left + order)


def kronecker_structure(
    e: MatrixLike, a: MatrixLike, *, tol: float | None = None, balance: bool = True
) -> KroneckerStructure:
    """Find the minimal indices and the finite and infinite eigenvalues of ``s E - A``.

    Parameters
    ----------
    e, a : (m, n) array_like
        Real, complex or exact, of any shape and rank.
    tol : float, optional
        Singular values up to `tol` times the Frobenius norm of E, or of A, count as zero. The
        default starts at ``100 * max(m, n, 10) * eps`` and, as rounding errors do, grows with each
        stair of the reduction: tenfold, up to 1e-9. In single precision it is 1.2e-6.
    balance : bool
        Whether to scale up rows and columns that are much smaller than the others. Turn this off
        if such a row or column may be nothing but rounding errors.

    Warns
    -----
    AccuracyWarning
        If the structure rests on a thin rank decision.

    See Also
    --------
    pencil_staircase : The same with the reduced pencil and its transformations.

    Examples
    --------
    >>> e = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    >>> a = [[0, 1, 0, 0], [0, 0, 3, 0], [0, 0, 0, 1]]
    >>> found = pc.linalg.kronecker_structure(e, a)
    >>> found.right_indices, found.finite_eigenvalues, found.infinite_blocks
    ([1], array([3.]), [1])
    """
    if exact := _PENCIL.exact(e, a):
        as_tolerance(tol)
        return exact_structure(*map(to_fmpq_mat, exact))[0]
    return _reduce(e, a, tol, balance, complete=False)[-1]


def pencil_staircase(
    e: MatrixLike, a: MatrixLike, *, tol: float | None = None, balance: bool = True
) -> PencilStaircase:
    """Reduce ``s E - A`` to a block triangular form that shows its Kronecker structure.

    The arguments are those of `kronecker_structure`. The transformations are unitary, so the result
    is in floating point for exact data too. A regular pencil comes out with its finite eigenvalues
    first and its infinite ones last.

    Examples
    --------
    >>> form = pc.linalg.pencil_staircase([[0, 0], [0, 2]], [[1, 0], [0, 6]])
    >>> form.a[form.finite_block] / form.e[form.finite_block]
    array([[3.]])
    """
    return PencilStaircase(*_reduce(e, a, tol, balance, complete=True))


def _reduce(e: Any, a: Any, tol: float | None, balance: bool, *, complete: bool) -> tuple[Any, ...]:
    """Return the fields of a `PencilStaircase`, without the first four unless `complete`."""
    algebra, (e, a) = Algebra.floating(_PENCIL, (e, a), tol)
    rows, cols = scaling.pencil_scales((e, a)) if balance else map(np.ones, a.shape)
    e, e_exponent = normalized(e, rows, cols)
    a, a_exponent = normalized(a, rows, cols)
    matrices, right, left, eigenvalues, fields = converged(
        kernels.reduce_pencil(e, a, algebra.given_tol, complete)
    )
    if not np.isfinite(eigenvalues).all():
        raise NoSolutionError(
            "an eigenvalue cannot be told from infinity, though the rank decisions make it finite: "
            "raise tol, or use exact mode"
        )
    eigenvalues = algebra.result(times_power_of_two(eigenvalues, a_exponent - e_exponent))
    structure = _structure(right, left, sorted_spectrum(eigenvalues), RankDecisions(*fields))
    warn_if_thin(structure.decisions, "the Kronecker structure")
    for k, exponent in enumerate([e_exponent, a_exponent, 0, 0] if complete else []):
        matrices[k] = algebra.result(times_power_of_two(matrices[k], exponent))
    return *matrices, rows, cols, right, left, structure


def _structure(
    right: Stairs, left: Stairs, eigenvalues: Array, decisions: RankDecisions
) -> KroneckerStructure:
    right_indices = [k for k, (rows, cols) in enumerate(right) for _ in range(cols - rows)]
    left_indices = [k for k, (rows, cols) in enumerate(left) for _ in range(rows - cols)]
    infinite = [
        size
        for size, ((_, cols), (next_rows, _)) in enumerate(pairwise([*left, (0, 0)]), start=1)
        for _ in range(cols - next_rows)
    ]
    rank = sum(right_indices) + sum(left_indices) + sum(infinite) + len(eigenvalues)
    return KroneckerStructure(rank, right_indices, left_indices, eigenvalues, infinite, decisions)


def exact_structure(e: Rational, a: Rational) -> tuple[KroneckerStructure, Rational]:
    """Return the structure, and a matrix that has the finite elementary divisors."""
    e, a, left = _exact_sweep(e.transpose(), a.transpose())
    e, a, right = _exact_sweep(e.transpose(), a.transpose())
    finite = e.solve(a)
    eigenvalues = exact_matrix.roots(finite.charpoly())
    return _structure(right, [stair[::-1] for stair in left], eigenvalues, RankDecisions()), finite


def _exact_sweep(e: Rational, a: Rational) -> tuple[Rational, Rational, Stairs]:
    """Deflate the null space of E, and its image under A, until E has full column rank."""
    stairs = []
    while (kernel := exact_matrix.null_space(e)).ncols():
        rows = exact_matrix.null_space((a * kernel).transpose()).transpose()
        stairs.append((e.nrows() - rows.nrows(), kernel.ncols()))
        cols = exact_matrix.echelon(e)[1]
        e, a = (rows * exact_matrix.submatrix(matrix, cols=cols) for matrix in (e, a))
    return e, a, stairs
