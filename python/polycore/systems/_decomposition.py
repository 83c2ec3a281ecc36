"""The Kalman decomposition and the controller form."""

from dataclasses import dataclass

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, condition, norm
from polycore._base.errors import ConvergenceError, HeldWarnings, UnfitDataError, warn_accuracy
from polycore._base.messages import INCONSISTENT, uncontrollable
from polycore._base.model import Realization
from polycore._base.scaling import column_units, equilibrated, model_scales
from polycore._base.tolerances import ILL_CONDITIONED, LOOSEST_TOLERANCE, ROUNDING_LEVEL, STEP_LOSS
from polycore._base.typing import Array
from polycore.linalg import controllability_staircase
from polycore.linalg._shared import floating_minimal_part, reach_of
from polycore.systems._agreement import check_model
from polycore.systems._conversion import prepare, require_standard
from polycore.systems._model import StateSpace, SystemLike
from polycore.systems._separation import separate
from polycore.systems._spectrum import zeros

# Which blocks of A may be nonzero.
_PATTERN = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]], bool)


@dataclass(frozen=True, eq=False)
class KalmanDecomposition:
    """A model in four parts: reachable only, reachable and observable, neither, observable only.

    Its A and E have the block pattern ``[* * * *; 0 * 0 *; 0 0 * *; 0 0 0 *]``, B is
    ``[*; *; 0; 0]`` and C is ``[0 * 0 *]``.

    Attributes
    ----------
    system : StateSpace
        ``(P A T, P B, C T, D, P E T)``.
    p, t : ndarray
        For a standard model P is the inverse of T.
    sizes : list of int
        The orders of the four parts.
    fast_sizes : list of int
        How many states at the end of each part belong to infinite eigenvalues.
    condition : float
        The condition number of T for the balanced model.
    """

    __module__ = "polycore.systems"

    system: StateSpace
    p: Array
    t: Array
    sizes: list[int]
    fast_sizes: list[int]
    condition: float

    def part(self, index: int) -> StateSpace:
        """Return a diagonal part as a model. Part 1 has the whole transfer matrix."""
        if index not in range(-4, 4):
            raise IndexError(f"the parts are numbered 0 to 3, got {index}")
        states = np.flatnonzero(np.repeat(range(4), self.sizes) == range(4)[index])
        model, block = self.system, np.ix_(states, states)
        return model._like(
            Realization(
                model.A[block], model.B[states], model.C[:, states], model.D, model.E[block]
            )
        )


def _as_given_states(basis: Array) -> Array:
    """Replace an orthonormal basis by unit vectors, if it spans some. Those round nothing."""
    used = np.abs(basis).max(axis=1, initial=0) > ROUNDING_LEVEL
    return np.eye(len(basis))[:, used] if used.sum() == basis.shape[1] else basis


def _four_parts(model: Realization, algebra: Algebra) -> tuple[Realization, Array, Array]:
    """Return the decomposed model, T, and the part that each new state belongs to."""
    a, b, c = model.abc
    inputs, outputs = (1, 1) if algebra.exact else (column_units(b), column_units(c.T)[:, None])
    b, c = b / inputs, c / outputs

    def hidden_states(a: Array, c: Array) -> Array:
        form = controllability_staircase(a.T, c.T, tol=algebra.given_tol, balance=False)
        return form.t_inverse[form.order :].T

    form = controllability_staircase(a, b, tol=algebra.given_tol, balance=False)
    reachable, hidden = form.t[:, : form.order], hidden_states(a, c)
    # The overlap of the two subspaces, to the accuracy that the staircases leave them.
    outside = algebra.product(form.t_inverse[form.order :], hidden)
    third, first = (
        algebra.product(hidden, x)
        for x in algebra.split(
            outside,
            1.0,
            slack=min(STEP_LOSS**2, LOOSEST_TOLERANCE / algebra.tol) if algebra.tol else 1,
        )
    )
    inside = algebra.product(form.t_inverse[: form.order], first)
    bases = [first, algebra.product(reachable, algebra.complement(inside)), third]
    bases.append(algebra.complement(np.hstack(bases)))
    bases = bases if algebra.exact else list(map(_as_given_states, bases))
    t, parts = np.hstack(bases), np.repeat(range(4), [basis.shape[1] for basis in bases])
    full = (algebra.solve(t, algebra.product(a, t)), algebra.solve(t, b), algebra.product(c, t))
    masks = _PATTERN[np.ix_(parts, parts)], (parts < 2)[:, None], parts % 2 == 1
    if not all(algebra.vanishes(x * ~mask, norm(x)) for x, mask in zip(full, masks, strict=True)):
        raise ConvergenceError(INCONSISTENT)
    a, b, c = (x * mask + 0 for x, mask in zip(full, masks, strict=True))
    return Realization.of(a, b * inputs, c * outputs), t, parts


