"""Whether two matrices are similar, and by what transformation."""

import numpy as np

from polycore._base.algebra import Algebra, generator
from polycore._base.dense import condition, norm
from polycore._base.eigenspaces import Eigenspace, eigenspaces
from polycore._base.errors import ConvergenceError, NoSolutionError, warn_accuracy
from polycore._base.scaling import state_units
from polycore._base.signature import Signature
from polycore._base.tolerances import ILL_CONDITIONED
from polycore._base.typing import Array, MatrixLike, Seed
from polycore.canonical import _primary

_PAIR = Signature(a="nn", b="nn")
# A defective eigenvalue of multiplicity k costs the SVD of a matrix of order k^2.
MAX_DEFECTIVE_MULTIPLICITY = 40


def _exact_transform(a: Array, b: Array, algebra: Algebra) -> Array | None:
    first, second = _primary.chains(a), _primary.chains(b)
    if _primary.divisors(first) != _primary.divisors(second):
        return None
    return algebra.divide(_primary.primary_form(a, first)[1], _primary.primary_form(b, second)[1])


def _nilpotent_part(a: Array, space: Eigenspace) -> Array:
    return space.basis.conj().T @ (a @ space.basis - space.value * space.basis)


def _intertwiner(first: Array, second: Array, stairs: list[int], rng: np.random.Generator) -> Array:
    """Return a generic X with N1 X = X N2. The stairs give the dimension of the space of them."""
    order = len(first)
    if len(stairs) == 1:
        return np.eye(order)
    if order > MAX_DEFECTIVE_MULTIPLICITY:
        raise ValueError(
            f"a defective eigenvalue has multiplicity {order}, past the limit of "
            f"{MAX_DEFECTIVE_MULTIPLICITY} in floating point; use exact mode"
        )
    operator = np.kron(first, np.eye(order)) - np.kron(np.eye(order), second.T)
    try:
        vh = np.linalg.svd(operator).Vh
    except np.linalg.LinAlgError:  # Divide and conquer can fail on so many equal singular values.
        vh = np.linalg.svd(np.linalg.qr(operator).R).Vh
    solutions = vh[-sum(w * w for w in stairs) :].conj()
    draws = rng.standard_normal((8, len(solutions))) @ solutions
    return min(draws.reshape(8, order, order), key=condition)


def _floating_transform(
    a: Array, b: Array, algebra: Algebra, rng: np.random.Generator
) -> Array | None:
    """Match the generalized eigenspaces, and map each onto its counterpart."""
    left, right = (state_units(m) for m in (a, b))
    a, b = a * left / left[:, None], b * right / right[:, None]
    firsts, seconds = (eigenspaces(m, algebra, balance=False) for m in (a, b))
    if len(firsts) != len(seconds):
        return None
    sources, images = [a[:, :0]], [a[:, :0]]
    for first in firsts:
        second = seconds.pop(int(np.argmin([abs(first.value - x.value) for x in seconds])))
        if first.stairs != second.stairs:
            return None
        parts = _nilpotent_part(a, first), _nilpotent_part(b, second)
        sources.append(second.basis)
        images.append(first.basis @ _intertwiner(*parts, first.stairs, rng))
    source, image = np.hstack(sources), np.hstack(images)
    # Eigenvalues move by the tolerance times the condition of their vectors, at most.
    reach = algebra.tol * (condition(source) * norm(b) + condition(image) * norm(a))
    if norm(a @ image - image @ np.linalg.solve(source, b @ source)) > reach * norm(image):
        return None
    t = algebra.divide(image, source)
    if a.dtype.kind != "c":  # Both parts solve the equation, and almost every mixture is regular.
        t = min(((t * np.exp(1j * angle)).real for angle in np.arange(8) * 0.4), key=condition)
    if not algebra.vanishes(a @ t - t @ b, (norm(a) + norm(b)) * norm(t)):
        raise ConvergenceError("the eigenvalues are too ill conditioned to tell; use exact mode")
    if (growth := condition(t)) > ILL_CONDITIONED:
        warn_accuracy(f"the similarity has condition number {growth:.1e}")
    return left[:, None] * t / right


def _transform(a: MatrixLike, b: MatrixLike, tol: float | None, rng: Seed) -> Array | None:
    algebra, (a, b) = Algebra.of(_PAIR, [a, b], tol)
    if algebra.exact:
        return _exact_transform(a, b, algebra)
    t = _floating_transform(a, b, algebra, generator(rng))
    algebra.warn("the similarity")
    return None if t is None else algebra.result(t)


def are_similar(a: MatrixLike, b: MatrixLike, *, tol: float | None = None) -> bool:
    """Say whether two matrices of one order have the same Jordan form. See `multiplicities`."""
    return _transform(a, b, tol, None) is not None


def similarity_transform(
    a: MatrixLike, b: MatrixLike, *, tol: float | None = None, rng: Seed = None
) -> Array:
    """Return a nonsingular T with ``A T = T B``. It is real for real data, and never unique.

    `tol` is as in `multiplicities`, and `rng` seeds the choice among the transformations.

    Raises
    ------
    NoSolutionError
        If the matrices are not similar.

    Examples
    --------
    >>> a, b = pc.exact_array([[1, 1], [0, 2]]), [[0, 1], [-2, 3]]
    >>> t = pc.canonical.similarity_transform(a, b)
    >>> bool((a @ t == t @ b).all())
    True
    """
    t = _transform(a, b, tol, rng)
    if t is None:
        raise NoSolutionError("a and b are not similar: their eigenvalues or Jordan blocks differ")
    return t
