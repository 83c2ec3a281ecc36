"""The exact algorithms behind polynomial matrices, against identities, planted forms and SymPy."""

import itertools

import numpy as np
import pytest
import sympy
from flint import fmpq, fmpq_mat, fmpq_poly
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.normalforms import invariant_factors

from polycore.poly import _exact as exact
from polycore.poly._exact._grid import from_rows, identity, zeros

S = fmpq_poly([0, 1])
RING = sympy.QQ[sympy.Symbol("s")]


def grid(rows):
    return from_rows([[fmpq_poly(entry) for entry in row] for row in rows], len(rows[0]))


def random_grid(rng, m, n, degree, density=1.0):
    a = zeros(m, n)
    for index in np.ndindex(m, n):
        if rng.random() < density:
            a[index] = fmpq_poly(rng.integers(-4, 5, degree + 1).tolist(), int(rng.integers(1, 4)))
    return a


def product(first, *others):
    for other in others:
        first = first @ other + zeros(len(first), other.shape[1])
    return first


def unimodular(rng, n):
    lower, upper = (np.tril(random_grid(rng, n, n, 1), -1) + identity(n) for _ in range(2))
    return product(lower, upper.T)[rng.permutation(n)]


def same(a, b):
    return a.shape == b.shape and a.tolist() == b.tolist()


def is_unimodular(u):
    return exact.det(u).degree() == 0


def column_degrees(a):
    return [max((entry.degree() for entry in column), default=-1) for column in a.T]


def is_column_reduced(a):
    leading = [row[j][d] for row in a for j, d in enumerate(column_degrees(a))]
    return fmpq_mat(*a.shape, leading).rank() == a.shape[1]


def to_ring(p):
    return RING.ring.from_list([sympy.QQ(int(c.p), int(c.q)) for c in reversed(p.coeffs())])


def to_sympy(a):
    return DomainMatrix([[to_ring(entry) for entry in row] for row in a], a.shape, RING)


def samples(m, n):
    """Yield dense, sparse and rank-deficient matrices, and check that they come back unchanged."""
    rng = np.random.default_rng([m, n])
    found = [random_grid(rng, m, n, k % 3, p) for p in (0.3, 0.5, 1) for k in range(6)]
    found += [product(random_grid(rng, m, r, 1), random_grid(rng, r, n, 1)) for r in range(n)]
    for a in found:
        before = repr(a.tolist())
        yield a
        assert repr(a.tolist()) == before


every_shape = pytest.mark.parametrize(("m", "n"), list(itertools.product(range(5), repeat=2)))


@every_shape
def test_rank_is_the_largest_rank_at_a_point(m, n):
    for a in samples(m, n):
        values = (fmpq_mat(m, n, [entry(z) for entry in a.flat]) for z in range(9))
        assert exact.rank(a) == max(value.rank() for value in values)


@pytest.mark.parametrize("n", range(6))
@pytest.mark.parametrize("method", [exact.adjugate, exact.leverrier])
def test_adjugate_holds_the_cofactors(method, n):
    for a in samples(n, n):
        adjugate, det = method(a)
        assert det == exact.det(a)
        assert to_ring(det) == to_sympy(a).det()
        assert adjugate.shape == (n, n)
        for i, j in np.ndindex(n, n):
            minor = exact.det(np.delete(np.delete(a, i, 0), j, 1))
            assert adjugate[j, i] == (-1) ** (i + j) * minor


@every_shape
def test_column_reduce(m, n):
    for a in samples(m, n):
        r, u = exact.column_reduce(a)
        rank = exact.rank(a)
        assert same(product(a, u), r)
        assert is_unimodular(u)
        assert is_column_reduced(r[:, :rank])
        assert not any(r[:, rank:].flat)


def test_column_reduce_leaves_reduced_input_alone():
    a = grid([[2 * S**2, 1, 0], [S**2, 3, 0]])
    r, u = exact.column_reduce(a)
    assert same(r, a)
    assert same(u, identity(3))


@every_shape
def test_popov_form_is_canonical(m, n):
    disguise = unimodular(np.random.default_rng(0), n)
    for a in samples(m, n):
        p, u = exact.popov(a)
        assert same(product(a, u), p)
        assert is_unimodular(u)
        assert same(exact.popov(product(a, disguise))[0], p)
        pivots = [max((x.degree(), i) for i, x in enumerate(c)) for c in p.T[: exact.rank(a)]]
        assert pivots == sorted(pivots)
        for j, (degree, i) in enumerate(pivots):
            assert p[i, j].leading_coefficient() == 1
            assert all(entry.degree() < degree for entry in np.delete(p[i], j))


