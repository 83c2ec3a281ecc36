"""Trials on scalar fractions, in half of which a common factor is planted."""

import functools
from typing import Any

import numpy as np

import polycore as pc
from engineering.judging import Array, Trial
from polycore import PolyMatrix, RationalMatrix, canonical, poly, rational
from polycore._base.tolerances import DEFAULT_TOLERANCE
from polynomial.families import Rng, Scalar, from_roots
from polynomial.judging import (
    any_turn,
    points_for,
    posed,
    root_error,
    rounded,
    shaken,
    value_error,
    values,
)


class Drawn:
    def __init__(self, rng: Rng, parts: Scalar) -> None:
        self.rng, self.var, self.turn = rng, parts.below.var, any_turn(rng)
        self.origin = float(self.var == "z")
        self.n, self.d = parts.above, parts.below
        self.common = parts.extra if rng.random() < 0.5 else parts.extra**0
        self.b, self.a = self.n * self.common, self.d * self.common
        self.exact = RationalMatrix(self.n, self.d)
        self.g = RationalMatrix(rounded(self.b, self.turn), rounded(self.a))
        self.poles, self.zeros = poly.zeros(self.d), poly.zeros(self.n)
        self.points = points_for(self.poles, self.var)
        self.right = [x * self.turn for x in values(self.exact, self.points)]

    @functools.cached_property
    def doubt(self) -> float:
        """What rounding does to the response, or to the roots where the two sides come nearest."""
        errors = [0.0]
        for _ in range(2):
            b, a = shaken(self.rng, self.b), shaken(self.rng, self.a)
            moved = [x * self.turn for x in values(RationalMatrix(b, a), self.points)]
            errors.append(value_error(moved, self.right))
            for given, other in ((self.d, shaken(self.rng, self.d)), (self.a, a)):
                errors.append(root_error(poly.zeros(other), poly.zeros(given), self.origin))
        return max(errors)

    def misfit(self, g: Any) -> float:
        return value_error(values(g, self.points), self.right)

    def error_of(self, roots: Array, right: Array) -> float:
        return root_error(roots, right, self.origin)

    def polynomial_error(self, found: PolyMatrix, right: PolyMatrix) -> float:
        """Compare two up to a constant, at the points."""
        if found.degree != right.degree:
            return np.inf
        pair = (values(x / x.leading_matrix, self.points) for x in (found, right))
        return value_error(*pair, floor=0)


def poles(m: Drawn) -> Trial | None:
    return posed(lambda: rational.poles(m.g), lambda x: m.error_of(x, m.poles), m.doubt)


def zeros(m: Drawn) -> Trial | None:
    moved = poly.zeros(shaken(m.rng, m.b))
    doubt = max(m.doubt, m.error_of(moved, poly.zeros(m.b)))
    return posed(lambda: rational.zeros(m.g), lambda x: m.error_of(x, m.zeros), doubt)


def is_stable(m: Drawn) -> Trial | None:
    right = rational.is_stable(m.exact), poly.is_stable(m.a)
    return posed(
        lambda: (rational.is_stable(m.g), poly.is_stable(rounded(m.a, m.turn))),
        lambda x: float(x != right),
        m.doubt,
    )


def lowest_terms(m: Drawn) -> Trial | None:
    def error(g: RationalMatrix) -> float:
        return m.misfit(g) if g.entry_denominators.degree == m.d.degree else np.inf

    a, b = m.g.entry_denominators, m.g.entry_numerators
    calls = [
        lambda: rational.lowest_terms(m.g),
        lambda: RationalMatrix(*rational.right_fraction(m.g)),
        lambda: RationalMatrix(*rational.left_to_right(a, b)),
        lambda: rational.from_right_fraction(b, a),
        lambda: rational.inv(RationalMatrix(a, b)),
        lambda: rational.solve(a, b),
        lambda: rational.det(m.g),
    ]
    return posed(calls[m.rng.integers(len(calls))], error, m.doubt)


def realize(m: Drawn) -> Trial | None:
    from_factors = m.rng.random() < 0.3
    gain = float(m.n.leading_matrix.item()) * m.turn
    g = rational.from_zpk(m.zeros, m.poles, gain, var=m.var) if from_factors else m.g

    def error(model: pc.StateSpace) -> float:
        if model.order != m.d.degree:
            return np.inf
        pencil = values(PolyMatrix([-model.A, model.E]), m.points)
        b, c, d = (values(PolyMatrix(x), m.points[:1])[0] for x in (model.B, model.C, model.D))
        return value_error([c * x.solve(b) + d for x in pencil], m.right)

    if m.exact.relative_degree < 0:
        return None
    return posed(lambda: pc.systems.realize(g), error, 0 if from_factors else m.doubt)


def residues(m: Drawn) -> Trial | None:
    def error(found: rational.Residues) -> float:
        roots = np.repeat(found.poles, list(map(len, found.coefficients)))
        total = found.polynomial(m.points) + 0j
        for pole, terms in zip(found.poles, found.coefficients, strict=True):
            total += sum(r / (m.points[:, None, None] - pole) ** j for j, r in enumerate(terms, 1))
        right = np.array([complex(x[0, 0]) for x in m.right])
        return max(
            m.error_of(roots, m.poles), np.abs(total.ravel() - right).max() / np.abs(right).max()
        )

    return posed(lambda: rational.residues(m.g), error, m.doubt)


