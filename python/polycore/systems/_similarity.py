"""The similarity between two minimal models."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, condition, norm
from polycore._base.eigenspaces import eigenspaces
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.messages import uncontrollable, unobservable
from polycore._base.model import Realization
from polycore._base.scaling import model_scales
from polycore._base.tolerances import ACCEPTABLE_ERROR, GENERIC_DIRECTION, HALF_PRECISION_CONDITION
from polycore._base.typing import Array
from polycore.linalg import controllability_staircase
from polycore.systems._conversion import as_state_space, require_standard
from polycore.systems._model import SystemLike, together
from polycore.systems._structure import uncontrollable_modes, unobservable_modes

# With no tolerance, a pole under the rounding of the largest is compared at that radius.
_LEAST_RADIUS = 1e-16
# Two D may differ by rounding errors of the other terms, even if one is zero. This share of those
# terms, to half precision, is the default tolerance.
_FEEDTHROUGH_SHARE = 1e-4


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
        blocks.append(
            np.linalg.lstsq(np.vstack(system), np.concatenate(side))[0].reshape(eye.shape)
        )
    p = t @ block_diagonal(*blocks) @ inverse
    return p if np.iscomplexobj(first.a) or np.iscomplexobj(second.a) else p.real


def _values_differ(first: Realization, second: Realization, algebra: Algebra) -> bool:
    """Compare them on the scale of each pole, since a residual shows only the fastest."""
    size = norm(first.a) or 1.0
    radii = np.maximum(np.abs(np.linalg.eigvals(first.a)) / size, algebra.tol or _LEAST_RADIUS)
    for point in size * GENERIC_DIRECTION * 4.0 ** np.unique(np.round(np.log2(radii) / 2)):
        values, slack = [], 0.0
        with np.errstate(all="ignore"):
            for a, b, c, _, _ in (first, second):
                try:
                    resolvent = np.linalg.inv(point * np.eye(len(a)) - a)
                except np.linalg.LinAlgError:
                    break
                left, right = c @ resolvent, resolvent @ b
                values.append(left @ b)
                sensitivity = norm(left) * (norm(a) * norm(right) + norm(b)) + norm(c) * norm(right)
                slack += ACCEPTABLE_ERROR * norm(values[-1]) + algebra.tol * sensitivity
            if len(values) == 2 and norm(values[0] - values[1]) > slack:
                return True
    return False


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
    algebra, (one, two), _ = together(list(models.values()))
    algebra = Algebra(algebra.exact, tol, algebra.single)
    if (one.a.shape, one.d.shape) != (two.a.shape, two.d.shape):
        raise NoSolutionError(
            "the transfer matrices differ: the models differ in order or in shape"
        )
    (rows, _), (_, cols) = scales = [model_scales(x) for x in (one, two)]
    one, two = one.scaled(*scales[0]), two.scaled(*scales[1])
    p = (_by_graph if algebra.exact else _by_eigenspaces)(one, two, algebra)
    if p is None or not all(
        algebra.vanishes(left - right, scale)
        for left, right, scale in [
            (two.a @ p, p @ one.a, norm(p) * (norm(one.a) + norm(two.a))),
            (two.b, p @ one.b, norm(p) * norm(one.b)),
            (two.c @ p, one.c, norm(p) * norm(two.c)),
            (
                two.d,
                one.d,
                norm(one.d) + _FEEDTHROUGH_SHARE * norm(one.b) * norm(one.c) / (norm(one.a) or 1),
            ),
        ]
    ):
        raise NoSolutionError("the transfer matrices differ: no similarity relates the models")
    if not algebra.exact and _values_differ(one, two, algebra):
        raise NoSolutionError("the transfer matrices differ: their slow modes are not the same")
    if not algebra.exact and (growth := condition(p)) > HALF_PRECISION_CONDITION:
        warn_accuracy(f"the similarity has condition number {growth:.1e}")
    return algebra.result(cols[:, None] * p * rows)
