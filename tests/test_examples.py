"""Each example runs from start to finish, and checks its own result."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).resolve().parent.parent / "examples").glob("*.py"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path):
    if path.stem == "zarr_sweep" and not all(
        map(importlib.util.find_spec, ["distributed", "zarr"])
    ):
        pytest.skip("the example needs distributed and zarr")
    command = [sys.executable, "-W", "error::RuntimeWarning", path]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": "agg"}
    )
    assert done.returncode == 0, done.stderr
