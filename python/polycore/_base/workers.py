"""How many threads a call may use."""

import functools
import math
import os
from pathlib import Path


def default_workers() -> int:
    """Return POLYCORE_NUM_THREADS, or else OMP_NUM_THREADS, or else the number of usable cores."""
    if own := os.environ.get("POLYCORE_NUM_THREADS", "").strip():
        if not own.isdecimal() or int(own) < 1:
            raise ValueError(f"POLYCORE_NUM_THREADS must be a positive integer, got {own!r}")
        return int(own)
    # OpenMP's variable may list nesting levels, and its faults are not ours to report.
    openmp = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if openmp.isdecimal() and int(openmp) > 0:
        return int(openmp)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(min(cores or 1, _container_quota()))


@functools.cache
def _container_quota() -> float:
    """Return the cores that the control group allows, which the affinity mask does not show."""
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return math.inf
