"""Exact mode against SymPy's DomainMatrix over the rational polynomials."""

import numpy as np
import pytest
import sympy
from sympy.polys.matrices import DomainMatrix, normalforms

import polycore as pc
from races import unchecked

RING = sympy.QQ[sympy.Symbol("s")]


def integers(n, d):
    return pc.PolyMatrix(np.random.default_rng(0).integers(-9, 10, (d + 1, n, n)), exact=True)


@pytest.mark.parametrize(
    ("name", "peer", "target"),
    [
        ("det", DomainMatrix.det, 10),
        ("invariant_polynomials", normalforms.invariant_factors, 20),
        ("smith_form", normalforms.smith_normal_decomp, 1),
    ],
)
def bench_against_sympy(race, name, peer, target):
    a = integers(8, 3)
    theirs = DomainMatrix.from_Matrix(a.to_sympy()).convert_to(RING)
    det = pc.PolyMatrix(RING.to_sympy(theirs.det()))

    def check(result):
        last = (
            result if name == "det" else result[0][-1, -1] if name == "smith_form" else result[-1]
        )
        assert last * det.leading_matrix == det * last.leading_matrix

    checks = {"polycore": check, "SymPy": unchecked}
    race(
        f"Exact {name}, order 8, degree 3",
        lambda: getattr(pc.poly, name)(a),
        {"SymPy": lambda: peer(theirs)},
        checks,
        target=target,
    )


@pytest.mark.parametrize(("n", "d"), [(4, 3), (4, 30), (40, 3)])
def bench_growth(race, n, d):
    """The cost at ten times the degree, and at ten times the order."""
    a = integers(n, d)
    race(f"Growth of exact det, {n} x {n} of degree {d}", lambda: pc.poly.det(a), {}, unchecked)
