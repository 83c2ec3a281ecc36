"""The promises to users: every released name takes its arguments, and every stored object opens.

Each file in released/ is the record of one release, and never changes:

interface   each public name, with its parameters as (name, kind, whether it is optional)
homes       the module by which a pickle names each public function and class
stored      pickles in hexadecimal, with what they held
texts       the printed form of those that have one
"""

import dataclasses
import importlib
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycore as pc

RECORDS = sorted((Path(__file__).parent / "released").glob("*.json"))
RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in RECORDS}
EDGES = {"dask": "dask", "jax": "jax", "torch": "torch", "plot": "matplotlib"}
FLOORS = ["", "linalg", "equations", "poly", "canonical", "rational", "systems", "design", *EDGES]


def floor_of(path):
    second = path.split(".")[1]
    return second if second in FLOORS and path.count(".") > 1 else ""


def look_up(path):
    floor = floor_of(path)
    value = importlib.import_module(f"polycore.{floor}".rstrip("."))
    name, *members = path.split(".")[1 + bool(floor) :]
    assert name in value.__all__
    value = getattr(value, name)
    for member in members:
        is_field = dataclasses.is_dataclass(value) and member in value.__dataclass_fields__
        value = None if is_field else getattr(value, member)
    return value


def assert_takes(function, released):
    """Every call that fitted the released parameters must fit, and mean the same."""
    parameters = list(inspect.signature(function).parameters.values())
    by_name = {parameter.name: parameter for parameter in parameters}
    for position, (name, kind, is_optional) in enumerate(released):
        parameter = by_name.pop(name)
        assert not is_optional or parameter.default is not parameter.empty, name
        if kind != "KEYWORD_ONLY":
            assert (parameters.index(parameter), parameter.kind.name) == (position, kind), name
    for added in by_name.values():
        assert added.default is not added.empty or added.kind.name.startswith("VAR"), added.name


def holdings(value):
    """Return what an object holds, in the plain types of the records."""
    match value:
        case pc.PolyMatrix():
            return {"coeffs": holdings(value.coeffs), "var": value.var, "exact": value.is_exact}
        case pc.RationalMatrix():
            names = ["numerator", "denominator"]
        case pc.StateSpace():
            names = [*"ABCDE", "dt"]
        case pc.FactoredEquation():
            side = np.sqrt(np.arange(1.0, 10)).reshape(3, 3)
            return [f"{entry:.8g}" for entry in value.solve(side).flat]
        case Exception():
            held = {x: holdings(getattr(value, x, None)) for x in ("indices", "solution", "modes")}
            return {"kind": type(value).__name__, "text": str(value), **held}
        case np.ndarray():
            return holdings(value.tolist())
        case list() | tuple():
            return [holdings(item) for item in value]
        case _ if dataclasses.is_dataclass(value):
            names = [field.name for field in dataclasses.fields(value)]
        case _:
            return str(value)
    return {name: holdings(getattr(value, name)) for name in names}


def released_part(held, recorded):
    """Leave out the fields that later releases have added."""
    if isinstance(recorded, dict):
        return {name: released_part(held[name], part) for name, part in recorded.items()}
    return held


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_its_arguments(release, floor):
    if floor in EDGES:
        pytest.importorskip(EDGES[floor])
    names = {k: x for k, x in RELEASES[release]["interface"].items() if floor_of(k) == floor}
    assert names
    for path, parameters in names.items():
        value = look_up(path)
        if parameters:
            assert_takes(value, parameters)


@pytest.mark.parametrize("release", RELEASES)
def test_a_pickle_finds_every_function_and_class(release):
    for path, home in RELEASES[release]["homes"].items():
        reference = f"c{home}\n{path.rpartition('.')[2]}\n.".encode()
        assert pickle.loads(reference) is look_up(path)


@pytest.mark.parametrize(
    ("release", "name"), [(k, name) for k, record in RELEASES.items() for name in record["stored"]]
)
def test_a_stored_object_opens_whole(release, name):
    stored, text = RELEASES[release]["stored"][name], RELEASES[release]["texts"].get(name)
    value = pickle.loads(bytes.fromhex(stored["pickle"]))
    assert released_part(holdings(value), stored["content"]) == stored["content"]
    if text is not None:
        assert_allclose(type(value)(text, exact=value.is_exact)(0.7), value(0.7), rtol=1e-13)


@pytest.mark.parametrize(
    "changed",
    [
        lambda b, a, *, tol=None: None,
        lambda a, b, *, tol: None,
        lambda a, b, c, *, tol=None: None,
        lambda a, *, b, tol=None: None,
    ],
)
def test_a_break_is_noticed(changed):
    released = [[name, "POSITIONAL_OR_KEYWORD", False] for name in "ab"]
    released.append(["tol", "KEYWORD_ONLY", True])
    assert_takes(lambda a, b, c=0, *, tol=None: None, released)
    with pytest.raises(AssertionError):
        assert_takes(changed, released)
