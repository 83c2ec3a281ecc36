"""Random polynomial matrices with planted structure, and comparisons."""

import numpy as np

import polycore as pc
from polycore import PolyMatrix, poly


def integers(rng, rows, columns, degree, size=5):
    """Return an exact matrix with small integer coefficients."""
    return PolyMatrix(rng.integers(-size, size + 1, (degree + 1, rows, columns)), exact=True)


def unimodular(rng, order, steps=3):
    u = PolyMatrix(np.eye(order), exact=True)
    for _ in range(steps if order > 1 else 0):
        i, j = rng.choice(order, 2, replace=False)
        u = poly.add_row(u, i, j, integers(rng, 1, 1, 1, size=2))
    return u


def rounded(rng, a):
    """Return it in floating point, times constants that make every coefficient inexact."""
    return rng.uniform(0.5, 2, (a.shape[0], 1)) * a.to_float() * rng.uniform(0.5, 2, a.shape[1])


def size(a):
    return float(np.linalg.norm(PolyMatrix(a).to_float().coeffs.ravel()))


def assert_same(actual, expected, tolerance=1e-11, scale=None):
    """Exact results must be equal. Others must be close, and of the same degree unless zero."""
    if isinstance(actual, np.ndarray):
        actual = PolyMatrix(actual)
    if isinstance(expected, str):
        expected = PolyMatrix(expected, exact=True)
    expected = pc.poly.block([expected])
    assert actual.shape == expected.shape
    if actual.is_exact:
        assert actual == expected
    else:
        assert size(actual - expected) <= tolerance * (scale or max(size(expected), 1))
        assert scale or not expected or actual.degree == expected.degree


def assert_product(a, b, expected, tolerance=1e-11):
    assert_same(a @ b, expected, tolerance, scale=size(a) * size(b) + 1e-300)


def monic(p):
    return p / p.leading_matrix


def _common_factor(cofactor, factor):
    return lambda rng: integers(rng, 1, 1, factor) @ integers(rng, 1, 2, cofactor)


def _disguised(rng, order, steps):
    return (
        unimodular(rng, order, steps)
        @ integers(rng, order, order, 1)
        @ unimodular(rng, order, steps)
    )


def _indices(a, **options):
    return poly.null_space(a, **options).column_degrees, poly.null_space(
        a, side="left", **options
    ).row_degrees


def _is_solvable(pair):
    try:
        poly.solve(pair[:, :-1], pair[:, -1])
    except pc.NoSolutionError:
        return False
    return True


def _remote_zero(rng):
    """A has the zero 1000, which the right side has too in half of the trials."""
    factor = unimodular(rng, 2, 1) @ PolyMatrix("[s - 1000, 0; 0, 1]", exact=True)
    side = integers(rng, 2, 1, 3)
    return poly.hstack(
        [factor @ integers(rng, 2, 3, 2), factor @ side if rng.random() < 0.5 else side]
    )


def _low_rank(rng):
    return integers(rng, 5, 3, 2) @ integers(rng, 3, 6, 2)


# For each family: how to draw an exact matrix, and what floating point should find.
PLANTED = {
    "common factor of degree 2, cofactors of degree 3": (
        _common_factor(3, 2),
        lambda a: poly.gcld(a[0, 0], a[0, 1]).degree,
    ),
    "common factor of degree 5, cofactors of degree 10": (
        _common_factor(10, 5),
        lambda a: poly.gcld(a[0, 0], a[0, 1]).degree,
    ),
    "common left divisor of order 3 and degree 2": (
        lambda rng: integers(rng, 3, 3, 2) @ integers(rng, 3, 5, 2),
        lambda a: poly.det(poly.gcld(a[:, :3], a[:, 3:])).degree,
    ),
    "minimal indices, 5 x 6 of rank 3 and degree 4": (_low_rank, _indices),
    "the same, by the staircase method": (_low_rank, lambda a: _indices(a, method="staircase")),
    "zeros of a 4 x 5 matrix of rank 3": (
        lambda rng: integers(rng, 4, 3, 1) @ integers(rng, 3, 3, 2) @ integers(rng, 3, 5, 1),
        lambda a: len(poly.zeros(a)),
    ),
    "reduced degrees of order 4, behind 6 elementary operations": (
        lambda rng: _disguised(rng, 4, 3),
        lambda a: sorted(poly.column_reduce(a)[0].column_degrees),
    ),
    "degree of the determinant, behind 12": (
        lambda rng: _disguised(rng, 4, 6),
        lambda a: poly.det(a).degree,
    ),
    "structure at infinity, behind 12": (
        lambda rng: _disguised(rng, 4, 6),
        poly.structure_at_infinity,
    ),
    "number of zeros, behind 12": (lambda rng: _disguised(rng, 4, 6), lambda a: len(poly.zeros(a))),
    "solvability of A X = B, where A has a zero at 1000": (_remote_zero, _is_solvable),
}
