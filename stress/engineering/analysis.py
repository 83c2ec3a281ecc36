"""Trials of the functions that analyse or transform a model. None means that one does not apply."""

import functools
from collections.abc import Iterator
from typing import Any

import flint
import numpy as np
import scipy.linalg

import polycore as pc
from engineering import long
from engineering.judging import (
    Array,
    Trial,
    distance,
    jittered,
    matched_distance,
    of_design,
    of_value,
)
from engineering.models import Drawn, matrices_of
from polycore import systems

# Doubled precision cannot tell a smaller share of the peak of a response from zero.
_RESOLUTION = 1e-22


def _root_error(m: Drawn, found: Array, right: Array) -> float:
    """A root that only rounding keeps from the origin is measured against the slowest pole."""
    sizes = np.maximum(np.abs(right - m.origin), 1e-9 * np.abs(m.rates).min())
    return float(matched_distance(found, right, sizes).max(initial=0))


def frequency_response(m: Drawn) -> Trial:
    model = m.in_any_field()
    omega = np.abs(m.rates).max() * 10.0 ** m.rng.uniform(-6, 1, 3) / (model.dt or 1)
    omega = np.append(omega, np.abs(m.rates[:3]) / (model.dt or 1))
    points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return of_value(
        m.rng,
        m.data,
        lambda: systems.frequency_response(model, omega),
        lambda *data: long.response(data, points),
        lambda x, right: m.misfit(x, right, floor=_RESOLUTION),
    )


def poles(m: Drawn) -> Trial:
    data, model = (m.model.A, m.model.E), m.in_any_field()
    return of_value(
        m.rng, data, lambda: systems.poles(model), long.eigenvalues, lambda *x: _root_error(m, *x)
    )


def _depth(m: Drawn, values: Array) -> float:
    return float((1 - np.abs(values) if m.discrete else -values.real).min(initial=np.inf))


def is_stable(m: Drawn) -> Trial:
    """A pole that a change of the twelfth digit takes across the boundary may count as unstable."""
    model, truth = m.in_any_field(), _depth(m, m.poles) > 0

    def is_firm() -> bool:
        others = (
            long.eigenvalues(*(jittered(m.rng, x, 1e-12) for x in m.data[::4])) for _ in range(4)
        )
        return all(abs(_depth(m, other) / _depth(m, m.poles) - 1) < 0.1 for other in others)

    return Trial(
        lambda: systems.is_stable(model),
        lambda verdict: float(verdict != truth and (verdict or is_firm())),
        lambda _: not truth or is_firm(),
    )


def _nearest(points: Array, roots: Array) -> Array:
    return roots[np.abs(points[:, None] - roots).argmin(axis=1)] if len(roots) else roots


def zeros(m: Drawn) -> Trial | None:
    """Those of a tall model are the common roots of its pencil with two random borders."""
    outputs, inputs = m.model.shape
    model = m.in_any_field()
    borders = m.rng.integers(
        1, 1000, (1 + (outputs != inputs), model.order + max(model.shape), abs(outputs - inputs))
    )

    def determinants(a: Array, b: Array, c: Array, d: Array, e: Array) -> Iterator[Any]:
        pencil, leading = np.block([[a, b], [c, d]]), scipy.linalg.block_diag(e, 0 * d)
        pencil, leading = (pencil.T, leading.T) if inputs > outputs else (pencil, leading)
        for border in borders:
            square = np.hstack([pencil, border]), np.hstack([leading, 0 * border])
            yield long.characteristic(*map(long.exact, square))

    def reference(*data: Array) -> Array | None:
        common = functools.reduce(flint.fmpq_poly.gcd, determinants(*data))
        return long.roots(common) if common != 0 else None

    def error(found: Array, right: Array) -> float:
        """A root that the bordered pencils share to nine digits may count as common."""
        if outputs != inputs and len(found) > len(right):
            return (
                max(
                    _root_error(m, found, _nearest(found, long.roots(x)))
                    for x in determinants(*m.data)
                )
                * 1e5
            )
        return _root_error(m, found, right)

    if (outputs != inputs and not m.is_plainly_minimal) or reference(*m.data) is None:
        return None
    return of_value(m.rng, m.data, lambda: systems.zeros(model), reference, error)


