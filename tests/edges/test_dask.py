"""The solvers over Dask arrays: in this process, and on a cluster of two worker processes."""

import inspect
import os
import re
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import polycore as pc

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
pcd = pytest.importorskip("polycore.dask")

BATCHED = [
    name
    for name in pc.equations.__all__
    if inspect.isfunction(function := getattr(pc, name))
    and "on_error" in inspect.signature(function).parameters
]


def problem(name, rng):
    """Return well-conditioned operands, optional ones too, that broadcast to a 5 x 4 batch."""

    def near(centre, *shape):
        return centre * np.eye(*shape[-2:]) + 0.1 * rng.standard_normal(shape)

    a, b, q = near(-2, 5, 1, 3, 3), near(-1, 4, 2, 2), near(1, 5, 4, 3, 2)
    e, small = near(1, 4, 3, 3), near(0, 2, 2)
    riccati = {"a": a, "b": q, "q": np.eye(3), "r": b @ b.mT, "e": e, "s": near(0, 3, 2)}
    return {
        "solve_sylvester": {"a": a, "b": b, "q": q},
        "solve_discrete_sylvester": {"a": a, "b": small, "q": q},
        "solve_triangular_sylvester": {"a": np.triu(a), "b": np.triu(b), "q": q},
        "solve_generalized_sylvester": {"a": a, "b": b, "c": e, "d": small, "e": q},
        "solve_coupled_sylvester": {"a": a, "b": small, "c": q, "d": e, "e": b, "f": q[0]},
        "solve_continuous_lyapunov": {"a": a, "q": q @ q.mT, "e": e},
        "solve_discrete_lyapunov": {"a": a, "q": q @ q.mT, "e": e},
        "lyapunov_cholesky": {"a": a, "b": q, "e": e},
        "solve_continuous_are": riccati,
        "solve_discrete_are": riccati,
    }[name]


def randomly_chunked(array, rng):
    """Cut every axis anywhere, so that some chunks are empty."""
    cuts = [np.sort(rng.integers(0, n + 1, rng.integers(3))) for n in array.shape]
    chunks = [np.diff([0, *at, n]).tolist() for at, n in zip(cuts, array.shape, strict=True)]
    return da.from_array(array, chunks=tuple(map(tuple, chunks)))


