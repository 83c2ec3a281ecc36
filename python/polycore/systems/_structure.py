"""Controllability, observability and stability, by orthogonal staircases."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import warn_accuracy
from polycore._base.inputs import require_choice
from polycore._base.scaling import balanced, column_units
from polycore._base.stability import has_stable_spectrum, is_stable_pencil
from polycore._base.tolerances import CHAIN_LOSS, STAIR_GROWTH, STEP_LOSS
from polycore._base.typing import Array
from polycore.canonical._shared import has_one_block_each
from polycore.systems._connection import dual
from polycore.systems._conversion import prepare
from polycore.systems._model import SystemLike
from polycore.systems._separation import separate
from polycore.systems._spectrum import poles_of

Part: TypeAlias = Literal["both", "finite", "infinite"]
_PARTS = ("both", "finite", "infinite")


def is_controllable(sys: SystemLike, *, part: Part = "both", tol: float | None = None) -> bool:
    """Say whether every state can be reached from zero, in discrete time too.

    Parameters
    ----------
    sys : StateSpace
    part : {"both", "finite", "infinite"}
        For a descriptor model: whether ``[s E - A, B]`` must have full rank at every finite s,
        ``[E, B]`` must, or both.
    tol : float, optional
        As in `linalg.controllability_staircase`. The units of the states do not matter.

    Warns
    -----
    AccuracyWarning
        If the verdict rests on a thin rank decision.

    Examples
    --------
    >>> pc.systems.is_controllable(pc.StateSpace(np.diag(np.arange(1, 21)), np.ones(20)))
    True
    """
    require_choice(part, "part", _PARTS)
    _, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    subsystems = {
        "finite": [split.slow],
        "infinite": [split.fast],
        "both": [split.slow, split.fast],
    }[part]
    return all(split.reach(subsystem, algebra).is_complete for subsystem in subsystems)


def is_observable(sys: SystemLike, *, part: Part = "both", tol: float | None = None) -> bool:
    """Say whether the output determines the initial state. See `is_controllable`."""
    return is_controllable(dual(sys), part=part, tol=tol)


def uncontrollable_modes(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return the finite eigenvalues that no feedback can move, sorted."""
    _, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    return algebra.result(split.reach(split.slow, algebra).modes)


def unobservable_modes(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return the finite eigenvalues that the output does not show, sorted."""
    return uncontrollable_modes(dual(sys), tol=tol)


def controllability_indices(sys: SystemLike, *, tol: float | None = None) -> list[int]:
    """Return them ascending: one for each independent input, adding up to the reachable dimension.

    For a descriptor model they are those of its finite part.
    """
    _, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    return split.reach(split.slow, algebra).indices


def observability_indices(sys: SystemLike, *, tol: float | None = None) -> list[int]:
    """Return the controllability indices of the dual."""
    return controllability_indices(dual(sys), tol=tol)


def _uncontrollable_block(sys: SystemLike, tol: float | None) -> tuple[bool, Algebra, Array, float]:
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    reach = split.reach(split.slow, algebra)
    return model.is_discrete, algebra, reach.fixed, reach.scale


def is_null_controllable(sys: SystemLike, *, tol: float | None = None) -> bool:
    """Say whether every consistent state can be steered to zero.

    In discrete time an uncontrollable mode at zero dies out by itself; in continuous time none may
    be uncontrollable.
    """
    discrete, algebra, block, scale = _uncontrollable_block(sys, tol)
    # A computed eigenvalue of a nilpotent block is far from zero, so deflate null spaces instead.
    slack = 1.0
    while discrete and (kernel := algebra.split(block, scale, slack)[1]).size:
        rows = algebra.complement(kernel).conj().T
        block, slack = (
            algebra.product(rows, block, algebra.pseudo_inverse(rows)),
            min(STAIR_GROWTH * slack, CHAIN_LOSS),
        )
    algebra.warn("the verdict")
    return not len(block)


def is_reconstructible(sys: SystemLike, *, tol: float | None = None) -> bool:
    """Say whether past outputs determine the present state. See `is_null_controllable`."""
    return is_null_controllable(dual(sys), tol=tol)


def _is_stable(judge: Callable[[Algebra], bool], algebra: Algebra) -> bool:
    verdict = judge(algebra)
    if not verdict and algebra.single and judge(Algebra(False)):
        warn_accuracy(
            "a stable eigenvalue counts as unstable, since it is within the tolerance of the "
            "boundary for single precision; lower tol if the data is that accurate"
        )
    return verdict


def is_stabilizable(sys: SystemLike, *, part: Part = "finite", tol: float | None = None) -> bool:
    """Say whether feedback can make the model stable.

    "finite" asks that every uncontrollable mode be strictly stable. "infinite" asks that feedback
    can bring the index down to one, and so remove every impulse.
    """
    require_choice(part, "part", _PARTS)
    if part != "finite":
        _, algebra, parts = prepare(sys, tol)
        n, b, _ = separate(parts, algebra).fast.abc
        b = b if algebra.exact else b / column_units(b)
        blocks = [n, b] if algebra.exact else [x / (norm(x) or 1) for x in (n, b)]
        verdict = algebra.rank(np.hstack([*blocks, algebra.kernel(n)]), 1.0) == len(n)
        algebra.warn("the verdict")
        if part == "infinite" or not verdict:
            return verdict
    discrete, algebra, block, scale = _uncontrollable_block(sys, tol)
    scale *= 1 if algebra.given_tol else STEP_LOSS  # The staircase has larger errors than the data.
    return _is_stable(lambda x: has_stable_spectrum(block, discrete, x, scale), algebra)


def is_detectable(sys: SystemLike, *, part: Part = "finite", tol: float | None = None) -> bool:
    """Say whether every unobservable mode is strictly stable. See `is_stabilizable`."""
    return is_stabilizable(dual(sys), part=part, tol=tol)


def is_stable(sys: SystemLike, *, tol: float | None = None) -> bool:
    """Say whether every finite eigenvalue is strictly stable, hidden ones included.

    One that is on the boundary to within rounding errors, or `tol`, is not. Exact data is judged
    exactly.
    """
    model, algebra, parts = prepare(sys, tol)
    discrete, alone = model.is_discrete, balanced(parts.alone)
    if alone.e is None or algebra.exact:
        a = separate(alone, algebra).slow.a
        return _is_stable(lambda x: has_stable_spectrum(a, discrete, x), algebra)
    pencil, values = (alone.explicit_e, alone.a), poles_of(parts, discrete, algebra)
    return _is_stable(lambda x: is_stable_pencil(*pencil, values, discrete, x), algebra)


def is_cyclic_realization(sys: SystemLike, *, tol: float | None = None) -> bool:
    """Say whether the finite modes are controllable and observable, with one Jordan block each.

    Then nothing cancels in ``C adj(s E - A) B / det(s E - A)``.
    """
    model, algebra, parts = prepare(sys, tol)
    if not all(test(model, part="finite", tol=tol) for test in (is_controllable, is_observable)):
        return False
    verdict = has_one_block_each(separate(parts, algebra).balanced_slow.a, algebra, balance=False)
    algebra.warn("the verdict")
    return verdict
