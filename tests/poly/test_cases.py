"""The worked cases on polynomial matrices, in floating point and exactly."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycore as pc
from polycore import PolyMatrix, poly
from polynomials import assert_product, assert_same, monic
from reference import cases

SUBJECTS = [
    "polynomial-numerics",
    "division",
    "polynomial-equations",
    "canonical-forms",
    "rational",
]
CASES = [case for subject in SUBJECTS for case in cases(subject).values()]
pytestmark = pytest.mark.parametrize("exact", [False, True], ids=["float", "exact"])


def each(*topics, ids=()):
    chosen = [case for case in CASES if case["topic"] in topics or case["id"] in ids]
    assert len(chosen) >= len(topics) + len(ids)
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case["id"])


def read(case, exact):
    """Return the data, with matrices parsed, and the expected results as they stand."""
    given = {
        k: PolyMatrix(v, exact=exact)
        if isinstance(v, str)
        and v not in ("left", "right", "row", "X", "both", "rows")
        and k != "form"
        else v
        for k, v in case["given"].items()
    }
    return SimpleNamespace(**given), SimpleNamespace(**case["expect"])


def eye(order):
    return np.eye(order, dtype=int)


SIMPLE = {
    "vec-by-columns": lambda g: {
        "vec": poly.vec(g.A),
        "coefficient_table_descending": poly.to_block_row(poly.vec(g.A), order="descending"),
    },
    "difference-drops-degree": lambda g: {"difference": g.A - g.B, "degree": (g.A - g.B).degree},
    "hstack-block-row": lambda g: {
        "C": poly.hstack([g.A, g.B]),
        "block_row_descending": poly.to_block_row(poly.hstack([g.A, g.B]), order="descending"),
    },
    "diagonal-from-vector": lambda g: {"D": poly.diag(g.v)},
    "column-degrees": lambda g: {
        "column_degrees": g.A.column_degrees,
        "row_degrees": g.A.row_degrees,
        "leading_column_matrix": g.A.leading_column_matrix,
        "column_reduced": poly.is_column_reduced(g.A),
    },
    "toeplitz-two-block-columns": lambda g: {
        f"T_{o}": poly.block_toeplitz(g.A, g.k, order=o) for o in ("ascending", "descending")
    },
    "evaluate-at-2": lambda g: {"value": g.A(g.s0.coeffs.item())},
    "sum-unequal-degrees": lambda g: {"sum": g.A + g.B},
    "product-both-orders": lambda g: {"AB": g.A @ g.B, "BA": g.B @ g.A},
    "reflect-and-paraconjugate": lambda g: {
        "reflected": g.A.reflect(),
        "paraconjugate": g.A.paraconj(),
    },
    "trace": lambda g: {"trace": g.A.trace()},
    "scalar-divmod": lambda g: dict(zip("qr", poly.divide(g.a, g.b, side="left"), strict=True)),
    "scalar-xgcd-coprime": lambda g: dict(zip("guv", poly.xgcd(g.a, g.b), strict=True)),
    "coefficient-matrices": lambda g: {
        "degree": g.A.degree,
        "coefficients_ascending": list(g.A.coeffs),
    },
    "product-degree-drop": lambda g: {"AB": g.A @ g.B, "degree": (g.A @ g.B).degree},
    "cayley-hamilton-2x2": lambda g: {
        "charpoly": (p := poly.det(PolyMatrix("[s,0;0,s]", exact=True) - g.S)),
        "charpoly_at_S": poly.evaluate_at_matrix(p, g.S, side="left"),
    },
    "left-value": lambda g: {
        "value": poly.evaluate_at_matrix(g.W, g.S, side=g.side),
        "W_mod_charpoly": poly.cayley_hamilton_reduce(g.W, g.S),
    },
    "right-value-3x3": lambda g: {"value": poly.evaluate_at_matrix(g.W, g.S, side=g.side)},
    "unimodular-inverse": lambda g: {
        "is_unimodular": poly.is_unimodular(g.A),
        "det": poly.det(g.A),
        "inverse": poly.unimodular_inverse(g.A),
    },
    "row-degrees-not-reduced": lambda g: {
        "degrees": g.A.row_degrees,
        "leading": g.A.leading_row_matrix,
        "is_reduced": poly.is_row_reduced(g.A),
    },
    "leading-matrices": lambda g: {
        "row_leading": g.A.leading_row_matrix,
        "column_leading": g.A.leading_column_matrix,
        "row_reduced": poly.is_row_reduced(g.A),
        "column_reduced": poly.is_column_reduced(g.A),
    },
    "kronecker-product": lambda g: {"K": poly.kron(g.A, g.B)},
    "sylvester-operator-row-stacking": lambda g: {
        "D": poly.kron(g.A, eye(3)) - poly.kron(eye(2), g.B.T)
    },
    "determinant-is-divisible": lambda g: {"Q": poly.divide_exact(g.B, g.A, side=g.side)},
    "gcld-lcrm-nontrivial": lambda g: (
        {"L_column_hermite": poly.gcld(g.A, g.B), "lcrm_column_hermite": poly.lcrm(g.A, g.B)}
        if g.A.is_exact
        else {}
    ),
}


def assert_matches(actual, expected):
    if isinstance(expected, str):
        assert_same(actual, expected)
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_matches(*pair)
    else:
        assert actual == expected


@each(ids=SIMPLE)
def test_unique_results(case, exact):
    for name, value in SIMPLE[case["id"]](read(case, exact)[0]).items():
        assert_matches(value, case["expect"][name])


@each(ids=["single-row-operation", "operation-sequence-3x3"])
def test_elementary_operations(case, exact):
    given, expect = read(case, exact)
    operations = {
        "row_add": poly.add_row, "row_scale": poly.scale_row, "row_swap": poly.swap_rows,
        "col_add": poly.add_column, "col_scale": poly.scale_column, "col_swap": poly.swap_columns,
    }  # fmt: skip
    a = given.A
    for name, *arguments in given.ops:
        a = operations[name](a, *arguments)
    assert_same(a, expect.result)


@each("Rank tolerances and scaling", "Normal rank", "Normal rank and null vectors")
def test_rank(case, exact):
    given, expect = read(case, exact)
    assert poly.rank(given.A) == case["expect"].get("rank", case["expect"].get("exact_rank"))
    if "ranks" in case["expect"] and not exact:
        assert [poly.rank(given.A, tol=tol) for tol in given.rtol] == expect.ranks


@each("Minimal polynomial basis of a null space", ids=["rank-deficient-null-vector"])
@pytest.mark.parametrize("method", ["toeplitz", "staircase"])
def test_null_space(case, exact, method):
    given, expect = read(case, exact)
    basis = poly.null_space(given.A, method=method)
    assert basis.column_degrees == getattr(expect, "right_minimal_indices", [1])
    assert_product(given.A, basis, np.zeros((given.A.shape[0], 1), int))
    if "left_minimal_indices" in case["expect"]:
        assert (
            poly.null_space(given.A, side="left", method=method).row_degrees
            == expect.left_minimal_indices
        )


@each(ids=["column-reduce-3x3", "row-reduce-wide", "row-reduce-pivot-choice", "row-reduce-3x3"])
def test_reduction(case, exact):
    a = read(case, exact)[0].A
    if case["id"].startswith("row"):
        a, (r, u) = a.T, (m.T for m in poly.row_reduce(a))
    else:
        r, u = poly.column_reduce(a)
    assert_product(a, u, r)
    assert poly.is_column_reduced(r)
    assert poly.is_unimodular(u)
    assert poly.det(u).degree == 0
    assert [sorted(r.column_degrees)] == [
        v for k, v in case["expect"].items() if k.startswith("sorted")
    ]


@each("Determinant", "Determinant, adjugate and inverse")
def test_determinant_and_adjugate(case, exact):
    given, expect = read(case, exact)
    adjugate, det = poly.adjugate(given.A), poly.det(given.A)
    assert_same(det, expect.det)
    assert bool(det) == (expect.det != "0")
    assert_same(adjugate, getattr(expect, "adj", poly.leverrier(given.A)[0]))


@each("Adjugate and inverse", "Inverse of a polynomial matrix")
def test_inverse(case, exact):
    numerator, denominator = poly.inverse_fraction(read(case, exact)[0].A)
    expect = case["expect"]
    assert_same(numerator, expect.get("N", expect.get("L")), 1e-9)
    assert_same(denominator, expect.get("d", expect.get("m")), 1e-9)


@each(ids=["infinity-pole-and-zero", "infinity-monic-pencil", "infinity-unimodular"])
def test_structure_at_infinity(case, exact):
    given, expect = read(case, exact)
    assert poly.structure_at_infinity(given.G) == expect.orders


@each("Laurent expansion at infinity and fundamental matrices")
def test_laurent_inverse(case, exact):
    given, expect = read(case, exact)
    terms = poly.laurent_inverse(given.A, given.lowest_power)
    assert list(terms) == list(range(expect.nu, given.lowest_power - 1, -1))
    for power, matrix in terms.items():
        assert_same(matrix, expect.H[str(power)])


@each("Left and right division", "Division by a pencil", "Matrix division")
def test_division(case, exact):
    given, expect = read(case, exact)
    b, a = (given.B, given.A) if "B" in case["given"] else (given.dividend, given.divisor)
    if "error" in case["expect"]:
        with pytest.raises(pc.SingularEquationError, match="a is singular"):
            poly.divide(b, a, side=given.side)
    else:
        assert_matches(poly.divide(b, a, side=given.side), [expect.Q, expect.R])


@each("Exact division by a known factor", ids=["not-divisible"])
def test_exact_division(case, exact):
    given, _ = read(case, exact)
    b, a = (given.C, given.L) if "L" in case["given"] else (given.B, given.A)
    if "X" in case["expect"]:
        assert_product(a, poly.divide_exact(b, a, side="left"), b)
    else:
        with pytest.raises(pc.NoSolutionError, match="not a left divisor"):
            poly.divide_exact(b, a, side="left")


@each(ids=["zeros-2x3", "zeros-triple"])
def test_zeros(case, exact):
    given, expect = read(case, exact)
    values = [PolyMatrix(z).coeffs.item() for z in expect.zeros]
    assert_allclose(
        poly.zeros(given.A), values, atol=1e-4 if "triple" in case["id"] and not exact else 1e-11
    )


@each(ids=["right-coprime-2x2", "left-coprime-2x2"])
def test_minimal_bases_are_coprime_fractions(case, exact):
    given, expect = read(case, exact)
    pair = poly.hstack([given.B, -given.A] if "A" in case["given"] else [given.N.T, -given.M.T])
    basis = poly.null_space(pair)
    assert basis[:2].column_degrees == [2, 3]
    assert poly.are_coprime(basis[:2], basis[2:], side="right")
    assert_same(
        monic(poly.det(basis[:2])),
        getattr(expect, "monic_det_M", getattr(expect, "monic_det_Ml", None)),
        1e-9,
    )


@each(ids=["gcrd-2x2"])
def test_gcrd(case, exact):
    given, expect = read(case, exact)
    r = poly.gcrd(given.A, given.B)
    assert_same(monic(poly.det(r)), expect.monic_det_R, 1e-9)
    cofactors = [poly.divide_exact(m, r, side="right") for m in (given.A, given.B)]
    assert poly.are_coprime(*cofactors, side="right", tol=1e-10)
    if exact:
        assert_same(r, expect.hermite_form_of_R)


@each("Greatest common divisors and least common multiples")
def test_gcld_and_lcrm(case, exact):
    given, expect = read(case, exact)
    divisor, multiple = poly.gcld(given.A, given.B), poly.lcrm(given.A, given.B)
    assert_same(monic(poly.det(divisor)), poly.det(PolyMatrix(expect.L_column_hermite, exact=True)))
    if "lcrm" in case["expect"]:
        assert multiple.shape == (2, 0)
    else:
        assert poly.is_unimodular(poly.solve(expect.lcrm_column_hermite, multiple))


@each("Coprimeness and Bezout identities")
def test_bezout_and_completion(case, exact):
    given, _ = read(case, exact)
    pair = poly.hstack([given.A, given.B])
    assert poly.are_coprime(given.A, given.B, side="left")
    assert_product(pair, poly.vstack(poly.bezout(given.A, given.B)), eye(2))
    completed = poly.unimodular_completion(pair)
    assert completed[:2] == pair
    assert_product(completed, poly.unimodular_inverse(completed), eye(3))


@each("Bezout identities")
def test_right_bezout(case, exact):
    given, expect = read(case, exact)
    if "solvable" in case["expect"]:
        assert not poly.are_coprime(given.M, given.N, side="right")
        with pytest.raises(
            pc.NoSolutionError, match=r"not right coprime: the rank drops at s = -2, -1"
        ):
            poly.bezout(given.M, given.N, side="right")
    else:
        m, n = (PolyMatrix(text, exact=exact) for text in (expect.M, expect.N))
        assert_product(poly.hstack(poly.bezout(m, n, side="right")), poly.vstack([m, n]), eye(2))


@each("Unilateral polynomial equations", "Minimal-degree solutions")
def test_unilateral(case, exact):
    given, expect = read(case, exact)
    if "solvable" in case["expect"]:
        with pytest.raises(pc.NoSolutionError, match="s = 1000"):
            poly.solve_diophantine(given.A, given.B, given.C)
        return
    x, y = poly.solve_diophantine(given.A, given.B, given.C, minimize=case["given"].get("minimize"))
    assert_product(poly.hstack([given.A, given.B]), poly.vstack([x, y]), given.C)
    assert x.degree == getattr(expect, "degree_X", x.degree)
    if case["given"].get("minimize") != "X":
        assert max(x.degree, y.degree) == 1


@each("General solution")
def test_family(case, exact):
    given, expect = read(case, exact)
    family = poly.diophantine_family(given.A, given.B, given.C)
    assert poly.vstack([family.x_basis, family.y_basis]).column_degrees == expect.minimal_indices
    assert_product(poly.hstack([given.A, given.B]), poly.vstack(family("[s, 1; -2, s^2]")), given.C)


@each(ids=["diophantine-nonminimum-phase"])
def test_degree_bounds(case, exact):
    given, expect = read(case, exact)
    solution = poly.solve_diophantine(given.D, given.N, given.F, side="right", max_degree=(1, 1))
    assert_matches(solution, [expect.X, expect.Y])
    with pytest.raises(pc.NoSolutionError, match=r"none within max_degree=\(0, 1\)"):
        poly.solve_diophantine(given.D, given.N, given.F, side="right", max_degree=(0, 1))


@each("Bilateral polynomial equations")
def test_bilateral(case, exact):
    given, expect = read(case, exact)
    if "solvable" in case["expect"]:
        with pytest.raises(pc.NoSolutionError):
            poly.solve_bilateral(given.A, given.B, given.C)
        return
    x, y = poly.solve_bilateral(given.A, given.B, given.C)
    assert_same(given.A @ x + y @ given.B, given.C, scale=10)
    pairs = poly.bilateral_basis(given.A, given.B)
    assert len(pairs) == getattr(expect, "free_polynomials", 4)
    for x, y in pairs:
        assert_same(given.A @ x + y @ given.B, 0 * given.C, scale=10)


@each("Solvents")
def test_solvents(case, exact):
    given, expect = read(case, exact)
    s = PolyMatrix("s", exact=True)
    w = given.A2 * s**2 + given.A1 * s + given.A0
    found = []
    for choice in itertools.combinations(poly.zeros(w), 2):
        try:
            found.append(poly.solvent(w, choice))
        except pc.NoSolutionError:
            continue
    assert len(found) == expect.solvent_count
    if found:
        assert sum(x.dtype.kind != "c" for x in found) == expect.real_solvent_count
        x = poly.solvent(w, [1, -2])
        assert (x.dtype == object) == exact
        assert_same(x, expect.X)
        assert_same(poly.solvent(w.T, [1, -2], side="left").T, expect.X)


def test_polyeig_with_a_singular_leading_coefficient(exact):
    case = cases("pitfalls")["polyeig-singular-leading"]
    values = poly.polyeig(PolyMatrix(case["given"]["P"], exact=exact)).eigenvalues
    assert_allclose(values, [*case["expect"]["finite_eigenvalues"], np.inf], atol=1e-12)


@each("Hermite form")
def test_hermite_form(case, exact):
    given, expect = read(case, exact)
    assert_matches(poly.hermite_form(given.A), [expect.H, expect.U])
    assert_matches([m.T for m in poly.hermite_form(given.A.T, side="right")], [expect.H, expect.U])


@each("Smith form and equivalence", ids=["smith-numerator-2x2", "smith-triangular"])
def test_smith_form(case, exact):
    (a,) = vars(read(case, exact)[0]).values()
    (expected,) = case["expect"].values()
    form, u, v = poly.smith_form(a)
    assert_same(form, expected)
    assert u @ a.to_exact() @ v == form
    assert poly.is_unimodular(u)
    assert poly.is_unimodular(v)
    assert poly.are_equivalent(a, expected)
    assert not poly.are_equivalent(a, a * "s")


@each(ids=["zeros-2x3", "zeros-triple"])
def test_elementary_divisors(case, exact):
    given, expect = read(case, exact)
    assert_matches(poly.elementary_divisors(given.A), expect.elementary_divisors)


@each(ids=["smith-from-elementary-divisors"])
def test_smith_from_divisors(case, exact):
    given, expect = read(case, exact)
    assert_same(
        poly.smith_from_divisors(given.elementary_divisors, given.rank, given.shape), expect.S
    )
    with pytest.raises(ValueError, match="3 divisors share a factor"):
        poly.smith_from_divisors(given.elementary_divisors, 2, given.shape)


@each("Inverse of a polynomial matrix", ids=["simple-2x3"])
def test_invariant_polynomials(case, exact):
    a, expect = read(case, exact)[0].A, case["expect"]
    assert poly.is_simple(a) == expect.get("simple", expect.get("is_simple"))
    if "invariant_polynomials" in expect:
        assert_matches(poly.invariant_polynomials(a), expect["invariant_polynomials"])
        assert poly.determinantal_divisors(a)[-1] == monic(poly.det(a.to_exact()))


def test_integer_data_is_taken_over_the_rationals(exact):
    case = cases("pitfalls")["smith-monic"]
    a = PolyMatrix(case["given"]["P"], exact=exact)
    found = [p.coeffs.ravel().tolist() for p in poly.invariant_polynomials(a)]
    assert found == case["expect"]["invariant_factors"]
    p, u = poly.popov_form(a)
    assert u @ a.to_exact() == p == poly.popov_form(poly.add_row(a, 0, 1, "s^2"))[0]
    assert poly.popov_form(a.T, side="right")[0] == p.T
    with pytest.raises(TypeError, match=r"to_exact\(\)"):
        poly.smith_form(a * 0.3)
