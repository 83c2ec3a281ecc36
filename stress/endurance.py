"""Checks that take long: a million calls leak nothing, and a batch takes linear time."""

import contextlib
import os
import sys
import time
from pathlib import Path

import numpy as np

import polycore as pc

_SLACK_BYTES = 1 << 19
_SLACK_OBJECTS = 1000
_CALLS_PER_ROUND = 50


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def repeated_calls(calls: int) -> tuple[bool, str]:
    """Return whether memory stays level over that many calls, and a sentence that says so."""
    a, b, q = np.random.default_rng(0).standard_normal((3, 2, 2))
    stack, imaginary, zero = np.stack([q, q]), 1j * q, np.zeros((2, 2))

    def run(rounds: int) -> None:
        for _ in range(rounds):
            for _ in range(_CALLS_PER_ROUND - 4):
                pc.solve_sylvester(a, b, q)
            pc.solve_discrete_lyapunov(a, stack)
            pc.solve_generalized_sylvester(a, b, b, q, q)
            pc.solve_continuous_lyapunov(a, imaginary)
            with contextlib.suppress(pc.SingularEquationError):
                pc.solve_sylvester(zero, zero, q)

    run(100)
    memory, objects = _resident_bytes(), sys.getallocatedblocks()
    run(calls // _CALLS_PER_ROUND)
    memory, objects = _resident_bytes() - memory, sys.getallocatedblocks() - objects
    return (
        memory < _SLACK_BYTES and objects < _SLACK_OBJECTS,
        f"{calls:,} calls change resident memory by {memory // 1024:+,} KiB, "
        f"and the number of Python objects by {objects:+,}.",
    )


def linear_time(count: int) -> tuple[bool, str]:
    """Return whether ten times the batch takes about ten times as long, and a sentence."""
    a, b, q = np.random.default_rng(0).standard_normal((3, 10 * count, 3, 3))

    def seconds(size: int) -> float:
        start = time.thread_time()
        pc.solve_sylvester(a[:size], b[:size], q[:size], workers=1)
        return time.thread_time() - start

    short, long = np.min([(seconds(count), seconds(10 * count)) for _ in range(3)], axis=0)
    return (
        5 < long / short < 20,
        f"A batch of {10 * count:,} takes {long / short:.1f} times as long as one of {count:,}.",
    )