@every_shape
def test_null_space_is_a_minimal_basis(m, n):
    for a in samples(m, n):
        basis = exact.null_space(a)
        nullity = n - exact.rank(a)
        assert same(product(a, basis), zeros(m, nullity))
        assert is_column_reduced(basis)
        assert column_degrees(basis) == sorted(column_degrees(basis))
        assert exact.solve(basis.T, identity(nullity)) is not None


def test_null_space_finds_planted_indices():
    rng = np.random.default_rng(1)
    a = grid([[S**3, -1, 0, 0, 0], [0, 0, S, -1, 0]])
    mixing = np.triu(random_grid(rng, 5, 5, 0), 1) + identity(5)
    assert column_degrees(exact.null_space(product(unimodular(rng, 2), a, mixing))) == [0, 1, 3]


def has_solution_of_degree(a, b, degree):
    """Decide by the ranks of the block Toeplitz system for the coefficients."""
    columns = [[x * S**k for x in column] for column in a.T for k in range(degree + 1)] + [b]
    length = 1 + max((x.degree() for column in columns for x in column), default=0)
    rows = [[x[k] for x in column for k in range(length)] for column in columns]
    return fmpq_mat(rows).rank() == fmpq_mat(rows[:-1]).rank()


@every_shape
def test_solve_has_least_degree(m, n):
    rng = np.random.default_rng(2)
    for a in samples(m, n):
        b = product(a, random_grid(rng, n, 2, 3))
        x = exact.solve(a, b)
        assert same(product(a, x), b)
        for column, degree in zip(b.T, column_degrees(x), strict=True):
            assert degree < 0 or not has_solution_of_degree(a, column, degree - 1)
        b = random_grid(rng, m, 1, 1)
        assert (exact.solve(a, b) is not None) == has_solution_of_degree(a, b[:, 0], 9)
        assert exact.solve(a, zeros(m, 0)).shape == (n, 0)


def test_solve_refuses_a_rational_solution():
    assert exact.solve(grid([[S, S**2]]), grid([[S, 1]])) is None
    assert same(exact.solve(grid([[2 * S]]), grid([[S]])), grid([[fmpq(1, 2)]]))


@every_shape
def test_hermite_form_is_canonical(m, n):
    disguise = unimodular(np.random.default_rng(3), m)
    for a in samples(m, n):
        h, u = exact.hermite(a)
        rank = exact.rank(a)
        assert same(product(u, a), h)
        assert is_unimodular(u)
        assert same(exact.hermite(product(disguise, a))[0], h)
        assert not any(h[rank:].flat)
        pivots = [min(j for j in range(n) if row[j]) for row in h[:rank]]
        assert pivots == sorted(set(pivots))
        for i, j in enumerate(pivots):
            assert h[i, j].leading_coefficient() == 1
            assert all(entry.degree() < h[i, j].degree() for entry in h[:i, j])


def diagonal_grid(entries, m, n):
    a = zeros(m, n)
    for k, entry in enumerate(entries):
        a[k, k] = fmpq_poly(entry)
    return a


def check_smith(a):
    """Check everything that defines the Smith form, and return its nonzero entries."""
    s, u, v = exact.smith(a)
    invariants = exact.invariant_polynomials(a)
    assert same(s, diagonal_grid(invariants, *a.shape))
    assert same(product(u, a, v), s)
    assert is_unimodular(u)
    assert is_unimodular(v)
    assert all(entry.leading_coefficient() == 1 for entry in invariants)
    assert all(later % earlier == 0 for earlier, later in itertools.pairwise(invariants))
    return invariants


@every_shape
def test_smith_form(m, n):
    for a in samples(m, n):
        assert len(check_smith(a)) == exact.rank(a)


@pytest.mark.parametrize(("m", "n"), [(2, 2), (2, 3), (3, 2), (3, 3)])
def test_invariant_polynomials_agree_with_sympy(m, n):
    for a in samples(m, n):
        expected = [entry.monic() for entry in invariant_factors(to_sympy(a)) if entry]
        assert [to_ring(entry) for entry in exact.invariant_polynomials(a)] == expected


@pytest.mark.parametrize(("m", "n"), [(4, 4), (4, 6), (6, 4), (6, 6)])
def test_smith_finds_planted_invariants(m, n):
    rng = np.random.default_rng(4)
    planted = [1, S, S * (S**2 + 1), S**3 * (S**2 + 1) * (S - fmpq(1, 2))]
    a = product(unimodular(rng, m), diagonal_grid(planted, m, n), unimodular(rng, n))
    assert check_smith(a) == planted


def test_smith_orders_a_diagonal_by_divisibility():
    a = diagonal_grid([2 * S**2, 0, S + 1, S * (S + 1)], 4, 4)
    assert check_smith(a) == [1, S * (S + 1), S**2 * (S + 1)]
