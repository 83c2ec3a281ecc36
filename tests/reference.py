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
