"""State-space models for the tests."""

import numpy as np
from scipy.linalg import block_diag

import polycore as pc
from reference import constant, dense, gaussian, model, orthogonal


def from_case(given, exact, dt=0):
    found = {name: constant(given[name], exact) for name in "ABCDE" if name in given}
    b = found.get("B", found["A"][:, :0])
    dt = given["time"] == "discrete" if "time" in given else dt
    return pc.StateSpace(found["A"], b, found.get("C"), found.get("D"), e=found.get("E"), dt=dt)


def public(name):
    data = model(name)
    a, b, c, d, e = (dense(data[key]) if key in data else None for key in "ABCDE")
    return pc.StateSpace(a, b, c, d, e=e, dt=name.startswith("dt_"))


def random_model(rng, order, outputs, inputs, dtype=float, *, blocks=(), dt=0):
    """Return a stable model, with infinite Jordan blocks of these sizes besides, well disguised."""
    a = gaussian(rng, (order, order), dtype) / (3 * np.sqrt(order or 1)) - (not dt) * np.eye(order)
    size = order + sum(blocks)
    b, c, d = (
        gaussian(rng, shape, dtype)
        for shape in [(size, inputs), (outputs, size), (outputs, inputs)]
    )
    if not blocks:
        return pc.StateSpace(a, b, c, d, dt=dt)
    e = block_diag(np.eye(order), *(np.eye(k, k=1) for k in blocks))
    return rotated(rng, pc.StateSpace(block_diag(a, np.eye(sum(blocks))), b, c, d, e=e, dt=dt))


def transformed(sys, p, t):
    e = p @ sys.E @ t if sys.is_descriptor else None
    return pc.StateSpace(p @ sys.A @ t, p @ sys.B, sys.C @ t, sys.D, e=e, dt=sys.dt)


def rotated(rng, sys):
    t = orthogonal(rng, sys.order)
    return transformed(sys, orthogonal(rng, sys.order) if sys.is_descriptor else t.T, t)


def rescaled(rng, sys, bits=50):
    scales = 2.0 ** rng.permutation(np.linspace(-bits / 2, bits / 2, sys.order).round())
    return transformed(sys, np.diag(1 / scales), np.diag(scales))


def direct(sys, points):
    a, b, c, d, e = (np.asarray(x, complex) for x in (sys.A, sys.B, sys.C, sys.D, sys.E))
    return np.array([d + c @ np.linalg.solve(z * e - a, b) for z in points])
