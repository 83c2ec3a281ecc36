"""Plants as engineers write them: in SI units, stiff, connected in series, and sampled."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.linalg

from engineering.judging import Array

Plant: TypeAlias = tuple[Array, Array, Array]  # E dx/dt = A x + B u, as (A, B, E)

_FASTEST_STEP = 1e-4
_LARGEST_GROWTH = 1e8


def decades(rng: np.random.Generator, low: float, high: float, *shape: int) -> Array:
    """Return numbers whose logarithms are uniform."""
    return np.asarray(10.0 ** rng.uniform(low, high, shape))


def lags(rng: np.random.Generator) -> Plant:
    """First-order sections in series, of which some are unstable."""
    n = int(rng.integers(2, 7))
    rates = decades(rng, -2, 3, n)
    a = np.diag(rates * rng.choice([-1, 1], n, p=[0.85, 0.15]))
    a += np.diag(rates[1:] * decades(rng, -2, 1, n - 1), -1)
    return a, np.eye(n, 1) * rates[0], np.eye(n)


def masses(rng: np.random.Generator) -> Plant:
    """A lightly damped chain, with forces on the first one or two."""
    n = int(rng.integers(1, 5))
    stretch = np.eye(n) - np.eye(n, k=-1)
    stiffness = stretch.T * decades(rng, 2, 6, n) @ stretch
    damping = stretch.T * decades(rng, -1, 2, n) @ stretch
    a = np.block([[np.zeros((n, n)), np.eye(n)], [-stiffness, -damping]])
    b = np.eye(2 * n, int(rng.integers(1, min(n, 2) + 1)), k=-n)
    return a, b, np.diag([*np.ones(n), *decades(rng, -1, 3, n)])


def ladder(rng: np.random.Generator) -> Plant:
    """Lossy inductors and capacitors, in henries and farads."""
    n = int(rng.integers(1, 5))
    losses = np.ravel([decades(rng, -2, 2, n), decades(rng, -7, -3, n)], "F")
    stores = np.ravel([decades(rng, -7, -3, n), decades(rng, -11, -6, n)], "F")
    a = np.eye(2 * n, k=-1) - np.eye(2 * n, k=1) - np.diag(losses)
    return a, np.eye(2 * n, 1), np.diag(stores)


def motor(rng: np.random.Generator) -> Plant:
    """A direct-current servo, with the states angle, speed and current."""
    torque, friction, resistance = decades(rng, -2, 0), decades(rng, -7, -3), decades(rng, -1, 1)
    a = np.array([[0, 1, 0], [0, -friction, torque], [0, -torque, -resistance]])
    return a, np.eye(3)[:, 2:], np.diag([1, decades(rng, -6, -1), decades(rng, -6, -2)])


def pendulum(rng: np.random.Generator) -> Plant:
    """Upright on a cart, with a full mass matrix."""
    cart, bob, length = decades(rng, -1, 3), decades(rng, -2, 2), decades(rng, -2, 1)
    a = np.eye(4, k=2)
    a[2, 2], a[3, 1] = -decades(rng, -2, 0), 9.81 * bob * length
    inertia = [[cart + bob, bob * length], [bob * length, bob * length**2]]
    return a, np.eye(4)[:, 2:3], scipy.linalg.block_diag(np.eye(2), inertia)


def butterworth(rng: np.random.Generator) -> Plant:
    """A low-pass filter in companion form."""
    n = int(rng.integers(2, 7))
    poles = decades(rng, -1, 4) * np.exp(0.5j * np.pi * (1 + np.arange(1, 2 * n, 2) / n))
    return scipy.linalg.companion(np.poly(poles).real), np.eye(n, 1), np.eye(n)


def hidden(rng: np.random.Generator) -> Plant:
    """Poles across six decades. No input reaches a stable one, and an unstable one hardly."""
    n = int(rng.integers(3, 7))
    a = np.triu(rng.standard_normal((n, n)), 1) - np.diag(decades(rng, -3, 3, n))
    b = rng.standard_normal((n, int(rng.integers(1, 3))))
    b[-1], b[-2], a[-2, -2] = 0, b[-2] * decades(rng, -10, 0), -a[-2, -2]
    order = rng.permutation(n)
    return a[np.ix_(order, order)], b[order], np.eye(n)


def dense(rng: np.random.Generator) -> Plant:
    """Gaussian, with a condition number of E up to 1e8."""
    n = int(rng.integers(2, 7))
    left, right = np.linalg.qr(rng.standard_normal((2, n, n))).Q
    e = left * np.geomspace(1, decades(rng, -8, 0), n) @ right
    return e @ rng.standard_normal((n, n)), e @ rng.standard_normal((n, 2)), e


PLANTS: dict[str, Callable[[np.random.Generator], Plant]] = {
    f.__name__: f for f in (lags, masses, ladder, motor, pendulum, butterworth, hidden, dense)
}


def sampling_step(rng: np.random.Generator, a: Array) -> float:
    """Return one from 0.1 ms, or less, to that in which the plant grows or decays by 1e8."""
    rates = np.linalg.eigvals(a).real
    slowest_decay = -rates[rates < 0].max(initial=-np.inf)
    longest = min(
        np.log(_LARGEST_GROWTH) / (rates.max() if rates.max() > 0 else slowest_decay), 100
    )
    return float(decades(rng, np.log10(min(_FASTEST_STEP, longest / 1e4)), np.log10(longest)))


def hold(a: Array, b: Array, step: float) -> tuple[Array, Array]:
    """Return the pair that samples the plant, with its input held over each step."""
    n, m = b.shape
    both = scipy.linalg.expm(step * np.block([[a, b], [np.zeros((m, n + m))]]))
    return both[:n, :n], both[:n, n:]
