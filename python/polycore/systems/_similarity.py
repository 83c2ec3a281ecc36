"""The similarity between two minimal models."""

from fractions import Fraction

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, norm
from polycore._base.determinant import EXACT_ORDER, jittered
from polycore._base.eigenspaces import eigenspaces
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.exact import from_fmpq_mat, to_fmpq_mat
from polycore._base.messages import uncontrollable, unobservable
from polycore._base.model import Realization
from polycore._base.scaling import model_scales
from polycore._base.tolerances import (
    FEW_ROUNDINGS,
    HALF_PRECISION,
    LOOSEST_TOLERANCE,
    PROBE_MISFIT,
    STEP_LOSS,
)
from polycore._base.typing import Array
from polycore.linalg import controllability_staircase
from polycore.linalg._shared import Krylov
from polycore.systems._agreement import Witness
from polycore.systems._conversion import as_state_space, require_standard
from polycore.systems._model import SystemLike, together
from polycore.systems._structure import uncontrollable_modes, unobservable_modes

# Two D may differ by rounding errors of the other terms, even if one is zero. This share of those
# terms, to half precision, is the default tolerance.
_FEEDTHROUGH_SHARE = 1e-4

_UNRELATED = "the transfer matrices differ: no similarity relates the models"
_as_fractions = np.vectorize(Fraction, otypes=[object])


def _by_graph(first: Realization, second: Realization, algebra: Algebra) -> Array:
    """Driven by one input, the two states stay in the subspace ``x2 = P x1``."""
    order = len(first.a)
    form = controllability_staircase(
        block_diagonal(first.a, second.a), np.vstack([first.b, second.b])
    )
    return algebra.divide(form.t[order:, :order], form.t[:order, :order])


def _by_eigenspaces(first: Realization, second: Realization, algebra: Algebra) -> Array | None:
    """Fit P on each generalized eigenspace, where a Krylov matrix is short and well conditioned."""
    ours, theirs = (eigenspaces(x.a, algebra.widened(), balance=False) for x in (first, second))
    if len(ours) != len(theirs):
        return None
    theirs = [min(theirs, key=lambda other: abs(other.value - space.value)) for space in ours]
    if [space.stairs for space in ours] != [space.stairs for space in theirs]:
        return None
    modal = []
    for parts, spaces in ((first, ours), (second, theirs)):
        t = np.hstack([parts.a[:, :0], *(space.basis for space in spaces)])
        inverse = np.linalg.pinv(t, rcond=0)
        modal.append((t, inverse, inverse @ parts.a @ t, inverse @ parts.b, parts.c @ t))
    (_, inverse, a1, b1, c1), (t, _, a2, b2, c2) = modal
    blocks, start = [a1[:0, :0]], 0
    for space in ours:
        own, eye = slice(start, start + sum(space.stairs)), np.eye(sum(space.stairs))
        start = own.stop
        system = [
            (np.kron(a2[own, own], eye) - np.kron(eye, a1[own, own].T))
            / (norm(a1) or 1)
            * (len(eye) > 1),
            np.kron(eye, b1[own].T) / norm(b2),
            np.kron(c2[:, own], eye) / norm(c1),
        ]
        side = [np.zeros(eye.size), b2[own].ravel() / norm(b2), c1[:, own].ravel() / norm(c1)]
        block, _, rank, _ = np.linalg.lstsq(np.vstack(system), np.concatenate(side), HALF_PRECISION)
        if rank < eye.size:  # Norms cannot tell these modes apart.
            return None
        blocks.append(block.reshape(eye.shape))
    p = t @ block_diagonal(*blocks) @ inverse
    return p if np.iscomplexobj(first.a) or np.iscomplexobj(second.a) else p.real


def _by_krylov(first: Realization, second: Realization, algebra: Algebra) -> Array | None:
    """Map one Krylov basis to the other without rounding, which no scale or cluster disturbs."""
    if len(first.a) >= EXACT_ORDER or np.iscomplexobj(first.a) or np.iscomplexobj(second.a):
        return None
    ours, theirs = ([to_fmpq_mat(_as_fractions(x)) for x in parts[:2]] for parts in (first, second))
    krylov = Krylov.of(*ours)
    if len(krylov.columns) < len(first.a):
        return None
    images = Krylov(theirs[0], theirs[1], krylov.columns).basis
    try:
        return from_fmpq_mat(krylov.basis.transpose().solve(images.transpose())).T.astype(float)
    except OverflowError:
        return None


