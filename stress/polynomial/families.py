"""Exact polynomials and transfer functions as engineers have them. Trials get them rounded."""

import functools
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.signal

import polycore as pc
from engineering.judging import Array
from engineering.plants import decades
from polycore import PolyMatrix, RationalMatrix, poly

Rng: TypeAlias = np.random.Generator


def short(value: float, digits: int = 3) -> Fraction:
    return Fraction(f"{value:.{digits}g}")


def from_roots(roots: Array, var: str = "s", digits: int = 17) -> PolyMatrix:
    """Return the real monic polynomial that has them. One of each conjugate pair is enough."""
    product = PolyMatrix(1, exact=True, var=var)
    for root in np.asarray(roots, complex):
        real, imag = short(root.real, digits), short(root.imag, digits)
        if imag >= 0:
            factor = [real**2 + imag**2, -2 * real, Fraction(1)] if imag else [-real, Fraction(1)]
            product = product * PolyMatrix(factor, var=var)
    return product


def rates(rng: Rng, count: int, span: float | None = None) -> Array:
    """Return stable roots across up to eight decades, of which some are lightly damped pairs."""
    span = rng.uniform(1, 8) if span is None else span
    sizes = decades(rng, -span / 2, span / 2, count) * decades(rng, -1, 1)
    damping = np.where(rng.random(count) < 0.3, decades(rng, -3, -0.2, count), 1)
    return sizes * (-damping + 1j * np.sqrt(1 - damping**2))


class Scalar(NamedTuple):
    """A coprime fraction, and a factor on its scale that a trial may plant in it."""

    above: PolyMatrix
    below: PolyMatrix
    extra: PolyMatrix


def _filter(rng: Rng, analog: bool) -> Scalar:
    kind, order = str(rng.choice(["low", "high", "bandpass", "bandstop"])), int(rng.integers(1, 7))
    edge = float(decades(rng, -1, 4) if analog else decades(rng, -2.3, -0.4))
    edges = edge if kind in ("low", "high") else [edge, edge * (1 + decades(rng, -1.5, 0))]
    design = str(rng.choice(["butter", "cheby1", "cheby2", "ellip"]))
    zeros, poles, gain = scipy.signal.iirfilter(
        order if edges is edge else (order + 1) // 2,
        edges, 1, 40, kind, analog, design, "zpk",
    )  # fmt: skip
    var, hidden = ("s", -edge * rng.uniform(0.3, 3)) if analog else ("z", rng.uniform(-0.9, 0.9))
    zeros, poles = (np.real_if_close(x, 1e3) + 0j for x in (zeros, poles))
    poles = np.where(np.abs(poles.imag) < 1e-12 * np.abs(poles), poles.real, poles)
    zeros = np.where(np.abs(zeros.imag) < 1e-12 * np.abs(zeros), zeros.real, zeros)
    above = from_roots(zeros, var) * short(gain, 17)
    return Scalar(above, from_roots(poles, var), from_roots([hidden], var, 3))


def digital_filter(rng: Rng) -> Scalar:
    return _filter(rng, analog=False)


def analog_filter(rng: Rng) -> Scalar:
    return _filter(rng, analog=True)


def dead_time(rng: Rng) -> Scalar:
    """A sampled process whose input arrives up to fifteen steps late."""
    poles, zeros = rng.uniform(0.2, 0.97, rng.integers(1, 4)), rng.uniform(-3, 0, rng.integers(2))
    below = from_roots(np.append(poles, np.zeros(rng.integers(1, 16))), "z", 4)
    above = from_roots(zeros, "z", 3) * short(decades(rng, -3, 0))
    return Scalar(above, below, from_roots([-rng.uniform(0.1, 0.9)], "z", 5))


def sampled(rng: Rng) -> Scalar:
    """Its poles are within two decades of each other, and the fastest takes 3 to 100 steps."""
    count = int(rng.integers(1, 4))
    roots = rates(rng, 2 * count + 1, 2)
    roots = np.exp(roots / np.abs(roots).max() * decades(rng, -2, -0.5))
    zeros = roots[count + 1 :][: rng.integers(count)]
    return Scalar(*(from_roots(x, "z") for x in (zeros, roots[:count], roots[count : count + 1])))


def spread(rng: Rng) -> Scalar:
    """Lags, leads and resonances across up to eight decades, with some repeated or unstable."""
    count = int(rng.integers(1, 6))
    roots = rates(rng, 2 * count + 1)
    roots = np.where(rng.random(len(roots)) < 0.05, -roots.conj(), roots)
    poles = np.append(roots[:count], [0] * rng.choice([0, 0, 0, 1, 2]))
    zeros = roots[count + 1 :][: rng.integers(count + 1)].real
    extra = np.repeat(roots[count], rng.choice([1, 1, 2, 3]))
    return Scalar(*(from_roots(x, "s", 6) for x in (zeros, poles, extra)))


