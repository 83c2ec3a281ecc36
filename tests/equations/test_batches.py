"""Broadcasting, threads and failures in batches."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polycore as pc
from linear_equations import ALL, LYAPUNOVS, METHODS, SYLVESTER
from reference import gaussian

each_equation = pytest.mark.parametrize("equation", ALL, ids=repr)
each_path = pytest.mark.parametrize("n", [4, 51], ids=["lanes", "one-by-one"])


@each_equation
@each_path
def test_every_pattern_of_broadcasting(rng, equation, n):
    patterns = [(), (1,), (3,), (2, 1), (2, 3)]
    for _ in range(15):
        shapes = [m.shape for m in equation.random(rng, n, n - 1)]
        operands = [gaussian(rng, patterns[rng.integers(5)] + shape) for shape in shapes]
        x = equation.solve(*operands)
        assert x.shape == np.broadcast_shapes(*(m.shape[:-2] for m in operands)) + shapes[-1]
        assert equation.residual(operands, x) < 2e-15


def troublemakers(rng, operands):
    """Problems of the same shapes: slow, badly scaled, extreme, sparse, singular, not finite."""
    others = [gaussian(rng, m.shape, m.dtype) for m in operands]
    for m in others:
        units = 2.0 ** rng.integers(-20, 20, m.shape[-1])
        m[0::7] = np.roll(np.eye(*m.shape[1:]), 1, axis=0)
        m[1::7] *= units
        m[2::7] *= 1e200
        m[3::7] = np.triu(m[3::7])
        m[4::14] = 0
        m[5::14, 0, 0] = np.nan
    return others


@pytest.mark.parametrize("dtype", [float, complex])
@each_equation
@pytest.mark.parametrize("n", [2, 3, 4, 7, 12, 16, 19, 51])
@pytest.mark.filterwarnings("ignore::polycore.AccuracyWarning")
def test_a_slice_does_not_depend_on_its_neighbours_or_the_threads(rng, equation, dtype, n):
    count = 2000 // n if n < 20 else 20
    operands = equation.random(rng, n, n, dtype, (count,))
    for mine, other in zip(operands, troublemakers(rng, operands), strict=True):
        mine[::3] = other[::3]
    expected = equation.solve(*operands, workers=1, on_error="nan")
    assert expected.tobytes() == equation.solve(*operands, workers=3, on_error="nan").tobytes()

    order = rng.permutation(count)
    kept = rng.random(count) < 0.4
    mixed = [
        np.where(kept[:, None, None], mine[order], other)
        for mine, other in zip(operands, troublemakers(rng, operands), strict=True)
    ]
    x = equation.solve(*mixed, workers=2, on_error="nan")
    assert x[kept].tobytes() == expected[order][kept].tobytes()


@each_equation
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("m", "n"), [(1, 3), (3, 2), (2, 9), (11, 4), (22, 23)])
@pytest.mark.parametrize("shared", [(), (0,), (0, 1), (0, 2), (1, 3)], ids=str)
def test_simd_lanes_agree_with_single_calls(rng, equation, dtype, m, n, shared):
    """Some slices have a singular or a badly scaled coefficient, which a lane may pass on."""
    operands = equation.random(rng, m, n, dtype, (35,))
    if not equation.is_lyapunov:
        operands[-2][3::5, -1] = operands[-2][3::5, 0]
    operands[0][1::6, 0] *= 1e3
    for k in shared:
        if k < len(operands) - 1:
            operands[k] = np.broadcast_to(operands[k][0], operands[k].shape)
    x = equation.solve(*operands)
    assert equation.residual(operands, x) < 1e-14
    for one, *single in zip(x, *operands, strict=True):
        assert np.abs(one - equation.solve(*single)).max() < 1e-7 * np.abs(one).max()


@each_equation
@pytest.mark.parametrize("dtype", [float, complex])
def test_one_large_equation_does_not_depend_on_the_threads(rng, equation, dtype):
    operands = equation.random(rng, 245, 245, dtype)
    one, two = (equation.solve(*operands, workers=k) for k in (1, 2))
    assert one.tobytes() == two.tobytes()
    assert equation.residual(operands, two) < 1e-14


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(170, 230), (321, 77), (77, 322), (243, 301)], ids=str)
def test_nor_does_one_with_unequal_sides(rng, method, dtype, shape):
    operands = SYLVESTER.random(rng, *shape, dtype)
    one, two = (SYLVESTER.solve(*operands, method=method, workers=k) for k in (1, 2))
    assert one.tobytes() == two.tobytes()
    assert SYLVESTER.residual(operands, two) < 1e-14


@pytest.mark.parametrize(
    ("m", "pattern"),
    [(250, np.triu), (250, np.tril), (803, np.asarray)],
    ids=["upper", "lower", "full"],
)
def test_nor_does_one_whose_left_basis_is_never_formed(rng, m, pattern):
    a, b, q = SYLVESTER.random(rng, m, 241)
    operands = pattern(a) + 60 * np.eye(m), b, q
    method = "auto" if pattern is np.asarray else "bartels-stewart"
    one, two = (SYLVESTER.solve(*operands, method=method, workers=k) for k in (1, 2))
    assert one.tobytes() == two.tobytes()
    assert SYLVESTER.residual(operands, two) < 1e-14


@pytest.mark.parametrize("equation", LYAPUNOVS, ids=repr)
def test_nor_does_a_symmetric_solution(rng, equation):
    *coefficients, q = equation.random(rng, 261, 261)
    operands = [*coefficients, q + q.T]
    one, two = (equation.solve(*operands, workers=k) for k in (1, 2))
    assert one.tobytes() == two.tobytes() == two.T.tobytes()
    assert equation.residual(operands, two) < 1e-14


@pytest.fixture
def spoiled(rng, n):
    a, b, q = SYLVESTER.random(rng, n, n, batch=(4, 5))
    a[1, 2], b[1, 2] = np.eye(n), -np.eye(n)
    q[3, 0, 1, 1] = np.inf
    failed = np.zeros((4, 5), bool)
    failed[1, 2] = failed[3, 0] = True
    return a, b, q, failed


def assert_only_failures_are_lost(spoiled, x):
    *operands, failed = spoiled
    assert np.isnan(x[failed]).all()
    assert SYLVESTER.residual([m[~failed] for m in operands], x[~failed]) < 2e-15


@each_path
def test_the_exception_keeps_the_rest_of_the_batch(spoiled):
    with pytest.raises(pc.SingularEquationError, match=r"2 of 20 .* index \(1, 2\)") as caught:
        pc.solve_sylvester(*spoiled[:3])
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, pc.SingularEquationError)
        assert isinstance(error, np.linalg.LinAlgError)
        assert error.indices == [(1, 2), (3, 0)]
        assert_only_failures_are_lost(spoiled, error.solution)


@each_path
def test_on_error_nan_warns_once(spoiled):
    with pytest.warns(pc.AccuracyWarning, match="2 of 20 problems failed") as caught:
        x = pc.solve_sylvester(*spoiled[:3], on_error="nan")
    assert [warning.filename for warning in caught] == [__file__]
    assert_only_failures_are_lost(spoiled, x)


@each_path
def test_non_finite_data_in_a_batch_is_named(rng, n):
    a, b, q = SYLVESTER.random(rng, n, n, batch=(3,))
    b[1, 0, 0] = np.nan
    with pytest.raises(ValueError, match="b must be finite") as caught:
        pc.solve_sylvester(a, b, q)
    assert caught.value.indices == [(1,)]
    with pytest.raises(pc.PolycoreError, match="3 of 3"):
        pc.solve_sylvester(a, b[1], q)


def test_on_error_nan_without_batch_axes():
    with pytest.warns(pc.AccuracyWarning, match="singular"):
        assert np.isnan(pc.solve_sylvester(1, -1, 1, on_error="nan")).all()


def test_the_inaccurate_slice_is_named():
    b = np.tile(np.eye(2), (5, 1, 1))
    b[3, 0, 0] = -1 + 1e-13
    with pytest.warns(pc.AccuracyWarning, match=r"1 of 5 .* index \(3,\)"):
        x = pc.solve_sylvester(np.eye(2), b, np.ones((2, 2)))
    assert_allclose(x[3, :, 0], 1e13, rtol=1e-2)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64, ">f8"])
def test_operands_are_not_copied(rng, dtype):
    a = np.broadcast_to((10 * np.eye(4)).astype(dtype), (20000, 4, 4))
    q = gaussian(rng, a.shape, np.float32).transpose(0, 2, 1)
    tracemalloc.start()
    x = pc.solve_sylvester(a, a[0], q)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.05 * x.nbytes
    assert_allclose(x, q / 20, rtol=1e-6)


def test_many_python_threads(rng):
    problems = [SYLVESTER.random(rng, n, n, batch=(5,)) for n in (3, 9, 30, 70) * 4]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda operands: pc.solve_sylvester(*operands), problems))
    for operands, x in zip(problems, results, strict=True):
        assert x.tobytes() == pc.solve_sylvester(*operands).tobytes()


def test_ctrl_c_stops_a_long_batch(rng):
    _, b, q = SYLVESTER.random(rng, 60, 1)
    many = np.lib.stride_tricks.sliding_window_view(gaussian(rng, (300_000, 60)), 60, axis=0)
    timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    with pytest.raises(KeyboardInterrupt) as caught:
        pc.solve_sylvester(many, b, q)
    signal.signal(signal.SIGINT, previous)
    assert "self._kernel(" in str(caught.traceback[-1].statement)


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"POLYCORE_NUM_THREADS": "3", "OMP_NUM_THREADS": "5"}, "threads          3"),
        ({"POLYCORE_NUM_THREADS": "", "OMP_NUM_THREADS": "5,2"}, "threads          5"),
        ({"POLYCORE_NUM_THREADS": "many"}, "POLYCORE_NUM_THREADS must be a positive integer"),
        ({"POLYCORE_ISA": "sse9"}, "POLYCORE_ISA is 'sse9', but"),
    ],
)
def test_environment_variables(variables, expected):
    command = [sys.executable, "-c", "import polycore; polycore.show_config()"]
    run = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert expected in run.stdout + run.stderr