def kalman_decomposition(sys: SystemLike, *, tol: float | None = None) -> KalmanDecomposition:
    """Separate the states of a standard or descriptor model by reachability and observability.

    Examples
    --------
    >>> sys = pc.StateSpace(np.diag([-1, -2, -3]), [1, 1, 0], [0, 1, 1])
    >>> pc.systems.kalman_decomposition(sys).sizes
    [1, 1, 0, 1]
    """
    model, algebra, parts = prepare(sys, tol)
    rows, cols = model_scales(parts)
    split = separate(parts.scaled(rows, cols), algebra)
    if split.keeps_states and model.is_descriptor:  # Dividing by E has changed what is balanced.
        units = model_scales(split.slow)[1]
        cols, scaled = cols * units, split.slow.scaled(1 / units, units)
        split = split._replace(slow=scaled, p=split.p / units[:, None])
    slow, slow_t, slow_parts = _four_parts(split.slow, algebra)
    if split.is_given and algebra.takes_entries and (slow_parts != 1).any():
        # The staircases above go by norms, and may have dropped modes that are only faint.
        part = floating_minimal_part(separate(parts, algebra).slow.abc, algebra.given_tol, True)[0]
        if len(part.a) == len(slow.a):
            slow, slow_t, slow_parts = split.slow, algebra.eye(len(slow.a)), 0 * slow_parts + 1
        elif len(part.a) != np.count_nonzero(slow_parts == 1):
            warn_accuracy("a mode is so faint that it may be in the wrong part; use exact mode")
    fast, fast_t, fast_parts = _four_parts(split.fast, algebra)
    algebra.warn("the decomposition")
    labels = np.concatenate([slow_parts, fast_parts])
    order = np.argsort(labels, kind="stable")
    t, block = block_diagonal(slow_t, fast_t)[:, order], np.ix_(order, order)
    decomposed = Realization(
        block_diagonal(slow.a, algebra.eye(len(fast.a)))[block],
        np.vstack([slow.b, fast.b])[order],
        np.hstack([slow.c, fast.c])[:, order],
        parts.d,
        block_diagonal(algebra.eye(len(slow.a)), fast.a)[block],
    )
    right = algebra.product(split.q, t)
    found = KalmanDecomposition(
        model._like(decomposed, algebra),
        algebra.result(algebra.solve(t, split.p) * rows),
        algebra.result(cols[:, None] * right),
        np.bincount(labels, minlength=4).tolist(),
        np.bincount(fast_parts, minlength=4).tolist(),
        condition(right),
    )
    whole, subject = found.part(1)._parts, "the reachable and observable part"
    check_model(parts, whole, split.slow.a, model.is_discrete, algebra, subject)
    return found


@dataclass(frozen=True, eq=False)
class ControllerForm:
    """Luenberger's controller form, with the new state ``P x``.

    Attributes
    ----------
    system : StateSpace
        ``(P A inv(P), P B, C inv(P), D)``. It is a chain of integrators for each input, and only
        the last row of each chain holds anything else.
    p : ndarray
    indices : list of int
        The lengths of the chains, in the order of the inputs.
    condition : float
        The condition number of P with its rows and columns equilibrated.
    """

    __module__ = "polycore.systems"

    system: StateSpace
    p: Array
    indices: list[int]
    condition: float


