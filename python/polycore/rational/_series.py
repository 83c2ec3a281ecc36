"""The expansion of a rational matrix at infinity, and its recovery from that."""

from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import norm
from polycore._base.errors import NoSolutionError
from polycore._base.inputs import as_array, as_count
from polycore._base.model import Realization
from polycore._base.scaling import times_power_of_two
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    entry_degrees,
    excess,
    padded,
)
from polycore.rational._matrix import RationalLike, RationalMatrix
from polycore.rational._models import transfer_of
from polycore.rational._operands import finished, prepare, split


def polynomial_part(g: RationalLike) -> PolyMatrix:
    """Return the polynomial matrix, constant term included, that leaves G strictly proper.

    Examples
    --------
    >>> print(pc.rational.polynomial_part("(2s^2 + 1)/(s + 2)"))
    2s - 4
    """
    algebra, g = prepare(g)
    return finished(split(g)[0], algebra)


def _expansion(g: RationalMatrix, highest: int, count: int, algebra: Algebra) -> Array:
    """Return `count` coefficients, from the power `highest` down, by dividing power series."""
    if message := excess(count, g.shape[0] * g.shape[1]):
        raise ValueError(f"too many terms are asked for: {message}")
    degrees = entry_degrees(g.entry_denominators)

    def descending(part: PolyMatrix, start: Array, length: int) -> Array:
        powers = start - np.arange(length)[:, None, None]
        coeffs = padded(part.coeffs, max(start.max(initial=0), 0) + 1)
        return np.take_along_axis(coeffs, np.maximum(powers, 0), axis=0) * (powers >= 0)

    terms = descending(g.entry_numerators, degrees + highest, count)
    below = descending(g.entry_denominators, degrees, degrees.max(initial=0) + 1)[1:]
    with np.errstate(all="ignore"):
        for k in range(count):
            later = terms[k + 1 : k + 1 + len(below)]
            later -= below[: len(later)] * terms[k]
    return algebra.result(terms)


def markov_parameters(g: RationalLike, count: int) -> Array:
    """Return the first `count` matrices W_k of a proper ``G = sum of W_k s^-k``: D, C B, C A B, ...

    Examples
    --------
    >>> pc.rational.markov_parameters("(2s + 1)/(s^2 + 2s + 3)", 5).ravel()
    array([ 0.,  2., -3.,  0.,  9.])
    """
    algebra, g = prepare(g)
    if g.relative_degree < 0:
        raise NoSolutionError(
            "g is improper, and so has positive powers too: use laurent_expansion"
        )
    return _expansion(g, 0, as_count(count, "count"), algebra)


def laurent_expansion(g: RationalLike, lowest_power: int) -> dict[int, Array]:
    """Expand G at infinity: a matrix for every power from the highest down to `lowest_power`.

    Examples
    --------
    >>> {k: w.item() for k, w in pc.rational.laurent_expansion("(2s^2 + 1)/(s + 2)", -1).items()}
    {1: 2.0, 0: -4.0, -1: 9.0}
    """
    algebra, g = prepare(g)
    lowest = as_count(lowest_power, "lowest_power", minimum=-(2**62))
    highest = -int(g.relative_degree) if g else lowest - 1
    if highest < lowest:
        return {}
    terms = _expansion(g, highest, highest + 1 - lowest, algebra)
    return dict(zip(range(highest, lowest - 1, -1), terms, strict=True))


def hankel(terms: Array, rows: int, columns: int) -> Array:
    _, p, m = terms.shape
    blocks = terms[np.add.outer(np.arange(rows), np.arange(columns))]
    return blocks.transpose(0, 2, 1, 3).reshape(rows * p, columns * m)


