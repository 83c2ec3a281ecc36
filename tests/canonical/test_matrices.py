"""Canonical forms of constant matrices: the worked cases, and planted Jordan structure."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg

import polycore as pc
from polycore import canonical
from polynomials import assert_same
from reference import (
    assert_equal,
    both_modes,
    case,
    constant,
    floats,
    fractions,
    gaussian,
    mixing,
    numbers,
    on_topic,
    orthogonal,
)

LAYOUTS = ["bottom", "right", "top", "left"]


def assert_similarity(a, t, b):
    assert_equal(a @ t, t @ b)
    assert pc.linalg.numerical_rank(t) == len(a)


def jordan(blocks):
    return scipy.linalg.block_diag(
        *(z * np.eye(k, dtype=int) + np.eye(k, k=1, dtype=int) for z, k in blocks)
    )


def disguised(rng, matrix):
    t = pc.exact_array(mixing(rng, len(matrix)))
    return t @ matrix @ pc.rational.inv(pc.PolyMatrix(t)).numerator.coeffs[0]


def random_blocks(rng):
    return sorted(
        (int(rng.integers(-2, 2)), int(rng.integers(1, 4))) for _ in range(rng.integers(1, 5))
    )


@both_modes
def test_charpoly_case(exact):
    given, expect = case("canonical-forms", "cayley-hamilton-2x2")
    assert_same(canonical.charpoly(constant(given["S"], exact)), expect["charpoly"])


@both_modes
@pytest.mark.parametrize(
    ("subject", "name"),
    [
        ("canonical-forms", "not-cyclic-two-blocks"),
        ("canonical-forms", "cyclic-2x2-off-diagonal"),
        ("rational", "cyclic-companion"),
        ("rational", "not-cyclic-two-blocks"),
    ],
)
def test_cyclicity_cases(subject, name, exact):
    given, expect = case(subject, name)
    a = constant(given["A"], exact)
    cyclic = expect.get("cyclic", expect.get("is_cyclic"))
    assert canonical.is_cyclic(a) == cyclic
    assert (
        pc.rational.is_normal(
            pc.rational.inv(pc.PolyMatrix([-a, a * 0 + np.eye(len(a), dtype=int)]))
        )
        == cyclic
    )
    if "minimal_polynomial" in expect:
        assert_same(canonical.minimal_polynomial(a), expect["minimal_polynomial"])


@on_topic("canonical-forms", "Companion and Frobenius forms")
def test_frobenius_cases(given, expect):
    a = fractions(given["A"])
    f, t = canonical.frobenius_form(a, vector=fractions(given["c"]) if "c" in given else None)
    assert_equal(f, expect["F"])
    assert_similarity(a, t, f)
    if "P" in expect:
        assert_equal(fractions(expect["P"]) @ t, np.eye(3))


@on_topic("canonical-forms", "Jordan form")
def test_jordan_cases(given, expect):
    j, t = canonical.jordan_form(floats(given["A"]))
    assert_equal(j, jordan((int(z), k) for z, k in expect["blocks"]))
    assert_similarity(fractions(given["A"]), t, j)


@both_modes
@on_topic("canonical-forms", "Multiplicities and diagonalization")
def test_diagonalization_cases(given, expect, exact):
    a = constant(given["A"], exact)
    assert canonical.is_diagonalizable(a) == ("T" in expect)
    if "T" in expect:
        d, t = canonical.diagonalize(a)
        assert_equal(d, np.diag(np.sort(numbers(expect["eigenvalues"]))))
        assert_similarity(a, t, d)
    else:
        found = canonical.multiplicities(a)
        assert [["2", *found.algebraic, *found.geometric]] == expect["multiplicities"]
        with pytest.raises(pc.NoSolutionError, match="eigenvalue 2 has too few"):
            canonical.diagonalize(a)


@both_modes
def test_similarity_case(exact):
    given, _ = case("canonical-forms", "similarity-to-companion")
    a, b = constant(given["A"], exact), constant(given["B"], exact)
    assert_similarity(a, canonical.similarity_transform(a, b), b)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_companion_layouts(layout):
    bottom = np.array([[0, 1, 0], [0, 0, 1], [-1, -2, -3]])
    top = np.array([[-3, -2, -1], [1, 0, 0], [0, 1, 0]])
    expected = {"bottom": bottom, "right": bottom.T, "top": top, "left": top.T}[layout]
    assert_equal(canonical.companion(pc.exact_array([2, 4, 6, 2]), layout=layout), expected)
    for vector in (None, [1, 2, 5]):
        f, t = canonical.frobenius_form(top, layout=layout, vector=vector)
        assert_equal(f, expected)
        assert_similarity(top, t, f)


@pytest.mark.parametrize("seed", range(12))
def test_planted_jordan_structure(seed):
    rng = np.random.default_rng(seed)
    blocks = random_blocks(rng)
    a = disguised(rng, jordan(blocks))
    j, t = canonical.jordan_form(a)
    assert_equal(j, jordan(blocks))
    assert_similarity(a, t, j)
    q = orthogonal(rng, len(a), complex if seed % 2 else float)
    rounded = q @ j.astype(float) @ q.conj().T
    for matrix in (a, rounded):
        found = canonical.multiplicities(matrix)
        pairs = zip(found.eigenvalues.real.round(6), found.block_sizes, strict=True)
        assert [(z, k) for z, sizes in pairs for k in sizes] == blocks
        assert canonical.is_cyclic(matrix) == (len({z for z, _ in blocks}) == len(blocks))
        assert_similarity(matrix, canonical.similarity_transform(matrix, j), j.astype(matrix.dtype))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_frobenius_blocks_are_the_invariant_polynomials(rng, layout):
    rotation = canonical.companion(pc.exact_array([1, 0, 1]))
    double = canonical.companion(pc.PolyMatrix("(s^2+1)^2 (s^3-2)", exact=True))
    a = disguised(rng, scipy.linalg.block_diag(rotation, double, rotation, [[3]]))
    f, t = canonical.frobenius_form(a, layout=layout)
    invariants = pc.poly.invariant_polynomials(pc.PolyMatrix([-a, np.eye(len(a), dtype=int)]))
    assert_equal(
        f,
        scipy.linalg.block_diag(*(canonical.companion(p, layout=layout) for p in invariants[-3:])),
    )
    assert_similarity(a, t, f)
    assert canonical.minimal_polynomial(a) == invariants[-1]
    assert sorted(canonical.multiplicities(a).block_sizes)[-1] == [1, 1, 2]


def test_real_matrices_get_a_real_similarity(rng):
    a, t = gaussian(rng, (2, 30, 30))
    found = canonical.similarity_transform(a, np.linalg.solve(t, a @ t))
    assert found.dtype == float
    assert_similarity(a, found, np.linalg.solve(t, a @ t))
    assert not canonical.are_similar(a, a + 1e-6 * np.eye(30))


@both_modes
def test_equal_polynomials_do_not_make_matrices_similar(exact):
    a, b = jordan([(0, 2), (0, 2)]), jordan([(0, 2), (0, 1), (0, 1)])
    with pytest.raises(pc.NoSolutionError, match="not similar"):
        canonical.similarity_transform(pc.exact_array(a) if exact else a, b)


def test_close_eigenvalues_stay_apart():
    assert canonical.multiplicities(np.diag([1, 1 + 1e-9, 1e-7, 0])).algebraic == [1] * 4


def test_refusals():
    for function in (canonical.jordan_form, canonical.diagonalize):
        with pytest.raises(pc.NoSolutionError, match=r"s\^2 - 2 .*frobenius_form"):
            function(pc.exact_array([[0, 1], [2, 0]]))
    for function in (canonical.jordan_form, canonical.frobenius_form, canonical.minimal_polynomial):
        with pytest.raises(TypeError, match="to_exact"):
            function([[0.5]])
    with pytest.raises(pc.NoSolutionError, match="1 of the 2 dimensions"):
        canonical.frobenius_form([[1, 0], [0, 2]], vector=[1, 0])
    with pytest.raises(ValueError, match="zero polynomial"):
        canonical.companion("0")


@both_modes
def test_empty_matrices(exact):
    a = np.zeros((0, 0), object if exact else float)
    for function in (canonical.jordan_form, canonical.frobenius_form, canonical.diagonalize):
        assert [x.shape for x in function(a)] == [(0, 0)] * 2
    assert canonical.is_cyclic(a)
    assert canonical.similarity_transform(a, a).shape == (0, 0)
    assert canonical.weierstrass_form(a, a).index == 0


def test_time_varying_case():
    given, expect = case("canonical-forms", "time-varying-jordan-block")
    t = canonical.diagonalize_time_varying(floats(given["A"]), floats(given["Lambda"]), 1.5)
    assert_equal(t, expect["T"], 1e-14)


def test_time_varying_against_scipy(rng):
    first, second = gaussian(rng, (2, 3, 3))

    def a(time):
        return first + np.sin(3 * time) * second

    def target(time):
        return np.diag([1, -time, np.cos(time)])

    def slope(time, t):
        return (a(time) @ t.reshape(3, 3) - t.reshape(3, 3) @ target(time)).ravel()

    found = canonical.diagonalize_time_varying(a, target, [1.0, 0.0, -0.5], tol=1e-9)
    for time, t in zip([1.0, 0.0, -0.5], found, strict=True):
        peer = scipy.integrate.solve_ivp(
            slope, (0, time), np.eye(3).ravel(), rtol=1e-11, atol=1e-12
        )
        assert_equal(t, peer.y[:, -1].reshape(3, 3), 1e-7)
    constant_t = canonical.diagonalize_time_varying(9 * first, target(1), 2)
    assert_equal(constant_t, scipy.linalg.expm(18 * first) @ scipy.linalg.expm(-2 * target(1)))
    with pytest.raises(ValueError, match="diagonal"):
        canonical.diagonalize_time_varying(first, second, 1)


def test_small_eigenvalues_stay_apart_beside_a_large_one():
    a = np.diag([2, 1, 1e13])
    d, t = pc.canonical.diagonalize(a)
    np.testing.assert_allclose(d.diagonal(), [1, 2, 1e13], rtol=1e-14)
    np.testing.assert_allclose(a @ t, t @ d, rtol=1e-14)


def test_time_varying_with_a_jump_wide_rates_and_single_precision():
    diagonalize = pc.canonical.diagonalize_time_varying
    np.testing.assert_allclose(diagonalize(lambda t: float(t > 0.7), 0, 1), np.exp(0.3), rtol=1e-8)
    wide = np.diag([-1000.0, 1000])
    np.testing.assert_allclose(diagonalize(wide, wide, 1), np.eye(2), rtol=1e-10)
    assert diagonalize(np.float32(1), np.float32(0), 1).dtype == np.float32
