"""Pose problems on plants or polynomials, and judge each answer against long or exact arithmetic.

Prints a Markdown table of counts. It fails if an answer is wrong without a word, or if one problem
in a hundred gets a needless complaint.
"""

import argparse
import concurrent.futures
import sys
from collections import Counter

import engineering.campaign
import polynomial.campaign
from engineering import published
from engineering.judging import Verdict

PROBLEMS = 100_000
FALSE_SHARE = 0.01
CAMPAIGNS = {"plants": engineering.campaign, "polynomials": polynomial.campaign}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subject", choices=CAMPAIGNS)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of problems")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", metavar="TRIAL")
    arguments, _ = parser.parse_known_args()  # `make stress` passes those of run.py too.
    campaign = CAMPAIGNS[arguments.subject]
    names = [*campaign.NAMES, *["collections"] * (arguments.subject == "plants")]
    if unknown := set(arguments.only or ()) - set(names):
        parser.error(
            f"there is no trial {', '.join(sorted(unknown))}; choose from {', '.join(names)}"
        )
    count = max(1, -(-round(PROBLEMS * arguments.scale) // len(campaign.NAMES)))
    table: dict[str, Counter[Verdict]] = {}
    with concurrent.futures.ProcessPoolExecutor() as pool:
        for name in arguments.only or names:
            if name == "collections":
                results = published.judge_all()
            else:
                jobs = [name] * count, [arguments.seed] * count, range(count)
                results = list(pool.map(campaign.judge, *jobs, chunksize=10))
            table[name] = Counter(verdict for verdict, _ in results)
            for verdict, line in results:
                if verdict in (Verdict.WRONG, Verdict.FALSELY_FLAGGED):
                    print(line, file=sys.stderr, flush=True)
    total = table["all"] = sum(table.values(), Counter())
    rows = [["Trial", *(v.value for v in Verdict)], ["---", *["--:"] * len(Verdict)]]
    rows += [[name, *(f"{counts[v]:,}" for v in Verdict)] for name, counts in table.items()]
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n")
    return int(
        total[Verdict.WRONG] > 0 or total[Verdict.FALSELY_FLAGGED] > FALSE_SHARE * total.total()
    )


if __name__ == "__main__":
    sys.exit(main())