def ho_kalman(terms: Array, rows: int, columns: int, algebra: Algebra) -> Realization:
    """Return the model with ``C A^k B = terms[k]``, from a Hankel matrix of its full rank."""
    _, p, m = terms.shape
    first, second = hankel(terms, rows, columns), hankel(terms[1:], rows, columns)
    left = algebra.image(first, norm(terms))
    projector = algebra.pseudo_inverse(left)
    right = algebra.product(projector, first)
    if algebra.exact:
        inverse = algebra.pseudo_inverse(right)
    else:  # The rows are orthogonal, with the singular values as their norms: share those out.
        roots = np.linalg.norm(right, axis=1, keepdims=True) ** 0.5
        left, projector, right = left * roots.T, projector / roots, right / roots
        inverse = np.linalg.pinv(right, rcond=0)
    return Realization.of(algebra.product(projector, second, inverse), right[:, :m], left[:p])


def from_markov(
    parameters: MatrixLike, *, first_power: int = 0, tol: float | None = None, var: str = "s"
) -> RationalMatrix:
    """Return the rational matrix of least degree whose expansion at infinity starts so.

    Parameters
    ----------
    parameters : (count, p, m) or (count,) array_like
        The coefficients of descending powers. A scalar of degree n needs 2 n of negative powers.
    first_power : int
        The power of the first. The default suits `markov_parameters`.
    tol : float, optional
        The relative accuracy of the terms.
    var : str

    Raises
    ------
    NoSolutionError
        If the terms are too few to determine it.

    Examples
    --------
    >>> print(pc.rational.from_markov(pc.exact_array([0, 2, -3, 0, 9])))
    (2s + 1)/(s^2 + 2s + 3)
    """
    array = as_array(parameters, "parameters")
    array = array.reshape(-1, 1, 1) if array.ndim == 1 else array
    algebra, (terms,) = Algebra.of(Signature(parameters="kpm"), [array], tol)
    power = as_count(first_power, "first_power", minimum=-(2**62))
    if message := excess(abs(power), terms[:1].size):
        raise ValueError(f"first_power is too far from zero: {message}")
    if len(terms) <= power:
        raise NoSolutionError("the terms end before the constant one, and do not determine G")
    terms = np.concatenate([algebra.zeros(max(-power, 0), *terms.shape[1:]), terms])
    polynomial = PolyMatrix(terms[max(power, 0) :: -1], var=var)
    terms, radius = without_growth(terms[max(power, 0) + 1 :])

    count, scale = len(terms), norm(terms)
    for rows in sorted(range(count + 1), key=lambda rows: abs(2 * rows - count)):
        columns, trial = count - rows, Algebra(algebra.exact, algebra.tol)
        shapes = [(rows, columns), (rows + 1, columns), (rows, columns + 1)]
        # The extension is unique when another block row or column adds no rank (Tether, 1970).
        if len({trial.rank(hankel(terms, *shape), scale) for shape in shapes}) == 1:
            a, b, c = ho_kalman(terms, rows, columns, algebra).abc
            model = Realization.of(a * radius, b, c)
            g = transfer_of(model, polynomial, algebra)
            algebra.record += trial.record
            algebra.warn("the degree")
            return finished(g, algebra)
    raise NoSolutionError(
        f"{count} terms of negative powers do not determine G: the ranks of their Hankel matrices "
        "still grow; give more terms or, if they are inexact, a larger tol"
    )


def without_growth(terms: Array) -> tuple[Array, Any]:
    """Scale s by the power of two that removes the geometric growth of the terms."""
    if terms.dtype == object:
        return terms, 1
    sizes = np.abs(terms).max(axis=(1, 2), initial=0)
    (present,) = np.nonzero(sizes)
    if len(present) < 2:
        return terms, 1
    logs = np.log2(sizes[present])
    # A term that is nearly zero by chance must not tilt the line: fit the larger of each two.
    envelope = np.maximum(logs[1:], logs[:-1]) if len(logs) > 2 else logs
    slope = round(np.polyfit(present[: len(envelope)], envelope, 1)[0])
    return times_power_of_two(terms, -slope * np.arange(len(terms))[:, None, None]), 2.0**slope
