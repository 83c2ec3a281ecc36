"""Products of high degree, by evaluation at roots of unity."""

import math

import numpy as np

from polycore._inputs import Array, as_double, result_dtype

_LEAST_LENGTH = 16


def is_preferable(a: Array, b: Array) -> bool:
    """Say whether the FFT is faster for these factors, and will not drown a coefficient that counts."""
    if min(a.ndim, b.ndim) < 3 or min(a.shape[-3], b.shape[-3]) < _LEAST_LENGTH:
        return False
    (d, p, m), (e, _, q) = a.shape[-3:], b.shape[-3:]
    # Measured nanoseconds. Both methods cost about four times as much for complex data.
    direct = d * e * p * m * q * (0.06 if min(p, m, q) >= 16 else 0.12)
    transforms = (p * m + m * q + p * q) * (d + e) * 0.8 * math.log2(d + e)
    by_fft = 60_000 + transforms + (d + e) * (60 + 0.15 * p * m * q)
    return by_fft < direct and _has_large_ends(a) and _has_large_ends(b)


def _has_large_ends(coeffs: Array) -> bool:
    if coeffs.size == 0:
        return False
    largest = np.abs(coeffs[..., :: max(1, coeffs.shape[-3] // 16), :, :]).max(
        axis=-3, keepdims=True
    )
    ends = np.abs(coeffs[..., [0, -1], :, :]) / np.where(largest > 0, largest, 1)
    return bool(ends.min() > 1e-9 and ends.max(axis=(-2, -1)).min() > 1e-3)


def _fast_length(least: int) -> int:
    """Return a number just above `least` that has no prime factor beyond 5."""
    unit = 1 << max(least.bit_length() - 4, 1)
    return next(unit * k for k in (8, 9, 10, 12, 15, 16) if unit * k >= least)


def convolve(a: Array, b: Array) -> Array | None:
    """Return the product, or None if anything is empty or not finite, for the direct method to judge."""
    if a.size == 0 or b.size == 0:
        return None
    length = a.shape[-3] + b.shape[-3] - 1
    size = _fast_length(length)
    dtype = result_dtype(a.dtype, b.dtype)
    forward, inverse = (
        (np.fft.fft, np.fft.ifft) if dtype.kind == "c" else (np.fft.rfft, np.fft.irfft)
    )
    with np.errstate(all="ignore"):
        left, right = (forward(as_double(x), size, axis=-3) for x in (a, b))
        values = left * right if a.shape[-1] == 1 else left @ right
        product = inverse(values, size, axis=-3)[..., :length, :, :].astype(dtype, copy=False)
        return product if np.isfinite(product.sum()) else None