def _relates(p: Array, one: Realization, two: Realization, algebra: Algebra) -> bool:
    beside_d = _FEEDTHROUGH_SHARE * norm(one.b) * norm(one.c) / (norm(one.a) or 1)
    return all(
        algebra.vanishes(left - right, scale)
        for left, right, scale in [
            (two.a @ p, p @ one.a, norm(p) * (norm(one.a) + norm(two.a))),
            (two.b, p @ one.b, norm(p) * norm(one.b)),
            (two.c @ p, one.c, norm(p) * norm(two.c)),
            (two.d, one.d, norm(one.d) + beside_d),
        ]
    )


def _floating_similarity(
    one: Realization, two: Realization, units: Array, algebra: Algebra
) -> Array | None:
    """Return the P of two balanced models that errors in the entries move least.

    `units` takes it back to those of the user, in which it must hold its digits too.
    """
    found = []
    for method in (_by_eigenspaces, _by_krylov):
        if (p := method(one, two, algebra)) is None or not _relates(p, one, two, algebra):
            continue
        errors = 0 * units
        for a, b, c, a2, b2, c2 in jittered((*one.abc, *two.abc), algebra.entry_accuracy):
            moved = method(Realization(a, b, c, one.d), Realization(a2, b2, c2, two.d), algebra)
            errors = np.maximum(errors, np.inf if moved is None else np.abs(moved - p))
        if method is _by_eigenspaces:
            # What its rank decisions drop is the same for nearby data, but not for the dual models.
            dual = method(two.dual, one.dual, algebra)
            errors = np.maximum(errors, np.inf if dual is None else np.abs(dual.T - p))
            errors += FEW_ROUNDINGS * norm(p)
        found.append((max(norm(errors * x) / (norm(p * x) or 1) for x in (1, units)), p))
        if found[-1][0] <= PROBE_MISFIT:
            return p
    if not found:
        return None
    error, p = min(found, key=lambda pair: pair[0])
    # Rounding moves it less than those errors do.
    if error > (LOOSEST_TOLERANCE if algebra.single else STEP_LOSS * PROBE_MISFIT):
        warn_accuracy("the similarity may have fewer than four good digits: a mode is too faint")
    return p


def realization_similarity(
    first: SystemLike, second: SystemLike, *, tol: float | None = None
) -> Array:
    """Return the one P with ``A2 P = P A1``, ``B2 = P B1`` and ``C2 P = C1``.

    Raises
    ------
    UncontrollableError, UnobservableError
        If a model is not minimal.
    NoSolutionError
        If their transfer matrices differ.

    Warns
    -----
    AccuracyWarning
        If the last digits of the models do not determine P.

    Examples
    --------
    >>> first, second = pc.StateSpace(-1, 1, 6), pc.StateSpace(-1, 2, 3)
    >>> pc.systems.realization_similarity(first, second).round(12)
    array([[2.]])
    """
    models = {"first": as_state_space(first), "second": as_state_space(second)}
    for name, model in models.items():
        require_standard(model, "a similarity")
        if len(modes := uncontrollable_modes(model, tol=tol)):
            raise uncontrollable(modes, f"the {name} model is not minimal")
        if len(modes := unobservable_modes(model, tol=tol)):
            raise unobservable(modes, f"the {name} model is not minimal")
    algebra, (one, two), dt = together(list(models.values()))
    algebra = Algebra(algebra.exact, tol, algebra.single)
    if (one.a.shape, one.d.shape) != (two.a.shape, two.d.shape):
        raise NoSolutionError(
            "the transfer matrices differ: the models differ in order or in shape"
        )
    (rows, _), (_, cols) = scales = [model_scales(x) for x in (one, two)]
    one, two = one.scaled(*scales[0]), two.scaled(*scales[1])
    units = cols[:, None] * rows
    if algebra.exact:
        if not _relates(p := _by_graph(one, two, algebra), one, two, algebra):
            raise NoSolutionError(_UNRELATED)
        return algebra.result(p)
    if one.d.size:
        ours, theirs = (Witness(x, [one.a, two.a], bool(dt), algebra) for x in (one, two))
        if ours.differs_from(theirs):
            raise NoSolutionError(_UNRELATED)
    if (found := _floating_similarity(one, two, units, algebra)) is None:
        raise NoSolutionError(
            "no similarity relates the models to half precision: their transfer matrices differ "
            "slightly, or it is too ill conditioned for floating point"
        )
    return algebra.result(units * found)
