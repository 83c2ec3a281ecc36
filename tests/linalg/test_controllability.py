from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc
import reference
from polycore.linalg import controllability_staircase, minimal_part, state_scales


def kalman_model(rng, sizes, inputs, outputs, dtype=float):
    """Parts that are: only controllable, both, neither, only observable. In a random basis."""
    part = np.repeat(np.arange(4), sizes)
    n = len(part)
    controllable, observable = part < 2, part % 2 == 1
    a, b, c = (reference.gaussian(rng, s, dtype) for s in [(n, n), (n, inputs), (outputs, n)])
    a[np.outer(~controllable, controllable) | np.outer(observable, ~observable)] = 0
    b[~controllable] = 0
    c[:, ~observable] = 0
    q = reference.orthogonal(rng, n, dtype)
    return q @ a @ q.conj().T, q @ b, c @ q.conj().T


def rescaled(rng, a, b, c, bits=50):
    d = 2.0 ** rng.integers(-bits, bits + 1, len(a))
    return a * d / d[:, None], b / d[:, None], c * d


def response(a, b, c, s=0.3 + 1.1j):
    d = state_scales(a, b, c)  # Gaussian elimination too depends on the units.
    return c * d @ np.linalg.solve(s * np.eye(len(a)) - a * d / d[:, None], b / d[:, None])


def assert_is_staircase_of(form, a, b):
    exact = form.a.dtype == object
    for found, wanted in [
        (form.t_inverse @ a @ form.t, form.a),
        (form.t_inverse @ b, form.b),
        (form.t_inverse @ form.t, np.eye(len(a), dtype=int)),
    ]:
        bound = 0 if exact else 1e-11 * np.linalg.norm(wanted)
        assert abs(found - wanted).max(initial=0) <= bound
    pair = np.hstack([form.b, form.a])
    top, left, width = 0, 0, b.shape[1]
    for size in [*form.block_sizes, 0]:
        assert not pair[top + size :, : left + width].any()
        if size:
            block = pair[top : top + size, left : left + width]
            assert pc.linalg.numerical_rank(block) == size
        top, left, width = top + size, left + width, size


@pytest.mark.parametrize("dtype", [float, complex])
def test_planted_parts_are_found_in_any_units(rng, dtype):
    for _ in range(60):
        sizes = rng.integers(0, 6, 4)
        model = kalman_model(rng, sizes, *rng.integers(1, 4, 2), dtype)
        for a, b, c in (model, rescaled(rng, *model)):
            form = controllability_staircase(a, b)
            assert form.order == sizes[0] + sizes[1] == sum(form.indices)
            assert_is_staircase_of(form, a, b)
            part = minimal_part(a, b, c)
            assert part.order == sizes[1]
            assert_allclose(response(part.a, part.b, part.c), response(*model), atol=1e-9)


def test_sparse_models_agree_with_exact_mode_in_any_units(rng):
    for _ in range(300):
        n, m, p = rng.integers(1, 9), *rng.integers(0, 3, 2)
        a, b, c = (
            rng.integers(-3, 4, shape) * (rng.random(shape) < share)
            for shape, share in [((n, n), 0.3), ((n, m), 0.5), ((p, n), 0.5)]
        )
        exact = controllability_staircase(pc.exact_array(a), b)
        assert_is_staircase_of(exact, a, b)
        least = minimal_part(pc.exact_array(a), b, c)
        rounded = (matrix.astype(float) for matrix in (least.a, least.b, least.c))
        assert_allclose(response(*rounded), response(a, b, c), atol=1e-8)
        for model in ((a, b, c), rescaled(rng, a, b, c)):
            assert controllability_staircase(*model[:2]).block_sizes == exact.block_sizes
            part = minimal_part(*model)
            assert part.order == least.order
            assert_allclose(response(part.a, part.b, part.c), response(a, b, c), atol=1e-8)


@pytest.mark.parametrize(("size", "inputs"), [(15, 1), (30, 2), (50, 4)])
def test_modes_hidden_by_the_growth_of_rounding_errors_are_found(rng, size, inputs):
    for _ in range(5):
        a, b, _ = kalman_model(rng, [0, 2 * size, 0, size], inputs, 1)
        form = controllability_staircase(a, b)
        assert form.order == 2 * size
        assert_is_staircase_of(form, a, b)


