"""Block diagonalization: the stable stand-in for the Jordan form."""

import numbers
from dataclasses import dataclass

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.errors import warn_accuracy
from polycore._base.scaling import normalized, times_power_of_two
from polycore._base.signature import Signature
from polycore._base.tolerances import ACCEPTABLE_ERROR
from polycore._base.typing import Array, MatrixLike
from polycore._core import condensed as kernels
from polycore.linalg._condensed import Output, schur

_MATRIX = Signature(a="nn")


@dataclass(frozen=True, eq=False)
class BlockDiagonalization:
    """A similarity ``A T = T D``.

    Attributes
    ----------
    d : ndarray
        Block diagonal, with each block in Schur form.
    t : ndarray
        The columns for one block span an invariant subspace of A.
    block_sizes : list of int
        The orders of the blocks, from the top.
    condition : float
        The condition number of T.
    """

    __module__ = "polycore.linalg"

    d: Array
    t: Array
    block_sizes: list[int]
    condition: float


def block_diagonalize(
    a: MatrixLike, *, bound: float = 1e3, output: Output = "real"
) -> BlockDiagonalization:
    """Split a matrix into diagonal blocks, as small as a well conditioned similarity allows.

    Parameters
    ----------
    a : (n, n) array_like
    bound : float
        The largest entry allowed in each of the elementary similarities that split off one block.
        Eigenvalues that cannot be separated within it share a block.
    output : {"real", "complex"}
        Whether a real A gets a real form, in which a complex pair always shares a block.

    Warns
    -----
    AccuracyWarning
        If T is so ill conditioned that its inverse may have fewer than four good digits.

    Examples
    --------
    >>> pc.linalg.block_diagonalize([[2, 1, 1], [0, 2, 1], [0, 0, 5]]).block_sizes
    [2, 1]
    """
    if not isinstance(bound, numbers.Real):
        raise TypeError(f"bound must be a real number, got {type(bound).__name__}")
    if not 1 <= bound < np.inf:
        raise ValueError(f"bound must be finite and at least 1, got {bound}")
    algebra, (matrix,) = Algebra.floating(_MATRIX, (a,))
    matrix, exponent = normalized(matrix)
    d, t, sizes = kernels.decouple(*schur(matrix, output=output), float(bound))
    # One factor for all the columns of a block leaves D as it is.
    for columns in np.split(t, np.cumsum(sizes[:-1], dtype=int), axis=1) if sizes else []:
        columns /= np.linalg.norm(columns, axis=0).max()
    condition = float(np.linalg.cond(t)) if sizes else 1.0
    d, t = algebra.result(times_power_of_two(d, exponent)), algebra.result(t)
    if condition * float(np.finfo(t.dtype).eps) > ACCEPTABLE_ERROR:
        warn_accuracy(f"the similarity has condition number {condition:.1e}: use a smaller bound")
    return BlockDiagonalization(d, t, sizes, condition)