def assert_same(lazy, expected):
    if not isinstance(expected, tuple):
        lazy, expected = (lazy,), (expected,)
    for x, found, wanted in zip(lazy, dask.compute(*lazy), expected, strict=True):
        assert isinstance(x, da.Array)
        assert (x.shape, x.dtype) == (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
        assert_allclose(found, wanted, rtol=1e-5 if x.dtype.char in "fF" else 1e-10, atol=1e-12)


def never_computed(*shape, dtype=float):
    def refuse():
        raise AssertionError("an operand was computed")

    return da.from_delayed(dask.delayed(refuse)(), shape, dtype)


def stable(rng, *batch):
    return 0.1 * rng.standard_normal((*batch, 3, 3)) - np.eye(3)


def test_every_batched_solver_is_offered_with_its_arguments():
    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [(p.name, p.kind, p.default) for p in parameters if p.name != "progress"]

    assert sorted(pcd.__all__) == sorted(BATCHED)
    for name in BATCHED:
        assert arguments(getattr(pcd, name)) == arguments(getattr(pc, name))


@pytest.mark.parametrize("name", BATCHED)
def test_any_chunking_and_any_mix_with_numpy(name, rng):
    operands = problem(name, rng)
    for share in (0, 0.5, 0.5, 1):
        mixed = {
            key: randomly_chunked(value, rng) if rng.random() < share else value
            for key, value in operands.items()
        }
        assert_same(getattr(pcd, name)(**mixed), getattr(pc, name)(**operands))


def test_against_scipy(rng):
    a, b, q = problem("solve_sylvester", rng).values()
    x = pcd.solve_sylvester(da.from_array(a, 2), b, da.from_array(q, (3, 3, 1, 2))).compute()
    for i, j in np.ndindex(5, 4):
        assert_allclose(x[i, j], scipy.linalg.solve_sylvester(a[i, 0], b[j], q[i, j]), atol=1e-13)


@pytest.mark.parametrize(
    ("first", "second"), [("f4", "f4"), ("f4", "c8"), ("f4", "f8"), ("i2", "f4"), (">f8", "?")]
)
def test_dtypes(first, second):
    a, q = np.arange(1, 7).reshape(6, 1, 1).astype(first), np.ones((1, 1), second)
    assert_same(pcd.solve_sylvester(da.from_array(a, 4), q, q), pc.solve_sylvester(a, q, q))


@pytest.mark.parametrize(
    ("name", "operands", "options"),
    [
        ("solve_sylvester", (2.0, [1], np.ones((5, 1, 1))), {"method": "kronecker"}),
        ("solve_sylvester", (scipy.sparse.eye_array(2), pc.exact_array(1), np.ones((2, 1))), {}),
        ("solve_sylvester", (np.eye(2), 1, np.ones((3, 0, 2, 1))), {}),
        ("solve_sylvester", (np.eye(0), 1, np.ones((3, 0, 1))), {}),
        ("solve_coupled_sylvester", (2, 1, np.ones((0, 1, 1)), 1, 2, -1), {}),
        ("solve_discrete_lyapunov", (np.array(0.5), np.ones(1), "direct"), {}),
        ("lyapunov_cholesky", (0.5, np.ones((3, 1, 2))), {"discrete": True}),
        ("lyapunov_cholesky", (-np.eye(2), np.ones((3, 2, 0))), {}),
        ("solve_continuous_are", (1, np.array([1.0, 2.0]), 1, np.eye(2), None, None, False), {}),
        ("solve_discrete_are", (np.eye(2, k=1), np.array([1.0, 2.0]), np.eye(2), 1), {}),
    ],
)
def test_unusual_operands_and_options(name, operands, options):
    lazy = [
        da.from_array(x, 1) if type(x) is np.ndarray and x.dtype != object else x for x in operands
    ]
    assert_same(getattr(pcd, name)(*lazy, **options), getattr(pc, name)(*operands, **options))


def test_nothing_is_computed_at_the_call():
    x = pcd.lyapunov_cholesky(never_computed(7, 1, 3, 3), never_computed(5, 3, 2, dtype="c8"))
    assert (x.shape, x.dtype) == ((7, 5, 3, 3), np.complex128)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"a": never_computed(4, 3, 2)}, ValueError, r"a must be square, got shape \(4, 3, 2\)"),
        ({"q": never_computed(4, 2, 3)}, ValueError, r"q must have shape \(3, 2\)"),
        ({"q": never_computed(3)}, ValueError, "q must be a matrix"),
        ({"q": np.ones((5, 3, 2))}, ValueError, "batch axes do not broadcast"),
        ({"a": never_computed(np.nan, 3, 3)}, ValueError, "a has chunks of unknown size"),
        ({"b": never_computed(2, 2, dtype="U1")}, TypeError, "b must hold real or complex"),
        ({"b": never_computed(2, 2, dtype=object)}, TypeError, "b has dtype object"),
        ({"b": pc.exact_array(np.eye(2))}, TypeError, "operands are exact"),
        ({"b": None}, TypeError, "b must hold real or complex"),
        ({"method": "fast"}, ValueError, "method must be one of"),
        ({"on_error": "skip"}, ValueError, "on_error must be one of"),
        ({"workers": 0}, ValueError, "workers must be at least 1"),
        ({"progress": print}, TypeError, "progress"),
    ],
)
def test_bad_input_is_refused_at_the_call(change, error, words):
    shapes = {"a": (4, 3, 3), "b": (2, 2), "q": (3, 2)}
    operands = {name: never_computed(*shape, dtype=int) for name, shape in shapes.items()}
    with pytest.raises(error, match=words):
        pcd.solve_sylvester(**operands | change)


