"""Uncontrollable modes that a long staircase misses, found from the eigenvectors instead.

Rounding errors grow from stair to stair. After some fifty, the block that should vanish is as large
as any other, and a model in parallel with itself looks controllable.
"""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, norm
from polycore._base.errors import warn_accuracy
from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.typing import Array
from polycore.linalg._controllability import (
    ControllabilityStaircase,
    controllability_staircase,
    floating_minimal_part,
    pair_tolerance,
)

_SHORT = 8  # so few states leave a staircase no room to lose a mode

# Copies of a repeated eigenvalue with independent eigenvectors agree to this after rounding.
_SAME_EIGENVALUE = 1e-10
# Unit eigenvectors with so small a singular value are one: those of a Jordan block are parallel.
_PARALLEL = 1e-4
# Of nonzero entries: between the half of a triangle and the three quarters of two blocks in
# series.
_DENSE_SHARE = 0.7


def _is_dense(a: Array) -> bool:
    """A triangular or Hessenberg matrix is not, but one of two full blocks in series is."""
    return bool(np.count_nonzero(a) > _DENSE_SHARE * a.size)


def _candidates(a: Array, b: Array, tol: float, is_dense: bool) -> Array:
    """Return left eigenvectors, as columns, that no input excites.

    In a sparse model, such as a chain of lags, a tiny excitation can be exact and carry the whole
    transfer matrix. So there it is judged only beside that of the same, repeated eigenvalue.
    """
    values, vectors = np.linalg.eig(a.conj().T)
    close = np.abs(values - values[:, None]) <= max(tol, _SAME_EIGENVALUE) * np.abs(values)[:, None]
    left = close.sum(axis=1) > 1
    a_level, b_level = tol * norm(a), tol * norm(b)
    if is_dense:  # A simple eigenvalue needs a closer look only if it is hardly excited.
        left |= np.abs(vectors.conj().T @ b).max(axis=1, initial=0) <= b_level
    found = [vectors[:, :0]]
    for k, value in enumerate(values):
        if not left[k]:
            continue
        same = left & close[k]
        left &= ~same
        if same.sum() == 1 and not is_dense:
            continue
        basis, sizes, _ = np.linalg.svd(vectors[:, same], full_matrices=False)
        basis = basis[:, sizes > _PARALLEL]
        u, gains, _ = np.linalg.svd(basis.conj().T @ b)
        rank = np.count_nonzero(gains > (b_level if is_dense else tol * norm(gains)))
        hidden = basis @ u[:, rank if is_dense else max(rank, 1) :]
        if norm(a.conj().T @ hidden - value * hidden) <= a_level:
            found.append(hidden)
    return np.hstack(found)


def _deflation(a: Array, b: Array, algebra: Algebra, is_dense: bool) -> tuple[Array, int] | None:
    """Return a unitary basis that ends in uncontrollable states, and how many come before them."""
    if len(a) <= _SHORT:
        return None
    tol = pair_tolerance(len(a), algebra.given_tol)
    hidden = _candidates(a, b, tol, is_dense)
    if not (count := hidden.shape[1]):
        return None
    if a.dtype.kind != "c":
        hidden = np.hstack([hidden.real, hidden.imag])
    basis, order = np.linalg.svd(hidden)[0][:, ::-1], len(a) - count
    rows = basis[:, order:].conj().T
    if norm(rows @ a @ basis[:, :order]) <= tol * norm(a) and norm(rows @ b) <= tol * norm(b):
        return basis, order
    warn_accuracy(
        f"{count} modes are each hidden to within the tolerance, but are too ill conditioned to be "
        "separated together, and so count as present; raise tol, or use exact mode"
    )
    return None


def checked_staircase(
    a: Array, b: Array, algebra: Algebra, *, balance: bool = False
) -> ControllabilityStaircase:
    """Return the controllability staircase, without the modes that fail the eigenvector test."""
    form = controllability_staircase(a, b, tol=algebra.given_tol, balance=balance)
    own = slice(form.order)
    if algebra.exact or not (
        found := _deflation(form.a[own, own], form.b[own], algebra, _is_dense(a))
    ):
        return form
    basis, order = found
    z = block_diagonal(basis, np.eye(len(a) - form.order))
    a, b = z.conj().T @ form.a @ z, z.conj().T @ form.b
    a[order:, :order], b[order:] = 0, 0
    rest = controllability_staircase(a, b, tol=algebra.given_tol, balance=False)
    return ControllabilityStaircase(
        rest.a,
        rest.b,
        form.t @ z @ rest.t,
        rest.t_inverse @ z.conj().T @ form.t_inverse,
        rest.block_sizes,
        form.decisions | rest.decisions,
    )


def checked_minimal_part(model: Realization, algebra: Algebra, *, balance: bool) -> Realization:
    """Return the minimal part of a floating-point model, and record the decisions.

    Eigenvectors cost several staircases. So they are consulted only if A has zero entries, as that
    of a connection has.
    """
    best = floating_minimal_part(*model.abc, algebra.given_tol, balance)
    if best.order and not model.a.all():
        a, b, c = (balanced(model) if balance else model).abc
        for _ in range(2):
            if found := _deflation(a, b, algebra, _is_dense(model.a)):
                kept = found[0][:, : found[1]]
                floor = pair_tolerance(len(a), algebra.given_tol) * np.abs(c).max(
                    axis=1, keepdims=True
                )
                a, b, c = kept.conj().T @ a @ kept, kept.conj().T @ b, c @ kept
                c = c * (np.abs(c) > floor).any(axis=1, keepdims=True)
            a, b, c = a.T, c.T, b.T
        if len(a) < len(model.a):
            other = floating_minimal_part(a, b, c, algebra.given_tol, balance=False)
            best = other if other.order < best.order else best
    algebra.record.append(best.decisions)
    return Realization.of(best.a, best.b, best.c)
