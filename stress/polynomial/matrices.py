"""Trials on regular polynomial matrices, and on transfer matrices."""

import functools
from typing import Any

import numpy as np

from engineering.judging import Trial
from polycore import PolyMatrix, RationalMatrix, poly, rational
from polynomial.families import Rng, from_roots
from polynomial.judging import (
    any_turn,
    narrowed,
    points_for,
    posed,
    root_error,
    rounded,
    shaken,
    value_error,
    values,
)


class Regular:
    def __init__(self, rng: Rng, exact: PolyMatrix) -> None:
        self.rng, self.exact, self.turn = rng, exact, any_turn(rng)
        self.a, self.order = rounded(exact, self.turn), exact.shape[0]
        self.det, self.zeros = poly.det(exact), poly.zeros(exact)
        self.points = points_for(self.zeros, "s")

    @functools.cached_property
    def doubt(self) -> float:
        """What rounding does to the determinant, at the points and a little beyond them."""
        points = np.append(self.points, 3j * np.abs(self.zeros).max())
        right = narrowed(values(self.det, points)).ravel()
        copies = (values(shaken(self.rng, self.exact), points) for _ in range(2))
        return max(np.abs([complex(x.det()) for x in copy] / right - 1).max() for copy in copies)

    def error(self, found: Any, right: Any, turns: int = 0) -> float:
        return value_error(*(values(x, self.points) for x in (found / self.turn**turns, right)))

    def side(self) -> PolyMatrix:
        """A constant column in the units of the rows."""
        column = self.exact.coeffs[0] @ self.rng.integers(1, 4, (self.order, 1))
        return PolyMatrix(column * np.eye(self.order, 1, dtype=int))


def determinant(m: Regular) -> Trial | None:
    def error(found: PolyMatrix) -> float:
        if found.degree != m.det.degree:
            return np.inf
        pair = (values(x, m.points) for x in (found / m.turn**m.order, m.det))
        return value_error(*pair, floor=0)

    return posed(lambda: poly.det(m.a), error, m.doubt)


def adjugate(m: Regular) -> Trial | None:
    if m.rng.random() < 0.5:
        right = poly.adjugate(m.exact)
        return posed(lambda: poly.adjugate(m.a), lambda x: m.error(x, right, m.order - 1), m.doubt)
    inverse = rational.inv(m.exact)
    calls = [lambda: RationalMatrix(*poly.inverse_fraction(m.a)), lambda: rational.inv(m.a)]
    return posed(calls[m.rng.integers(2)], lambda x: m.error(x, inverse, -1), m.doubt)


def matrix_zeros(m: Regular) -> Trial | None:
    def eigenvalues() -> Any:
        found = poly.polyeig(m.a).eigenvalues
        return found[np.isfinite(found)]

    call = eigenvalues if m.rng.random() < 0.5 else lambda: poly.zeros(m.a)
    return posed(call, lambda x: root_error(x, m.zeros), m.doubt)


def structure(m: Regular) -> Trial | None:
    """With a column more, which is a combination of the others."""
    wide = poly.hstack(
        [m.exact, m.exact @ PolyMatrix(m.rng.integers(-3, 4, (2, m.order, 1)), exact=True)]
    )
    flat = poly.vstack([wide, wide[0] * from_roots([-1.7]) + wide[1]])

    def call(a: PolyMatrix, b: PolyMatrix) -> Any:
        verdicts = poly.is_unimodular(a), poly.is_column_reduced(a), poly.is_stable(a)
        return poly.rank(a), poly.rank(b), poly.structure_at_infinity(a), verdicts

    right = call(m.exact, flat)
    return posed(lambda: call(m.a, rounded(flat)), lambda x: float(x != right), m.doubt)


def reduction(m: Regular) -> Trial | None:
    degrees = sorted(poly.column_reduce(m.exact)[0].column_degrees)

    def error(found: Any) -> float:
        r, u = found
        if sorted(r.column_degrees) != degrees:
            return np.inf
        triples = zip(*(values(x, m.points) for x in (m.a, u, r)), strict=True)
        misfits = [
            np.abs(np.linalg.eigvals(narrowed([r.solve(a * u)])[0]) - 1).max()
            for a, u, r in triples
        ]
        dets = narrowed([x * 0 + x.det() for x in values(u, m.points)])[:, 0, 0]
        return max(*misfits, np.abs(dets / dets[0] - 1).max())

    return posed(lambda: poly.column_reduce(m.a), error, m.doubt)


def null_space(m: Regular) -> Trial | None:
    """That of [A, b] gives the response to b."""
    b = m.side()
    if not b:
        return None
    degrees = poly.null_space(poly.hstack([m.exact, b])).column_degrees
    right = rational.solve(m.exact, b)

    def by_basis() -> Any:
        basis = poly.null_space(poly.hstack([m.a, -rounded(b, m.turn)]))
        return basis[:-1], basis[-1], basis.column_degrees == degrees

    def by_fraction() -> Any:
        n, d = rational.left_to_right(m.a, rounded(b, m.turn))
        return n, d, d.degree == right.denominator.degree

    def error(found: Any) -> float:
        return m.error(RationalMatrix(*found[:2]), right) if found[2] else np.inf

    return posed(by_basis if m.rng.random() < 0.5 else by_fraction, error, m.doubt)


