"""Floating point against exact mode, against identities, and on the public models."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import polycore as pc
from polycore import PolyMatrix, poly, s
from polynomials import PLANTED, assert_product, assert_same, integers, monic, rounded, unimodular
from reference import dense, gaussian, model

seeds = st.integers(0, 2**32)
each_field = pytest.mark.parametrize("dtype", [float, complex])


def random(rng, rows, columns, degree, dtype=float):
    return PolyMatrix(gaussian(rng, (degree + 1, rows, columns), dtype))


def from_roots(roots):
    return PolyMatrix(np.polynomial.polynomial.polyfromroots(roots))


@pytest.mark.parametrize("name", PLANTED)
def test_planted_structure_is_found_or_flagged(rng, name):
    plant, invariant = PLANTED[name]
    found = 0
    for _ in range(12):
        a = plant(rng)
        try:
            assert invariant(rounded(rng, a)) == invariant(a)
        except (pc.AccuracyWarning, pc.ConvergenceError):
            continue
        found += 1
    assert found >= 10


@each_field
@pytest.mark.parametrize("method", ["toeplitz", "staircase"])
@settings(max_examples=40)
@given(
    p=st.integers(0, 4), r=st.integers(0, 3), m=st.integers(0, 5), d=st.integers(0, 2), seed=seeds
)
def test_null_space(dtype, method, p, r, m, d, seed):
    rng = np.random.default_rng(seed)
    a = random(rng, p, r, d, dtype) @ random(rng, r, m, 1)
    basis = poly.null_space(a, method=method)
    assert poly.rank(a) == min(p, r, m) == m - basis.shape[1]
    assert_product(a, basis, np.zeros((p, basis.shape[1])))
    assert poly.is_column_reduced(basis)
    assert len(poly.zeros(basis)) == 0


@pytest.mark.parametrize("frequency", [1e-4, 1, 1e3, 1e4])
def test_units_do_not_change_the_degree_of_a_null_vector(frequency):
    stiffness = frequency**2 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 2]])
    a = poly.hstack([s**2 * np.eye(3) + stiffness, np.eye(3, 1)])
    a = np.array([[1e9], [1], [1e-9]]) * a * [1, 1e-7, 1e7, 1]
    assert poly.null_space(a).column_degrees == [6]


def test_a_thin_rank_decision_warns():
    with pytest.warns(pc.AccuracyWarning, match="thin rank decision"):
        poly.rank([[1, 1, 1], [1, 1 + 3e-11, 1], [1, 1, 1 + 1e-12]])


class TestDeterminant:
    @pytest.mark.parametrize(
        "roots",
        [
            100.0 * np.arange(1, 11),
            np.arange(1.0, 21),
            np.logspace(-4, 4, 9),
            [1e-20, 1, 1e20],
            [0, 0, 3, 1e9],
        ],
    )
    def test_every_coefficient_is_accurate(self, rng, roots):
        matrix = np.diag(roots) + np.triu(gaussian(rng, (len(roots),) * 2), 1)
        order = rng.permutation(len(roots))
        det = poly.det(s * np.eye(len(roots)) + matrix[order][:, order])
        assert_allclose(det.coeffs, from_roots(-np.array(roots)).coeffs, rtol=1e-9)

    @pytest.mark.parametrize(("n", "d"), [(2, 40), (7, 3), (20, 5)])
    def test_against_exact_mode(self, rng, n, d):
        a = integers(rng, n, n, d, size=1000)
        assert_allclose(poly.det(a.to_float()).coeffs, poly.det(a).to_float().coeffs, rtol=1e-8)

    @each_field
    @pytest.mark.parametrize(
        ("n", "rank"), [(0, 0), (1, 1), (2, 2), (5, 5), (4, 3), (4, 2), (3, 0)]
    )
    def test_adjugate_at_any_rank(self, rng, dtype, n, rank):
        a = random(rng, n, rank, 1, dtype) @ random(rng, rank, n, 1)
        adjugate, det = poly.adjugate(a), poly.det(a)
        assert_product(a, adjugate, det * np.eye(n))
        assert det.degree == (2 * n if rank == n else -1)
        assert adjugate.degree == (2 * n - 2 if n and rank >= n - 1 else -1)

    def test_rows_of_very_different_degrees(self, rng):
        a = poly.vstack([integers(rng, 1, 2, 40, size=99), integers(rng, 1, 2, 0, size=99)])
        assert_same(poly.det(a.to_float()), poly.det(a))
        assert_same(poly.adjugate(a.to_float()), poly.adjugate(a))

    def test_a_huge_adjugate_does_not_hide_the_determinant(self):
        assert_same(poly.det(np.eye(20) + 10 * (s + 1) * np.eye(20, k=1)), "1")

    @pytest.mark.parametrize(("scale", "word"), [(1e100, "overflows"), (1e-100, "underflows")])
    def test_out_of_range(self, rng, scale, word):
        with pytest.raises(pc.NoSolutionError, match=word):
            poly.det(scale * random(rng, 4, 4, 1))


@each_field
@pytest.mark.parametrize("rank", [3, 2])
def test_column_reduce(rng, dtype, rank):
    core = random(rng, 4, rank, 2, dtype)
    a = poly.hstack([core, np.zeros((4, 3 - rank))]) @ unimodular(rng, 3, 4)
    r, u = poly.column_reduce(a)
    assert r.column_degrees == [2] * rank + [-1] * (3 - rank)
    assert_product(a, u, r)
    assert poly.is_unimodular(u)
    assert poly.column_reduce(core)[1] == np.eye(rank)


@pytest.mark.parametrize("side", ["left", "right"])
@settings(max_examples=40)
@given(n=st.integers(1, 3), steps=st.integers(0, 2), d=st.integers(0, 5), seed=seeds)
def test_division_agrees_with_exact_mode(side, n, steps, d, seed):
    rng = np.random.default_rng(seed)
    a = unimodular(rng, n, steps) @ (
        integers(rng, n, n, 1, size=2) + PolyMatrix("7s", exact=True) * np.eye(n, dtype=int)
    )
    a, b = (a, integers(rng, n, 2, d)) if side == "left" else (a.T, integers(rng, 2, n, d))
    q, r = poly.divide(b, a, side=side)
    assert (a @ q if side == "left" else q @ a) + r == b
    assert not poly.divide(r, a, side=side)[0]
    for actual, expected in zip(poly.divide(b / 7.0, a / 7.0, side=side), (q, r / 7), strict=True):
        assert_same(actual, expected, 1e-9)


def test_laurent_inverse_of_a_pencil_with_fast_modes():
    e, f = np.array([[1.0, 0, 0], [0, 0, 1], [0, 0, 0]]), np.diag([1e4, 1, 1])
    terms = poly.laurent_inverse(s * e - f, -40)
    assert max(terms) == 1
    assert_allclose(terms[-40][0, 0], 1e156, rtol=1e-12)
    with pytest.raises(pc.NoSolutionError, match="overflows"):
        poly.laurent_inverse(s * e - f, -200)


class TestEquations:
    @pytest.mark.parametrize("exact", [False, True])
    @pytest.mark.parametrize(
        ("a", "b"),
        [
            ("s - 1000", "1"),
            ("s - 5", "1"),
            ("s - 1e-3", "1"),
            ("[s - 1000, 0; 0, 1]", "[1; s^8]"),
            ("[s - 1000, s^9; 0, 1]", "[1; 0]"),
            ("[(s - 1000)(s^7 + 1), (s - 1000)(s^7 + s + 3)]", "1"),
            ("[s; s]", "[s; 1e-3 + s]"),
            ("[1; 0]", "[1; 1e-3]"),
            ("0", "1"),
        ],
    )
    def test_unsolvable(self, a, b, exact):
        with pytest.raises(pc.NoSolutionError, match="no polynomial solution"):
            poly.solve(PolyMatrix(a, exact=exact), b)

    @pytest.mark.parametrize("a", ["1", "s + 1", "s - 1000", "[s^2 + 2; s - 5]"])
    @pytest.mark.parametrize("x", [(s + 1000) ** 6, (s + 1e-3) ** 6, s**9 + 1])
    def test_solutions_whose_coefficients_span_many_decades(self, a, x):
        assert_allclose(poly.solve(a, PolyMatrix(a) @ x).coeffs, x.coeffs, rtol=1e-6, atol=1e-30)

    @each_field
    @pytest.mark.parametrize("shape", [(3, 3), (2, 4), (4, 2), (0, 2), (2, 0)])
    def test_planted_solution(self, rng, dtype, shape):
        a, x = random(rng, *shape, 2, dtype), random(rng, shape[1], 2, 3)
        found = poly.solve(a, a @ x)
        assert found.degree <= x.degree
        assert_product(a, found, a @ x)

    @pytest.mark.parametrize(
        "options", [{}, {"minimize": "x"}, {"minimize": "y"}, {"max_degree": (None, 2)}]
    )
    @pytest.mark.parametrize("side", ["left", "right"])
    def test_least_degrees_agree_with_exact_mode(self, rng, side, options):
        a, b, c = (integers(rng, 2, 2, degree) for degree in (2, 1, 5))
        exact = poly.solve_diophantine(a, b, c, side=side, **options)
        x, y = poly.solve_diophantine(a / 7.0, b / 7.0, c / 7.0, side=side, **options)
        degrees = (x.degree, y.degree), (exact[0].degree, exact[1].degree)
        assert (
            degrees[0] == degrees[1]
            if "minimize" in options
            else max(degrees[0]) == max(degrees[1])
        )
        assert_same(a @ x + b @ y if side == "left" else x @ a + y @ b, c, 1e-9, scale=100)

    def test_a_truncated_series_does_not_pass_for_a_least_degree(self):
        x, y = poly.solve_diophantine("s^8 + 1", "s - 1000", "1", minimize="x")
        assert (x.degree, y.degree) == (0, 7)

    def test_common_multiples_and_cofactors(self, rng):
        common, first, second = (from_roots(roots) for roots in ([1, -2], [3], [0.5, -4]))
        a, b = common * first, common * second
        g, x, y = poly.xgcd(a, b)
        assert_same(g, common)
        assert_same(a * x + b * y, common, scale=100)
        assert_same(monic(poly.lclm(a, b)), common * first * second)
        assert poly.gcrd(first, second) == 1
        with pytest.raises(pc.NoSolutionError, match="not unimodular: the rank drops at s = 3"):
            poly.unimodular_inverse(first)

    def test_measured_data_needs_its_tolerance(self):
        a, b = "s^2 + 2.3333s + 0.6667", "s^2 - 0.6667s - 0.3333"
        assert poly.gcld(a, b) == 1
        assert_same(poly.gcld(a, b, tol=1e-4), "s + 1/3", 1e-4)

    def test_solvent_by_name_and_by_rule(self, rng):
        small, large = gaussian(rng, (3, 3)) / 9, 9 * np.eye(3) + gaussian(rng, (3, 3))
        w = (s * np.eye(3) - large) @ (s * np.eye(3) - small)
        assert_allclose(poly.solvent(w, "minimal"), small, atol=1e-12)
        assert_allclose(poly.solvent(w, lambda z: abs(z) > 2, side="left"), large, atol=1e-12)
        assert_allclose(poly.solvent(2 * s * np.eye(3) - small, "dominant"), small / 2, atol=1e-12)


def backward_errors(coeffs, result):
    finite = np.isfinite(result.eigenvalues)
    values, vectors = result.eigenvalues[finite], result.eigenvectors[:, finite]
    residuals = sum(c @ vectors * values**k for k, c in enumerate(coeffs))
    sizes = sum(np.linalg.norm(c, 2) * np.abs(values) ** k for k, c in enumerate(coeffs))
    return np.linalg.norm(residuals, axis=0) / np.linalg.norm(vectors, axis=0) / sizes


class TestEigenvalues:
    @pytest.mark.parametrize(
        ("name", "infinite"),
        [
            ("bicycle", 0),
            ("mobile_manipulator", 8),
            ("qep1", 1),
            ("butterfly", 0),
            ("hospital", 0),
            ("shaft", 402),
        ],
    )
    def test_public_models(self, name, infinite):
        data = model(f"nlevp_{name}")
        if "coeffs" in data:
            coeffs = data["coeffs"]
        else:
            mass = data.get("M", np.eye(data["K"].shape[0]))
            coeffs = np.array([dense(m) for m in (data["K"], data.get("C", data.get("D")), mass)])
        result = poly.polyeig(coeffs)
        assert np.isinf(result.eigenvalues).sum() == infinite
        assert max(backward_errors(coeffs, result).max(), result.backward_errors.max()) < 1e-11
        for published in data.get("eigenvalues", ()):
            assert np.isinf(published) or np.abs(result.eigenvalues - published).min() < 1e-12

    @each_field
    @pytest.mark.parametrize(
        "norms", [[1, 1, 1], [1e8, 1e3, 1e-4], [1, 1e6, 1], [1, 1e4, 1e-3, 1e3, 1e-5]]
    )
    def test_small_backward_errors_at_any_damping(self, rng, dtype, norms):
        coeffs = gaussian(rng, (len(norms), 6, 6), dtype) * np.reshape(norms, (-1, 1, 1))
        assert backward_errors(coeffs, poly.polyeig(coeffs)).max() < 1e-11

    def test_zeros_that_span_many_decades(self):
        roots = -(4.0 ** np.arange(4, -10, -1))
        assert_allclose(poly.zeros(from_roots(roots)), roots, rtol=1e-10)

    def test_a_singular_matrix_has_zeros_but_no_eigenpairs(self):
        a = PolyMatrix("[s-2, s^2-2s; s-2, s^2-2s]")
        assert_allclose(poly.zeros(a), [2])
        with pytest.raises(pc.SingularEquationError, match="identically zero"):
            poly.polyeig(a)


def test_single_precision_in_and_out(rng):
    common = random(rng, 1, 1, 2, np.float32)
    a, b = (common * random(rng, 1, 1, 2, np.float32) for _ in range(2))
    with warnings.catch_warnings(action="ignore", category=pc.AccuracyWarning):
        results = [
            poly.gcld(a, b),
            poly.det(a),
            poly.solve(common, a),
            *poly.divide(a, b, side="left"),
        ]
    assert results[0].degree == 2
    assert all(result.coeffs.dtype == np.float32 for result in results)
    assert poly.zeros(a).dtype.char in "fF"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: poly.det("[s, 1]"), ValueError, "a must be square"),
        (lambda: poly.rank([[np.inf]]), ValueError, "a must be finite"),
        (lambda: poly.rank("s", tol=-1), ValueError, "tol"),
        (lambda: poly.null_space("s", side="up"), ValueError, "side must be one of"),
        (lambda: poly.gcrd("[s, 1]", "s"), ValueError, "columns must agree, but a has 2, b has 1"),
        (lambda: poly.solve("s", "z"), ValueError, "different variables"),
        (lambda: poly.leverrier([[0.5]]), TypeError, r"to_exact\(\)"),
        (lambda: poly.solve_diophantine("s", "1", "1", max_degree=3), TypeError, "pair"),
        (lambda: poly.solve_diophantine("s", "1", "1", minimize="z"), ValueError, "minimize"),
        (lambda: poly.laurent_inverse("s", -(10**9)), ValueError, "too low"),
        (lambda: poly.solve_bilateral(np.eye(40), np.eye(40), np.eye(40)), ValueError, "limit"),
        (lambda: poly.evaluate_at_matrix("s", "s", side="left"), ValueError, "constant"),
        (lambda: poly.solvent("s^2 - 1", [1, 2]), ValueError, "must have 1 entries"),
    ],
)
def test_errors(call, error, message):
    with pytest.raises(error, match=message):
        call()
