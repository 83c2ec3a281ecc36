"""The reductions of `polycore.linalg` beside SciPy and SLICOT."""

import numpy as np
import pytest
import scipy.linalg

import polycore as pc


@pytest.mark.parametrize(("hidden", "ports"), [(0, 1), (0, 4), (50, 10)])
def bench_minimal_part(race, hidden, ports):
    ctrlsys = pytest.importorskip("ctrlsys")
    rng = np.random.default_rng(0)
    order = 200 - hidden
    a, b, c = (rng.standard_normal(shape) for shape in [(200, 200), (200, ports), (ports, 200)])
    a[order:, :order] = b[order:] = 0
    q = np.linalg.qr(rng.standard_normal((200, 200))).Q
    model = q @ a @ q.T, q @ b, c @ q.T

    def check(found):
        assert found == order

    race(
        f"minimal part, order 200 to {order}, {ports} x {ports}",
        lambda: pc.linalg.minimal_part(*model).order,
        {"TB01PD": lambda: ctrlsys.tb01pd("M", "S", *(m.copy("F") for m in model), 0.0)[3]},
        check,
        target=1 / 1.5,
    )


@pytest.mark.parametrize("outputs", [3, 4])
def bench_kronecker_structure(race, outputs):
    slycot = pytest.importorskip("slycot")
    rng = np.random.default_rng(0)
    n, inputs = 200, 3
    pencil = rng.standard_normal((n + outputs, n + inputs))
    pencil[n:, n:] = 0
    e = scipy.linalg.block_diag(np.eye(n), np.zeros((outputs, inputs)))

    def slicot():
        blocks = pencil[:n, :n], pencil[:n, n:], pencil[n:, :n], pencil[n:, n:]
        count, *_, af, bf = slycot.ab08nd(n, inputs, outputs, *blocks)
        return scipy.linalg.eigvals(af[:count, :count], bf[:count, :count])

    def check(zeros):
        assert len(zeros) == (n - inputs if outputs == inputs else 0)

    race(
        f"Kronecker structure of a system pencil, order 200, {outputs} x {inputs}",
        lambda: pc.linalg.kronecker_structure(e, pencil).finite_eigenvalues,
        {"AB08ND and QZ": slicot},
        check,
    )
