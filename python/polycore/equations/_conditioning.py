"""Residuals, backward errors and operator norms of linear matrix equations."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from polycore._base.dense import norm
from polycore._base.typing import Array

# Up to this many unknowns the matrix of an operator is formed, and its norm is exact.
_DENSE_UNKNOWNS = 400
_LANCZOS_STEPS = 50
_LANCZOS_TOLERANCE = 1e-5


class Term(NamedTuple):
    """The map from X to ``sign * left @ X @ right``. None is an identity, which is not data."""

    sign: int
    left: Array | None
    right: Array | None

    def norm(self) -> float:
        return math.prod(norm(m) for m in (self.left, self.right) if m is not None)

    def absolute(self) -> "Term":
        left, right = (None if m is None else np.abs(m) for m in (self.left, self.right))
        return Term(1, left, right)

    def times_left(self, x: Array) -> Array:
        return x if self.left is None else self.left @ x

    def times_right(self, x: Array) -> Array:
        return x if self.right is None else x @ self.right


def apply(terms: Sequence[Term], x: Array) -> Array:
    return sum((t.sign * t.times_left(t.times_right(x)) for t in terms), start=np.zeros_like(x))


class Sensitivity(NamedTuple):
    """How relative changes of the data move the residual at X.

    To first order, the changes of total size at most one give exactly the residuals
    ``u @ (weights * Z) @ vh`` with ``|Z| <= 1`` (Higham, 1993, for any number of terms).
    """

    u: Array
    weights: Array
    vh: Array


def sensitivity(terms: Sequence[Term], x: Array, q: Array) -> Sensitivity:
    # A change of a left factor multiplies X R, and a change of a right factor multiplies L X.
    tall = [norm(t.left) * t.times_right(x) for t in terms if t.left is not None]
    wide = [norm(t.right) * t.times_left(x) for t in terms if t.right is not None]
    u, of_rows = _full_left_singular(np.hstack(wide))
    v, of_columns = _full_left_singular(np.vstack(tall).conj().T)
    return Sensitivity(u, np.hypot(np.hypot.outer(of_rows, of_columns), norm(q)), v.conj().T)


def _full_left_singular(matrix: Array) -> tuple[Array, Array]:
    """Return a square U and one singular value, perhaps zero, for each row."""
    u, values, _ = np.linalg.svd(matrix, full_matrices=matrix.shape[0] > matrix.shape[1])
    return u, np.pad(values, (0, len(u) - len(values)))


def operator_norm(
    forward: Callable[[Array], Array], adjoint: Callable[[Array], Array], shape: tuple[int, int]
) -> float:
    """Return the 2-norm of a linear map of matrices, which also takes stacks of them.

    A large map gets Golub-Kahan bidiagonalization, whose estimates rise to the norm from below.
    """
    size = math.prod(shape)
    if size == 0:
        return 0.0
    if size <= _DENSE_UNKNOWNS:
        images = forward(np.eye(size).reshape(size, *shape)).reshape(size, size)
        return float(np.linalg.norm(images, 2)) if np.isfinite(images).all() else math.inf

    vector = np.random.default_rng(0).standard_normal(shape)
    vector, previous = vector / norm(vector), np.zeros(shape)
    # Both half steps have one form, and the entries fill a bidiagonal matrix in zigzag order.
    entries = [0.0]
    estimate = 0.0
    for step in range(2 * _LANCZOS_STEPS):
        image = (adjoint if step % 2 else forward)(vector) - entries[-1] * previous
        entries.append(norm(image))
        if not math.isfinite(entries[-1]):
            return math.inf
        earlier, estimate = estimate, float(np.linalg.eigvalsh(np.diag(entries[1:], -1))[-1])
        if estimate - earlier <= _LANCZOS_TOLERANCE * estimate or entries[-1] == 0:
            break
        vector, previous = image / entries[-1], vector
    return estimate