def division(m: Regular) -> Trial | None:
    """A multiple of A with factors on the scale of its zeros, and in the units of its columns."""
    unit = from_roots(-np.abs(m.rng.choice(m.zeros, 1)), "s", 2)
    sizes = PolyMatrix(np.abs(m.exact.coeffs[0]).max(axis=0)[:, None])
    if not sizes.coeffs.all():
        return None
    q = (unit + unit(0) * m.rng.integers(1, 5, (m.order, 1))) / sizes
    b = rounded(m.exact @ q, m.turn)
    calls = [
        lambda: poly.solve(m.a, b),
        lambda: poly.divide_exact(b, m.a, side="left"),
        lambda: poly.divide(b, m.a, side="left")[0],
    ]
    moved = rational.solve(shaken(m.rng, m.exact), shaken(m.rng, m.exact @ q))
    far = np.append(m.points, 1e2j * np.abs(m.zeros).max())
    doubt = max(m.doubt, 10 * value_error(values(moved, far), values(q, far), floor=0))
    return posed(calls[m.rng.integers(3)], lambda x: m.error(x, q), doubt)


def common_divisor(m: Regular) -> Trial | None:
    """A is the greatest left divisor of two multiples."""
    scale = from_roots([-np.abs(m.zeros).mean()], "s", 2)(0)
    sizes = np.abs(m.exact.coeffs[0]).max(axis=0)[:, None]
    if not sizes.all():
        return None
    w = PolyMatrix(m.rng.integers(-9, 10, (2, m.order, m.order + 1)), exact=True)
    w = w(PolyMatrix([0, 1], exact=True) / scale) / sizes
    if not poly.are_coprime(w[:, :-1], w[:, -1], side="left"):
        return None
    g = rounded(m.exact @ w, m.turn)
    calls = [lambda: poly.zeros(poly.gcld(g[:, :-1], g[:, -1])), lambda: poly.zeros(g)]
    return posed(calls[m.rng.integers(2)], lambda x: root_error(x, m.zeros), 100 * m.doubt)


REGULAR_TRIALS = [
    determinant,
    adjugate,
    matrix_zeros,
    structure,
    reduction,
    null_space,
    division,
    common_divisor,
]


class Transfer:
    def __init__(self, rng: Rng, exact: RationalMatrix) -> None:
        self.rng, self.exact, self.turn = rng, exact, any_turn(rng)
        self.g, self.origin = rounded(exact, self.turn), float(exact.var == "z")
        self.poles = rational.poles(exact)
        self.points = points_for(self.poles, exact.var)
        self.moved = shaken(rng, exact)
        self.doubt = 10 * self.error(self.moved * 1, exact, 0)

    def error(self, found: Any, right: Any, turns: int = 1) -> float:
        ours = [x / self.turn**turns for x in values(found, self.points)]
        return value_error(ours, values(right, self.points))


def matrix_poles(m: Transfer) -> Trial | None:
    right = rational.is_stable(m.exact), len(m.poles)

    def error(found: Any) -> float:
        return root_error(found[0], m.poles, m.origin) if found[1:] == right else np.inf

    def call() -> Any:
        return rational.poles(m.g), rational.is_stable(m.g), rational.mcmillan_degree(m.g)

    return posed(call, error, m.doubt)


def transmission_zeros(m: Transfer) -> Trial | None:
    right = rational.zeros(m.exact)
    points = points_for(right, m.exact.var)
    dets = ([complex(x.det()) for x in values(g, points)] for g in (m.moved, m.exact))
    doubt = max(m.doubt, 10 * np.abs(np.divide(*dets) - 1).max())
    return posed(lambda: rational.zeros(m.g), lambda x: root_error(x, right, m.origin), doubt)


def fractions(m: Transfer) -> Trial | None:
    is_right = m.rng.random() < 0.5

    def error(found: Any) -> float:
        n, d = found if is_right else (found[1].T, found[0].T)
        if sum(d.column_degrees) != len(m.poles):
            return np.inf
        pairs = zip(values(n, m.points), values(d, m.points), strict=True)
        ours = [x * y.inv() / m.turn for x, y in pairs]
        return value_error(ours, values(m.exact if is_right else m.exact.T, m.points))

    find = rational.right_fraction if is_right else rational.left_fraction
    return posed(lambda: find(m.g), error, m.doubt)


def inverse(m: Transfer) -> Trial | None:
    ways = [(rational.inv, -1), (rational.det, m.exact.shape[0])]
    function, turns = ways[m.rng.integers(2)]
    right = function(m.exact)
    moved = [x.inv() if turns < 0 else x.__class__([[x.det()]]) for x in values(m.moved, m.points)]
    doubt = max(m.doubt, 10 * value_error(moved, values(right, m.points)))

    def error(found: RationalMatrix) -> float:
        ours = [x / m.turn**turns for x in values(found.to_float(), m.points)]
        exact = value_error(ours, values(right, m.points))
        # Its own values come from the exact result, which the coefficients may be unable to hold.
        own = np.abs(found(m.points) / m.turn**turns - right(m.points)) / np.abs(
            right(m.points)
        ).max(axis=0)
        return min(exact, float(np.nan_to_num(own).max()))

    return posed(lambda: function(m.g), error, doubt)


def loop(m: Transfer) -> Trial | None:
    """Close a loop around it, in floating point."""
    gain = np.diag(m.rng.integers(1, 9, m.exact.shape[0]))
    unit = np.abs(m.exact(m.points)).max()

    def closed(g: RationalMatrix) -> RationalMatrix:
        opened = g @ gain / from_roots([-unit], "s", 1)(0)
        return opened @ rational.inv(opened + np.eye(len(gain), dtype=int))

    exact = closed(m.exact)
    right, points = rational.poles(exact), points_for(rational.poles(exact), exact.var)
    doubt = 100 * value_error(values(shaken(m.rng, exact), points), values(exact, points))
    return posed(
        lambda: rational.poles(closed(m.exact.to_float())),
        lambda x: root_error(x, right, m.origin),
        max(m.doubt, doubt),
    )


TRANSFER_TRIALS = [matrix_poles, transmission_zeros, fractions, inverse, loop]