def _chain_lengths(a: Array, b: Array, algebra: Algebra) -> list[int]:
    """Scan b_1, ..., b_m, A b_1, ..., with each vector made orthogonal to those before it."""
    lengths = [0] * b.shape[1]
    basis = algebra.zeros(len(a), 0)
    heads = [(k, b[:, [k]], norm(b[:, k])) for k in range(b.shape[1])]
    for k, vector, scale in heads:  # The list grows on the way.
        for _ in range(2):
            vector = vector - basis @ (
                basis.conj().T @ vector / (basis.conj() * basis).sum(axis=0)[:, None]
            )
        if basis.shape[1] < len(a) and algebra.rank(vector, scale):
            basis, lengths[k] = np.hstack([basis, vector]), lengths[k] + 1
            heads.append((k, a @ vector / (1 if algebra.exact else norm(vector)), norm(a)))
    return lengths


def luenberger(a: Array, b: Array, algebra: Algebra) -> tuple[Array, Array, Array, list[int]]:
    """Return the controller form of a balanced pair, P, and the indices."""
    inputs = b if algebra.exact else b / column_units(b)
    form = reach_of(a, inputs, algebra, balance=False)
    if not form.is_complete:
        raise uncontrollable(form.modes, "there is no controller form")
    if len(form.indices) < b.shape[1]:
        raise UnfitDataError(
            f"the controller form needs independent inputs, but b has rank {len(form.indices)} "
            f"and {b.shape[1]} columns"
        )
    indices = _chain_lengths(a, b, algebra)
    if sorted(indices) != form.indices:
        raise ConvergenceError(INCONSISTENT)

    def chains(matrix: Array, starts: Array) -> Array:
        columns = [starts[:, :0]]
        for k, length in enumerate(indices):
            columns.append(starts[:, [k]])
            for _ in range(length - 1):
                columns.append(matrix @ columns[-1])
        return np.hstack(columns)

    ends = np.cumsum(indices, dtype=int) - 1
    p = chains(a.T, algebra.inverse(chains(a, b))[ends].T).T
    new_a, new_b = algebra.array(np.eye(len(a), k=1, dtype=int)).astype(p.dtype), 0 * (p @ b)
    new_a[ends] = algebra.divide(p[ends] @ a, p)
    new_b[ends] = np.triu(p[ends] @ b, 1) + algebra.eye(len(ends))
    return new_a, new_b, p, indices


def controller_form(sys: SystemLike, *, tol: float | None = None) -> ControllerForm:
    """Bring a controllable standard model with independent inputs to controller form.

    P is a Krylov matrix, whose condition grows quickly with the order: the form is for exact data
    and small models. `controllability_indices` is reliable for any.

    Raises
    ------
    UncontrollableError
        If the model is not controllable.

    Examples
    --------
    >>> pc.systems.controller_form(pc.StateSpace(np.diag([-1, -2]), [1, 1])).system.A.round(12)
    array([[ 0.,  1.],
           [-2., -3.]])
    """
    model, algebra, parts = prepare(sys, tol)
    require_standard(model, "the controller form")
    rows, cols = model_scales(parts._replace(c=parts.c[:0]))
    a, b, c, d, _ = parts.scaled(rows, cols)
    a, b, p, indices = luenberger(a, b, algebra)
    growth = condition(equilibrated(p))
    system = model._like(Realization(a, b, algebra.divide(c, p), d), algebra)
    if growth > ILL_CONDITIONED and not algebra.exact:
        warn_accuracy(f"the transformation has condition number {growth:.1e}; use exact mode")
    elif algebra.takes_entries:
        with HeldWarnings():  # The form loses a notch first, so the probes go beside those too.
            roots = block_diagonal(parts.a, np.diag(zeros(model)))
        check_model(parts, system._parts, roots, model.is_discrete, algebra, "the controller form")
    return ControllerForm(system, algebra.result(p * rows), indices, growth)