def test_a_weak_but_real_coupling_is_kept(rng):
    q = reference.orthogonal(rng, 4)
    a, b = q @ np.diag([1.0, 2, 3, 4]) @ q.T, q @ [[1], [1], [1], [1e-9]]
    assert controllability_staircase(a, b).is_controllable
    assert_allclose(controllability_staircase(a, b, tol=1e-6).uncontrollable_modes, [4])


def test_a_pair_whose_krylov_matrix_looks_singular(rng):
    model = np.diag(np.arange(1.0, 21)), np.ones((20, 1)), np.ones((1, 20))
    for a, b, c in (model, rescaled(rng, *model)):
        assert controllability_staircase(a, b).indices == [20]
        assert_array_equal(minimal_part(a, b, c).a, a)


def test_a_companion_model_with_poles_over_nine_decades_is_minimal():
    given = reference.cases("pitfalls")["wide-range-realization"]["given"]
    numerator, denominator = np.array(given["num"]), np.array(given["den"])
    a = np.eye(12, k=1)
    a[-1] = -denominator[:-1]
    assert minimal_part(a, np.eye(12)[:, -1:], [(numerator - denominator)[:-1]]).order == 12


@pytest.mark.parametrize(
    "name", ["reactor", "nuclear_rocket", "drum_boiler", "miminis_2", "aircraft_2"]
)
def test_published_controllability_indices(rng, name):
    model = reference.model(f"place_{name}")
    a, b, _ = rescaled(rng, model["A"], model["B"], model["B"].T)
    for pair in ((model["A"], model["B"]), (a, b)):
        assert controllability_staircase(*pair).indices == model["controllability_indices"].tolist()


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
def test_plants_have_their_exact_minimal_order_in_any_units(rng, name):
    model = [reference.model(name)[key] for key in "ABC"]
    order = minimal_part(*map(pc.exact_array, model)).order
    for a, b, c in (model, *(rescaled(rng, *model) for _ in range(5))):
        part = minimal_part(a, b, c)
        assert part.order == order
        wanted = response(*model)
        assert_allclose(response(part.a, part.b, part.c), wanted, atol=1e-9 * abs(wanted).max())


def test_a_well_scaled_pair_gets_an_orthogonal_transformation(rng):
    a, b, c = kalman_model(rng, [2, 3, 2, 1], 2, 2)
    form = controllability_staircase(a, b)
    assert_array_equal(form.t_inverse, form.t.T)
    assert_array_equal(state_scales(a, b, c), 1)


def test_a_graded_chain_is_levelled():
    d = 8.0 ** np.arange(60)
    a = (np.eye(60, k=1) - 2 * np.eye(60) + np.eye(60, k=-1)) * d / d[:, None]
    scales = state_scales(a, np.eye(60, 1), np.eye(1, 60))
    assert np.ptp(np.log2(scales * d)) <= 1


def test_balancing_can_be_turned_off():
    a, b = np.diag([1.0, 2]), [[1], [1e-17]]
    assert controllability_staircase(a, b).order == 2
    assert controllability_staircase(a, b, balance=False).order == 1


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_extreme_magnitudes(rng, size):
    a, b, c = kalman_model(rng, [1, 3, 1, 1], 1, 1)
    part = minimal_part(size * a, b / size, size * c)
    assert_allclose(response(part.a / size, part.b * size, part.c / size), response(a, b, c))


def test_a_thin_decision_warns():
    b = np.diag([1, 1e-5, 1e-7])
    with pytest.warns(pc.AccuracyWarning, match="controllability rests on a thin"):
        controllability_staircase(np.eye(3), b, tol=1e-6, balance=False)


def test_exact_and_single_precision_are_kept():
    a, b = np.array([[0, 2, 0], [-1, 3, 0], [1, -2, 3]]), np.array([[3], [2], [1]])
    exact = controllability_staircase(pc.exact_array(a), b)
    assert all(type(entry) is Fraction for entry in exact.t.flat)
    assert exact.uncontrollable_modes.tolist() == [3]
    single = controllability_staircase(a.astype("f4"), b.astype("f4"))
    assert (single.a.dtype, single.order) == (np.float32, 2)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="b must have shape"):
        controllability_staircase(np.eye(2), np.ones((3, 1)))
    with pytest.raises(ValueError, match="c must be finite"):
        minimal_part([[1]], [[1]], [[np.inf]])
