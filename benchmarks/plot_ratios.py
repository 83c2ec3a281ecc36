"""Plots the ratio over the fastest peer against the order: plot_ratios.py RESULTS.json PICTURE."""

import json
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter


def main(results, picture):
    curves = defaultdict(list)
    for benchmark in json.loads(Path(results).read_text())["benchmarks"]:
        row = benchmark["extra_info"]
        if "curve" in row:
            curves[row["curve"]].append((row["order"], min(row["peers"].values()) / row["seconds"]))

    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axis = figure.subplots()
    for name, points in curves.items():
        axis.loglog(*zip(*sorted(points), strict=True), "o-", markersize=4, label=name)
    axis.axhline(1, color="black", linewidth=0.8)
    for scale, ticks in (
        (axis.xaxis, [2, 4, 8, 16, 32, 64, 128, 256, 500, 1000, 2000]),
        (axis.yaxis, [1, 1.5, 2, 3, 5, 10, 20]),
    ):
        scale.set_ticks(ticks, labels=map(str, ticks))
        scale.set_minor_formatter(NullFormatter())
    axis.set(
        xlabel="order (batches up to 16, and for real Sylvester up to 27)",
        ylabel="times faster than the fastest peer",
    )
    axis.grid(alpha=0.3)
    axis.legend(frameon=False)
    figure.savefig(picture, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
