"""SciPy's own tests of its five solvers, as installed, with polycore's in their place."""

import pytest

import polycore as pc

theirs = pytest.importorskip("scipy.linalg.tests.test_solvers")

SOLVERS = [
    "solve_continuous_are",
    "solve_continuous_lyapunov",
    "solve_discrete_are",
    "solve_discrete_lyapunov",
    "solve_sylvester",
]

# Some of SciPy's cases are on the edge of having no solution, and polycore says so.
pytestmark = pytest.mark.filterwarnings("ignore::polycore.AccuracyWarning")

globals().update({k: v for k, v in vars(theirs).items() if k.startswith(("Test", "test_"))})


@pytest.fixture(autouse=True)
def our_solvers(monkeypatch, request):
    for name in SOLVERS:
        monkeypatch.setattr(theirs, name, getattr(pc, name))
    # Some tests were parametrized with the solvers themselves when SciPy's module was imported.
    parameters = request.node.callspec.params if hasattr(request.node, "callspec") else {}
    for key, value in parameters.items():
        if getattr(value, "__name__", None) in SOLVERS:
            parameters[key] = getattr(pc, value.__name__)
