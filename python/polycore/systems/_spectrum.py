"""The poles and the invariant zeros of a model."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, norm
from polycore._base.model import Realization
from polycore._base.scaling import balanced, normalized_model
from polycore._base.tolerances import NOISE_SHARE, SAFE_CONDITION, STAIR_GROWTH, STEP_LOSS
from polycore._base.typing import Array
from polycore.canonical._shared import require_regular
from polycore.linalg import kronecker_structure
from polycore.linalg._shared import uncontrollable_block
from polycore.systems._conversion import prepare
from polycore.systems._model import SystemLike


def poles(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return the finite eigenvalues of ``s E - A``, sorted, hidden ones included.

    Raises
    ------
    SingularEquationError
        If the pencil is singular.
    """
    _, algebra, parts = prepare(sys, tol)
    a, _, _, _, e = balanced(parts._replace(b=parts.b[:, :0], c=parts.c[:0]))
    if e is None:
        return algebra.result(algebra.eigenvalues(a))
    structure = kronecker_structure(e, a, tol=algebra.given_tol)
    require_regular(structure, len(a))
    return algebra.result(structure.finite_eigenvalues)


def zeros(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return the finite points where ``[A - s E, B; C, D]`` loses rank, for any shape and rank.

    They are the transmission zeros if the model is minimal. `tol` is the relative accuracy of the
    matrices. By default it starts near rounding level, and grows with each step of the reduction.

    Examples
    --------
    >>> pc.systems.zeros(pc.StateSpace([[0, 1], [-2, -3]], [0, 1], [5, 1])).round(12)
    array([-5.])
    """
    model, algebra, parts = prepare(sys, tol)
    if parts.e is not None:
        poles(model, tol=tol)  # raises if the pencil is singular
    parts, unit = (parts, 1.0) if algebra.exact else normalized_model(balanced(parts))
    if algebra.exact or parts.e is not None:
        e, a = (
            block_diagonal(parts.explicit_e, 0 * parts.d),
            np.block([[parts.a, parts.b], [parts.c, parts.d]]),
        )
        values = kronecker_structure(e, a, tol=algebra.given_tol, balance=False).finite_eigenvalues
    else:
        outputs, inputs = model.shape
        values = _standard_zeros(parts.dual if inputs > outputs else parts, algebra)
        algebra.warn("the number of zeros")
    return algebra.result(values * unit)


def _turned(a: Array, b: Array, c: Array, basis: Array) -> tuple[Array, Array, Array]:
    """Make orthonormal columns span the first states, by a reflection of low rank.

    With their top block U S V^H, it exchanges ``basis V U^H`` with minus the first unit vectors.
    """
    u, _, vh = np.linalg.svd(basis[: basis.shape[1]])
    mirror = np.linalg.qr(basis @ (u @ vh).conj().T + np.eye(*basis.shape)).Q * 2**0.5
    adjoint = mirror.conj().T
    a = a - mirror @ (adjoint @ a)
    a -= (a @ mirror) @ adjoint
    return a, b - mirror @ (adjoint @ b), c - (c @ mirror) @ adjoint


def _with_injective_feedthrough(parts: Realization, algebra: Algebra) -> Realization:
    """Return a model with the same zeros whose D has full column rank.

    An input that D ignores can give any value to the states that it drives, so these become inputs
    themselves (Emami-Naeini and Van Dooren, 1982).
    """
    a, b, c, d, _ = parts
    slack = 1.0 if algebra.given_tol is not None else NOISE_SHARE
    while True:
        seen, ignored = algebra.split(d, 1.0, slack)
        driven = algebra.split((b @ ignored).conj().T, 1.0, slack)[0]
        b, d = b @ seen, d @ seen
        if not driven.size:
            return Realization(a, b, c, d)
        a, b, c = _turned(a, b, c, driven)
        count = driven.shape[1]
        b, d = np.hstack([a[count:, :count], b[count:]]), np.hstack([c[:, :count], d])
        a, c = a[count:, count:], c[:, count:]
        slack = slack if algebra.given_tol is not None else min(STAIR_GROWTH * slack, STEP_LOSS)


def _standard_zeros(parts: Realization, algebra: Algebra) -> Array:
    """The zeros are the modes that stay hidden while some outputs fix the input."""
    a, b, c, d, _ = _with_injective_feedthrough(parts, algebra)
    order, inputs = b.shape
    u, r = np.linalg.qr(d, mode="complete")
    c = u.conj().T @ c
    fixing, others, d = c[:inputs], c[inputs:], r[:inputs]
    others = algebra.split_rows(others, 1.0)[0] @ others
    change = b @ np.linalg.solve(d, fixing)
    if norm(change) <= SAFE_CONDITION:  # Dividing by D gains the speed of the QR algorithm.
        hidden = a - change
        if len(others):
            hidden, decisions = uncontrollable_block(hidden.T, others.T, algebra.given_tol)
            algebra.record.append(decisions)
        return algebra.eigenvalues(hidden)
    kernel = algebra.complement(np.hstack([fixing, d]).conj().T)
    e = np.vstack([kernel[:order], 0 * others])
    a = np.vstack([np.hstack([a, b]) @ kernel, others @ kernel[:order]])
    tol = algebra.given_tol if len(others) else 0.0  # E is known to be nonsingular
    return kronecker_structure(e, a, tol=tol, balance=False).finite_eigenvalues
