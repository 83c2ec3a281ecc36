"""Products of high degree, by evaluation at roots of unity."""

import functools
import math

import numpy as np

from polycore._base.inputs import as_double, result_dtype
from polycore._base.typing import Array

_LEAST_LENGTH = 9
_FEW_TERMS = 5

# Below this size the errors of the transforms are far under one half, so integers round back.
_EXACT_INTEGERS = 1e13
# A coefficient under this share of its scale keeps fewer than five digits.
_FIVE_DIGITS = 1e-11


def is_faster(a: Array, b: Array) -> bool:
    """Say whether the FFT beats the direct method on one product. Batches are always direct."""
    if a.ndim < 3 or b.ndim < 3 or a.shape[-3] < _LEAST_LENGTH or b.shape[-3] < _LEAST_LENGTH:
        return False
    (d, p, m), (e, _, q) = a.shape[-3:], b.shape[-3:]
    # Rough nanoseconds. Complex data costs more either way.
    direct = d * e * p * m * q * (0.04 if min(p, m, q) >= 16 else 0.1)
    transforms = (p * m + m * q + p * q) * (d + e) * 0.6 * math.log2(d + e)
    by_fft = 70_000 + transforms + (d + e) * ((60 if m > 1 else 0) + 0.15 * p * m * q)
    return by_fft < direct and math.prod(a.shape[:-3] + b.shape[:-3]) == 1


@functools.lru_cache(maxsize=256)
def _fast_length(least: int) -> int:
    """Return the first even number from `least` on that has no prime factor beyond 5."""
    odd_parts = (3**i * 5**j for i in range(5) for j in range(3))
    return min(odd << max(((least - 1) // odd).bit_length(), 1) for odd in odd_parts)


def _is_integral(a: Array) -> bool:
    return bool(a.flat[0] == np.rint(a.flat[0]) and (a == np.rint(a)).all())


def _entry_norms(a: Array) -> Array:
    return np.sqrt(np.einsum("...kij,...kij->...ij", a, a.conj()).real)[..., None, :, :]


def _pointwise(left: Array, right: Array) -> Array:
    if left.shape[-1] > _FEW_TERMS or left.shape[-2] * right.shape[-1] > _FEW_TERMS**2:
        return left @ right
    # A call of BLAS for each point would cost more than its arithmetic.
    first, second = (np.ascontiguousarray(np.moveaxis(x, -3, -1)) for x in (left, right))
    total = first[..., :, 0, None, :] * second[..., None, 0, :, :]
    for k in range(1, left.shape[-1]):
        total += first[..., :, k, None, :] * second[..., None, k, :, :]
    return np.moveaxis(total, -1, -3)


def convolve(a: Array, b: Array, *, faithful: bool) -> Array | None:
    """Return the product, or None to leave it to the direct method.

    That is so if anything is empty or not finite and, with `faithful`, if some coefficient is so
    small that the errors of the transforms leave it fewer than five digits.
    """
    if a.size == 0 or b.size == 0:
        return None
    length = a.shape[-3] + b.shape[-3] - 1
    size = _fast_length(length)
    dtype = result_dtype(a.dtype, b.dtype)
    a, b = as_double(a), as_double(b)
    real = dtype.kind != "c"
    forward, inverse = (np.fft.rfft, np.fft.irfft) if real else (np.fft.fft, np.fft.ifft)
    with np.errstate(all="ignore"):
        left, right = forward(a, size, axis=-3), forward(b, size, axis=-3)
        values = _pointwise(left, right)
        product = inverse(values, size, axis=-3)[..., :length, :, :]
        scale = _entry_norms(a) @ _entry_norms(b)  # the errors are a few eps times this
        if scale.max() < _EXACT_INTEGERS and _is_integral(a) and _is_integral(b):
            product = np.rint(product) + 0.0
        elif faithful and not (np.abs(product) > _FIVE_DIGITS * scale).all():
            return None
        product = np.ascontiguousarray(product, dtype)
        return product if np.isfinite(product.sum()) else None
