"""What users reach for: tables, quotients, substitution, rounding and comparison."""

import numpy as np
import pytest
import sympy

import polycore as pc
from polycore import PolyMatrix, RationalMatrix, poly, rational, s, z


def test_the_indeterminates_make_rational_functions():
    assert 1 / (s + 1) == RationalMatrix("1/(s+1)")
    assert (z - 0.5) / (z**2 - 0.25) == RationalMatrix("1/(z+0.5)")
    assert np.array([[1, 2]]) / s == RationalMatrix("[1/s, 2/s]")
    assert (1 / s.to_exact()).is_exact
    assert isinstance(s / 2, PolyMatrix)
    assert pc.systems.realize(1 / (z - 0.5)).is_discrete


def test_tables_of_scalars():
    assert PolyMatrix([[s, 1], [0, s]]) == PolyMatrix("[s, 1; 0, s]")
    assert PolyMatrix([[z / 4, 1]], exact=True) == PolyMatrix("[z/4, 1]", exact=True)
    assert poly.det([[s, 1], [2, s]]) == s**2 - 2
    assert RationalMatrix([[1 / s, s], [0, 2]]) == RationalMatrix("[1/s, s; 0, 2]")
    assert RationalMatrix([[s, 1]]) == RationalMatrix([["s", "1"]])
    assert rational.mcmillan_degree([[1 / s, 1 / s]]) == 1
    for table, message in [([[s, 1], [s]], "differ in length"), ([[s, np.eye(2)]], "scalar")]:
        with pytest.raises(ValueError, match=message):
            PolyMatrix(table)
    with pytest.raises(ValueError, match="different variables"):
        PolyMatrix([[s, z]])


@pytest.mark.parametrize("exact", [False, True])
def test_substitution(exact):
    p, g = PolyMatrix("[s^2, 3]", exact=exact), RationalMatrix("1/(s+1)", exact=exact)
    shift, tustin = PolyMatrix("s+1", exact=exact), RationalMatrix("2(z-1)/(z+1)", exact=exact)
    assert p(shift) == PolyMatrix("[(s+1)^2, 3]")
    assert g(shift) == RationalMatrix("1/(s+2)")
    assert p(g) == RationalMatrix("[1/(s+1)^2, 3]")
    assert g(tustin) == RationalMatrix("(z+1)/(3z-1)")
    assert g(tustin).is_exact == p(shift).is_exact == exact
    with pytest.raises(ValueError, match="only a scalar"):
        p(p)


@pytest.mark.parametrize("factor", [pc.exact_array(1), 1.0, 1j])
def test_division_with_remainder(factor):
    p, d = PolyMatrix("[2s^2 + 1, s + 2]", exact=True) * factor, PolyMatrix("s + 2", exact=True)
    assert (
        divmod(p, d)
        == (p // d, p % d)
        == (factor * PolyMatrix("[2s - 4, 1]"), factor * PolyMatrix("[9, 0]"))
    )
    assert not (s + np.pi) * (s + np.e) % (s + np.pi)
    with pytest.raises(ZeroDivisionError):
        divmod(p, 0)


def test_closeness_goes_by_each_coefficient():
    assert poly.allclose((s + 0.1) ** 3, "(s + 0.1000000001)^3")
    assert poly.allclose("s^2 + 1", "1e-17s^3 + s^2 + 1e-17s + 1")
    assert not poly.allclose("(s + 1e-3)^3", "s^3 + 3e-3s^2 + 3e-6s + 2e-9")
    assert poly.allclose("s", "s + 1e-3", atol=1e-2)
    assert not poly.allclose(s, z)
    assert not poly.allclose(s, "[s, s]")
    assert rational.allclose("1/(s+0.1)", (s + np.pi) / ((s + np.pi) * (s + 0.1)))
    assert not rational.allclose("1/(s+0.1)", "1/(s+0.101)")


def test_rounded_printing():
    assert f"{(s + np.pi) / 3:.3g}" == "0.333s + 1.05"
    assert f"{1 / (s + np.pi * 1e-7):.2}" == "1/(s + 3.1e-7)"
    assert f"{s * (1 + 1e-17j) + PolyMatrix('2/3', exact=True):.2g}" == "s + 0.67"
    assert f"{s + 0.125}" == "s + 0.125"
    with pytest.raises(ValueError, match="significant digits"):
        format(s, "10d")


@pytest.mark.parametrize("exact", [False, True])
def test_blocks_determinants_and_null_spaces_of_rational_matrices(exact):
    a, b = (RationalMatrix(x, exact=exact) for x in ("[1/(s+1), 2/(s+3)]", "1/(s+2)"))
    g = rational.block([[a], ["[s/(s+2), 1/(s+2)]"]])
    assert g.is_exact == exact
    assert g == rational.vstack([a, rational.hstack([b * "s", b])])
    assert rational.diag([a, b]) == RationalMatrix("[1/(s+1), 2/(s+3), 0; 0, 0, 1/(s+2)]")
    assert rational.diag(a) == rational.block([[a[0, 0], 0], [0, a[0, 1]]])
    assert rational.det(g) == g[0, 0] * g[1, 1] - g[0, 1] * g[1, 0]
    assert rational.det(a.T @ a) == 0
    basis = rational.null_space(a)
    assert basis.column_degrees == [1]
    assert rational.allclose(a[0, 0] * basis[0], -a[0, 1] * basis[1])
    assert rational.null_space(a, side="left").shape == (0, 1)


def test_a_sympy_parameter_is_not_the_variable():
    with pytest.raises(ValueError, match="found the symbol k"):
        PolyMatrix(sympy.Symbol("k") + 1, var="s")
    with pytest.raises(ValueError, match="different variables"):
        RationalMatrix(sympy.Symbol("k") / (sympy.Symbol("s") + 1))
