"""Structural properties, decompositions, zeros and Gramians."""

import numpy as np
import pytest
import scipy.linalg
import slycot

import polycore as pc
from models import from_case, public, random_model, rescaled, rotated
from polycore import StateSpace, systems
from rationals import assert_same_function
from reference import (
    assert_equal,
    assert_same_spectrum,
    both_modes,
    case,
    gaussian,
    model,
    numbers,
    on_topic,
)

PATTERN = np.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 1]], bool)


@both_modes
@on_topic("descriptor", "Structural tests for standard systems")
def test_structural_cases(given, expect, exact):
    sys = from_case(given, exact)
    if "B" in given:
        tests = systems.is_controllable, systems.is_null_controllable, systems.is_stabilizable
        indices, modes = systems.controllability_indices(sys), systems.uncontrollable_modes(sys)
    else:
        tests = systems.is_observable, systems.is_reconstructible, systems.is_detectable
        indices, modes = systems.observability_indices(sys), systems.unobservable_modes(sys)
    *verdicts, hidden = expect.values()
    assert [*(test(sys) for test in tests), sum(indices)] == verdicts
    assert_same_spectrum(modes, numbers(hidden))


@both_modes
def test_descriptor_cases(exact):
    sys = from_case(case("descriptor", "descriptor-unreachable-e3")[0], exact)
    assert [systems.is_controllable(sys, part=x) for x in ("both", "finite", "infinite")] == [
        False,
        False,
        True,
    ]
    assert sum(systems.kalman_decomposition(sys).sizes[:2]) == 2
    assert systems.is_observable(
        from_case(case("descriptor", "descriptor-completely-observable")[0], exact)
    )
    impulsive = {"E": "[0, 1; 0, 0]", "A": "[1, 0; 0, 1]"}
    for b, verdict in (("[0; 1]", True), ("[1; 0]", False)):
        sys = from_case({**impulsive, "B": b}, exact)
        assert systems.is_stabilizable(sys)
        assert systems.is_stabilizable(sys, part="both") == verdict
    sys = from_case(case("placement", "uncontrollable-stabilizable")[0], exact)
    assert (systems.is_controllable(sys), systems.is_stabilizable(sys)) == (False, True)


def assert_kalman(sys, found):
    new, parts = found.system, np.repeat(range(4), found.sizes)
    for old, matrix in ((sys.A, new.A), (sys.E, new.E)):
        assert_equal(found.p @ old @ found.t, matrix, 1e-8)
        assert not np.count_nonzero(matrix[~PATTERN[np.ix_(parts, parts)]])
    assert_equal(found.p @ sys.B, new.B, 1e-8)
    assert_equal(sys.C @ found.t, new.C, 1e-8)
    assert np.count_nonzero(new.B[parts > 1]) == np.count_nonzero(new.C[:, parts % 2 == 0]) == 0
    assert_same_function(found.part(1), sys, 1e-8)


@both_modes
@on_topic("descriptor", "Kalman decomposition")
def test_kalman_case(given, expect, exact):
    sys = from_case(given, exact)
    found = systems.kalman_decomposition(sys)
    assert_kalman(sys, found)
    assert found.sizes == expect["sizes"]
    for k, values in enumerate(expect["block_eigenvalues"]):
        assert_same_spectrum(systems.poles(found.part(k)), numbers(values))
    assert_same_function(systems.transfer_matrix(sys), expect["transfer"])


def planted(rng, sizes, fast_sizes, dtype):
    def four_parts(sizes):
        parts = np.repeat(range(4), sizes)
        a, b, c = (
            gaussian(rng, shape, dtype)
            for shape in [(len(parts),) * 2, (len(parts), 2), (2, len(parts))]
        )
        return a * PATTERN[np.ix_(parts, parts)], b * (parts < 2)[:, None], c * (parts % 2)

    (j, b1, c1), (n, b2, c2) = four_parts(sizes), four_parts(fast_sizes)
    a, e = (
        scipy.linalg.block_diag(j, np.eye(len(n))),
        scipy.linalg.block_diag(np.eye(len(j)), np.triu(n, 1)),
    )
    return rotated(rng, StateSpace(a, np.vstack([b1, b2]), np.hstack([c1, c2]), e=e))


