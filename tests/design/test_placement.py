"""Pole placement: the worked cases, exact arithmetic, SciPy, and batches."""

import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import polycore as pc
from polycore import PolyMatrix, design
from polycore.design._poles import assignment
from reference import (
    assert_equal,
    assert_same_spectrum,
    both_modes,
    case,
    cases,
    constant,
    floats,
    gaussian,
    model,
    numbers,
    on_topic,
    orthogonal,
)

GENERAL = ["auto", "schur", "sylvester", "controller-form", "rank-one"]
SINGLE = ["hessenberg", "ackermann", "direct"]
PLAIN = {
    name: x for name, x in cases("placement").items() if set(x["given"]) == {"A", "B", "poles"}
}


def read(given, exact):
    poles = numbers(given["poles"]) + 0j if "poles" in given else None
    return constant(given["A"], exact), constant(given["B"], exact), poles


def assert_placed(a, b, k, poles, tolerance=1e-9):
    """Compare polynomials, since repeated eigenvalues scatter."""
    assert_equal(pc.linalg.characteristic_polynomial(a - b @ k), np.poly(poles)[::-1], tolerance)


def moved(rng, a):
    """Return a well conditioned request: the eigenvalues of A, a little further left."""
    return np.linalg.eigvals(a) - rng.uniform(0.2, 0.4)


@both_modes
@pytest.mark.parametrize("method", [*GENERAL, *SINGLE, "robust"])
@pytest.mark.parametrize("name", [name for name in PLAIN if name != "single-input-sensitive"])
def test_cases(name, method, exact):
    a, b, poles = read(PLAIN[name]["given"], exact)
    expect = PLAIN[name]["expect"]
    if "uncontrollable" in expect.get("error", ""):
        with pytest.raises(pc.UncontrollableError, match="mode at -1") as caught:
            design.place(a, b, poles, method=method)
        assert_equal(caught.value.modes, [-1])
    elif "error" in expect or (method in SINGLE and b.shape[1] > 1):
        with pytest.raises(
            ValueError, match="conjugat" if "error" in expect else "one independent input"
        ):
            design.place(a, b, poles, method=method)
    else:
        k = design.place(a, b, poles, method=method)
        assert (k.dtype == object) == (exact and method not in ("hessenberg", "schur", "robust"))
        assert_placed(a.astype(k.dtype), b.astype(k.dtype), k, poles)
        if PLAIN[name]["unique"]:
            assert_equal(k, expect["K"])


@both_modes
def test_options_of_the_classical_methods(exact):
    given, expect = case("placement", "controller-form-gain-block-diagonal")
    k = design.place(
        *read(given, exact), method="controller-form", target=constant(given["Ad"], exact)
    )
    assert_equal(k, expect["K"])
    with pytest.raises(ValueError, match=r"every row but \[1, 2\]"):
        design.place(*read(given, exact), method="controller-form", target=np.ones((3, 3), int))
    given, expect = case("placement", "rank-one-gain-second-input")
    assert_equal(
        design.place(*read(given, exact), method="rank-one", direction=[0, 1]), expect["K"]
    )
    with pytest.raises(pc.UncontrollableError, match="direction"):
        design.place(*read(given, exact), method="rank-one", direction=[1, -1])


@pytest.mark.parametrize("order", [8, 20])
def test_sensitive_gain_agrees_with_exact_arithmetic(order):
    a, b, poles = (
        np.diag(np.arange(1, order + 1)),
        np.ones((order, 1), int),
        -np.arange(1, order + 1),
    )
    exact = design.place(pc.exact_array(a), b, poles)
    if order == 8:
        assert_equal(exact, PLAIN["single-input-sensitive"]["expect"]["K"])
    with pytest.warns(pc.AccuracyWarning, match="misses the pole"):
        k = design.place(a, b, poles)
    assert_equal(k, exact.astype(float), 1e-12)
    assert not design.assess_placement(a, b, k, poles).is_met
    assert design.assess_placement(pc.exact_array(a), b, exact, poles).is_met