def hidden_modes(m: Drawn) -> Trial | None:
    """Every verdict on the inputs, or by duality on the outputs, must tell the same story."""
    dual, model = bool(m.rng.integers(2)), m.in_any_field()
    if not m.is_regular:
        return None
    planted, is_plain = m.unseen if dual else m.unreached, m.is_plainly_minimal
    functions = [
        (systems.uncontrollable_modes, systems.unobservable_modes),
        (systems.is_controllable, systems.is_observable),
        (systems.controllability_indices, systems.observability_indices),
        (systems.is_stabilizable, systems.is_detectable),
        (systems.is_null_controllable, systems.is_reconstructible),
    ]

    def error(answers: list[Any]) -> float:
        modes, is_complete, indices, is_curable, is_clearable = answers
        is_twin = model.order == 2 * m.core.order
        depth = _depth(m, m.poles) if is_twin or not planted else abs(_depth(m, m.poles))
        facts = [
            len(modes) == planted if is_plain else len(modes) >= planted,
            is_complete == (not len(modes)) == (sum(indices) == model.order),
            is_curable or (len(modes) and depth < 1e-9 * np.abs(m.poles).max()),
            not is_curable or not is_twin or depth > 0,
            is_clearable == is_complete or m.discrete,
        ]
        return float(not all(facts))

    return Trial(lambda: [pair[dual](model) for pair in functions], error, lambda _: is_plain)


def _reduced(m: Drawn, call: Any) -> Trial:
    def error(part: pc.StateSpace) -> float:
        least = m.core.order if m.is_plainly_minimal else 0
        return m.misfit_of(part) if least <= part.order <= m.core.order else np.inf

    return Trial(
        call, error, lambda part: m.is_plainly_minimal and (part is None or error(part) < 1e-8)
    )


def minimal_realization(m: Drawn) -> Trial:
    model = m.in_any_field()
    return _reduced(m, lambda: systems.minimal_realization(model))


def kalman_decomposition(m: Drawn) -> Trial:
    model = m.in_any_field()
    return _reduced(m, lambda: systems.kalman_decomposition(model).part(1))


def polynomial_values(matrix: pc.PolyMatrix, point: complex) -> Any:
    value = long.wide(0j * matrix.coeffs[0])
    for term in matrix.coeffs[::-1]:
        value = value * flint.acb(point) + long.wide(term + 0j)
    return value


def ratio_values(g: pc.RationalMatrix, points: Array) -> Array:
    above, below = (
        np.array([long.narrow(polynomial_values(x, z)) for z in points.tolist()])
        for x in (g.entry_numerators, g.entry_denominators)
    )
    return above / below


def transfer_matrix(m: Drawn) -> Trial:
    model = m.in_any_field()
    return of_design(
        lambda: systems.transfer_matrix(model), lambda g: m.misfit(ratio_values(g, m.points)), True
    )


def right_fraction(m: Drawn) -> Trial:
    def error(fraction: tuple[pc.PolyMatrix, pc.PolyMatrix]) -> float:
        values = (
            [polynomial_values(x, z).transpose() for x in fraction] for z in m.points.tolist()
        )
        return m.misfit(np.array([long.narrow(long.divide(d, n)).T for n, d in values]))

    return of_design(lambda: systems.right_fraction(m.model), error, True)


def controller_form(m: Drawn) -> Trial | None:
    if m.model.is_descriptor:
        return None
    exists = not m.unreached and m.is_plainly_minimal
    return of_design(lambda: systems.controller_form(m.model).system, m.misfit_of, exists)


