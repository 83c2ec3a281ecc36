"""Solve a million hard linear equations, and fail if an answer is wrong without a word.

Prints Markdown tables of counts. The instruction set is the one that POLYCORE_ISA picks.
"""

import argparse
import functools
import itertools
import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

import endurance
import polycore as pc
from equations import EQUATIONS, Array, Equation
from families import FAMILIES, Sampler
from supervisor import Announce, supervise
from verdicts import RESIDUAL_LIMIT, Verdict, batched, judge, one_by_one

METHODS = ("auto", "auto", "hessenberg-schur", "bartels-stewart")
LARGEST_SMALL_ORDER = 16
SCIPY_SHARE = 25  # SciPy gets one small problem in this many, and every larger one


class Stage(NamedTuple):
    """`cases` draws of that many `problems`, for each equation and family, at full scale."""

    # "single" or "batched"; or a batch that has one first coefficient, "shared", or one "operator"
    path: str
    orders: tuple[int, int]
    cases: float
    problems: int


# The orders straddle those at which the kernels change.
STAGES = (
    Stage("batched", (1, 4), 14, 1000),
    Stage("batched", (5, 8), 14, 500),
    Stage("batched", (9, 16), 10, 100),
    Stage("shared", (1, 16), 10, 100),
    Stage("single", (1, 4), 10, 75),
    Stage("single", (5, 16), 10, 25),
    Stage("batched", (17, 48), 3, 8),
    Stage("shared", (17, 64), 1, 4),
    Stage("single", (17, 100), 8, 1),
    Stage("single", (101, 200), 1, 1),
    Stage("single", (201, 450), 0.2, 1),
    Stage("operator", (1, 16), 30, 40),
)


