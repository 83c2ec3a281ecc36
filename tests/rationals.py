"""Reading and comparing rational matrices."""

from fractions import Fraction

import numpy as np

import polycore as pc
from reference import assert_equal

POINTS = np.array([0.3 + 0.7j, -1.7 + 2.1j, 5j])


def assert_same_function(actual, expected, tolerance=1e-10):
    """Compare rational matrices or models by their values, and exact ones by exact values."""
    if isinstance(expected, str):
        expected = pc.RationalMatrix(expected, exact=True)
    if actual.is_exact:
        for point in (Fraction(7, 13), Fraction(-31, 7), Fraction(101, 3)):
            value = actual(point)
            assert value.dtype == object
            assert_equal(value, expected(point))
    else:
        assert_equal(actual(POINTS), expected(POINTS), tolerance)


def over(n, d):
    """Return N inv(D) as a function of points, without the library's own fractions."""
    return lambda points: n(points) @ np.linalg.inv(d(points))


def transfer(a, b, c, d=0, e=None):
    e = np.eye(len(a)) if e is None else e
    return lambda z: d + c @ np.linalg.solve(np.asarray(z)[..., None, None] * e - a, b + 0j)


def rounded_transfer(a, b, c):
    """Return C inv(s I - A) B by the rounded coefficients that SciPy computes."""
    from scipy.signal import ss2tf

    columns = [ss2tf(a, b, c, np.zeros((len(c), b.shape[1])), input=j) for j in range(b.shape[1])]
    numerator = np.stack([above.T[::-1] for above, _ in columns], axis=-1)
    return pc.RationalMatrix(numerator, columns[0][1][::-1])
