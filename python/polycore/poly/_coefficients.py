"""Batched functions on arrays of coefficients, shaped ``(..., degree + 1, rows, columns)``."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from polycore._base.batch import BatchedFunction, check_on_error
from polycore._base.exact import exact_array
from polycore._base.inputs import as_count, require_choice
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Shape
from polycore._core import coefficients as kernels
from polycore.poly import _fft
from polycore.poly._grid import from_grid, grid_product, to_grid


class _HasCoefficients(Protocol):
    """A PolyMatrix, which is built on this module."""

    @property
    def coeffs(self) -> Array: ...


CoefficientsLike: TypeAlias = MatrixLike | _HasCoefficients
Order: TypeAlias = Literal["ascending", "descending"]

_ONE = Signature(coeffs="dpm")
_SIDE_BY_SIDE = Signature(a="dpm", b="epq")
_FACTORS = Signature(a="dpm", b="emq")
_POINTS = Signature(coeffs="dpm", points="")


def _stack(value: Any) -> Any:
    """Return the coefficients of a PolyMatrix, or of a scalar polynomial given as a vector."""
    value = getattr(value, "coeffs", value)
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) == 0:
        return [[[entry]] for entry in value]
    return value[:, None, None] if type(value) is np.ndarray and value.ndim == 1 else value


def _exact(signature: Signature, values: Sequence[Any], on_error: object) -> list[Array] | None:
    if type(values[0]) is np.ndarray and values[0].dtype.kind in "fc":
        return None
    check_on_error(on_error)
    return signature.exact(*values, batched=True)


def _degree(length: int) -> int:
    if length == 0:
        raise ValueError(
            "a polynomial needs at least one coefficient, but the axis of powers is empty"
        )
    return length - 1


def _toeplitz_shape(counts: Sequence[int], sizes: Mapping[str, int]) -> list[Shape]:
    parts = list(zip(counts, "de", "mq", strict=False))
    block_rows = max(_degree(sizes[length]) + count for count, length, _ in parts)
    return [(block_rows * sizes["p"], sum(count * sizes[width] for count, _, width in parts))]


@functools.lru_cache(maxsize=64)
def _toeplitz_function(counts: tuple[int, ...]) -> BatchedFunction:
    signature = _ONE if len(counts) == 1 else _SIDE_BY_SIDE
    return BatchedFunction(
        kernels.block_toeplitz, signature, functools.partial(_toeplitz_shape, counts)
    )


def _toeplitz(
    values: Sequence[Any],
    counts: tuple[int, ...],
    order: Order,
    workers: int | None,
    on_error: OnError,
) -> Array:
    if order != "ascending":
        require_choice(order, "order", ("ascending", "descending"))
    function = _toeplitz_function(counts)
    exact = _exact(function.signature, values, on_error)
    if exact is None:
        return function(values, workers, on_error, counts, order == "descending")
    # The kernel places the positions of the entries, and position 0 stands for zero.
    starts = np.cumsum([1, *(part.size for part in exact)])
    positions = [
        start + np.arange(part.size).reshape(part.shape)
        for start, part in zip(starts, exact, strict=False)
    ]
    entries = np.concatenate([[Fraction(0)], *(part.ravel() for part in exact)])
    return entries[
        function(positions, workers, on_error, counts, order == "descending").astype(int)
    ]


def block_toeplitz(
    coeffs: CoefficientsLike,
    k: int,
    *,
    order: Order = "ascending",
    workers: int | None = None,
    on_error: OnError = "raise",
) -> Array:
    """Return the matrix that takes the stacked coefficients of X, of degree `k`, to those of A X.

    Parameters
    ----------
    coeffs : (..., d + 1, p, m) array_like or PolyMatrix
        The coefficients of A, always ascending. A vector is a scalar polynomial.
    k : int
    order : {"ascending", "descending"}
        The order of both stacks. Ascending, block (i, j) is ``A[i - j]``; descending, it is
        ``A[d - i + j]``.
    workers, on_error
        As in `solve_sylvester`.

    Returns
    -------
    t : (..., (d + k + 1) p, (k + 1) m) ndarray

    Examples
    --------
    >>> pc.poly.block_toeplitz([1, 2], 1)
    array([[1., 0.],
           [2., 1.],
           [0., 2.]])
    """
    return _toeplitz([_stack(coeffs)], (as_count(k, "k") + 1,), order, workers, on_error)


def sylvester_resultant(
    a: CoefficientsLike,
    b: CoefficientsLike,
    k: int | None = None,
    *,
    order: Order = "ascending",
    workers: int | None = None,
    on_error: OnError = "raise",
) -> Array:
    """Return Sylvester's matrix ``[T(A), T(B)]``, which takes ``[X; Y]`` to ``A X + B Y``.

    Parameters
    ----------
    a : (..., d + 1, p, m) array_like or PolyMatrix
    b : (..., e + 1, p, q) array_like or PolyMatrix
        Ascending coefficients. A vector is a scalar polynomial.
    k : int, optional
        The degree of both X and Y. By default ``deg X < e`` and ``deg Y < d``. For scalars the
        matrix is then square, its nullity is the degree of their greatest common divisor, and in
        descending order its determinant is their resultant.
    order, workers, on_error
        As in `block_toeplitz`.

    Examples
    --------
    >>> pc.poly.sylvester_resultant([2, 3, 1], [5, 1])
    array([[2., 5., 0.],
           [3., 1., 5.],
           [1., 0., 1.]])
    """
    values = [_stack(a), _stack(b)]
    if k is None:
        sizes = _SIDE_BY_SIDE.layout([x.shape for x in _SIDE_BY_SIDE.operands(values)]).sizes
        counts = (_degree(sizes["e"]), _degree(sizes["d"]))
    else:
        counts = (as_count(k, "k") + 1,) * 2
    return _toeplitz(values, counts, order, workers, on_error)


_convolve = BatchedFunction(
    kernels.convolve,
    _FACTORS,
    lambda n: [(_degree(n["d"]) + _degree(n["e"]) + 1, n["p"], n["q"])],
)


def convolve(
    a: CoefficientsLike,
    b: CoefficientsLike,
    *,
    method: Literal["auto", "direct", "fft"] = "auto",
    workers: int | None = None,
    on_error: OnError = "raise",
) -> Array:
    """Return the coefficients of the product ``A(s) B(s)``.

    Parameters
    ----------
    a : (..., d + 1, p, m) array_like or PolyMatrix
    b : (..., e + 1, m, q) array_like or PolyMatrix
    method : {"auto", "direct", "fft"}
        The direct method gives each coefficient to the rounding level of its own terms, and makes
        a leading coefficient exactly zero if it is below that. The FFT is accurate only beside the
        largest coefficient, so "auto" takes it only for one product of high degree, and only if
        every coefficient keeps five digits or more. Products of modest integers are exact.
    workers, on_error
        As in `solve_sylvester`.

    Returns
    -------
    c : (..., d + e + 1, p, q) ndarray

    Examples
    --------
    >>> pc.poly.convolve([1, 1], [-1, 1]).ravel()
    array([-1.,  0.,  1.])
    """
    if method != "auto":
        require_choice(method, "method", ("auto", "direct", "fft"))
    if type(a) is np.ndarray and type(b) is np.ndarray and method == "auto":
        is_plain = a.ndim == b.ndim == 3 and a.dtype.kind in "fc"
        if is_plain and not _fft.is_faster(a, b):
            return _convolve((a, b), workers, on_error)
    values = [_stack(a), _stack(b)]
    if exact := _exact(_FACTORS, values, on_error):
        return _convolve_exactly(*exact)
    left, right = _FACTORS.operands(values)
    if method == "fft" or (method == "auto" and _fft.is_faster(left, right)):
        check_on_error(on_error)
        _FACTORS.layout([left.shape, right.shape])
        if (product := _fft.convolve(left, right, faithful=method == "auto")) is not None:
            return product
    return _convolve((left, right), workers, on_error)


def _convolve_exactly(a: Array, b: Array) -> Array:
    batch = np.broadcast_shapes(a.shape[:-3], b.shape[:-3])
    length = _degree(a.shape[-3]) + _degree(b.shape[-3]) + 1
    a, b = (np.broadcast_to(x, batch + x.shape[-3:]) for x in (a, b))
    c = np.empty((*batch, length, a.shape[-2], b.shape[-1]), object)
    for index in np.ndindex(batch):
        c[index] = from_grid(grid_product(to_grid(a[index]), to_grid(b[index])), length)
    return c


_evaluate = BatchedFunction(kernels.evaluate, _POINTS, ["pm"])


def evaluate(
    coeffs: CoefficientsLike,
    points: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
) -> Array:
    """Return the values ``A(points)``, by Horner's rule.

    Parameters
    ----------
    coeffs : (..., d + 1, p, m) array_like or PolyMatrix
    points : (...) array_like
        Its axes broadcast against the batch axes of `coeffs`. To evaluate every matrix of a batch
        at every point of a vector, pass ``coeffs[:, None]``.
    workers, on_error
        As in `solve_sylvester`.

    Returns
    -------
    values : (..., p, m) ndarray

    Examples
    --------
    >>> pc.poly.evaluate([1, 0, 1], [2, 1j]).ravel()
    array([5.+0.j, 0.+0.j])
    """
    stack = _stack(coeffs)
    if exact := _exact(_POINTS, [stack, points], on_error):
        stack, points = exact[0], exact[1][..., None, None]
        value = exact_array(
            np.zeros(np.broadcast_shapes(stack.shape[:-3] + stack.shape[-2:], points.shape), int)
        )
        for power in reversed(range(stack.shape[-3])):
            value = value * points + stack[..., power, :, :]
        return value
    if type(points) in (int, float, complex) and getattr(stack, "dtype", None) in (
        np.float32,
        np.complex64,
    ):
        points = np.asarray(points, np.complex64 if type(points) is complex else np.float32)
    return _evaluate((stack, points), workers, on_error)


def _companion_shapes(sizes: Mapping[str, int]) -> list[Shape]:
    degree = max(_degree(sizes["d"]), 1)
    return [(sizes["p"] + (degree - 1) * sizes["m"], degree * sizes["m"])] * 2


_linearize = BatchedFunction(kernels.linearize, _ONE, _companion_shapes)


def linearize(
    coeffs: CoefficientsLike, *, workers: int | None = None, on_error: OnError = "raise"
) -> tuple[Array, Array]:
    """Return the first companion pencil ``s E - A`` of a polynomial matrix P, as ``(e, a)``.

    ``E = diag(P_d, I, ..., I)``, and ``A`` has ``[-P_(d-1), ..., -P_0]`` above ``[I, 0]``. The
    pencil has the finite zeros and left minimal indices of P, and takes ``[s^(d-1) x; ...; x]`` to
    ``[P(s) x; 0]``. Nothing is scaled; `zeros` and `polyeig` scale for themselves.

    Parameters
    ----------
    coeffs : (..., d + 1, p, m) array_like or PolyMatrix
    workers, on_error
        As in `solve_sylvester`.

    Examples
    --------
    >>> pc.poly.linearize([2, 3, 1])[1]
    array([[-3., -2.],
           [ 1.,  0.]])
    """
    stack = _stack(coeffs)
    exact = _exact(_ONE, [stack], on_error)
    if exact is None:
        return _linearize([stack], workers, on_error)
    # The kernel places the positions of the entries, with signs; 0 and 1 stand for themselves.
    entries = np.concatenate([exact_array([0, 1]), exact[0].ravel()])
    positions = 2 + np.arange(math.prod(exact[0].shape)).reshape(exact[0].shape)
    e, a = (
        entries[np.abs(m).astype(int)] * np.sign(m).astype(int)
        for m in _linearize([positions], workers, on_error)
    )
    return e, a
