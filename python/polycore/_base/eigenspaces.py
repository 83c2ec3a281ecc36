"""Multiple eigenvalues in floating point.

Rounding scatters an eigenvalue in a Jordan block of order k by about eps^(1/k), but leaves the mean
of the cluster accurate. So nearness only proposes a cluster. It is accepted if Kublanovskaya's
staircase at its mean finds a null space of the full dimension (Kagstrom and Ruhe, 1980).
"""

import itertools
from typing import NamedTuple

import numpy as np

from polycore._base.algebra import Algebra, stair_slack
from polycore._base.blocks import diagonal_blocks
from polycore._base.dense import norm
from polycore._base.scaling import state_units
from polycore._base.typing import Array

# The squared deviations of a true cluster add up to about the tolerance. This only screens
# clusters for the staircase, so it is generous.
_TRACE_SLACK = 1e4
# An eigenvalue is plainly simple if it is this many times further from the others than errors move
# it, and by more than the second share of its size.
_SIMPLE_MARGIN = 1e2
_LEAST_GAP = 1e-6


class Eigenspace(NamedTuple):
    """A generalized eigenspace. Its first `stairs[0]` basis vectors are eigenvectors.

    `stairs[k]` is the number of Jordan blocks of order above k, and the next so many basis vectors
    have grade k + 1.
    """

    value: complex
    stairs: list[int]
    basis: Array


def eigenspaces(a: Array, algebra: Algebra, *, balance: bool = True) -> list[Eigenspace]:
    """Return them by real and then imaginary part. Those of a real matrix are exact conjugates."""
    scales = state_units(a) if balance else np.ones(len(a))
    a = a * scales / scales[:, None]
    size = norm(a) or 1.0
    a, real = a / size, a.dtype.kind != "c"
    values, vectors = np.linalg.eig(a)
    order, gaps = linkage(values)
    is_simple = _are_plainly_simple(a, values, vectors, algebra)
    distinct = _distinct_in_blocks(a, values, algebra)
    found = []
    pending = [(0, len(a))] if len(a) else []
    while pending:
        start, stop = pending.pop()
        cluster = values[order[start:stop]]
        if real and (cluster.imag < 0).all():
            continue
        is_real = real and (cluster.imag <= 0).any()
        mean = cluster.mean().real if is_real else cluster.mean()
        if len(cluster) == 1:
            vector = vectors[:, order[start:stop]]
            space: Eigenspace | None = Eigenspace(mean, [1], vector.real if is_real else vector)
        elif is_simple[order[start:stop]].any() or any(
            np.isin(block, order[start:stop]).sum() > 1 for block in distinct
        ):
            space = None
        elif abs(((cluster - mean) ** 2).sum()) <= _TRACE_SLACK * algebra.tol:  # the trace of N^2
            space = _staircase(a, mean, len(cluster), algebra)
        else:
            space = None
        if space is None:
            inner = gaps[start + 1 : stop]
            cuts = [start, *(start + 1 + np.flatnonzero(inner == inner.max())), stop]
            pending += itertools.pairwise(cuts)
            continue
        found.append(Eigenspace(mean * size, space.stairs, scales[:, None] * space.basis))
        if real and not is_real:
            found.append(Eigenspace(np.conj(mean * size), space.stairs, found[-1].basis.conj()))
    return sorted(found, key=lambda space: (space.value.real, space.value.imag))


def _are_plainly_simple(a: Array, values: Array, vectors: Array, algebra: Algebra) -> Array:
    """Say of each eigenvalue whether relative errors in the entries leave it far from the others.

    The slow roots of a companion matrix are so, although a small change in norm would join them. A
    Schur form is no such case: its diagonal holds what rounding has made of a multiple eigenvalue.
    """
    unknown = np.zeros(len(a), bool)
    if max((index[0].shape[1] for index in diagonal_blocks(a)), default=0) < 3:
        return unknown
    try:
        left = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return unknown
    with np.errstate(all="ignore"):
        reach = _SIMPLE_MARGIN * algebra.tol * (np.abs(left) * (np.abs(a) @ np.abs(vectors)).T)
        errors = _SIMPLE_MARGIN * np.abs((left * (a @ vectors - vectors * values).T).sum(axis=1))
    gaps = np.abs(values[:, None] - values) + np.diag(np.full(len(a), np.inf))
    radii = reach.sum(axis=1) + errors
    return np.asarray((gaps > radii + radii[:, None] + _LEAST_GAP * np.abs(values)).all(axis=0))


def _distinct_in_blocks(a: Array, values: Array, algebra: Algebra) -> list[Array]:
    """Return for each diagonal block where its distinct eigenvalues are among `values`.

    No change of the entries outside a block joins two of them, although one in norm would: a long
    dead time magnifies it. The pairs of a real Schur form may be what rounding has scattered.
    """
    positions = []
    for block in itertools.chain.from_iterable(a[index] for index in diagonal_blocks(a)):
        if 1 < len(block) < len(a) and not (len(block) == 2 and block[0, 0] == block[1, 1]):
            spaces = eigenspaces(block, algebra.trial())
            positions.append(np.unique([np.abs(values - x.value).argmin() for x in spaces]))
    return positions


def linkage(values: Array) -> tuple[Array, Array]:
    """Return Prim's order, in which every single-linkage cluster is a run, and its links."""
    order, gaps = np.zeros(len(values), int), np.zeros(len(values))
    distances, waiting = np.full(len(values), np.inf), np.ones(len(values), bool)
    for k in range(1, len(values)):
        waiting[order[k - 1]] = False
        distances = np.minimum(distances, np.abs(values - values[order[k - 1]]))
        order[k] = np.where(waiting, distances, np.inf).argmin()
        gaps[k] = distances[order[k]]
    return order, gaps


def _staircase(a: Array, value: complex, multiplicity: int, algebra: Algebra) -> Eigenspace | None:
    rest, directions = a - value * np.eye(len(a)), np.eye(len(a))
    trial = algebra.trial()
    stairs: list[int] = []
    blocks = []
    while sum(stairs) < multiplicity:
        _, sizes, vh = np.linalg.svd(rest)
        nullity = len(sizes) - trial.count(sizes, 1.0, slack=stair_slack(len(stairs)))
        nullity = min(nullity, multiplicity - sum(stairs), *stairs)
        if nullity == 0:
            return None
        kept, kernel = vh[:-nullity].conj().T, vh[-nullity:].conj().T
        stairs.append(nullity)
        blocks.append(directions @ kernel)
        rest, directions = kept.conj().T @ rest @ kept, directions @ kept
    algebra.record += trial.record
    return Eigenspace(value, stairs, np.hstack(blocks))
