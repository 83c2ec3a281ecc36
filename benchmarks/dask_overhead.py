"""Prints what Dask adds to each chunk of a batch of Lyapunov equations, at several chunk sizes.

The worker processes of a local cluster solve the same chunks twice: in a plain loop over the NumPy
solver, and as tasks of polycore.dask. Data and results stay on the workers. The overhead is the
difference, so it includes building the graph, scheduling, and the tasks' own checks.
"""

import argparse
import time

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, wait

import polycore as pc
import polycore.dask as pcd

ESTIMATED_PROBLEMS = 10**10
ESTIMATED_CORES = 100 * 16


def stable_matrices(size, order):
    noise = np.random.default_rng(0).standard_normal((size, order, order))
    return noise / np.sqrt(order) - 3 * np.eye(order)


def plain_loop(size, order, chunks):
    """Return the seconds per chunk. The results are kept, as those of the tasks are."""
    a, q = stable_matrices(size, order), np.eye(order)
    start = time.perf_counter()
    results = [pc.solve_continuous_lyapunov(a, q, workers=1) for _ in range(chunks)]
    return (time.perf_counter() - start) / len(results)


def through_dask(client, a):
    """Return the seconds on the clock, and those of this process: the client and the scheduler."""
    start, used = time.perf_counter(), time.process_time()
    x = client.persist(pcd.solve_continuous_lyapunov(a, np.eye(a.shape[-1])))
    wait(x)
    seconds = time.perf_counter() - start, time.process_time() - used
    x[-1].compute()  # raises if the task failed
    keys = [key for chunk in x.__dask_keys__() for (key,) in chunk]
    del x
    # The next run has the same keys, and must not find these results.
    while any(client.who_has().get(key) for key in keys):
        time.sleep(0.05)
    return seconds


def measure(client, size, settings):
    """Return, in seconds per chunk, the solve, the overhead and the scheduler's time."""
    order, chunks = settings.order, settings.chunks * settings.workers
    layout = ((size,) * chunks, (order,), (order,))
    a = client.persist(da.map_blocks(stable_matrices, size, order, chunks=layout, dtype=float))
    wait(a)
    runs = []
    for _ in range(settings.repeats):
        loops = client.run(plain_loop, size, order, settings.chunks)
        runs.append((np.mean(list(loops.values())), *through_dask(client, a)))
    solve, clock, scheduler = np.min(runs, axis=0)
    return solve, clock / settings.chunks - solve, scheduler / chunks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 1000, 10000, 50000, 100000])
    parser.add_argument("--order", type=int, default=8)
    parser.add_argument("--chunks", type=int, default=12, help="for each worker")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    settings = parser.parse_args()

    print(
        "| Problems per chunk | Solve `t` (ms) | Overhead `o` (ms) | `o / t` | Scheduler `s` (ms) "
        "| Estimate `T` (s) |\n|--:|--:|--:|--:|--:|--:|"
    )
    with (
        LocalCluster(
            n_workers=settings.workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            # Even without a dashboard the scheduler serves HTTP, by default on every interface.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        for size in settings.sizes:
            solve, overhead, scheduler = measure(client, size, settings)
            pace = max((solve + overhead) / ESTIMATED_CORES, scheduler)
            print(
                f"| {size:,} | {1e3 * solve:.1f} | {1e3 * overhead:.1f} | {overhead / solve:.1%} "
                f"| {1e3 * scheduler:.1f} | {ESTIMATED_PROBLEMS / size * pace:,.0f} |",
                flush=True,
            )
    print(f"\nT is an estimate, for {ESTIMATED_PROBLEMS:.0e} problems on {ESTIMATED_CORES} cores.")


if __name__ == "__main__":
    main()
