"""Requests that are too large, memory, threads, forks, progress and Ctrl-C."""

import gc
import json
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import polycore as pc
from linear_equations import ALL, SYLVESTER
from reference import gaussian

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS, /proc and fork")
each_thread_count = pytest.mark.parametrize("workers", [1, 3])

# A child that spins is ended by its limit on processor time, and so fails its test.
PRELUDE = """
import json, os, resource, signal, sys
from fractions import Fraction
import numpy as np
import polycore as pc

resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
rng = np.random.default_rng(0)

def status(field):
    line = next(line for line in open("/proc/self/status") if line.startswith(field))
    return 1024 * int(line.split()[1])

def allow(more_bytes):
    hard = resource.getrlimit(resource.RLIMIT_AS)[1]
    resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + more_bytes, hard))

def ones(*shape, of=1.0):
    return np.broadcast_to(of, shape)
"""


def python(code):
    return [sys.executable, "-c", PRELUDE + code]


def run_child(code):
    child = subprocess.run(python(code), capture_output=True, text=True, timeout=300)
    assert child.returncode == 0, child.stdout + child.stderr
    return child.stdout


# `vast` has 2^32 entries, and `many` as many slices.
TOO_LARGE = [
    "pc.solve_sylvester(many, 1.0, 1.0)",
    "pc.solve_sylvester(many[:, None], many, 1.0)",
    "pc.solve_sylvester(ones(2**31, 1, 2, 2), ones(2**31, 2, 2), ones(2, 2))",
    "pc.solve_sylvester(ones(2**32, 1, 1, of=np.float16(1)), 1.0, 1.0)",
    "pc.solve_sylvester(ones(2**32, 1, 1, of=1), 1, 1)",
    "pc.solve_sylvester(ones(2**32, 1, 1, of=Fraction(1)), 1.0, 1.0)",
    "pc.solve_sylvester(ones(2**32, 1, 1, of=Fraction(1)), 1, 1)",
    "pc.solve_sylvester(Fraction(1), 1, ones(2**32, 1, 1, of=1))",
    "pc.solve_sylvester(ones(46341, 46341), 1.0, ones(46341, 1))",
    "pc.solve_sylvester(vast, 1.0, column)",
    "pc.solve_sylvester(1.0, vast, column.T)",
    "pc.solve_sylvester(ones(4, 2**16, 2**16), 1.0, column, workers=2)",
    "pc.solve_sylvester(ones(2**31, 2**31, of=np.uint8(1)), ones(0, 0), ones(2**31, 0))",
    "pc.solve_triangular_sylvester(vast, 1.0, column)",
    "pc.solve_discrete_sylvester(vast, 1j, column)",
    "pc.solve_generalized_sylvester(vast, 1.0, vast, 1.0, column)",
    "pc.solve_coupled_sylvester(vast, 1.0, column, vast, 1.0, column)",
    "pc.solve_continuous_lyapunov(vast, vast)",
    "pc.solve_discrete_lyapunov(ones(9000, 9000), ones(9000, 9000))",
    "pc.lyapunov_cholesky(-1.0, ones(1, 2**32 + 1))",
    "pc.solve_continuous_are(vast, column, vast, 1.0)",
    "pc.solve_discrete_are(1.0, column.T, 1.0, vast)",
    "pc.factor_sylvester(vast, 1.0)",
    "pc.factor_sylvester(1.0, 1.0).solve(many)",
    *(f"pc.poly.block_toeplitz(ones(2, 2, 2), {k})" for k in (10**5, 2**31, 2**63, 10**30)),
    "pc.poly.block_toeplitz(ones(2, 2, 2, of=Fraction(1)), 10**5)",
    "pc.poly.sylvester_resultant(ones(2**16, 1, 1), ones(2**16, 1, 1))",
    "pc.poly.convolve(many, ones(2, 1, 1))",
    "pc.poly.convolve(ones(2, 1, 2**32), ones(2, 2**32, 1))",
    "pc.poly.evaluate(many, 1.0)",
    "pc.poly.linearize(ones(2**16, 2, 2))",
    "pc.PolyMatrix(vast)",
]


