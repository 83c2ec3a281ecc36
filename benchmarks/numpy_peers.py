"""The few lines of NumPy that an expert would write for a structured equation, with no checks."""

import numpy as np

EPSILON = np.finfo(float).eps
MOST_STEPS = 50


def _has_vanished(a):
    return (a * a).sum(axis=(-2, -1)).max() < EPSILON


def _double(a, g, h):
    n = a.shape[-1]
    for _ in range(MOST_STEPS):
        both = np.linalg.solve(np.eye(n) + g @ h, np.concatenate([a, g], axis=-1))
        v, w = both[..., :n], both[..., n:]
        a, g, h = a @ v, g + a @ w @ a.mT, h + a.mT @ h @ v
        g, h = (g + g.mT) / 2, (h + h.mT) / 2
        if _has_vanished(a):
            break
    return h


def solve_discrete_are(a, b, q, r):
    return _double(a, b @ np.linalg.solve(r, b.mT), q)


def solve_continuous_are(a, b, q, r):
    """Double after a Cayley transform, whose shift is the geometric mean of the poles."""
    n = a.shape[-1]
    g = b @ np.linalg.solve(r, b.mT)
    shift = np.exp(np.linalg.slogdet(np.block([[a, -g], [-q, -a.mT]]))[1] / (2 * n))[
        ..., None, None
    ]
    shifted = a - shift * np.eye(n)
    inverse = np.linalg.inv(shifted)
    z = inverse @ g
    u = 2 * shift * np.linalg.inv(shifted.mT + q @ z)
    return _double(np.eye(n) + u.mT, z @ u, u @ q @ inverse)


def smith(a, q):
    for _ in range(MOST_STEPS):
        a, q = a @ a, q + a @ q @ a.mT
        if _has_vanished(a):
            break
    return q


def diagonalized(a, b):
    """Return the solver of A X + X B = Q for symmetric A and B."""
    left, u = np.linalg.eigh(a)
    right, v = (left, u) if b is a else np.linalg.eigh(b)
    sums = left[:, None] + right
    return lambda q: u @ (u.T @ q @ v / sums) @ v.T


def inverse_kronecker(a, b, q):
    operator = np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b.T)
    return (q.reshape(len(q), -1) @ np.linalg.inv(operator).T).reshape(q.shape)
