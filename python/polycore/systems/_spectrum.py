"""The poles and the invariant zeros of a model."""

import itertools
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from polycore._base.algebra import Algebra, generator
from polycore._base.dense import block_diagonal, sorted_spectrum
from polycore._base.determinant import EXACT_ORDER, determinant, jittered, significant_determinant
from polycore._base.errors import HeldWarnings
from polycore._base.model import Realization
from polycore._base.scaling import balanced, normalized_model
from polycore._base.spectrum import checked_eigenvalues
from polycore._base.tolerances import FEW_ROUNDINGS
from polycore._base.typing import Array
from polycore._core import models as kernels
from polycore.canonical._shared import require_regular
from polycore.linalg import kronecker_structure
from polycore.systems._conversion import prepare
from polycore.systems._evaluation import require_regular_pencil
from polycore.systems._model import SystemLike
from polycore.systems._roots import finite_roots, without_noise

# A tall model is compared with this many of its square parts.
_OUTPUT_CHOICES = 6
# Roots of two of them that agree to this get an exact look. Rounding scatters multiple ones so far.
_NEAR = 1e-2
# Those that agree to this need none.
_EQUAL = 1e-11

_Root: TypeAlias = tuple[complex, float]  # and how far it may be off


def poles(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return the finite eigenvalues of ``s E - A``, sorted, hidden ones included.

    Parameters
    ----------
    sys : StateSpace
    tol : float, optional
        The relative accuracy of E and A, if their ranks are to be decided by it. By default every
        entry counts, and the result is checked against them.

    Raises
    ------
    SingularEquationError
        If the pencil is singular.

    Warns
    -----
    AccuracyWarning
        If a pole of a large model may have fewer than four good digits. In discrete time those are
        the digits of its distance from one.
    """
    model, algebra, parts = prepare(sys, tol)
    return algebra.result(poles_of(parts, model.is_discrete, algebra))


def poles_of(parts: Realization, discrete: bool, algebra: Algebra) -> Array:
    """Return them in double precision."""
    if parts.e is None:
        a = parts.a
        return algebra.eigenvalues(a) if algebra.exact else checked_eigenvalues(a, float(discrete))
    alone = balanced(parts.alone)
    e, a = alone.explicit_e, alone.a
    if algebra.takes_entries:
        found = finite_roots(e, a, float(discrete), algebra, "poles")
        if found is not None:
            return found
    structure = kronecker_structure(e, a, tol=algebra.given_tol)
    require_regular(structure, len(a))
    return structure.finite_eigenvalues


def zeros(sys: SystemLike, *, tol: float | None = None) -> Array:
    """Return the finite points where ``[A - s E, B; C, D]`` loses rank, for any shape and rank.

    They are the transmission zeros if the model is minimal.

    Parameters
    ----------
    sys : StateSpace
    tol : float, optional
        The relative accuracy of the matrices, if ranks are to be decided by it. By default the
        result is checked against the entries, and only what rounding could have made is dropped.

    Warns
    -----
    AccuracyWarning
        If their number is in doubt, or those of a large model fail their check.

    Examples
    --------
    >>> pc.systems.zeros(pc.StateSpace([[0, 1], [-2, -3]], [0, 1], [5, 1])).round(12)
    array([-5.])
    """
    model, algebra, parts = prepare(sys, tol)
    origin = float(model.is_discrete)
    is_plain = parts.e is None and algebra.takes_entries and not algebra.single
    if is_plain and (found := kernels.plain_zeros(parts, origin)) is not None:
        return sorted_spectrum(found)
    require_regular_pencil(parts, algebra)
    outputs, inputs = model.shape
    e, a = system_pencil(parts.dual if inputs > outputs else parts)
    found = None
    if algebra.takes_entries and inputs == outputs:
        found = finite_roots(e, a, origin, algebra, "zeros")
    elif algebra.takes_entries and len(a) <= EXACT_ORDER:
        found = _common_zeros(e, a, model.order, origin, algebra)
    if found is None:
        found = kronecker_structure(e, a, tol=algebra.given_tol, balance=False).finite_eigenvalues
    return algebra.result(found)


def system_pencil(parts: Realization) -> tuple[Array, Array]:
    """Return ``diag(E, 0)`` and ``[A, B; C, D]``, with rows and columns of like sizes."""
    parts, unit = (parts, 1) if parts.is_exact else normalized_model(balanced(parts))
    a, b, c, d, _ = parts
    return block_diagonal(parts.explicit_e / unit, 0 * d), np.block([[a, b], [c, d]])


def _squared(e: Array, a: Array, order: int) -> Iterator[tuple[Array, Array]]:
    """Yield square pencils that lose rank wherever a tall one does, with no entry rounded.

    Choices of outputs keep a faint one from drowning in the others. Random borders mix all the
    largest minors, so that no other root is common to them.
    """
    rows, cols = a.shape
    choices = itertools.combinations(range(order, rows), cols - order)
    for chosen in itertools.islice(choices, _OUTPUT_CHOICES):
        yield e[[*range(order), *chosen]], a[[*range(order), *chosen]]
    for border in generator(None).integers(1, 2**10, (2, rows, rows - cols)) / 2**10:
        yield np.hstack([e, 0 * border]), np.hstack([a, border])


def _common_zeros(e: Array, a: Array, order: int, origin: float, algebra: Algebra) -> Array | None:
    """Return those of a small tall pencil, or None if its columns are dependent at every s.

    Two roots are the same if errors in the entries could move them together. Floating point tells
    that, unless they are near but not equal, as rounding leaves multiple ones.
    """
    squares = list(_squared(without_noise(e), without_noise(a), order))
    pace = np.abs(a - origin * e)[:order, :order].max(initial=0) / (np.abs(e).max(initial=0) or 1)
    near: list[_Root] | None = None
    equal: list[_Root] | None = None
    for square in squares:
        with HeldWarnings():
            roots = finite_roots(*square, origin, algebra, "zeros")
        if roots is not None:
            sizes = np.abs(roots - origin)
            near = _shared(near, roots, _NEAR * (sizes + _NEAR * pace))
            equal = _shared(equal, roots, _EQUAL * sizes)
        if near == []:
            break
    if near and equal is not None and len(equal) < len(near):
        equal = None
        for square in squares:
            if found := _roots_with_reaches(square, algebra.entry_accuracy):
                equal = _shared(equal, *found)
    return None if equal is None else sorted_spectrum(np.array([x for x, _ in equal], complex))


def _roots_with_reaches(square: tuple[Array, Array], accuracy: float) -> tuple[Array, Array] | None:
    """Return the exact roots of a regular pencil, and how far errors in the entries move each."""
    polynomial = significant_determinant(*square, accuracy)[0]
    roots = polynomial.roots()
    reaches = FEW_ROUNDINGS * np.abs(roots)
    for pencil in jittered(square, accuracy) if len(roots) else ():
        if len(moved := determinant(*pencil).truncated(polynomial.degree).roots()):
            reaches = np.maximum(reaches, np.abs(roots[:, None] - moved).min(axis=1))
    return (roots, reaches) if polynomial.degree >= 0 else None


def _shared(first: list[_Root] | None, values: Array, reaches: Array) -> list[_Root]:
    """Intersect with those so far, if there are any, and keep the surer of each pair."""
    second, both = list(zip(values, reaches, strict=True)), []
    if first is None:
        return second
    for value, reach in sorted(first, key=lambda root: root[1]):
        near = [other for other in second if abs(other[0] - value) <= reach + other[1]]
        if near:
            second.remove(partner := min(near, key=lambda other: abs(other[0] - value)))
            both.append(min((value, reach), partner, key=lambda root: root[1]))
    return both
