"""Multiplicities of eigenvalues, cyclicity and diagonalization."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from polycore._base import exact_matrix
from polycore._base.algebra import Algebra
from polycore._base.dense import condition, norm
from polycore._base.eigenspaces import Eigenspace, eigenspaces
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.exact import to_fmpq_mat
from polycore._base.messages import format_number
from polycore._base.scaling import equilibrated, state_units
from polycore._base.tolerances import FEW_ROUNDINGS, HALF_PRECISION_CONDITION
from polycore._base.typing import Array, MatrixLike
from polycore.canonical import _primary
from polycore.canonical._forms import MATRIX, require_rational_eigenvalues
from polycore.canonical._weierstrass import PENCIL, decouple
from polycore.linalg import RankDecisions

# Eigenvectors with a larger condition number are those of a Jordan block that rounding has split.
_DISTINCT_VECTORS = 1e4


@dataclass(frozen=True, eq=False)
class Multiplicities:
    """The Jordan structure of a matrix.

    Attributes
    ----------
    eigenvalues : ndarray
        The distinct ones, sorted, in floating point.
    block_sizes : list of list of int
        For each, the orders of its Jordan blocks, ascending.
    decisions : RankDecisions
        How close the rank decisions were.
    """

    __module__ = "polycore.canonical"

    eigenvalues: Array
    block_sizes: list[list[int]]
    decisions: RankDecisions

    @property
    def algebraic(self) -> list[int]:
        """The multiplicity of each eigenvalue in the characteristic polynomial."""
        return list(map(sum, self.block_sizes))

    @property
    def geometric(self) -> list[int]:
        """The number of independent eigenvectors of each eigenvalue."""
        return list(map(len, self.block_sizes))


def jordan_structure(a: Array, algebra: Algebra, *, balance: bool = True) -> Multiplicities:
    found: list[tuple[Any, list[int]]] = []
    if algebra.exact:
        for factor, group in itertools.groupby(_primary.chains(a), lambda chain: chain.factor):
            sizes = [chain.power for chain in group]
            found += [(root, list(sizes)) for root in exact_matrix.roots(factor)]
        found.sort(key=lambda pair: (pair[0].real, pair[0].imag))
    else:
        for value, stairs, _ in eigenspaces(a, algebra, balance=balance):
            found.append((value, [sum(w > k for w in stairs) for k in reversed(range(stairs[0]))]))
    values = algebra.result(np.array([value for value, _ in found]))
    return Multiplicities(values, [sizes for _, sizes in found], algebra.decisions)


def multiplicities(a: MatrixLike, *, tol: float | None = None) -> Multiplicities:
    """Return the distinct eigenvalues, with their algebraic and geometric multiplicities.

    Parameters
    ----------
    a : (n, n) array_like
        Real, complex or exact. Exact data may have any eigenvalues.
    tol : float, optional
        In floating point, the structure is that of a matrix within about `tol` times the norm of
        the balanced A. The default is 1e-12, or 1.2e-6 in single precision.

    Examples
    --------
    >>> found = pc.canonical.multiplicities([[1, 1], [-1, 3]])
    >>> found.eigenvalues.round(12), found.algebraic, found.geometric
    (array([2.]), [2], [1])
    """
    algebra, (a,) = Algebra.of(MATRIX, [a], tol)
    found = jordan_structure(a, algebra)
    algebra.warn("the Jordan structure")
    return found


def has_one_block_each(a: Array, algebra: Algebra, *, balance: bool = True) -> bool:
    if algebra.exact:
        return int(to_fmpq_mat(a).minpoly().degree()) == len(a)
    return all(space.stairs[0] == 1 for space in eigenspaces(a, algebra, balance=balance))


def is_cyclic(a: MatrixLike, *, e: MatrixLike | None = None, tol: float | None = None) -> bool:
    """Say whether each eigenvalue has only one Jordan block.

    For a regular pencil ``s E - A``, that concerns the finite eigenvalues. In floating point, False
    means within `tol` of a matrix that is not cyclic; see `multiplicities`.

    Examples
    --------
    >>> pc.canonical.is_cyclic([[2, 0], [5, 2]]), pc.canonical.is_cyclic(np.eye(2))
    (True, False)
    """
    if e is None:
        algebra, (a,) = Algebra.of(MATRIX, [a], tol)
    else:
        algebra, (e, a) = Algebra.of(PENCIL, [e, a], tol)
        a = decouple(e, a, algebra).j
    verdict = has_one_block_each(a, algebra, balance=e is None)
    algebra.warn("the verdict")
    return verdict


def is_diagonalizable(a: MatrixLike, *, tol: float | None = None) -> bool:
    """Say whether A has a full set of complex eigenvectors. See `multiplicities`."""
    found = multiplicities(a, tol=tol)
    return found.algebraic == found.geometric


def diagonalize(a: MatrixLike, *, tol: float | None = None) -> tuple[Array, Array]:
    """Return ``(d, t)`` with ``A T = T D``, where D is diagonal and ascends.

    In floating point the columns of T have unit norm, a real A may give a complex result, and `tol`
    is as in `multiplicities`.

    Raises
    ------
    NoSolutionError
        If A is defective, or is exact with eigenvalues that are not rational.

    Examples
    --------
    >>> pc.canonical.diagonalize([[2, 1], [0, 1]])[0].round(12)
    array([[1., 0.],
           [0., 2.]])
    """
    algebra, (a,) = Algebra.of(MATRIX, [a], tol)
    if algebra.exact:
        found = _primary.chains(a)
        require_rational_eigenvalues(found, "diagonal")
        _require_none([float(-chain.factor[0]) for chain in found if chain.power > 1])
        return _primary.primary_form(a, found)
    spaces = eigenspaces(a, algebra)
    algebra.warn("the diagonal form")
    _require_none([space.value for space in spaces if len(space.stairs) > 1])
    scales = state_units(a)[:, None]
    parts = [_resolved(a, space, scales, algebra) for space in spaces]
    values = np.concatenate([np.zeros(0, a.dtype), *(part[0] for part in parts)])
    order = np.argsort(values, kind="stable")
    values, t = values[order], np.hstack([a[:, :0], *(part[1] for part in parts)])[:, order]
    if (growth := condition(equilibrated(t))) > HALF_PRECISION_CONDITION:
        warn_accuracy(f"a is nearly defective: its eigenvectors have condition number {growth:.1e}")
    return algebra.result(np.diag(values)), algebra.result(t / np.linalg.norm(t, axis=0))


def _resolved(a: Array, space: Eigenspace, scales: Array, algebra: Algebra) -> tuple[Array, Array]:
    """Tell apart eigenvalues that are equal only beside a far larger one."""
    count = space.stairs[0]
    if count > 1:
        block = (space.basis / scales).conj().T @ (a @ space.basis / scales)
        values, vectors = np.linalg.eig(block)
        spread = np.abs(values - space.value).max()
        is_noise = values.dtype != block.dtype and spread <= FEW_ROUNDINGS * norm(a)
        if (
            spread > algebra.tol**0.5 * abs(space.value)
            and not is_noise
            and condition(vectors) < _DISTINCT_VECTORS
        ):
            return values, space.basis @ vectors
    return np.full(count, space.value), space.basis


def _require_none(defective: list[Any]) -> None:
    if defective:
        raise NoSolutionError(
            f"a is not diagonalizable: the eigenvalue {format_number(defective[0])} has too few "
            "eigenvectors; see jordan_form, or linalg.schur and linalg.block_diagonalize"
        )
