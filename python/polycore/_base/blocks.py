"""The diagonal blocks of a matrix or a square pencil in block triangular order.

A cascade has the eigenvalues of its sections. Taken block by block they keep their accuracy, where
rounding errors in the zero blocks would scatter them.
"""

import collections
import itertools

import numpy as np

from polycore._base.typing import Array
from polycore._core import scaling as kernels


def diagonal_blocks(a: Array, e: Array | None = None) -> list[tuple[Array, Array]]:
    """Return for each order an index that gives the blocks of that order as a stack."""
    pattern = a != 0 if e is None else (a != 0) | (e != 0)
    rows, cols, ends = kernels.block_order(pattern, e is not None)
    groups = collections.defaultdict(list)
    for start, end in itertools.pairwise([0, *ends]):
        groups[end - start].append((rows[start:end], cols[start:end]))
    stacks = map(np.array, groups.values())
    return [(stack[:, 0, :, None], stack[:, 1, None, :]) for stack in stacks]
