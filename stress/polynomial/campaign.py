"""Draws the problems from their seeds."""

import itertools
from typing import Any

import numpy as np

from engineering.judging import Trial, Verdict, verdict_on
from polynomial import families, matrices, scalars

_KINDS: list[tuple[Any, Any, Any]] = [
    (scalars.TRIALS, families.SCALARS, scalars.Drawn),
    (matrices.REGULAR_TRIALS, families.REGULAR, matrices.Regular),
    (matrices.TRANSFER_TRIALS, families.MATRICES, matrices.Transfer),
]
_TRIALS = {trial.__name__: (trial, *rest) for trials, *rest in _KINDS for trial in trials}
NAMES = list(_TRIALS)


def pose(name: str, seed: int, case: int) -> tuple[str, Trial]:
    """Return a family and a problem from it, which the three arguments determine."""
    trial, generators, wrap = _TRIALS[name]
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, case, attempt, *name.encode()])
        family = str(rng.choice(list(generators)))
        with np.errstate(all="ignore"):
            if (posed := trial(wrap(rng, generators[family](rng)))) is not None:
                break
    return family, posed


def judge(name: str, seed: int, case: int) -> tuple[Verdict, str]:
    """Return the verdict, and a line about it."""
    return verdict_on(pose, name, seed, case)