def realization_similarity(m: Drawn) -> Trial | None:
    """The second model has its states in another order and in other units, and perhaps mixed."""
    if m.model.is_descriptor or m.core is not m.model:
        return None
    a, b, c, d, identity = m.data
    t = identity[m.rng.permutation(len(a))] * 2.0 ** m.rng.integers(-8, 9, len(a))
    if m.rng.random() < 0.5:
        t = t @ (identity + m.rng.uniform(-0.3, 0.3) * np.eye(len(a), k=1))
    t_inverse = long.divide(long.wide(t), long.wide(identity))
    moved = map(
        long.narrow,
        (
            long.wide(t) * long.wide(a) * t_inverse,
            long.wide(t) * long.wide(b),
            long.wide(c) * t_inverse,
        ),
    )
    other = pc.StateSpace(*moved, d, dt=m.model.dt)

    def is_easy(_: Any) -> bool:
        pairs = ((a, b), (jittered(m.rng, other.A), jittered(m.rng, other.B)))
        ours, theirs = (long.krylov(*pair, identity).transpose() for pair in pairs)
        return m.is_plainly_minimal and distance(long.narrow(long.divide(ours, theirs)).T, t) < 1e-8

    return Trial(
        lambda: systems.realization_similarity(m.model, other), lambda p: distance(p, t), is_easy
    )


def connections(m: Drawn) -> Trial | None:
    """Join a channel to a lag on its own time scale, in one of the ways."""
    rate, channel = float(np.abs(m.rng.choice(m.rates))), m.model[0, 0]
    g = long.response(matrices_of(channel), m.points)
    pole = np.exp(-rate) if m.discrete else -rate
    lag = pc.StateSpace(pole, 1, (m.origin - pole) / np.abs(m.rng.choice(g.ravel())), dt=channel.dt)
    h = long.response(matrices_of(lag), m.points)
    ways = [
        (lambda: systems.series(channel, lag), g * h),
        (lambda: systems.parallel(channel, lag), g + h),
        (lambda: systems.append(channel, systems.dual(lag))[1, 1], h),
        (lambda: systems.feedback(channel, lag), g / (1 + g * h)),
        (lambda: systems.inverse(channel), 1 / g),
    ]
    call, right = ways[m.rng.integers(len(ways))]
    return of_design(call, lambda x: m.misfit(long.response(matrices_of(x), m.points), right), True)


def robustness_margins(m: Drawn) -> Trial | None:
    """The margin is promised from above, in the model's own norm: no pole may show a lower one."""
    if m.model.is_descriptor or m.model.order > 6:
        return None
    a, b, _, _, identity = m.data
    bound = min(
        np.linalg.svd(np.hstack([a - z * identity, b]), compute_uv=False)[-1] for z in m.poles
    )
    size = np.linalg.norm(np.hstack([a, b]))
    return of_design(
        lambda: systems.robustness_margins(m.model),
        lambda x: (x.controllability - bound) / size,
        True,
    )


def descriptor_expansions(m: Drawn) -> Trial | None:
    """The expansion at infinity gives the resolvent, and the shuffled model the response."""
    if m.is_regular:
        return None
    a, b, c, d, e = m.data
    far = 1e3 * np.abs(m.poles).max() * (0.6 + 0.8j)

    def error(answers: tuple[dict[int, Array], Any, Array]) -> float:
        terms, shuffled, state = answers
        resolvent = long.response((a, np.eye(len(a)), np.eye(len(a)), 0 * a, e), np.array([far]))[0]
        inputs = [sum(x * z**k for k, x in enumerate(shuffled.inputs)) for z in m.points]
        values = [
            long.response((shuffled.a, x, c, d, np.eye(len(a))), z[None])[0]
            for x, z in zip(inputs, m.points, strict=True)
        ]
        static = ~e.any(axis=1)
        defects = np.abs(a @ state + b[:, 0])[static] / (np.abs(a) @ np.abs(state) + 1)[static]
        return max(
            distance(sum(x * far**k for k, x in terms.items()), resolvent),
            m.misfit(np.array(values), floor=1),
            defects.max(),
        )

    return of_design(
        lambda: (
            systems.fundamental_matrices(m.model, -4),
            systems.shuffle(m.model),
            systems.consistent_state(m.model, np.ones(len(a)), np.ones(3)),
        ),
        error,
        True,
    )


TRIALS = [
    frequency_response,
    poles,
    is_stable,
    zeros,
    hidden_modes,
    minimal_realization,
    kalman_decomposition,
    transfer_matrix,
    right_fraction,
    controller_form,
    realization_similarity,
    connections,
    robustness_margins,
    descriptor_expansions,
]