def test_chunks_follow_the_finest_operand():
    a, q = da.ones((10, 1, 3, 3), chunks=(5, 1, 2, 2)), da.ones((10, 6, 3, 3), chunks=(3, 4, 3, 1))
    assert pcd.solve_continuous_lyapunov(a, q).chunks == ((3, 3, 3, 1), (4, 2), (3,), (3,))


def test_joining_and_broadcasting_do_not_make_huge_chunks(rng):
    a, q = stable(rng, 20, 1), stable(rng, 15)
    with dask.config.set({"array.chunk-size": "4KiB"}):
        x = pcd.solve_continuous_lyapunov(da.from_array(a, (20, 1, 1, 3)), q)
    assert 1024 < x.blocks[0, 0].nbytes <= 4096
    assert_same(x, pc.solve_continuous_lyapunov(a, q))


def test_a_broadcast_numpy_operand_is_not_expanded():
    a = np.broadcast_to(-np.eye(3), (10**10, 3, 3))
    x = pcd.solve_continuous_lyapunov(a, np.eye(3))
    assert x.shape == a.shape
    assert_allclose(x.blocks[-1][-1].compute(), -np.eye(3) / 2)


def test_results_with_different_options_are_different_tasks():
    a = da.full((4, 1, 1), -0.5, chunks=2)
    continuous, discrete = (pcd.lyapunov_cholesky(a, 1, discrete=flag) for flag in (False, True))
    assert continuous.name == pcd.lyapunov_cholesky(a, 1).name
    assert_allclose((discrete**2 - continuous**2).compute(), 4 / 3 - 1)


@pytest.mark.parametrize(("workers", "threads"), [(None, 1), (3, 3)])
def test_threads_of_a_task(workers, threads, monkeypatch, rng):
    function = pc.equations._cholesky._function(False, False)
    kernel, seen = function._kernel, []

    def watched(call, *options):
        seen.append(call[4])
        return kernel(call, *options)

    monkeypatch.setenv("POLYCORE_NUM_THREADS", "8")
    x = pcd.lyapunov_cholesky(da.from_array(stable(rng, 200), 100), np.eye(3), workers=workers)
    monkeypatch.setattr(function, "_kernel", watched)
    x.compute()
    assert seen == [threads, threads]


def check_failures_are_located(rng):
    a = stable(rng, 6, 8)
    a[4, 7] = a[5, 6] = 0
    with pytest.raises(pc.SingularEquationError) as caught:
        pcd.solve_continuous_lyapunov(da.from_array(a, (2, 3, 2, 2)), np.eye(3)).compute()
    assert caught.value.indices == [(4, 7), (5, 6)]
    assert caught.value.solution is None
    words = "2 of 4 problems in the chunk [4:6, 6:8] failed; the first, at index (4, 7): the eq"
    assert words in str(caught.value)


def check_failures_become_nan(rng):
    a = stable(rng, 12)
    a[5], a[11, 0, 0] = 0, np.inf
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lazy = pcd.solve_continuous_lyapunov(da.from_array(a, 4), np.eye(3), on_error="nan")
        x = lazy.compute()

        def notes():
            return [str(w.message) for w in caught if w.category is pc.AccuracyWarning]

        wait_until(lambda: len(notes()) >= 2)  # a cluster's warnings travel apart from its results
    assert sorted(re.findall(r"at index \((\d+),\)", " ".join(notes()))) == ["11", "5"]
    listed = [w.message.failed for w in caught if w.category is pc.AccuracyWarning]
    assert sorted(listed) == [[(5,)], [(11,)]]
    assert np.isnan(x[[5, 11]]).all()
    for k in set(range(12)) - {5, 11}:
        assert_allclose(a[k] @ x[k] + x[k] @ a[k].T, np.eye(3), atol=1e-13)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


