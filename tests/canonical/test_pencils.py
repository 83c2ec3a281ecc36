"""The Weierstrass and Kronecker forms."""

import numpy as np
import pytest
from scipy.linalg import block_diag

import polycore as pc
from polycore import canonical
from polynomials import assert_same
from reference import (
    assert_equal,
    assert_same_spectrum,
    both_modes,
    case,
    constant,
    floats,
    fractions,
    gaussian,
    mixing,
    on_topic,
    orthogonal,
)


def assert_weierstrass(e, a, form, tolerance=1e-10):
    slow, fast = (np.eye(len(m), dtype=int) for m in (form.j, form.n))
    assert_equal(form.p @ e @ form.q, block_diag(slow, form.n), tolerance)
    assert_equal(form.p @ a @ form.q, block_diag(form.j, fast), tolerance)
    assert not np.linalg.matrix_power(form.n, form.index).any()


def assert_kronecker(e, a, form):
    assert_equal(form.p @ e @ form.q, form.e)
    assert_equal(form.p @ a @ form.q, form.a)
    assert [pc.linalg.numerical_rank(m) for m in (form.p, form.q)] == list(a.shape)


@both_modes
@pytest.mark.parametrize(
    ("subject", "name", "finite", "blocks"),
    [
        ("canonical-forms", "pencil-divisors-2x2", [-1], [1]),
        ("canonical-forms", "pencil-divisors-index-two", [-1], [2]),
        ("canonical-forms", "weierstrass-3x3", [0, 1], [1]),
        ("descriptor", "index-two-nilpotent-blocks", [], [2, 2]),
    ],
)
def test_regular_cases(subject, name, finite, blocks, exact):
    given, _ = case(subject, name)
    e, a = constant(given["E"], exact), constant(given["A"], exact)
    form = canonical.weierstrass_form(e, a)
    assert_weierstrass(e, a, form)
    assert canonical.is_regular(e, a)
    assert (form.infinite_blocks, canonical.pencil_index(e, a)) == (blocks, max(blocks))
    assert_same_spectrum(np.linalg.eigvals(form.j.astype(float)), finite)
    assert_kronecker(fractions(given["E"]), fractions(given["A"]), canonical.kronecker_form(e, a))


@both_modes
@pytest.mark.parametrize("name", ["pencil-cyclic-companion", "pencil-not-cyclic"])
def test_cyclic_pencil_cases(name, exact):
    given, expect = case("descriptor", name)
    e, a = constant(given["E"], exact), constant(given["A"], exact)
    assert canonical.is_cyclic(a, e=e) == expect["cyclic"]
    assert_same(canonical.charpoly(a, e=e, var="z"), expect["det"])
    assert_same(canonical.minimal_polynomial(a, e=e, var="z"), expect["minimal_polynomial"])
    inverse = pc.rational.inv(pc.PolyMatrix([-a, e], var="z"))
    assert_equal(inverse(3), pc.RationalMatrix(expect["inverse"], exact=True)(3))
    assert pc.rational.is_normal(inverse) == expect["inverse_normal"]


def test_strict_equivalence_case():
    given, _ = case("canonical-forms", "equivalent-not-strictly")
    e1, a1, e2, a2 = (floats(given[name]) for name in ("E1", "A1", "E2", "A2"))
    assert pc.poly.are_equivalent([-a1, e1], [-a2, e2])
    assert not canonical.are_strictly_equivalent(e1, a1, e2, a2)
    assert not canonical.are_strictly_equivalent(e1, a1, e1[:2], a1[:2])


@on_topic("canonical-forms", "Singular pencils and the Kronecker form")
def test_kronecker_cases(given, expect):
    e, a = fractions(given["E"]), fractions(given["A"])
    form = canonical.kronecker_form(e, a)
    assert_kronecker(e, a, form)
    assert form.normal_rank == expect["normal_rank"]
    assert [form.right_indices, form.left_indices, form.infinite_blocks] == [
        expect[name] for name in ("column_indices", "row_indices", "infinite_blocks")
    ]
    assert form.finite_divisors == [(pc.PolyMatrix(p), k) for p, k in expect["finite_divisors"]]
    assert canonical.are_strictly_equivalent(e, a, form.e, form.a)
    assert not canonical.is_regular(e, a)


@pytest.mark.parametrize("seed", range(8))
def test_planted_kronecker_form(seed):
    rng = np.random.default_rng(seed)
    right, left, infinite = (sorted(rng.integers(low, 3, rng.integers(3))) for low in (0, 0, 1))
    quartic = np.eye(4, k=1) - np.diag([1, 0, 1], -1)  # (s^2 + 1)^2
    blocks = [(np.eye(k, k + 1), -np.eye(k, k + 1, 1)) for k in right]
    blocks += [(np.eye(k + 1, k), -np.eye(k + 1, k, -1)) for k in left]
    blocks += [(np.eye(1), [[2]]), (np.eye(4), quartic)]
    blocks += [(np.eye(k, k=1), np.eye(k)) for k in infinite]
    planted = [pc.exact_array(block_diag(*part)) for part in zip(*blocks, strict=True)]
    p, q = (mixing(rng, size) for size in planted[0].shape)
    e, a = (p @ matrix @ q for matrix in planted)
    form = canonical.kronecker_form(e, a)
    assert_kronecker(e, a, form)
    assert_equal(form.e, planted[0])
    assert_equal(form.a, planted[1])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("blocks", [[], [1, 1], [4], [1, 2, 3]])
def test_planted_weierstrass_form(rng, blocks, dtype):
    j = gaussian(rng, (5, 5), dtype)
    e = block_diag(np.eye(5), *(np.eye(k, k=1) for k in blocks))
    p, q = (orthogonal(rng, len(e), dtype) * rng.uniform(1, 3, len(e)) for _ in range(2))
    e, a = p @ e @ q.T, p @ block_diag(j, np.eye(sum(blocks))) @ q.T
    form = canonical.weierstrass_form(e, a)
    assert_weierstrass(e, a, form)
    assert 1 <= form.condition < 1e4
    rows, cols = 2.0 ** rng.integers(-40, 40, (2, len(e)))
    for found in (
        form,
        canonical.weierstrass_form(rows[:, None] * e * cols, rows[:, None] * a * cols),
    ):
        assert found.infinite_blocks == blocks
        assert_same_spectrum(np.linalg.eigvals(found.j), np.linalg.eigvals(j))


@pytest.mark.parametrize("convert", [np.array, pc.exact_array])
def test_singular_pencil_is_named(convert):
    given, _ = case("pitfalls", "singular-pencil")
    e, a = convert(given["E"]), convert(given["A"])
    assert not canonical.is_regular(e, a)
    for function in (canonical.weierstrass_form, canonical.pencil_index):
        with pytest.raises(pc.SingularEquationError, match=r"singular.*rank 2.*kronecker_form"):
            function(e, a)