@linux_only
def test_a_request_too_large_to_serve_is_refused():
    output = run_child(f"""
vast, column, many = ones(2**16, 2**16), ones(2**16, 1), ones(2**32, 1, 1)
allow(2**30)
for request in {TOO_LARGE!r}:
    print(request, end=" -> ", flush=True)
    try:
        eval(request)
    except (ValueError, MemoryError) as error:
        print(type(error).__name__)
    else:
        print("served")
assert pc.solve_sylvester(1.0, 2.0, 6.0) == 2
""")
    outcomes = dict(line.split(" -> ") for line in output.splitlines())
    assert list(outcomes) == TOO_LARGE
    assert {k: v for k, v in outcomes.items() if v not in ("ValueError", "MemoryError")} == {}


def test_too_many_problems_are_not_blamed_on_broadcasting():
    many = np.broadcast_to(1.0, (2**32, 1, 1))
    with pytest.raises(ValueError, match="more problems than an array can hold"):
        pc.solve_sylvester(many[:, None], many, 1.0)


@linux_only
def test_running_out_of_memory_at_any_step_is_an_exception():
    """The large problem gets one thread: OpenBLAS exits if it cannot map a buffer for a second."""
    output = run_child("""
problems = rng.standard_normal((3, 170, 170)), rng.standard_normal((3, 9000, 4, 4))
expected = [pc.solve_sylvester(*operands, workers=1).tobytes() for operands in problems]
for room in [0, 1, 2, 4, 9, 12, 20, 400]:
    for operands, workers, bits in zip(problems, (1, 4), expected):
        pc.solve_sylvester(1.0, 1.0, 1.0)  # frees the storage that this thread has kept
        allow(room * 2**20)
        try:
            x = pc.solve_sylvester(*operands, workers=workers)
        except MemoryError:
            x = None
        allow(2**30)
        print("refused" if x is None else "right" if x.tobytes() == bits else "wrong")
""")
    assert "wrong" not in output
    assert output.split()[-2:] == ["right", "right"]


@linux_only
def test_a_batch_needs_no_memory_beyond_its_result():
    """Unlike tracemalloc, the peak of resident memory shows what C++ allocates."""
    output = run_child("""
a = 9 * np.eye(2) + rng.standard_normal((1000, 1, 2, 2))
q = np.ones((1000, 2, 2), np.float32)
pc.solve_sylvester(a[:9], a[0], q, workers=2)
before = status("VmRSS")
x = pc.solve_sylvester(a, a[:, 0], q, workers=2)
print(json.dumps([status("VmHWM") - before, x.nbytes]))
""")
    growth, result = json.loads(output)
    assert result == 32_000_000
    assert growth < result + 6_000_000


def test_calls_keep_no_objects_and_no_references(rng):
    a, b, q = SYLVESTER.random(rng, 3, 3)
    stack, zero = np.stack([q, q]), np.zeros((3, 3))

    def interrupt(_):
        raise InterruptedError

    def calls(count):
        for _ in range(count):
            pc.solve_sylvester(a, b, q)
            pc.solve_discrete_lyapunov(a, stack)
            pc.factor_sylvester(a, b).solve(q)
            with pytest.raises(pc.SingularEquationError):
                pc.solve_sylvester(zero, zero, stack)
            with pytest.raises(InterruptedError):
                pc.solve_sylvester(a, b, stack, progress=interrupt)
        gc.collect()
        references = [sys.getrefcount(x) for x in (a, b, q, stack, zero, interrupt)]
        return references, tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        (references, memory), (later_references, later_memory) = calls(50), calls(300)
    finally:
        tracemalloc.stop()
    assert later_references == references
    assert later_memory - memory < 300 * 24  # less than one float for each round