class Case(NamedTuple):
    """Problems of one shape. `seed` alone determines them, so a case can be run again."""

    seed: tuple[int, ...]
    equation: Equation
    family: str
    stage: Stage

    def __str__(self) -> str:
        number = "-".join(map(str, self.seed))
        return f"case {number} ({self.equation.name}, {self.family}, {self.stage.path})"

    def draw(self) -> tuple[list[Array], dict[str, str]]:
        """Return the operands, and the options of the solver."""
        rng = np.random.default_rng(self.seed)
        low, high = self.stage.orders
        m, n = np.exp(rng.uniform(math.log(low), math.log(high + 1), 2)).astype(int).tolist()
        options = {}
        if self.equation.is_lyapunov:
            n = m
        else:
            m, n = [(m, m), (m, n), (m, 1 + n // 4), (1 + m // 4, n)][rng.integers(4)]
            options["method"] = METHODS[rng.integers(len(METHODS))]
        sampler = Sampler(rng, self.stage.problems, is_complex=rng.random() < 0.2)
        operands = sampler.problems(self.family, self.equation, m, n)
        if self.equation.is_lyapunov and rng.random() < 0.6:
            operands[-1] = operands[-1] / 2 + operands[-1].conj().mT / 2
        if self.stage.path == "shared":
            operands[0] = operands[0][:1]
        if self.stage.path == "operator":
            operands[:-1] = [coefficient[:1] for coefficient in operands[:-1]]
        return operands, options


def plan(seed: int, scale: float) -> Iterator[Case]:
    """Yield the cases. A scale below 1 keeps that share of them, spread evenly."""
    owed = 0.0
    for (i, stage), (j, equation), (k, family) in itertools.product(
        enumerate(STAGES), enumerate(EQUATIONS), enumerate(FAMILIES)
    ):
        cases, owed = divmod(owed + stage.cases * scale, 1)
        for repeat in range(int(cases)):
            yield Case((seed, i, j, k, repeat), equation, family, stage)


class Tally:
    """The verdicts that make one row of a table."""

    def __init__(self) -> None:
        self.counts = np.zeros(len(Verdict), int)
        self.worst = 0.0  # among the residuals of answers that came without a complaint

    def add(self, verdicts: Array, residuals: Array) -> None:
        self.counts += np.bincount(verdicts, minlength=len(Verdict))
        silent = np.isin(verdicts, [Verdict.SOLVED, Verdict.WRONG])
        self.worst = max(self.worst, residuals[silent].max(initial=0))

    def cells(self) -> list[str]:
        return [*(f"{n:,}" for n in (self.counts.sum(), *self.counts)), f"{self.worst:.0e}"]


Table = defaultdict[tuple[str, ...], Tally]


class Campaign:
    def __init__(self, failures: Path) -> None:
        self.failures = failures
        self.passed = True
        self.by_size: Table = defaultdict(Tally)
        self.by_equation: Table = defaultdict(Tally)
        self.beside_scipy: Table = defaultdict(Tally)

    def run(self, case: Case) -> None:
        equation = case.equation
        operands, options = case.draw()
        solve = functools.partial(equation.solve, **options)
        if case.stage.path == "single":
            answers = one_by_one(solve, operands, pc.PolycoreError, pc.AccuracyWarning)
        else:
            answers = batched(solve, operands)
        verdicts, residuals = judge(equation, operands, answers)
        is_small = case.stage.orders[1] <= LARGEST_SMALL_ORDER
        size = f"{'up to' if is_small else 'above'} {LARGEST_SMALL_ORDER}"
        path = "single" if case.stage.path == "single" else "batched"
        self.by_size[size, path].add(verdicts, residuals)
        self.by_equation[equation.name,].add(verdicts, residuals)
        if len(wrong := np.flatnonzero(verdicts == Verdict.WRONG)):
            self.keep_failure(case, operands, options, wrong, residuals)

        if equation.scipy_solve:
            count = case.stage.problems // SCIPY_SHARE if is_small else case.stage.problems
            sample = [x[:count] for x in operands]
            # Any complaint counts in SciPy's favour, NumPy's about an overflow included.
            theirs = one_by_one(equation.scipy_solve, sample, Exception, Warning)
            self.beside_scipy[case.family, "polycore"].add(verdicts[:count], residuals[:count])
            self.beside_scipy[case.family, "SciPy"].add(*judge(equation, sample, theirs))

    def keep_failure(
        self,
        case: Case,
        operands: list[Array],
        options: Mapping[str, str],
        wrong: Array,
        residuals: Array,
    ) -> None:
        self.passed = False
        self.failures.mkdir(parents=True, exist_ok=True)
        file = self.failures / f"{'-'.join(map(str, case.seed))}.npz"
        np.savez(file, *operands, wrong=wrong)
        print(
            f"WRONG in {case}: {len(wrong)} of {operands[-1].dtype}{operands[-1].shape} {options}, "
            f"residuals up to {residuals[wrong].max():.1e}; operands in {file}",
            file=sys.stderr,
        )


def print_table(caption: str, headings: list[str], table: Table) -> None:
    counts = ["Problems", "Solved", "Warned", "Refused", "Silently wrong", "Worst silent residual"]
    rows = [headings + counts, ["---"] * len(headings) + ["--:"] * len(counts)]
    rows += [[*key, *tally.cells()] for key, tally in table.items()]
    print(f"\n{caption}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n")


def stress(arguments: argparse.Namespace, announce: Announce) -> bool:
    """Run everything, print the results, and return whether all is well."""
    pc.show_config()
    campaign = Campaign(arguments.failures)
    for case in plan(arguments.seed, arguments.scale):
        announce(str(case))
        campaign.run(case)
    print_table(
        f"Solved means a normalized residual of at most {RESIDUAL_LIMIT:.0e}, and no complaint.",
        ["Order", "Call"],
        campaign.by_size,
    )
    print_table("The same problems, by equation:", ["Equation"], campaign.by_equation)
    print_table(
        "The three equations that SciPy solves, on the same inputs: one small problem in "
        f"{SCIPY_SHARE}, and every larger one.",
        ["Family", "Solver"],
        campaign.beside_scipy,
    )

    print()
    passed = campaign.passed
    for check, size in ((endurance.repeated_calls, 1e6), (endurance.linear_time, 1e5)):
        announce(check.__name__)
        holds, sentence = check(max(10_000, round(size * min(arguments.scale, 1))))
        print(sentence if holds else f"FAILED: {sentence}")
        passed &= holds
    print(f"\n{'Passed' if passed else 'FAILED'} in {time.process_time():.0f} s of CPU time.")
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--timeout", type=float, default=120, help="seconds that count as a hang")
    parser.add_argument(
        "--failures", type=Path, default=Path("build/stress"), help="folder for failed problems"
    )
    arguments = parser.parse_args()
    if not (0 < arguments.scale < math.inf and arguments.timeout > 0 and arguments.seed >= 0):
        parser.error("the scale and the timeout must be positive, and the seed not negative")
    return 0 if supervise(functools.partial(stress, arguments), arguments.timeout) else 1


if __name__ == "__main__":
    sys.exit(main())
