"""Models with outputs, half of them sampled, and some with modes that are hidden by design."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.signal

import polycore as pc
from engineering import long
from engineering.judging import Array, jittered
from engineering.plants import PLANTS, decades, hold, sampling_step

# A pair is plainly controllable if such a change of its entries hardly moves its Krylov
# determinant, and no two poles are closer than the second share of the fastest. A sampled mode
# under a thousand times that has died within a step.
_PLAIN_CHANGE = 1e-10
_PLAIN_GAP = 1e-9


class Drawn:
    """A real model, and a `core` that has its transfer matrix without the planted hidden modes."""

    def __init__(
        self,
        rng: np.random.Generator,
        model: pc.StateSpace,
        core: pc.StateSpace | None = None,
        unreached: int = 0,
        unseen: int = 0,
    ) -> None:
        self.rng, self.model, self.core = rng, model, core or model
        self.unreached, self.unseen = unreached, unseen
        self.data = matrices_of(model)
        self.discrete, self.origin = model.is_discrete, float(model.is_discrete)
        self.is_regular = not model.is_descriptor or long.exact(model.E).det() != 0

    def in_any_field(self) -> pc.StateSpace:
        """Return it as it is, or with states turned by powers of i, which rounds nothing."""
        if self.rng.random() < 0.8:
            return self.model
        a, b, c, d, e = self.data
        t = np.diag(np.array([1, 1j, -1, -1j])[self.rng.integers(4, size=len(a))])
        a, e = (t @ x @ t.conj() for x in (a, e))
        return pc.StateSpace(a, t @ b, c @ t.conj(), d, e=e, dt=self.model.dt)

    @cached_property
    def poles(self) -> Array:
        return long.eigenvalues(self.model.A, self.model.E)

    @cached_property
    def rates(self) -> Array:
        """The poles in continuous time, with a step as its unit. None is zero or infinite."""
        poles = self.poles
        if self.discrete:
            poles = np.log(np.where(np.abs(poles) > 0.05, poles, 0.05))
        is_slow = np.abs(poles) <= 1e-12 * max(np.abs(poles).max(), self.origin)
        return np.where(is_slow, -min(np.abs(poles[~is_slow]), default=1), poles)

    @cached_property
    def points(self) -> Array:
        """Near the boundary of stability: at each resonance, and at random on each scale."""
        rates = self.rates[self.rates.imag >= 0]
        sizes = np.abs(rates) * decades(self.rng, -0.5, 0.5, len(rates))
        peaks = rates[rates.imag > np.abs(rates.real)]
        found = np.append(sizes * (0.02 + 1j), 2.3e-3 * np.abs(peaks) + 1j * peaks.imag)
        return np.exp(found) if self.discrete else found

    def misfit(self, values: Array, right: Array | None = None, floor: float = 1e-6) -> float:
        """Compare with the model at the points. An entry counts as at least `floor` of its peak."""
        right = long.response(self.data, self.points) if right is None else right
        sizes = np.abs(right) + floor * np.abs(right).max(axis=0)
        gaps = np.abs(values - right)
        return float(np.where(sizes > 0, gaps / sizes, gaps > 1e-9 * sizes.max()).max())

    def misfit_of(self, other: pc.StateSpace) -> float:
        return self.misfit(long.response(matrices_of(other), self.points))

    def is_plainly_reached(self, dual: bool = False) -> bool:
        """Say so of the finite modes of the core, from the first input or to the first output."""
        gaps = np.abs(self.poles[:, None] - self.poles) + np.diag(np.inf + self.poles.real)
        is_twin = self.model.order == 2 * self.core.order
        least = np.sort(gaps, axis=1)[:, min(int(is_twin), len(gaps) - 1)].min()
        least = min(least, np.abs(self.poles).min() / 1e3 if self.discrete else np.inf)
        if not self.is_regular or least < _PLAIN_GAP * np.abs(self.poles).max():
            return False
        a, b, c, _, e = matrices_of(self.core)
        pair = (a.T, c[:1].T, e.T) if dual else (a, b[:, :1], e)

        copies = ([jittered(self.rng, x, _PLAIN_CHANGE) for x in pair] for _ in range(2))
        given = long.krylov(*pair).det().mid()
        return given != 0 and all(
            abs(long.krylov(*x).det().mid() / given - 1) < 0.01 for x in copies
        )

    @cached_property
    def is_plainly_minimal(self) -> bool:
        return self.is_plainly_reached() and self.is_plainly_reached(dual=True)


def matrices_of(model: pc.StateSpace) -> tuple[Array, ...]:
    return model.A, model.B, model.C, model.D, model.E


def _perhaps_sampled(
    rng: np.random.Generator,
    a: Array,
    b: Array,
    c: Array,
    d: Array | float = 0,
    e: Array | None = None,
) -> pc.StateSpace:
    is_sampled, keeps_e = rng.random() < 0.5, e is not None and rng.random() < 0.4
    if e is not None and (is_sampled or not keeps_e):
        a, b = np.linalg.solve(e, a), np.linalg.solve(e, b)
    if not is_sampled:
        return pc.StateSpace(a, b, c, d, e=e if keeps_e else None)
    step = sampling_step(rng, a)
    a, b = hold(a, b, step)
    return (
        pc.StateSpace(e @ a, e @ b, c, d, e=e, dt=step)
        if keeps_e
        else pc.StateSpace(a, b, c, d, dt=step)
    )


def _with_sensors(name: str) -> Callable[[np.random.Generator], Drawn]:
    def draw(rng: np.random.Generator) -> Drawn:
        a, b, e = PLANTS[name](rng)
        n = len(a)
        farthest = {"masses": n // 2 - 1, "motor": 0, "pendulum": 0}.get(name, n - 1)
        others = rng.permutation(np.delete(np.arange(n), farthest))
        c = np.eye(n)[[farthest, *others[: int(rng.random() < 0.3)]]]
        return Drawn(rng, _perhaps_sampled(rng, a, b, c, e=e))

    return draw


def sections(rng: np.random.Generator) -> Drawn:
    """A digital filter as second-order sections in series."""
    order, cutoff = 2 * int(rng.integers(1, 6)), float(decades(rng, -3, -0.5))
    kind, design = rng.choice(["low", "high"]), rng.choice(["butter", "cheby1", "ellip"])
    whole = pc.StateSpace(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), 1, dt=1)
    for b0, b1, b2, _, a1, a2 in scipy.signal.iirfilter(
        order, cutoff, 1, 60, kind, ftype=design, output="sos"
    ):
        whole = (
            pc.StateSpace([[-a1, -a2], [1, 0]], [1, 0], [b1 - b0 * a1, b2 - b0 * a2], b0, dt=1)
            @ whole
        )
    return Drawn(rng, whole)


def leads(rng: np.random.Generator) -> Drawn:
    """Sections (s - z)/(s - p) in series, with zeros up to 1e5 times further out than the poles."""
    whole = pc.StateSpace(-1.0, 1, 1)
    for _ in range(rng.integers(1, 6)):
        pole = -decades(rng, -1, 1)
        zero = pole * decades(rng, -2, 5)
        whole = pc.StateSpace(pole, 1, (pole - zero) * pole / zero, pole / zero) @ whole
    return Drawn(rng, _perhaps_sampled(rng, *matrices_of(whole)[:4]))


def rod(rng: np.random.Generator) -> Drawn:
    """Heat flows through cells whose capacities span six decades, so most modes are faint."""
    n = int(rng.integers(3, 9))
    flow = np.eye(n) - np.eye(n, k=-1)
    a = -flow.T * decades(rng, -1, 1, n) @ flow
    return Drawn(
        rng,
        _perhaps_sampled(rng, a, np.eye(n, 1), np.eye(n)[-1:], e=np.diag(decades(rng, -3, 3, n))),
    )


def circuit(rng: np.random.Generator) -> Drawn:
    """An RLC ladder by nodal analysis, with a singular E."""
    count = int(rng.integers(1, 4))
    n = 3 * count + 2  # nodes, the currents of the coils, and that of the source
    e, a = np.zeros((2, n, n))
    for k in range(count):
        i, j = 2 * k, 2 * count + 1 + k
        a[i : i + 2, i : i + 2] -= np.array([[1, -1], [-1, 1]]) / decades(rng, 0, 3)
        e[i + 2, i + 2], e[j, j] = decades(rng, -9, -6), decades(rng, -9, -3)
        a[j, [i + 1, i + 2]], a[[i + 1, i + 2], j] = (1, -1), (-1, 1)
    a[0, -1], a[-1, 0] = 1, -1
    return Drawn(rng, pc.StateSpace(a, np.eye(n)[-1], np.eye(n)[2 * count], e=e))


def modal(rng: np.random.Generator) -> Drawn:
    """Poles across six decades in dense coordinates, of which one or two are hidden."""
    n = int(rng.integers(4, 13))
    rates = -np.geomspace(1, decades(rng, 2, 6), n) * decades(rng, -2, 1)
    given = _perhaps_sampled(
        rng, np.diag(rates), rng.standard_normal((n, 1)), rng.standard_normal((1, n))
    )
    unreached, unseen = [(1, 0), (0, 1), (1, 1), (2, 0)][rng.integers(4)]
    places = rng.permutation(n)
    a, b, c = given.A, given.B.copy(), given.C.copy()
    b[places[:unreached]], c[:, places[unreached : unreached + unseen]] = 0, 0
    kept, t = places[unreached + unseen :], np.linalg.qr(rng.standard_normal((n, n))).Q
    core = pc.StateSpace(a[np.ix_(kept, kept)], b[kept], c[:, kept], dt=given.dt)
    return Drawn(
        rng, pc.StateSpace(t @ a @ t.T, t @ b, c @ t.T, dt=given.dt), core, unreached, unseen
    )


def twins(rng: np.random.Generator) -> Drawn:
    """Two equal machines on one input, whose difference is hidden."""
    core = _with_sensors(rng.choice(["lags", "motor", "pendulum"]))(rng).model
    return Drawn(rng, core + core, core, core.order, core.order)


MODELS: dict[str, Callable[[np.random.Generator], Drawn]] = {
    name: _with_sensors(name)
    for name in ("lags", "masses", "ladder", "motor", "pendulum", "butterworth")
} | {f.__name__: f for f in (sections, leads, rod, circuit, modal, twins)}
