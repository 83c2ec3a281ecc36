"""Races between polycore and its peers, and the table of their ratios."""

import math
import os
import statistics
import time

# Before NumPy and the peers load their BLAS.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["POLYCORE_NUM_THREADS"] = "1"

import pytest

SAMPLE_SECONDS = 0.02
RACE_SECONDS = float(os.environ.get("RACE_SECONDS", "3"))
_rows = []


class _Contestant:
    """A call, checked once, and then timed in samples long enough for the clock."""

    def __init__(self, call, check):
        self.call = call
        self.samples = []
        start = time.perf_counter()
        result = call()
        seconds = time.perf_counter() - start
        check(result)
        self.repeats = 1
        if seconds < SAMPLE_SECONDS:
            self.sample()
            seconds = self.samples.pop()
            self.repeats = math.ceil(SAMPLE_SECONDS / seconds)
        self.cost = seconds * self.repeats

    def sample(self):
        start = time.perf_counter()
        for _ in range(self.repeats):
            self.call()
        self.samples.append((time.perf_counter() - start) / self.repeats)

    def median(self):
        return statistics.median(self.samples)


@pytest.fixture
def race(benchmark):
    """Time a call of ours against peers, interleaved, and add a row to the table.

    `peers` maps a name to a call, or to (call, count) where the peer does another number of
    problems than our `count`. `check` sees the result of every contestant; where results differ in
    kind it maps names, "polycore" included, to checks. `threaded` is our call on two threads,
    and `product` a matrix product that serves as a unit of time.
    """

    def run(
        work, ours, peers, check, *, target=None, count=1, threaded=None, product=None, **facts
    ):
        def contestant(name, call):
            return _Contestant(call, check[name] if isinstance(check, dict) else check)

        peers = {name: p if isinstance(p, tuple) else (p, count) for name, p in peers.items()}
        rivals = {name: contestant(name, call) for name, (call, _) in peers.items()}
        single = contestant("polycore", ours)
        double = contestant("polycore", threaded) if threaded else None
        unit = _Contestant(product, lambda _: None) if product else None
        others = [*rivals.values(), *filter(None, [double, unit])]

        def sample_others():
            for other in others:
                other.sample()

        rounds = RACE_SECONDS / sum(entrant.cost for entrant in [single, *others])
        benchmark.pedantic(single.sample, setup=sample_others, rounds=max(3, min(15, int(rounds))))
        row = {
            "work": work,
            "seconds": single.median() / count,
            "peers": {name: rivals[name].median() / peers[name][1] for name in peers},
            "target": target,
            "two_threads": single.median() / double.median() if double else None,
            "products": single.median() / unit.median() if unit else None,
            **facts,
        }
        benchmark.extra_info.update(row)
        _rows.append(row)

    return run


def _duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size * 0.9995:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def _cells(row):
    ratios = sorted((seconds / row["seconds"], name) for name, seconds in row["peers"].items())
    ratio, fastest = ratios[0] if ratios else (None, "")
    target = "" if row["target"] is None else f"{row['target']:.3g}"
    if target and ratio < row["target"]:
        target += " (missed)"
    products = f" ({row['products']:.0f} GEMM)" if row["products"] else ""
    return [
        row["work"],
        _duration(row["seconds"]) + products,
        fastest,
        "" if ratio is None else f"{ratio:.2f}",
        target,
        "" if row["two_threads"] is None else f"{row['two_threads']:.2f}",
        ", ".join(f"{name} {value:.1f}" for value, name in ratios[1:]),
    ]


def pytest_terminal_summary(terminalreporter):
    if not _rows:
        return
    terminalreporter.section("peer's time over polycore's, one thread each")
    header = ["Work", "polycore", "Fastest peer", "Ratio", "Target", "Two threads", "Other peers"]
    for cells in [header, ["---"] * len(header), *map(_cells, _rows)]:
        terminalreporter.write_line("| " + " | ".join(cells) + " |")