def test_pitfalls():
    for name in ("repeated-poles-single-input", "complex-pair-on-real-modes"):
        given, expect = case("pitfalls", name)
        assert_equal(design.place(*map(floats, given.values())), expect["K"], 1e-12)
    given, expect = case("pitfalls", "observer-gain")
    assert_equal(design.observer_gain(*given.values()), expect["L"], 1e-12)
    given, expect = case("pitfalls", "uncontrollable-placement")
    with pytest.raises(pc.UncontrollableError, match="mode at 3") as caught:
        design.place(*given.values())
    assert_equal(caught.value.modes, expect["fixed_eigenvalues"])
    with pytest.raises(pc.UnobservableError, match="no output shows the mode at 3"):
        design.observer_gain(np.transpose(given["A"]), np.transpose(given["B"]), given["poles"])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("method", ["auto", "schur", "robust", "sylvester"])
@pytest.mark.parametrize(
    ("order", "inputs"), [(1, 1), (2, 2), (3, 5), (5, 1), (7, 2), (12, 3), (40, 9)]
)
def test_random_pairs(rng, order, inputs, method, dtype):
    for _ in range(1 + 30 // order):
        a, b = gaussian(rng, (order, order), dtype), gaussian(rng, (order, inputs), dtype)
        poles = rng.permutation(moved(rng, gaussian(rng, a.shape, dtype)))
        k = design.place(a, b, poles, method=method)
        assert k.dtype == dtype
        assert_same_spectrum(np.linalg.eigvals(a - b @ k), poles, 1e-5)


@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize(
    "poles", [[0] * 6, [-1] * 5 + [-2], [-1 + 1j, -1 - 1j] * 3, "(s^2 + 2)^2 (s + 1)^2"]
)
def test_repeated_poles_and_dependent_inputs(rng, poles, method):
    a, b = gaussian(rng, (6, 6)), gaussian(rng, (6, 2)) @ gaussian(rng, (2, 3))
    k = design.place(a, b, poles, method=method)
    assert_placed(
        a,
        b,
        k,
        pc.poly.zeros(PolyMatrix(poles, exact=True)) if isinstance(poles, str) else poles,
        1e-8,
    )


@pytest.mark.parametrize("method", GENERAL)
def test_poles_that_are_eigenvalues_already(rng, method):
    for a in (np.eye(4), np.kron(np.eye(2), [[0.0, 1], [-1, 0]]), gaussian(rng, (4, 4))):
        b, poles = gaussian(rng, (4, 4)), np.linalg.eigvals(a)
        assert_placed(a, b, design.place(a, b, poles, method=method), poles, 1e-8)


@pytest.mark.parametrize("method", GENERAL)
def test_hidden_fixed_modes_in_any_units(rng, method):
    a, b = gaussian(rng, (7, 7)), gaussian(rng, (7, 2))
    a[3:, :3], b[3:] = 0, 0
    a[3:, 3:] = [[-2, 1, 0, 0], [0, -2, 0, 0], [0, 0, -1, 3], [0, 0, -3, -1]]
    t = orthogonal(rng, 7)
    a, b, units = t @ a @ t.T, t @ b, 2.0 ** rng.integers(-25, 25, 7)
    poles = [-1 - 3j, -2, -4, -2, -1 + 3j, -5, -2]
    k = design.place(a * units / units[:, None], b / units[:, None], poles, method=method)
    assert_placed(a, b, k / units, poles)
    with pytest.raises(pc.UncontrollableError) as caught:
        design.place(a, b, [-2, -2, -3, -4, -5, -6, -7], method=method)
    assert_same_spectrum(caught.value.modes, [-1 - 3j, -1 + 3j])


def test_robust_needs_a_diagonalizable_loop():
    a, b, _ = read(case("placement", "jordan-structure-infeasible")[0], False)
    assert_placed(a, b, design.place(a, b, [-1, -1, -2, -2]), [-1, -1, -2, -2])
    with pytest.raises(pc.NoSolutionError, match="Rosenbrock"):
        design.place(a, b, [-1, -1, -2, -2], method="robust")


def assert_as_robust_as_scipy(a, b, poles):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peer = scipy.signal.place_poles(a, b, poles).gain_matrix
    ours = design.assess_placement(a, b, design.place(a, b, poles, method="robust"), poles)
    assert ours.is_met
    assert ours.condition <= 1.5 * design.assess_placement(a, b, peer, poles).condition


@pytest.mark.parametrize(
    "name", ["reactor", "nuclear_rocket", "drum_boiler", "miminis_2", "aircraft_2"]
)
def test_conditioning_on_the_benchmark_pairs(name):
    data = model(f"place_{name}")
    assert_as_robust_as_scipy(
        data["A"], data["B"], data.get("poles", -np.arange(1.0, len(data["A"]) + 1))
    )


@pytest.mark.parametrize("seed", range(6))
def test_conditioning_on_random_pairs(seed):
    rng = np.random.default_rng(seed)
    a, b = gaussian(rng, (9, 9)), gaussian(rng, (9, 3))
    assert_as_robust_as_scipy(a, b, moved(rng, a) if seed % 2 else -np.arange(1.0, 10))


@pytest.mark.parametrize("method", ["auto", "schur", "sylvester"])
def test_batches(rng, method):
    a, b, poles = gaussian(rng, (3, 50, 3, 3)), gaussian(rng, (50, 3, 2)), [-1, -2 + 1j, -2 - 1j]
    k = design.place(a, b, poles, method=method, workers=2)
    assert np.array_equal(k[2, 7], design.place(a[2, 7], b[7], poles, method=method))
    assert_equal(design.observer_gain(a.mT, b.mT, poles, method=method), k.mT)
    a[1, 4], a[2, 0, 0, 0] = np.eye(3), np.nan
    with pytest.raises(pc.UncontrollableError, match=r"2 of 150.*\(1, 4\).*mode at 1") as caught:
        design.place(a, b, poles, method=method)
    assert caught.value.indices == [(1, 4), (2, 0)]
    assert_equal(caught.value.modes, [1])
    with pytest.warns(pc.AccuracyWarning, match="NaN is returned"):
        partial = design.place(a, b, poles, method=method, on_error="nan")
    assert np.isnan(partial[1, 4]).all()
    assert np.array_equal(partial[0], k[0])


def test_partial_assignment(rng):
    t = gaussian(rng, (4, 5, 5))
    a, b = t @ np.diag([-3.0, 1, -2, 2, -1]) @ np.linalg.inv(t), gaussian(rng, (5, 2))
    k = design.place(a, b, [-4 + 1j, -4 - 1j], method="schur", keep="lhp")
    assert_equal(k @ t[..., ::2], np.zeros((4, 2, 3)))
    assert_same_spectrum(np.linalg.eigvals(a - b @ k)[3], [-1, -2, -3, -4 + 1j, -4 - 1j])
    with pytest.raises(ValueError, match="leaves 3 eigenvalues"):
        design.place(a, b, [-4, -5], keep=lambda x: x.real < -1.5)


def test_inputs():
    a, b = np.float32([[0, 1], [0, 0]]), np.float32([[0], [1]])
    assert design.place(a, b, [-1, -2]).dtype == np.float32
    assert design.place(pc.exact_array(a), b.astype(int), [-1.5, -2]).dtype == float
    assert design.place(np.zeros((0, 0)), np.zeros((0, 2)), []).shape == (2, 0)
    assert design.place(a, b[:, :0], [0, 0]).shape == (0, 2)
    assert_equal(
        design.place(a * np.float64(1e150), b.astype(float), [-1e150, -2e150]) / 1e150, [[2, 3]]
    )
    for poles, message in [([-1], "2 poles are needed"), ([np.nan, 1], "poles must be finite")]:
        with pytest.raises(ValueError, match=message):
            design.place(a, b, poles)
    with pytest.raises(ValueError, match="c must have shape"):
        design.observer_gain(a, b, [-1, -2])


def test_assignment_is_optimal(rng):
    for rows in range(12):
        costs = rng.random((rows, 11))
        assert np.array_equal(assignment(costs), scipy.optimize.linear_sum_assignment(costs)[1])


@both_modes
@on_topic("placement", "Eigenstructure assignment")
def test_eigenvector_cases(given, expect, exact):
    vectors = PolyMatrix(given["V"]).coeffs[0] + 0j
    if "error" in expect:
        with pytest.raises(pc.NoSolutionError, match="dependent"):
            design.assign_eigenstructure(*read(given, exact), vectors)
        return
    found = design.assign_eigenstructure(*read(given, exact), vectors)
    assert_equal(found.gain, expect["K"])
    assert (found.gain.dtype == object) == exact
    assert_equal(found.vectors, vectors)


def test_projection_of_eigenvectors(rng):
    a, b, poles = gaussian(rng, (4, 4)), gaussian(rng, (4, 2)), np.array([-1 + 1j, -2, -1 - 1j, -3])
    wanted = gaussian(rng, (4, 4)) + np.outer(gaussian(rng, 4), [1j, 0, 0, 0])
    wanted[:, 2] = wanted[:, 0].conj()
    with pytest.raises(pc.NoSolutionError, match="vector 0 is not admissible"):
        design.assign_eigenstructure(a, b, poles, wanted)
    found = design.assign_eigenstructure(a, b, poles, wanted, project=True)
    assert_equal((a - b @ found.gain) @ found.vectors, found.vectors * poles)
    assert_equal(((wanted - found.vectors).conj() * found.vectors).sum(axis=0), np.zeros(4))
    wanted[2:] = np.nan
    assert_equal(design.assign_eigenstructure(a, b, poles, wanted).vectors[:2], wanted[:2])


@both_modes
@on_topic("placement", "Parametric gains and Jordan structure")
def test_parametric_cases(given, expect, exact):
    a, b, j, *g = (constant(text, exact) for text in given.values())
    if "error" in expect:
        with pytest.raises(pc.NoSolutionError, match=r"Rosenbrock.*2 < 3"):
            design.place_parametric(a, b, j)
        return
    found = design.place_parametric(a, b, j, *g)
    assert_equal(found.gain, expect["K"])
    assert_equal(found.vectors, expect["V"])
    again = design.place_parametric(a - b @ found.gain, b, j)  # It shares every eigenvalue.
    assert_equal((a - b @ (found.gain + again.gain)) @ again.vectors, again.vectors @ j)


@on_topic("sylvester", "Pole assignment by a Sylvester equation")
def test_sylvester_case(given, expect):
    a, b, t, g = map(floats, given.values())
    assert_equal(-design.place_parametric(a, b, t, g).gain, expect["F"])


def test_a_fixed_mode_takes_half_of_a_split_double_pole():
    a, b = np.diag([1.0, 2, 3]), np.array([[1], [1], [0]])
    k = design.place(a, b, [-1, 3 + 1e-7j, 3 - 1e-7j])
    np.testing.assert_allclose(np.poly(a - b @ k), np.poly([-1, 3, 3]))


@pytest.mark.parametrize("poles", [[-1, -2], [-1 + 1j, -1 - 1j]])
@pytest.mark.parametrize("first", [1, np.nan])
def test_free_entries_make_the_vectors_independent(poles, first):
    a = np.eye(2, k=1)
    found = design.assign_eigenstructure(a, np.eye(2), poles, [[first] * 2, [np.nan] * 2])
    np.testing.assert_allclose((a - found.gain) @ found.vectors, found.vectors * poles)
    assert np.isnan(first) or np.allclose(found.vectors[0], 1)
    assert found.condition < 100
