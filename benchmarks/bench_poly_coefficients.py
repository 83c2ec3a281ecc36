"""Toeplitz assembly against filling an array, and products against NumPy."""

import numpy as np
import pytest
import scipy.fft

import polycore as pc
from races import gaussians, unchecked


@pytest.mark.parametrize("name", ["block_toeplitz", "sylvester_resultant"])
@pytest.mark.parametrize(
    ("count", "d", "n", "k"), [(20_000, 3, 2, 3), (1000, 4, 5, 6), (1, 5, 40, 40)]
)
def bench_assembly(race, name, count, d, n, k):
    operands = gaussians(*[(count, d + 1, n, n)] * (1 if name == "block_toeplitz" else 2))

    def ours():
        return getattr(pc.poly, name)(*operands, k)

    def check(result):
        assert np.array_equal(result[:, n : 2 * n, n : 2 * n], operands[0][:, 0])

    shape = ours().shape
    checks = {"polycore": check, "np.full": unchecked}
    race(
        f"{name}, {count} of {shape[1]} x {shape[2]}",
        ours,
        {"np.full": lambda: np.full(shape, 1.0)},
        checks,
        target=1 / 1.5,
        count=count,
    )


def numpy_loop(a, b):
    c = np.zeros((len(a) + len(b) - 1, a.shape[1], b.shape[2]))
    for k, coefficient in enumerate(a):
        c[k : k + len(b)] += coefficient @ b
    return c


def numpy_fft(a, b):
    length = len(a) + len(b) - 1
    size = scipy.fft.next_fast_len(length, real=True)
    return np.fft.irfft(np.fft.rfft(a, size, axis=0) @ np.fft.rfft(b, size, axis=0), size, axis=0)[
        :length
    ]


@pytest.mark.parametrize(
    ("n", "d", "target"),
    [
        (2, 2, 1.5),
        (4, 3, 1.5),
        (5, 10, 1.5),
        (10, 5, 1.5),
        (4, 30, 1.0),
        (40, 3, 1.0),
        (10, 100, 1.0),
        (3, 1000, 1.0),
        (100, 10, 1.0),
    ],
)
def bench_product(race, n, d, target):
    a, b = gaussians(*[(d + 1, n, n)] * 2)
    expected = numpy_fft(a, b)

    def check(c):
        assert np.allclose(c, expected)

    peers = {"NumPy loop": lambda: numpy_loop(a, b), "NumPy FFT": lambda: numpy_fft(a, b)}
    race(
        f"Product, order {n}, degree {d}",
        lambda: pc.poly.convolve(a, b),
        peers,
        check,
        target=target,
    )
