"""Null spaces, determinants and eigenpairs against SLICOT, NumPy and SciPy."""

import math

import ctrlsys
import numpy as np
import pytest
import scipy.linalg

import polycore as pc
from races import gaussians, unchecked

POINT = np.exp(0.7j)


def null_space_check(a):
    def check(basis):
        assert basis.shape[1] == a.shape[1] - a.shape[0]
        assert np.linalg.norm(a(POINT) @ basis(POINT)) < 1e-12 * np.linalg.norm(a.coeffs)

    return check


@pytest.mark.parametrize(
    ("p", "m", "d"),
    [(2, 3, 2), (4, 6, 3), (5, 7, 4), (8, 12, 3), (10, 12, 5), (20, 25, 3), (40, 60, 3)],
)
def bench_null_space(race, p, m, d):
    a = pc.PolyMatrix(*gaussians((d + 1, p, m)))
    layers = np.asfortranarray(a.coeffs.transpose(1, 2, 0))

    def slicot():
        return ctrlsys.mc03nd(p, m, d, layers, 0.0)

    def has_the_right_degree(result):  # the vectors themselves are wrong in ctrlsys 1.1.1
        assert result[0] == math.ceil(p * d / (m - p))

    checks = {"polycore": null_space_check(a), "ctrlsys MC03ND": has_the_right_degree}
    race(
        f"null_space, {p} x {m} of degree {d}",
        lambda: pc.poly.null_space(a),
        {"ctrlsys MC03ND": slicot},
        checks,
        target=1.0,
    )


def det_check(a):
    def check(result):
        value = pc.poly.evaluate(result, POINT).item()
        assert abs(value / np.linalg.det(a(POINT)) - 1) < 1e-9

    return check


def bench_det(race):
    a = pc.PolyMatrix(*gaussians((6, 20, 20)))

    def numpy_fft():
        return np.fft.irfft(np.linalg.det(np.fft.rfft(a.coeffs, 102, axis=0)), 102)[:101]

    race(
        "det, order 20, degree 5",
        lambda: pc.poly.det(a),
        {"NumPy real FFT and det": numpy_fft},
        det_check(a),
        target=2.0,
    )


@pytest.mark.parametrize(("n", "d"), [(10, 2), (24, 2), (20, 5), (64, 4), (200, 2)])
def bench_polyeig(race, n, d):
    a = pc.PolyMatrix(*gaussians((d + 1, n, n)))
    e, f = pc.poly.linearize(a)

    def ours(result):
        assert result.backward_errors.max() < 1e-11

    checks = {"polycore": ours, "SciPy eig": unchecked}
    race(
        f"polyeig, order {n}, degree {d}",
        lambda: pc.poly.polyeig(a),
        {"SciPy eig": lambda: scipy.linalg.eig(f, e)},
        checks,
        target=1.5,
    )


@pytest.mark.parametrize(("n", "d"), [(4, 3), (4, 30), (40, 3)])
@pytest.mark.parametrize("name", ["det", "null_space", "polyeig"])
def bench_growth(race, name, n, d):
    """The cost at ten times the degree, and at ten times the order."""
    columns = 3 * n // 2 if name == "null_space" else n
    a = pc.PolyMatrix(*gaussians((d + 1, n, columns)))
    race(
        f"Growth of {name}, {n} x {columns} of degree {d}",
        lambda: getattr(pc.poly, name)(a),
        {},
        unchecked,
    )
