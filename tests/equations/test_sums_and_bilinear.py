from fractions import Fraction

import numpy as np
import pytest
from numpy.linalg import matrix_rank
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
import reference
from reference import gaussian


def sparse_integers(rng, *shape):
    return rng.integers(-2, 3, shape) * (rng.random(shape) < 0.6)


def apply(terms, x):
    return sum(a @ x @ b for a, b in terms)


def test_sums_agree_with_the_pseudo_inverse_in_both_modes(rng):
    solved = refused = 0
    for trial in range(300):
        m, n, p, q = rng.integers(0, 4, 4) if trial % 3 else rng.integers(1, 4, 2).repeat(2)
        terms = [
            (sparse_integers(rng, m, n), sparse_integers(rng, p, q))
            for _ in range(rng.integers(1, 4))
        ]
        c = apply(terms, sparse_integers(rng, n, p)) if trial % 2 else sparse_integers(rng, m, q)
        wanted = (
            np.linalg.pinv(sum(np.kron(a, b.T) for a, b in terms), 1e-12) @ c.ravel()
        ).reshape(n, p)
        if np.allclose(apply(terms, wanted), c):
            exact = pc.solve_matrix_sum(terms, pc.exact_array(c))
            assert_array_equal(apply(terms, exact), c)
            assert all(type(entry) is Fraction for entry in exact.flat)
            assert_allclose(exact.astype(float), wanted, atol=1e-10)
            assert_allclose(pc.solve_matrix_sum(terms, c), wanted, atol=1e-10)
            solved += 1
        else:
            for side in (c, pc.exact_array(c)):
                with pytest.raises(pc.InconsistentEquationError):
                    pc.solve_matrix_sum(terms, side)
            refused += 1
    assert min(solved, refused) > 30


@pytest.mark.parametrize(("count", "order"), [(1, 100), (2, 100), (4, 12)])
def test_a_planted_complex_solution_at_any_scale(rng, count, order):
    terms = gaussian(rng, (count, 2, order, order), complex)
    x = gaussian(rng, (order, order))
    scaled = [(1e200 * a, 1e-100 * b) for a, b in terms]
    assert_allclose(pc.solve_matrix_sum(scaled, apply(terms, x)) * 1e100, x, atol=1e-8)


def test_bad_sums_are_named():
    with pytest.raises(ValueError, match="over the limit of 4096"):
        pc.solve_matrix_sum(np.ones((3, 2, 100, 100)), np.eye(100))
    with pytest.raises(ValueError, match="at least one pair"):
        pc.solve_matrix_sum([], 1)
    with pytest.raises(TypeError, match="pairs"):
        pc.solve_matrix_sum([(1, 2, 3)], 1)
    with pytest.raises(ValueError, match=r"terms\[1\]\[0\] must have shape"):
        pc.solve_matrix_sum([(1, 1), (np.eye(2), 1)], 1)


def left_side(a, b, c, x, y):
    return x @ a + b @ y + x @ c @ y


def test_the_rank_condition_decides_the_bilinear_equation(rng):
    solved = refused = 0
    for _ in range(300):
        (n, m), (p, q) = rng.integers(0, 4, 2), rng.integers(1, 5, 2)
        a, b, c, d = (sparse_integers(rng, *shape) for shape in [(n, q), (p, m), (n, m), (p, q)])
        blocks = np.block([[-c, a], [b, d]]), np.hstack([c, a]), np.vstack([c, b])
        whole, wide, tall = (matrix_rank(block) if block.size else 0 for block in blocks)
        if whole <= wide + tall:
            assert_array_equal(
                left_side(a, b, c, *pc.solve_bilinear(a, b, c, pc.exact_array(d))), d
            )
            assert_allclose(left_side(a, b, c, *pc.solve_bilinear(a, b, c, d)), d, atol=1e-10)
            solved += 1
        else:
            for side in (d, pc.exact_array(d)):
                with pytest.raises(pc.NoSolutionError, match="rank at most"):
                    pc.solve_bilinear(a, b, c, side)
            refused += 1
    assert min(solved, refused) > 30


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_planted_complex_bilinear_equation(rng, scale):
    a, b, c, x, y = (gaussian(rng, s, complex) for s in [(2, 7), (6, 3), (2, 3), (6, 2), (3, 7)])
    d = left_side(a, b, c, x, y)
    assert_allclose(left_side(a, b, c, *pc.solve_bilinear(*(scale * m for m in (a, b, c, d)))), d)


def test_worked_bilinear_cases():
    cases = reference.cases("polynomial-equations")
    a, b, c, d = (reference.fractions(cases["bilinear-nonsingular-c"]["given"][k]) for k in "ABCD")
    assert_array_equal(left_side(a, b, c, *pc.solve_bilinear(a, b, c, d)), d)
    with pytest.raises(pc.NoSolutionError):
        pc.solve_bilinear(
            *(reference.floats(cases["bilinear-unsolvable"]["given"][k]) for k in "ABCD")
        )
