"""Poles, zeros and entries that lie many decades apart."""

import numpy as np
import pytest

import polycore as pc
from polycore import PolyMatrix, RationalMatrix, rational
from rationals import POINTS, over, rounded_transfer
from reference import assert_equal, gaussian

SWEEP = (0.1 + 1j) * np.logspace(-5, 9, 15)
WIDE = [("(s+1)^3", "s+1e8"), ("(s+1e5)^3", "(s+1)^5"), ("(s+1)^3", "(s+1e5)^5")]


def assert_same_everywhere(actual, expected):
    np.testing.assert_allclose(actual(SWEEP), expected(SWEEP), rtol=1e-9)


@pytest.mark.parametrize(("above", "below"), WIDE)
def test_quotients_keep_every_scale(above, below):
    n, d = PolyMatrix(above), PolyMatrix(below)
    g, twice = RationalMatrix(n, d), np.array([[1], [2]])
    for found in (
        rational.inv(1 / g),
        rational.inv(1j / g) * 1j,
        rational.lowest_terms(g),
        rational.from_right_fraction(n, d),
        rational.solve(d, n),
        rational.solve(twice * d, twice * n),
        over(*rational.right_fraction(g)),
        over(*rational.left_to_right(d, n)),
    ):
        assert_same_everywhere(found, g)


@pytest.mark.parametrize("factor", [1, 1j])
def test_inverse_and_zeros_over_eight_decades(factor):
    exact = RationalMatrix(
        "[(s+0.0002)/((s+3000)(s+7)), (s+9000)/(s+0.001); "
        "1/((s+0.03)(s+500)), (s+0.004)(s+20)/((s+0.0001)(s+8000))]",
        exact=True,
    )
    g = exact.to_float() * factor
    assert_same_everywhere(rational.inv(g) * factor, rational.inv(exact))
    found = rational.zeros(g)
    assert len(found) == len(rational.zeros(exact))
    assert all(abs(found - zero).min() < 1e-7 * abs(zero) for zero in rational.zeros(exact))


def test_a_rounded_zero_at_the_origin_still_cancels(rng):
    a, b, c = (gaussian(rng, shape) for shape in [(6, 6), (6, 2), (2, 6)])
    g = rounded_transfer(a, b, c) + c @ np.linalg.solve(a, b)
    assert len(rational.zeros(g)) == 6
    assert rational.inv(g).entry_denominators.degree == 5  # G(0) = 0 is two simple blocks.
    factor = pc.s + np.pi
    found = rational.lowest_terms(RationalMatrix(g.numerator * factor, g.denominator * factor))
    assert found.entry_denominators.degree == 6
    assert_equal(found(POINTS), g(POINTS))


def test_a_small_entry_keeps_its_own_pole():
    g = RationalMatrix("[1/(s+1), 1/(s+1); 1/(s+1), 1e-14/(s-2)]")
    assert_equal(rational.poles(g), [-1, -1, 2])
    assert not rational.is_stable(g)


def test_stability_goes_by_the_sensitivity_of_each_pole():
    assert rational.is_stable("1/((s+1e-9)(s+1e9))")
    for others in ([0.3, 0.8, 0.9], [0.97, 0.8, 0.9], [0.99, 0.95, 0.9]):
        for pole in (1, 0.999):
            below = PolyMatrix(np.poly([pole, *others])[::-1], var="z")
            assert rational.is_stable(RationalMatrix(1, below)) == (pole < 1)
