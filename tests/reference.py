"""Access to the worked cases and to the public benchmark models."""

import json
import os
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

_TESTS = Path(__file__).resolve().parent
DATA = Path(os.environ.get("POLYCORE_DATA", _TESTS.parent.parent / "shared" / "data"))


def cases(subject):
    """Return the cases of one subject by their ids."""
    text = (_TESTS / "cases" / f"{subject}.json").read_text(encoding="utf-8")
    return {case["id"]: case for case in json.loads(text)}


def fractions(text):
    """Read a constant matrix such as "[1, 2; 1/3, 0]" exactly."""
    rows = text.strip("[] ").split(";")
    return np.array([[Fraction(x.strip()) for x in row.split(",")] for row in rows], dtype=object)


def floats(value):
    """Read a constant matrix given as text, as nested lists, or as real and imaginary parts."""
    if isinstance(value, dict):
        return np.array(value["re"]) + 1j * np.array(value["im"])
    return np.array(fractions(value) if isinstance(value, str) else value, dtype=float)


def model(name):
    """Return a public model as its loader gives it, or skip the test if the data is absent."""
    for path in DATA.glob(f"{name}.*"):
        if path.suffix == ".npz":
            return dict(np.load(path))
        import scipy.io

        return scipy.io.loadmat(path)
    pytest.skip(f"the public model {name} is not in {DATA}; set POLYCORE_DATA to its folder")


def dense(matrix):
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, dtype=float)


def gaussian(rng, shape, dtype=float):
    values = rng.standard_normal(shape)
    if np.issubdtype(dtype, np.complexfloating):
        values = values + 1j * rng.standard_normal(shape)
    return values.astype(dtype)


def orthogonal(rng, order, dtype=float):
    return np.linalg.qr(gaussian(rng, (order, order), dtype)).Q


def on_topic(subject, *topics):
    """Return a mark that runs a test on `given` and `expect` of each case of these topics."""
    chosen = {name: case for name, case in cases(subject).items() if case["topic"] in topics}
    assert {case["topic"] for case in chosen.values()} == set(topics)
    pairs = [(case["given"], case["expect"]) for case in chosen.values()]
    return pytest.mark.parametrize(("given", "expect"), pairs, ids=list(chosen))


def case(subject, name):
    found = cases(subject)[name]
    return found["given"], found["expect"]


both_modes = pytest.mark.parametrize("exact", [True, False], ids=["exact", "float"])


def constant(text, exact):
    return fractions(text) if exact else floats(text)


def numbers(texts):
    """Read a list of real or complex numbers, such as "-1+1j" and "1/2"."""
    return np.array([complex(x) if "j" in x else float(Fraction(x)) for x in texts])


def assert_equal(actual, expected, tolerance=1e-10):
    """An exact result must be all fractions, and equal. Another must be close in norm."""
    expected = fractions(expected) if isinstance(expected, str) else np.asarray(expected)
    assert actual.shape == expected.shape
    if actual.dtype == object:
        assert all(isinstance(entry, Fraction | int) for entry in actual.flat)
        assert (actual == expected).all()
    else:
        expected = expected.astype(complex)
        assert np.linalg.norm(actual - expected) <= tolerance * max(np.linalg.norm(expected), 1)


def assert_same_spectrum(actual, expected, tolerance=1e-8):
    from scipy.optimize import linear_sum_assignment

    assert len(actual) == len(expected)
    errors = np.abs(np.subtract.outer(actual, expected)) / np.maximum(np.abs(expected), 1)
    assert errors[linear_sum_assignment(errors)].max(initial=0) <= tolerance


def mixing(rng, order):
    """Return an integer matrix of determinant one, with small entries."""
    lower, upper = (np.tril(rng.integers(-1, 2, (order, order)), -1) for _ in range(2))
    return (lower + np.eye(order, dtype=int)) @ (upper.T + np.eye(order, dtype=int))