def partial_fractions(m: Drawn) -> Trial | None:
    def error(found: rational.PartialFractions) -> float:
        terms = zip(*(values(x, m.points) for x in (found.polynomial, *found.terms)), strict=True)
        return value_error([sum(own[1:], own[0]) for own in terms], m.right, floor=1)

    return posed(lambda: rational.partial_fractions(m.g), error, m.doubt)


def expansions(m: Drawn) -> Trial | None:
    """The first terms at infinity, each beside the largest so far on the scale of the poles."""
    top, scale = -int(m.exact.relative_degree), np.abs(m.poles).max() or 1

    def terms(g: RationalMatrix) -> Array:
        found = rational.laurent_expansion(g, top - 5)
        return np.array([complex(x.item()) * scale**k for k, x in found.items()])

    right = terms(m.exact) * m.turn

    def error(found: Array) -> float:
        return float((np.abs(found - right) / np.maximum.accumulate(np.abs(right))).max())

    moved = terms(RationalMatrix(shaken(m.rng, m.b), shaken(m.rng, m.a))) * m.turn
    return posed(lambda: terms(m.g), error, 10 * error(moved))


def divisors(m: Drawn) -> Trial | None:
    a, b = rounded(m.a), rounded(m.b, m.turn)
    ways = [
        (lambda: poly.gcld(a, b), m.common),
        (lambda: poly.gcrd(b, a), m.common),
        (lambda: poly.xgcd(a, b)[0], m.common),
        (lambda: poly.lcrm(a, b), m.a * m.n),
        (lambda: poly.divide_exact(a, rounded(m.common), side="left"), m.d),
        (lambda: poly.null_space(poly.hstack([b, -a]))[0], m.d),
    ]
    call, right = ways[m.rng.integers(len(ways))]
    doubt = max(m.doubt, m.polynomial_error(shaken(m.rng, right), right))
    return posed(call, lambda x: m.polynomial_error(x, right), doubt)


def are_coprime(m: Drawn) -> Trial | None:
    return posed(
        lambda: poly.are_coprime(rounded(m.a), rounded(m.b, m.turn), side="left"),
        lambda x: float(x != (m.common.degree == 0)),
        m.doubt,
    )


def _nearly_divides(factor: PolyMatrix, c: PolyMatrix) -> bool:
    """Say whether a change of the coefficients within the default tolerance gives c its roots."""
    ours, theirs = (rounded(x).coeffs.ravel()[::-1] for x in (factor, c))
    roots = np.roots(ours)
    terms = np.polyval(np.abs(theirs), np.abs(roots))
    return bool((np.abs(np.polyval(theirs, roots)) <= DEFAULT_TOLERANCE * terms).all())


def diophantine(m: Drawn) -> Trial | None:
    """Pole placement. A planted factor is on the right side too, or else there is no solution."""
    rates = m.rng.uniform(0.5, 3, max(2 * m.d.degree - 1, 1))
    scales = m.rng.choice(np.abs(m.poles[m.poles != 0]), len(rates)) if m.var == "s" else -0.3
    loop = from_roots(-rates * scales * (m.rng.random() < 0.7 or m.var == "s"), m.var, 3)
    is_solvable = m.common.degree == 0 or m.rng.random() < 0.8
    c = loop * m.common if is_solvable else loop

    def call(*data: PolyMatrix) -> Any:
        try:
            return poly.solve_diophantine(*data, minimize="y")
        except pc.NoSolutionError:
            return ()

    right = call(m.d, m.n, loop)

    def error(found: Any) -> float:
        if not found or not is_solvable:
            return float(bool(found) != is_solvable)
        pair = (values(poly.vstack(list(x)), m.points) for x in (found, right))
        return value_error(*pair) if found[1].degree < m.d.degree else np.inf

    if not is_solvable and _nearly_divides(m.common, c):
        return None
    moved = [call(*(shaken(m.rng, x) for x in (m.d, m.n, loop))) for _ in range(2)]
    doubt = max(m.doubt, *(100 * error(x) * is_solvable for x in moved))
    return posed(lambda: call(*(rounded(x, m.turn) for x in (m.a, m.b, c))), error, doubt)


def companion(m: Drawn) -> Trial | None:
    layout = str(m.rng.choice(["bottom", "top", "left", "right"]))
    a = canonical.companion(rounded(m.d), layout=layout)
    counts = sorted(np.unique(m.poles, return_counts=True)[1].tolist())

    def error(found: Any) -> float:
        polynomial, structure, is_cyclic = found
        if sorted(structure.algebraic) != counts or not is_cyclic:
            return np.inf
        roots = np.repeat(structure.eigenvalues, structure.algebraic)
        return max(m.polynomial_error(polynomial, m.d), m.error_of(roots, m.poles))

    def call() -> Any:
        return canonical.charpoly(a, var=m.var), canonical.multiplicities(a), canonical.is_cyclic(a)

    return posed(call, error, m.doubt)


TRIALS = [
    poles,
    zeros,
    is_stable,
    lowest_terms,
    realize,
    residues,
    partial_fractions,
    expansions,
    divisors,
    are_coprime,
    diophantine,
    companion,
]