SCALARS: dict[str, Callable[[Rng], Scalar]] = {
    f.__name__: f for f in (digital_filter, analog_filter, dead_time, sampled, spread)
}


def chain(rng: Rng) -> PolyMatrix:
    """M s^2 + C s + K for up to six lightly damped masses, in SI units."""
    n = int(rng.integers(2, 7))
    stretch = np.eye(n, dtype=int) - np.eye(n, k=-1, dtype=int)
    unit, spring = decades(rng, -1, 2), decades(rng, 0, 5)
    damping = np.sqrt(unit * spring) * decades(rng, -3, -1)
    k, c, m = (
        np.array(list(map(short, x * rng.uniform(0.5, 2, n)))) for x in (spring, damping, unit)
    )
    return PolyMatrix([stretch.T * k @ stretch, stretch.T * c @ stretch, np.diag(m)], exact=True)


def unimodular(rng: Rng, order: int) -> PolyMatrix:
    u = PolyMatrix(np.eye(order), exact=True)
    for _ in range(rng.integers(1, 4)):
        i, j = rng.choice(order, 2, replace=False)
        u = poly.add_row(u, i, j, PolyMatrix(rng.integers(-20, 21, 2), exact=True) / 10)
    return u


def unimodular_product(rng: Rng) -> PolyMatrix:
    """A diagonal matrix with zeros across up to five decades, between unimodular ones."""
    n = int(rng.integers(2, 4))
    factors = [from_roots([root], "s", 3) for root in rates(rng, n, rng.uniform(1, 5))]
    return unimodular(rng, n) @ poly.diag(factors) @ unimodular(rng, n)


def graded(rng: Rng) -> PolyMatrix:
    """Stiff lags with constant couplings, whose rows and columns have units of their own."""
    n = int(rng.integers(2, 5))
    roots = rates(rng, n)
    lags = poly.diag([from_roots([root], "s", 3) for root in roots])
    lags = lags / np.diag(lags.coeffs[0])[:, None]
    links = pc.exact_array(rng.integers(-3, 4, (n, n)) * (1 - np.eye(n, dtype=int))) / 7
    rows, cols = (np.array(list(map(short, decades(rng, -4, 4, n)))) for _ in range(2))
    return rows[:, None] * (lags + links) * cols[None]


REGULAR: dict[str, Callable[[Rng], PolyMatrix]] = {
    f.__name__: f for f in (chain, unimodular_product, graded)
}


def _entrywise(rng: Rng, order: int, var: str) -> RationalMatrix:
    """A process with lags of the first or second order, of which some are shared."""
    roots = rates(rng, order * order + 1, rng.uniform(1, 4)).real
    roots = np.exp(roots / np.abs(roots).max()) if var == "z" else roots
    lags = [from_roots([root], var, 4 if var == "s" else 8) for root in roots]

    def entry() -> RationalMatrix:
        picked = (lags[k] for k in rng.choice(len(lags), rng.integers(1, 3), replace=False))
        below = functools.reduce(operator.mul, picked)
        return RationalMatrix(below(int(var == "z")) * short(rng.uniform(-3, 3), 5), below)

    return pc.rational.block([[entry() for _ in range(order)] for _ in range(order)])


def process(rng: Rng) -> RationalMatrix:
    return _entrywise(rng, int(rng.choice([2, 2, 3])), str(rng.choice(["s", "s", "z"])))


def flexible(rng: Rng) -> RationalMatrix:
    """Two forces on a chain, and two positions: every entry has every pole."""
    a = chain(rng)
    return pc.rational.inv(a)[[0, -1], [0, -1]]


def closed_loop(rng: Rng) -> RationalMatrix:
    """A process under diagonal proportional and integral control."""
    plant = _entrywise(rng, 2, "s")
    gains = (f"{rng.uniform(0.1, 2):.3f} + {rng.uniform(0.01, 1):.3f}/s" for _ in range(2))
    loop = plant @ pc.rational.diag([RationalMatrix(text, exact=True) for text in gains])
    return loop @ pc.rational.inv(loop + np.eye(2, dtype=int))


MATRICES: dict[str, Callable[[Rng], RationalMatrix]] = {
    f.__name__: f for f in (process, flexible, closed_loop)
}
