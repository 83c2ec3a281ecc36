"""Products of high degree, by evaluation at roots of unity."""

import math

import numpy as np

from polycore._base.inputs import as_double, result_dtype
from polycore._base.typing import Array

_LEAST_LENGTH = 9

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


def _fast_length(least: int) -> int:
    """Return a number just above `least` that has no prime factor beyond 5."""
    unit = 1 << max(least.bit_length() - 4, 1)
    return next(unit * k for k in (8, 9, 10, 12, 15, 16) if unit * k >= least)


def _is_integral(a: Array) -> bool:
    return bool(a.flat[0] == np.rint(a.flat[0]) and (a == np.rint(a)).all())


def _entry_norms(a: Array) -> Array:
    return np.sqrt(np.einsum("...kij,...kij->...ij", a, a.conj()).real)[..., None, :, :]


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
        values = left * right if a.shape[-1] == 1 else left @ right
        product = inverse(values, size, axis=-3)[..., :length, :, :]
        scale = _entry_norms(a) @ _entry_norms(b)  # the errors are a few eps times this
        if scale.max() < _EXACT_INTEGERS and _is_integral(a) and _is_integral(b):
            product = np.rint(product) + 0.0
        elif faithful and not (np.abs(product) > _FIVE_DIGITS * scale).all():
            return None
        product = product.astype(dtype, copy=False)
        return product if np.isfinite(product.sum()) else None
