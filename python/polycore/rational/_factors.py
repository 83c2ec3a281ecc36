"""The zeros and poles of single entries, and scalar functions that are given by them."""

import functools
import operator
from typing import Any

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import sorted_spectrum
from polycore._base.inputs import as_operand, require_finite, result_dtype
from polycore._base.tolerances import DEFAULT_TOLERANCE
from polycore._base.typing import Array, MatrixLike, Number
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    Gaussian,
    are_plain_zeros,
    exact_roots,
    grid_of,
    is_small,
    polynomials,
    regular_zeros,
)
from polycore.rational._matrix import ASSEMBLERS, RationalMatrix
from polycore.rational._ratio import Ratio

# Two roots are conjugate if they agree to this, as separately computed ones do.
_CONJUGATE = 100 * DEFAULT_TOLERANCE


def entry_roots(g: RationalMatrix, i: int, j: int, side: str) -> Array:
    """Return those of a numerator ("above") or denominator ("below"), before it was rounded."""
    part = getattr(g, f"_{side}")[i, j]
    if part.degree < 1:
        return np.zeros(0)
    exact = getattr(g._shown[i, j], side) if g._unrounded is not None else None
    if exact is None or exact.degree() != part.degree or not is_small(part):
        return regular_zeros(part, Algebra(False))
    values = np.roots(part.coeffs[::-1, 0, 0])
    return sorted_spectrum(values) if are_plain_zeros(part, values) else exact_roots(exact)


def factors_of(g: RationalMatrix, algebra: Algebra) -> tuple[Array, Array]:
    """Return the zeros and poles of a factored function, less the pairs that agree within `tol`."""
    if g._roots is None:
        entry = g._entries[0, 0]
        g._roots = exact_roots(entry.above), exact_roots(entry.below)
    zeros, poles = list(g._roots[0]), []
    for pole in g._roots[1]:
        gaps = np.abs(np.array(zeros) - pole)
        if zeros and gaps.min() <= algebra.tol * abs(pole):
            zeros.pop(int(gaps.argmin()))
        else:
            poles.append(pole)
    return sorted_spectrum(np.array(zeros, complex)), sorted_spectrum(np.array(poles, complex))


def _paired(roots: Array) -> Array | None:
    """Return them as real ones and exact conjugates, or None if they are not so."""
    is_real = np.abs(roots.imag) <= _CONJUGATE * np.abs(roots)
    upper, lower = roots[~is_real & (roots.imag > 0)], list(roots[~is_real & (roots.imag < 0)])
    if len(upper) != len(lower):
        return None
    for root in upper:
        gaps = np.abs(np.conj(lower) - root)
        if gaps.min() > _CONJUGATE * abs(root):
            return None
        lower.pop(int(gaps.argmin()))
    return np.concatenate([roots[is_real].real, upper, upper.conj()]).astype(complex)


def _product(roots: Array, gain: complex) -> Gaussian:
    factors = polynomials(np.array([-roots, np.ones(len(roots))], complex)[:, None])
    return functools.reduce(
        operator.mul, factors.flat, polynomials(np.full((1, 1, 1), gain, complex))[0, 0]
    )


def from_zpk(
    zeros: MatrixLike, poles: MatrixLike, gain: Number, *, var: str | None = None
) -> RationalMatrix:
    """Return ``gain (s - z1) (s - z2) ... / ((s - p1) (s - p2) ...)``, which keeps its factors.

    Coefficients cannot hold clustered poles, such as those of a narrow digital filter. The values,
    poles, zeros and stability of this function come from its factors, and it is realized by
    sections. The same holds for the sums, products and quotients of scalars in which it takes part.

    Parameters
    ----------
    zeros, poles : (n,) array_like
    gain : number
    var : str, optional
        The name of the variable, "s" by default. Give "z" for discrete time.

    Returns
    -------
    g : RationalMatrix
        1 x 1 and floating-point. It is real if the gain is, and the roots come in conjugate pairs.

    Examples
    --------
    >>> g = pc.rational.from_zpk([], [0.999] * 8, 1e-24, var="z")
    >>> pc.rational.is_stable(g), g(1).round(12)
    (True, array([[1.]]))
    """
    given = {"zeros": zeros, "poles": poles, "gain": gain}
    arrays = [np.atleast_1d(as_operand(value, name)) for name, value in given.items()]
    for name, array in zip(given, arrays, strict=True):
        require_finite(array, name)
        if array.ndim > 1 or (name == "gain" and array.size != 1):
            kind = "a number" if name == "gain" else "a vector"
            raise ValueError(f"{name} must be {kind}, got shape {array.shape}")
    roots, factor = [x.astype(complex) for x in arrays[:2]], complex(arrays[2][0])
    pairs = [paired for x in roots if (paired := _paired(x)) is not None]
    is_real = len(pairs) == 2 and not factor.imag
    roots = pairs if is_real else roots
    sides: list[Any] = [_product(roots[0], factor), _product(roots[1], 1)]
    entry = Ratio(*(side.real if is_real else side for side in sides))
    precision = np.finfo(
        result_dtype(*[x.dtype for x in arrays[:2] if x.size] or [np.dtype(float)])
    ).dtype
    model = PolyMatrix(
        np.zeros(1, precision if is_real else np.promote_types(precision, "F")), var=var
    )
    g = RationalMatrix._rounding(grid_of([entry], (1, 1)), model, factored=True)
    g._roots = (roots[0], roots[1]) if factor else (np.zeros(0), np.zeros(0))
    return g


def _is_scipy_zpk(data: Any) -> bool:
    return type(data).__module__.startswith("scipy.") and hasattr(data, "gain")


def _from_scipy(data: Any, exact: bool | None, var: str | None) -> Any:
    if np.ndim(data.zeros) > 1 or np.size(data.gain) > 1:
        return data
    return from_zpk(data.zeros, data.poles, data.gain, var=var or ("z" if data.dt else "s"))


ASSEMBLERS.append((_is_scipy_zpk, _from_scipy))