@pytest.mark.parametrize("descriptor", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_planted_parts_survive_any_units(seed, descriptor):
    rng = np.random.default_rng(seed)
    sizes, fast = rng.integers(0, 4, 4), rng.integers(0, 2, 4) * descriptor
    sizes[1] += 1
    sys = planted(rng, sizes, fast, complex if seed % 3 == 0 else float)
    assert_kalman(sys, systems.kalman_decomposition(sys))
    total = sizes + fast
    for version in (sys, rescaled(rng, sys)):
        found = systems.kalman_decomposition(version)
        assert (found.sizes, found.fast_sizes) == (total.tolist(), fast.tolist())
        assert systems.is_controllable(version) == (total[2] + total[3] == 0)
        assert systems.is_observable(version) == (total[0] + total[2] == 0)
        assert systems.is_stable(version) == (systems.poles(sys).real < 0).all()
        assert len(systems.zeros(version)) == len(systems.zeros(sys))
        smallest = systems.minimal_realization(version)
        assert (smallest.order, smallest.is_descriptor) == (sizes[1], False)
        assert_same_function(smallest, sys, 1e-8)


def test_nilpotent_hidden_part_in_disguise(rng):
    a = scipy.linalg.block_diag([[2]], np.eye(4, k=1))
    for shift, verdict in ((0, True), (1e-5, False)):
        sys = rotated(rng, StateSpace(a + shift * np.eye(5), np.eye(5, 1), dt=1))
        assert systems.is_null_controllable(sys) == verdict


@both_modes
def test_controller_form_cases(exact):
    given, expect = case("placement", "controller-form-two-inputs")
    sys = from_case(given, exact)
    found = systems.controller_form(sys)
    assert found.indices == expect["indices"]
    for matrix, name in ((found.p, "P"), (found.system.A, "Ac"), (found.system.B, "Bc")):
        assert_equal(matrix, expect[name])
    assert_same_function(found.system, sys)
    m, d = systems.right_fraction(sys)
    assert sorted(d.column_degrees) == [1, 2]
    assert_equal(m(3) * 3 - sys.A @ m(3), sys.B @ d(3))
    with pytest.raises(ValueError, match="independent inputs"):
        systems.controller_form(sys[:, [0, 1, 0]])
    with pytest.raises(pc.UncontrollableError, match="mode at -1"):
        systems.controller_form(
            from_case(case("placement", "uncontrollable-stabilizable")[0], exact)
        )


@pytest.mark.parametrize(
    "name", ["reactor", "nuclear_rocket", "drum_boiler", "miminis_2", "aircraft_2"]
)
def test_published_controllability_indices(rng, name):
    sys, expected = (
        public(f"place_{name}"),
        model(f"place_{name}")["controllability_indices"].tolist(),
    )
    assert (
        systems.controllability_indices(sys)
        == systems.controllability_indices(rescaled(rng, sys))
        == expected
    )


@pytest.mark.parametrize(
    "name",
    [
        "ct_l1011_aircraft",
        "ct_ammonia_reactor",
        "ct_j100_jet_engine",
        "ct_distillation_11",
        "dt_satellite",
        "dt_chemical_plant",
    ],
)
def test_plants_against_slicot(rng, name):
    sys = public(name)
    system = (sys.order, *sys.shape[::-1], sys.A, sys.B, sys.C, sys.D)
    # At its default tolerance, AB08ND misses four of the six zeros of the jet engine.
    count, *_, a, e = slycot.ab08nd(*system, tol=1e-10)
    zeros = scipy.linalg.eigvals(a[:count, :count], e[:count, :count])
    assert_same_spectrum(systems.zeros(sys.to_exact()), zeros, 1e-6)
    order = slycot.tb01pd(sys.order, *sys.shape[::-1], *_padded(sys))[3]
    for version in (sys, rescaled(rng, sys), systems.dual(sys)):
        assert systems.minimal_realization(version).order == order
        assert_same_spectrum(systems.zeros(version), zeros, 1e-6)


def _padded(sys):
    extra = max(sys.shape)
    return (
        sys.A.copy(),
        np.pad(sys.B, ((0, 0), (0, extra - sys.shape[1]))),
        np.pad(sys.C, ((0, extra - sys.shape[0]), (0, 0))),
    )


@pytest.mark.parametrize("seed", range(40))
def test_zeros_of_any_shape_and_rank_against_exact_mode(seed):
    rng = np.random.default_rng(seed)
    n, p, m = rng.integers(1, 7), *rng.integers(0, 4, 2)
    a, b, c, d = (
        rng.integers(-3, 4, shape) * (rng.random(shape) < 0.4)
        for shape in [(n, n), (n, m), (p, n), (p, m)]
    )
    sys = StateSpace(a, b, c, d * (seed % 2))
    expected = systems.zeros(sys.to_exact())
    for version in (sys, rotated(rng, sys)):
        found = systems.zeros(version)
        assert len(found) == len(expected)
        assert_equal(np.atleast_1d(np.poly(found)), np.atleast_1d(np.poly(expected)), 1e-8)


def test_a_remote_zero_leaves_the_others_accurate(rng):
    zeros = np.array([-1e8, -3, -2])
    sys = rotated(
        rng, systems.realize_fraction(np.poly(zeros)[::-1] / 1e8, np.poly([-1, -4, -5])[::-1])
    )
    np.testing.assert_allclose(systems.zeros(sys), zeros, rtol=1e-7)
    np.testing.assert_allclose(systems.zeros(sys)[1:], zeros[1:], rtol=1e-11)


def test_no_spurious_zeros(rng):
    given, expect = case("pitfalls", "spurious-zeros")
    sys = StateSpace(*given.values())
    for version, tolerance in ((sys, 1e-12), (rotated(rng, sys), 1e-9)):
        g = systems.transfer_matrix(version)
        assert len(systems.zeros(version)) == 0
        assert_equal(g.numerator.coeffs.ravel(), expect["num"], tolerance)
        assert_equal(g.denominator.coeffs.ravel(), expect["den"], tolerance)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("blocks", [(), (2,)])
def test_gramians(rng, dt, blocks):
    sys = random_model(rng, 4, 2, 3, complex, blocks=blocks, dt=dt)
    p, q = (systems.gramian(sys, kind) for kind in ("controllability", "observability"))
    terms = systems.fundamental_matrices(sys, -1)
    for x, a, e, b, projector in [
        (p, sys.A, sys.E, sys.B, sys.E @ terms[-1]),
        (q, sys.A.conj().T, sys.E.conj().T, sys.C.conj().T, (terms[-1] @ sys.E).conj().T),
    ]:
        side = (
            a @ x @ a.conj().T - e @ x @ e.conj().T
            if dt
            else a @ x @ e.conj().T + e @ x @ a.conj().T
        )
        assert_equal(-side, projector @ b @ (projector @ b).conj().T)
    squares = np.sort(np.linalg.eigvals(p @ sys.E.conj().T @ q @ sys.E).real)[::-1]
    assert_equal(systems.hankel_singular_values(sys) ** 2, squares[:4])


def test_gramians_exact_and_unstable():
    assert_equal(systems.gramian(StateSpace(pc.exact_array(-3), 1), "c"), "[1/6]")
    with pytest.raises(pc.NoSolutionError, match="pole 2 is not stable"):
        systems.gramian(StateSpace(np.diag([-1, 2]), [1, 1]), "o")


@both_modes
@on_topic("rational", "Robustness of cyclic realizations")
def test_robustness_cases(given, expect, exact):
    sys = from_case(given, exact)
    margins = systems.robustness_margins(sys)
    assert (
        systems.is_cyclic_realization(sys)
        == expect["cyclic_realization"]
        == (margins.observability > 1e-12)
    )
    a, b = sys.to_float().A, sys.to_float().B
    grid = np.add.outer(np.linspace(-5, 5, 101), 1j * np.linspace(0, 3, 31)).ravel()
    pencils = np.hstack([a, b]) - grid[:, None, None] * np.eye(3, 4)
    for margin, sizes in [
        (margins.controllability, np.linalg.svd(pencils, compute_uv=False)[:, -1]),
        (margins.cyclicity, np.linalg.svd(pencils[..., :3], compute_uv=False)[:, -2]),
    ]:
        assert sizes.min() - 0.08 <= margin <= sizes.min() * 1.001
