"""The kinds of input that the solvers take, and the errors for the rest."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
from linear_equations import ALL

A = np.array([[3, 1, 0], [1, 4, 1], [2, 0, 5]])
B = np.array([[2, 1], [1, 3]])
X = np.array([[1, 2], [0, 1], [3, 1]])
Q = A @ X + X @ B


def read_only(m):
    m = m.astype(float)
    m.flags.writeable = False
    return m


def unaligned(m):
    return np.frombuffer(b"." + m.astype(float).tobytes(), offset=1).reshape(m.shape)


KINDS = {
    "list": np.ndarray.tolist,
    "fortran": lambda m: np.asfortranarray(m, float),
    "strided": lambda m: np.kron(m, np.ones((2, 3)))[::2, ::3],
    "reversed": lambda m: m[::-1, ::-1].astype(float)[::-1, ::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "matrix": lambda m: m.view(np.matrix),
    "masked": np.ma.masked_array,
    "frame": pd.DataFrame,
    "nullable-frame": lambda m: pd.DataFrame(m, dtype="Float64"),
    "sparse-array": scipy.sparse.csr_array,
    "sparse-matrix": lambda m: scipy.sparse.coo_matrix(m.astype(np.uint8)),
    "objects": lambda m: m.astype(float).astype(object),
    "decimals": lambda m: [[Decimal(int(x)) for x in row] for row in m],
}
DTYPES = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", ">i4", ">f8", "g", ">c16", "G"]
KINDS |= {code: lambda m, code=code: m.astype(code) for code in DTYPES}


@pytest.mark.parametrize("batch", [(), (9,)])
@pytest.mark.parametrize("kind", KINDS)
def test_kinds_of_input(kind, batch):
    q = np.tile(Q, (*batch, 1, 1)) if batch else KINDS[kind](Q)
    x = pc.solve_sylvester(KINDS[kind](A), KINDS[kind](B), q)
    assert type(x) is np.ndarray
    assert x.dtype == (complex if kind in (">c16", "G") else float)
    assert np.abs(x - X).max() < 1e-14


def test_booleans_and_scalars():
    assert_array_equal(
        pc.solve_sylvester(np.eye(2, dtype=bool), True, [[True], [False]]), [[0.5], [0]]
    )
    assert_array_equal(pc.solve_sylvester(1, np.float64(2), np.array(6)), [[2]], strict=False)
    assert_array_equal(pc.solve_sylvester(Fraction(1, 2), 0.5, 10**30), [[1e30]])


@pytest.mark.parametrize("batch", [(), (9,)])
@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ("f4 f4 f4", "f4"),
        (">f4 f2 f4", "f4"),
        ("f4 c8 f4", "c8"),
        ("f4 f4 f8", "f8"),
        ("f4 i8 f4", "f8"),
        ("f8 f8 c8", "c16"),
        ("c16 i4 f4", "c16"),
    ],
)
def test_result_dtype(codes, expected, batch):
    operands = (
        np.tile(m, (*batch, 1, 1)).astype(c) for m, c in zip((A, B, Q), codes.split(), strict=True)
    )
    x = pc.solve_sylvester(*operands)
    assert x.dtype == expected
    assert_allclose(x, np.broadcast_to(X, x.shape), atol=1e-14)


@pytest.mark.parametrize("equation", ALL, ids=repr)
def test_inputs_are_not_modified(rng, equation):
    operands = [np.asfortranarray(m) for m in equation.random(rng, 6, 5)]
    copies = [m.copy() for m in operands]
    equation.solve(*operands)
    assert all(map(np.array_equal, operands, copies))


@pytest.mark.parametrize("equation", ALL, ids=repr)
@pytest.mark.parametrize(
    ("batch", "m", "n"), [((), 0, 0), ((), 3, 0), ((2,), 0, 3), ((0,), 3, 2), ((2, 0), 30, 2)]
)
def test_empty_dimensions(rng, equation, batch, m, n):
    operands = equation.random(rng, m, n, batch=batch)
    assert equation.solve(*operands).shape == operands[-1].shape


@pytest.mark.parametrize("equation", ALL, ids=repr)
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_non_finite_data_is_named(rng, equation, bad):
    names = {"generalized": "abcde"}.get(
        equation.name, {"mn": "abq", "m": "aq", "mm": "aeq"}.get(equation.sides)
    )
    for position, name in enumerate(names):
        operands = equation.random(rng, 3, 2, type(bad))
        operands[position][-1, 0] = bad
        with pytest.raises(ValueError, match=f"^{name} must be finite") as caught:
            equation.solve(*operands)
        assert caught.type is ValueError


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"a": np.ones((3, 2))}, ValueError, r"a must be square, got shape \(3, 2\)"),
        ({"b": np.ones(2)}, ValueError, "b must be a matrix"),
        ({"q": Q.T}, ValueError, r"q must have shape \(3, 2\) to match a and b, got \(2, 3\)"),
        ({"a": np.ones((2, 3, 3)), "q": np.ones((5, 3, 2))}, ValueError, "do not broadcast"),
        ({"a": [[1, 2], [3]]}, ValueError, "a must be a rectangular array"),
        ({"b": "[2, 1; 1, 3]"}, TypeError, "b must hold real or complex numbers, got text"),
        ({"q": None}, TypeError, "q must hold real or complex numbers, got NoneType"),
        ({"q": Q.astype("m8[s]")}, TypeError, "q must hold real or complex numbers"),
        ({"q": np.ma.masked_greater(Q, 10)}, ValueError, "q has masked entries"),
        ({"b": [[10**400, 0.5], [0, 1]]}, ValueError, "b has an entry too large"),
        ({"method": "schur"}, ValueError, "method must be one of 'auto'"),
        ({"on_error": "ignore"}, ValueError, "on_error must be one of 'raise', 'nan'"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"workers": 1.5}, TypeError, "workers must be an integer"),
    ],
)
def test_bad_input_is_explained(change, error, message):
    with pytest.raises(error, match=message):
        pc.solve_sylvester(**{"a": A, "b": B, "q": Q} | change)
