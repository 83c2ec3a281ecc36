"""The rules of the tree: who may import what, and what needs a name or a type."""

import ast
import importlib
import inspect
import re
import subprocess
import sys
import typing
from collections import Counter
from pathlib import Path

import pytest

import polycore as pc

PACKAGES = ["linalg", "equations", "poly", "canonical", "rational", "systems", "design"]
GROUND = ["_core", "_base"]
FLOORS = [*GROUND, *PACKAGES, "_edges", "dask", "jax", "torch", "plot"]
OPTIONAL = {"control", "dask", "flint", "jax", "matplotlib", "scipy", "sympy", "torch"}

PACKAGE = Path(pc.__file__).parent
SOURCES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
HEADERS = Path(__file__).resolve().parent.parent / "cpp" / "include" / "polycore"
CPP_FLOORS = ["support", "reductions", "equations", "poly", "control", "solvers", "polycore.hpp"]


def imports(path):
    """Yield each name that a file imports from polycore, as the parts of its path."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                top, *parts = (prefix + alias.name).split(".")
                if top == "polycore" and parts:
                    yield tuple(parts)


def refusal(source, target):
    """Say why a module may not import a name, if it may not."""
    home, (floor, *rest) = source[0], target
    if floor == home or floor not in FLOORS:
        return None if floor == home or home not in FLOORS else "upward"
    if home in FLOORS and FLOORS.index(floor) > FLOORS.index(home):
        return "upward"
    if floor in PACKAGES and rest:
        offer = f"polycore.{floor}._shared" if rest[0] == "_shared" else f"polycore.{floor}"
        is_listed = rest[-1] in [*importlib.import_module(offer).__all__, "*"]
        return None if is_listed and len(rest) == 1 + (rest[0] == "_shared") else "private"
    return "private" if floor in GROUND and rest and rest[-1].startswith("_") else None


def test_imports_run_downward_and_take_only_what_is_offered():
    refused = [
        (source, target, reason)
        for source, path in SOURCES.items()
        for target in imports(path)
        if (reason := refusal(source, target))
    ]
    assert refused == []


@pytest.mark.parametrize(
    ("source", "target", "reason"),
    [
        ("design._pair", "systems._model.assemble", "private"),
        ("design._pair", "systems._model", "private"),
        ("design._pair", "systems._model.StateSpace", "private"),
        ("design._pair", "systems._shared.Propagator", "private"),
        ("plot", "_base.batch._Plan", "private"),
        ("_base.batch", "linalg.schur", "upward"),
        ("poly._matrix", "rational._shared.minimal", "upward"),
        ("poly._matrix", "exact_array", "upward"),
        ("design._pair", "systems._shared.assemble", None),
    ],
)
def test_the_rule_on_imports(source, target, reason):
    assert refusal(source.split("."), target.split(".")) == reason


def test_everything_that_is_shared_is_used():
    used = {target for path in SOURCES.values() for target in imports(path)}
    for package in PACKAGES:
        names = importlib.import_module(f"polycore.{package}._shared").__all__
        assert [name for name in names if (package, "_shared", name) not in used] == []


def test_import_is_light():
    script = f"import sys, polycore; print({OPTIONAL} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert output.strip() == "set()"


def test_thresholds_have_names():
    """No function has a number in scientific notation in its body."""
    bare = []
    for path in SOURCES.values():
        text = path.read_text(encoding="utf-8")
        lines = text.encode().splitlines()
        functions = (x for x in ast.walk(ast.parse(text)) if isinstance(x, ast.FunctionDef))
        for node in (x for f in functions for line in f.body for x in ast.walk(line)):
            is_float = isinstance(node, ast.Constant) and isinstance(node.value, float)
            if is_float and b"e" in lines[node.lineno - 1][node.col_offset : node.end_col_offset]:
                bare.append(f"{path.name}:{node.lineno}")
    assert bare == []


def public_functions():
    for module in [pc, *(getattr(pc, package) for package in PACKAGES)]:
        for value in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(value):
                yield value
            elif inspect.isclass(value) and not issubclass(value, BaseException):
                for name, member in vars(value).items():
                    if inspect.isfunction(member) and not re.match("_[a-z]", name):
                        yield member


def test_public_arguments_have_types():
    untyped = [
        f"{function.__qualname__}({name})"
        for function in public_functions()
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.annotation is typing.Any
    ]
    assert untyped == []
    for function in public_functions():
        typing.get_type_hints(inspect.unwrap(function))


def test_includes_run_downward():
    for path in HEADERS.rglob("*.hpp"):
        floor = CPP_FLOORS.index(path.relative_to(HEADERS).parts[0])
        for included in re.findall(r'#include "polycore/(\w+)/', path.read_text(encoding="utf-8")):
            assert CPP_FLOORS.index(included) <= floor, path


def test_kernels_are_in_detail():
    for path in HEADERS.rglob("*.hpp"):
        if path.parent.name != "solvers" and path.name != "matrix.hpp":
            assert "\nnamespace polycore {" not in path.read_text(encoding="utf-8"), path


def test_folders_stay_small():
    sizes = Counter(path.parent for path in HEADERS.rglob("*.hpp"))
    assert 0 < max(sizes.values()) <= 20
