"""How often floating point recovers planted structure, with exact mode as the judge.

Run as a script. The data has small integer coefficients, times random constants that make them
inexact. A trial is right, flagged (a warning or an error, whatever the answer), or silently wrong.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import polycore as pc

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from polynomials import PLANTED, rounded


def outcome(invariant, data, expected):
    with warnings.catch_warnings(action="error", category=pc.AccuracyWarning):
        try:
            return "right" if invariant(data) == expected else "silently wrong"
        except (pc.AccuracyWarning, pc.ConvergenceError):
            return "flagged"


def main(trials=200):
    kinds = ["right", "flagged", "silently wrong"]
    print("| Planted structure | " + " | ".join(kinds) + " |\n|---|---|---|---|")
    for name, (plant, invariant) in PLANTED.items():
        rng = np.random.default_rng(1)
        counts = Counter()
        for _ in range(int(trials)):
            a = plant(rng)
            counts[outcome(invariant, rounded(rng, a), invariant(a))] += 1
        print(f"| {name} | " + " | ".join(str(counts[kind]) for kind in kinds) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
