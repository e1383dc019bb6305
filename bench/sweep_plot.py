#!/usr/bin/env python3
"""Plot achieved against promised error from the file that `sweep --csv` writes."""

import argparse
import csv

import matplotlib.pyplot as plt

# Exact results would stretch the axis; they are drawn at this height.
FLOOR = 1e-16
STYLES = {
    "adaptive": ("adaptive", "#0072b2", "o"),
    "multiscale": ("multiscale", "#d55e00", "s"),
    "lowrank_fft": ("low rank + FFT", "#009e73", "^"),
    "stack": ("stack", "#cc79a7", "v"),
    "blocks": ("blocks", "#e69f00", "D"),
    "direct": ("direct sum", "#999999", "x"),
}
# The title, the columns whose worst is drawn, and the promise in tolerances.
PANELS = [
    ("White noise, the worse of forward and adjoint", ("forward", "adjoint"), 1),
    ("The worst single source", ("source",), 5),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", help="the sweep's results")
    parser.add_argument("picture", help="the file to write, such as docs/sweep.png")
    arguments = parser.parse_args()
    with open(arguments.csv, newline="") as file:
        rows = list(csv.DictReader(file))

    figure, panels = plt.subplots(1, 2, figsize=(10, 4.6), sharey=True, layout="constrained")
    for panel, (title, columns, factor) in zip(panels, PANELS):
        for method, (label, colour, marker) in STYLES.items():
            mine = [row for row in rows if row["method"] == method]
            promised = [float(row["promised"]) for row in mine]
            achieved = [max(FLOOR, *(float(row[c]) for c in columns)) for row in mine]
            if mine:
                panel.loglog(promised, achieved, marker, color=colour, markersize=2.5, label=label)
        ends = [1e-12, 1e-1]
        limit = "tolerance" if factor == 1 else f"{factor} × tolerance"
        panel.loglog(ends, [factor * end for end in ends], "k", linewidth=1, label=limit)
        panel.set(title=title, xlabel="tolerance (at least 1e-6 in float)")
        panel.grid(alpha=0.3)
        panel.legend(loc="upper left", markerscale=2)
    panels[0].set_ylabel("relative error")
    missed = sum(row["kept"] != "1" for row in rows)
    figure.suptitle(f"{len(rows):,} random operators, {missed} missed or refused")
    figure.savefig(arguments.picture, dpi=100)


if __name__ == "__main__":
    main()
