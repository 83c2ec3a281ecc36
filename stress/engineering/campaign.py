"""Draws the problems from their seeds, and counts the verdicts."""

import itertools
from collections.abc import Callable

import numpy as np

from engineering import analysis, designs, linear, motion, riccati
from engineering.judging import Trial, Verdict, verdict_on
from engineering.models import MODELS, Drawn

_OF_MODELS: dict[str, Callable[[Drawn], Trial | None]] = {
    trial.__name__: trial
    for module in (analysis, motion, linear, designs)
    for trial in module.TRIALS
}
NAMES = [*_OF_MODELS, "riccati"]


def pose(name: str, seed: int, case: int) -> tuple[str, Trial]:
    """Return a family and a problem from it, which the three arguments determine."""
    for attempt in itertools.count():
        rng = np.random.default_rng([seed, case, attempt, *name.encode()])
        if name == "riccati":
            return riccati.pose(rng)
        family = str(rng.choice(list(MODELS)))
        if (trial := _OF_MODELS[name](MODELS[family](rng))) is not None:
            break
    return family, trial


def judge(name: str, seed: int, case: int) -> tuple[Verdict, str]:
    """Return the verdict, and a line about it."""
    return verdict_on(pose, name, seed, case)