def test_threads_that_mix_equations_and_share_factors_get_the_same_bits(rng):
    """Single problems reuse storage that belongs to their thread."""
    factored = pc.factor_sylvester(*SYLVESTER.random(rng, 30, 20)[:2])
    tasks = [(factored.solve, [gaussian(rng, (30, 20))]) for _ in range(10)]
    tasks += [
        (equation.solve, equation.random(rng, n, n + 1, dtype))
        for equation in ALL
        for n in (2, 7, 20)
        for dtype in (float, complex)
    ]
    expected = [solve(*operands).tobytes() for solve, operands in tasks]
    orders = [rng.permutation(len(tasks)) for _ in range(8)]
    start = threading.Barrier(len(orders))

    def mismatches(order):
        start.wait()
        return [k for k in order if tasks[k][0](*tasks[k][1]).tobytes() != expected[k]]

    with ThreadPoolExecutor(len(orders)) as pool:
        assert not any(pool.map(mismatches, orders))


@linux_only
def test_a_forked_child_gets_the_same_bits():
    output = run_child("""
problems = [rng.standard_normal((3, *shape)) for shape in [(5, 5), (3000, 4, 4), (170, 170)]]
def solutions():
    return [pc.solve_sylvester(*operands, workers=2).tobytes() for operands in problems]
expected = solutions()
if not (child := os.fork()):
    signal.alarm(100)
    os._exit(solutions() != expected)
print(os.waitpid(child, 0)[1], solutions() == expected)
""")
    assert output.split() == ["0", "True"]


def long_batch(rng, count):
    """Return distinct problems of order 40 that take almost no memory."""
    _, b, q = SYLVESTER.random(rng, 40, 1)
    rows = gaussian(rng, (count + 39, 40))
    return np.lib.stride_tricks.sliding_window_view(rows, 40, axis=0), b, q


@each_thread_count
@pytest.mark.parametrize("shape", [(), (0,), (1,), (7, 11)], ids=str)
@pytest.mark.parametrize("exact", [False, True])
def test_progress_adds_up_to_the_size_of_the_batch(shape, workers, exact):
    one = pc.exact_array([[1]]) if exact else np.ones((1, 1))
    steps = []
    q = np.broadcast_to(one, (*shape, 1, 1))
    pc.solve_sylvester(one, one, q, workers=workers, progress=steps.append)
    assert sum(steps) == np.prod(shape)
    assert all(type(step) is int and step > 0 for step in steps)


@each_thread_count
def test_progress_comes_in_steps_on_the_calling_thread(rng, workers):
    count, steps = 1000, []

    def progress(step):
        steps.append((step, threading.get_ident()))

    while len(steps) < 2:  # until the batch lasts long enough for a report from within
        count *= 2
        assert count < 1_000_000
        steps.clear()
        pc.solve_sylvester(*long_batch(rng, count), workers=workers, progress=progress)
        assert sum(step for step, _ in steps) == count
    assert all(step > 0 and thread == threading.get_ident() for step, thread in steps)


@each_thread_count
def test_an_exception_from_progress_stops_the_batch(rng, workers):
    steps = []

    def progress(step):
        steps.append(step)
        raise InterruptedError("enough")

    with pytest.raises(InterruptedError, match="enough"):
        pc.solve_sylvester(*long_batch(rng, 100_000), workers=workers, progress=progress)
    assert len(steps) == 1
    assert steps[0] < 100_000


def test_progress_must_be_callable():
    with pytest.raises(TypeError, match="progress must be a callable"):
        pc.solve_sylvester(1.0, 1.0, 1.0, progress=True)


@linux_only
@each_thread_count
def test_sigint_stops_every_thread_and_leaves_the_library_usable(workers):
    """The batch would outlast the child's limit on processor time many times over."""
    code = f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
rows = rng.standard_normal(120_000)
a = np.lib.stride_tricks.as_strided(rows, (30_000, 300, 300), (8, 2400, 8))
try:
    pc.solve_sylvester(a, 1.0, ones(300, 1), workers={workers},
                       progress=lambda _: os.write(1, b"."))
except KeyboardInterrupt:
    print("stopped", pc.solve_sylvester(1.0, 2.0, 6.0).item())
"""
    with subprocess.Popen(python(code), stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout.read(1) == "."
        child.send_signal(signal.SIGINT)
        assert child.stdout.read().lstrip(".") == "stopped 2.0\n"
    assert child.returncode == 0
