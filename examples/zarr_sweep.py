"""Streams a sweep that is larger than its cluster's memory from one Zarr array to another.

Four unit masses form a chain between two walls, and white noise shakes each of them. For every
stiffness and damping on a grid, the stationary covariance X of the state solves A X + X A^T = -Q.
No worker ever holds more than a few chunks of A or X.

Needs ``pip install "dask[array,distributed]" zarr``, and 1.3 GB in the temporary folder.
"""

import tempfile
from pathlib import Path

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster, progress

import polycore.dask as pcd

WORKERS = 2
WORKER_MEMORY = 300e6  # bytes

MASSES = 4
SPRINGS = 2 * np.eye(MASSES) - np.eye(MASSES, k=1) - np.eye(MASSES, k=-1)
STIFFNESS = np.linspace(0.5, 5.0, 1248)
DAMPING = np.linspace(0.05, 1.0, 1000)
ROWS_PER_CHUNK = 16

ZERO, ONE = np.zeros_like(SPRINGS), np.eye(MASSES)
NOISE = np.block([[ZERO, ZERO], [ZERO, ONE]])


def dynamics(stiffness):
    """Return A for these stiffnesses and every damping. The state is (positions, velocities)."""
    a = np.zeros((len(stiffness), len(DAMPING), 2 * MASSES, 2 * MASSES))
    a[..., :MASSES, MASSES:] = ONE
    a[..., MASSES:, :MASSES] = -stiffness[:, None, None, None] * SPRINGS
    a[..., MASSES:, MASSES:] = -DAMPING[:, None, None] * ONE
    return a


def equipartition(stiffness):
    """Return X in closed form: the chain is in equilibrium at the temperature 1 / (2 damping)."""
    positions = np.block([[np.linalg.inv(SPRINGS), ZERO], [ZERO, ZERO]])
    return (positions / stiffness[:, None, None, None] + NOISE) / (2 * DAMPING[:, None, None])


def over_the_grid(function):
    stiffness = da.from_array(STIFFNESS, ROWS_PER_CHUNK)
    chunks = (*stiffness.chunks, len(DAMPING), 2 * MASSES, 2 * MASSES)
    return stiffness.map_blocks(function, new_axis=[1, 2, 3], chunks=chunks, dtype=float)


def sweep(client, folder):
    source, target = folder / "dynamics.zarr", folder / "covariance.zarr"
    over_the_grid(dynamics).to_zarr(source, compressors=None)

    a = da.from_zarr(source)
    print(
        f"Solving {a.shape[0] * a.shape[1]:,} Lyapunov equations: {a.nbytes / 1e6:.0f} MB in and "
        f"as much out, on {WORKERS} workers of {WORKER_MEMORY / 1e6:.0f} MB each"
    )
    x = pcd.solve_continuous_lyapunov(a, -NOISE)
    writing = client.persist(x.to_zarr(target, compressors=None, compute=False))
    progress(writing)
    writing.compute()  # the bar does not raise a task's error, but this does

    exact = over_the_grid(equipartition)
    error = abs(da.from_zarr(target) - exact).max(axis=(2, 3)) / abs(exact).max(axis=(2, 3))
    worst = error.max().compute()
    print(f"\nLargest relative error against the closed form: {worst:.1e}")
    if not worst < 1e-10:
        raise SystemExit("The stored covariances are wrong")


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        dask.config.set({"temporary-directory": folder}),
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            memory_limit=WORKER_MEMORY,
            host="127.0.0.1",
            dashboard_address=None,
            # Even without a dashboard the scheduler serves HTTP, by default on every interface.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        sweep(client, Path(folder))


if __name__ == "__main__":
    main()