@pytest.mark.parametrize("check", [check_failures_are_located, check_failures_become_nan])
def test_failures(check, rng):
    with dask.config.set(scheduler="threads"):
        check(rng)


def test_failures_of_the_coupled_pair_and_of_a_single_problem():
    a = da.from_array(np.array([2.0, 3, 4, 0.5]).reshape(4, 1, 1), 2)
    with pytest.warns(pc.AccuracyWarning, match=r"at index \(3,\)") as caught:
        r, l = dask.compute(*pcd.solve_coupled_sylvester(a, 1, 4, 1, 2, -1, on_error="nan"))
    assert len(caught) == 1
    assert_array_equal(np.isnan([r, l])[..., 0, 0], [[False, False, False, True]] * 2)
    with pytest.raises(pc.SingularEquationError, match=r"^the equation is singular"):
        pcd.solve_sylvester(a[0], -2, 1).compute()


def test_an_inaccurate_result_is_located():
    a = np.tile(np.diag([1.0, 2.0]), (6, 1, 1))
    a[5, 0, 0] = 1e-13 - 3
    with pytest.warns(pc.AccuracyWarning, match=r"chunk \[4:6\] are inaccurate.* index \(5,\)"):
        pcd.solve_sylvester(da.from_array(a, 2), 3, np.ones((2, 1))).compute()


def test_missing_dask_names_the_install_command():
    script = "import sys; sys.modules['dask'] = None; import polycore; import polycore.dask"
    errors = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert re.match(r'ImportError: .* pip install "dask\[', errors.splitlines()[-1])


class TestOnCluster:
    @pytest.fixture(scope="class")
    @classmethod
    def client(cls, tmp_path_factory):
        distributed = pytest.importorskip("distributed")
        with (
            dask.config.set({"temporary-directory": str(tmp_path_factory.mktemp("cluster"))}),
            distributed.LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                # Even without a dashboard the scheduler serves HTTP, by default on every interface.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            ) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client

    def test_two_processes_listen_on_loopback_only(self, client):
        import psutil  # comes with distributed

        pids = {os.getpid(), *client.run(os.getpid).values()}
        sockets = [socket for pid in pids for socket in psutil.Process(pid).net_connections()]
        assert len(pids) == 3
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}

    @pytest.mark.parametrize("name", BATCHED)
    def test_every_solver(self, client, name, rng):
        operands = problem(name, rng)
        lazy = operands | {"a": da.from_array(operands["a"], 2)}
        assert_same(getattr(pcd, name)(**lazy), getattr(pc, name)(**operands))

    @pytest.mark.parametrize("check", [check_failures_are_located, check_failures_become_nan])
    def test_failures(self, client, check, rng):
        check(rng)

    def test_no_result_is_lost_with_a_killed_worker(self, client, rng, tmp_path):
        import psutil
        from distributed import futures_of

        killed = tmp_path / "killed"

        def pause_part_way(block):
            # Each worker solves two chunks, and then holds its third until the kill.
            with (tmp_path / str(os.getpid())).open("a") as tally:
                held = tally.tell() >= 2
                tally.write(".")
            while held and not killed.exists():
                time.sleep(0.02)
            return block

        a = stable(rng, 1200)
        source = da.from_array(a, 50).map_blocks(pause_part_way, meta=a[:0])
        pids = client.run(os.getpid)
        victim = min(pids)
        x = client.persist(pcd.solve_continuous_lyapunov(source, np.eye(3)))
        chunks = {future.key for future in futures_of(x)}
        try:
            wait_until(lambda: chunks & set(client.has_what()[victim]))
            assert not all(future.done() for future in futures_of(x))
            psutil.Process(pids[victim]).kill()
            wait_until(lambda: victim not in client.nthreads())
        finally:
            killed.touch()
        found = x.compute()
        assert_allclose(a @ found + found @ a.mT - np.eye(3), 0, atol=1e-13)
        # What the victim held was solved a second time.
        assert sum(tally.stat().st_size for tally in tmp_path.iterdir()) > len(chunks)
