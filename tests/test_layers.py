"""Imports run only downward, and nothing optional is loaded with the package."""

import ast
import subprocess
import sys
from pathlib import Path

import polycore as pc

FLOORS = ["linalg", "equations", "poly", "canonical", "rational", "systems", "design"]
FLOORS += ["_derivatives", "_chunked", "dask", "jax", "torch", "plot"]


OPTIONAL = {"control", "dask", "flint", "jax", "matplotlib", "scipy", "sympy", "torch"}


def floor_of(parts):
    return FLOORS.index(parts[0]) if parts and parts[0] in FLOORS else -1


def test_imports_run_downward():
    root = Path(pc.__file__).parent
    for path in set(root.rglob("*.py")) - {root / "__init__.py", root / "__main__.py"}:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("polycore"):
                for alias in node.names:
                    target = [*node.module.split(".")[1:], alias.name]
                    assert floor_of(target) <= floor_of(
                        path.relative_to(root).with_suffix("").parts
                    ), path


def test_import_is_light():
    script = f"import sys, polycore; print({OPTIONAL} & set(sys.modules))"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert output.strip() == "set()"
