"""The examples in the docstrings and in the manual, and the demonstration."""

import doctest
import importlib.util
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import polycore as pc

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


# What the edge modules and their pages need beyond `make test`.
NEEDS = {
    "polycore._edges.chunked": ["dask"],
    "polycore.dask": ["dask"],
    "polycore.jax": ["jax"],
    "polycore.torch": ["torch"],
    "clusters.md": ["distributed"],
    "gradients.md": ["jax", "torch"],
}


def is_usable(name):
    return all(map(importlib.util.find_spec, NEEDS.get(name, [])))


def docstrings_with_examples():
    found = {}
    for info in pkgutil.walk_packages(pc.__path__, "polycore."):
        if not info.name.startswith("polycore._core") and is_usable(info.name):
            for name, value in vars(importlib.import_module(info.name)).items():
                if getattr(value, "__module__", "").startswith("polycore") and callable(value):
                    for test in doctest.DocTestFinder().find(value, name, module=False, globs={}):
                        found[test.docstring] = test
    return [test for test in found.values() if test.examples]


def assert_passes(test):
    test.globs = {"np": np, "pc": pc, **vars(pc)}
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test).failed == 0


@pytest.mark.parametrize("test", docstrings_with_examples(), ids=lambda test: test.name)
def test_docstring(test):
    assert_passes(test)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page):
    if not is_usable(page.name):
        pytest.skip(f"the page needs {NEEDS[page.name]}")
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"```pycon\n(.*?)```", text, re.DOTALL)
    assert_passes(doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page.name, None, 0))
    for target in re.findall(r"\]\(([\w./-]+\.(?:md|png))(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists(), target


def test_demonstration(tmp_path):
    command = [sys.executable, "-W", "error", "-m", "polycore"]
    output = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stdout
    residuals = [float(value) for value in re.findall(r"residual +(\S+)", output)]
    assert len(residuals) == 3
    assert max(residuals) < 1e-14
    # The classical optimum for white noise and a mass ratio of 0.05 is 0.964 and 0.110.
    assert re.search(r"frequency ratio 0\.96\d, damping 0\.1[01]\d", output)
