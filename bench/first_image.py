#!/usr/bin/env python3
"""Time a radar's first image, planning included, against a plain backprojection.

Everything is in float, at a tolerance of 1e-3. The last column is by the clock, so it needs two
idle CPUs. It exits with 1 if an image is wrong, and never on a time.
"""

from __future__ import annotations

import argparse
import sys
import timeit
from pathlib import Path

from delay_and_sum import Bench, seconds
from gradients import Radar


def row(bench: Bench, name: str, radar: Radar) -> str:
    loop, op = seconds(lambda: radar.backprojected(bench.loops), 2), radar.plan(applies=1)
    first = seconds(lambda: radar.plan(applies=1)(radar.data))
    often = radar.plan(applies=1000)
    further = seconds(lambda: often(radar.data))

    def planning(threads: int) -> float:
        return min(timeit.repeat(lambda: radar.plan(applies=1, threads=threads), number=1,
                                 repeat=3))

    gain = "" if op.method == "stack" else f"{planning(1) / planning(2):.2f}"
    return (f"| {name} | {loop:.2f} | {op.method} | {first / loop:.2f} | {often.method} | "
            f"{further / loop:.3f} | {bench.error(op, radar.data)} | {gain} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="configured with -DMBFIO_BUILD_BENCHMARKS=ON")
    bench = Bench(parser.parse_args().build.resolve())
    from point_data import terrain  # it imports mbfio, which is on the path only now
    print("| Scene | The loop, s | Method | First result | For 1,000 applies | Each further | "
          "Error | Planning on two threads |\n" + "|---" * 8 + "|")
    for size, buildings in (512, 0), (1024, 0), (1024, 40):
        radar = Radar(bench.mbfio, size)
        if buildings:
            radar.ground[..., 2] = terrain(size, buildings)
        print(row(bench, f"{'A town' if buildings else 'Flat'}, {size}²", radar), flush=True)
    if bench.wrong:
        sys.exit("an image is wrong")


if __name__ == "__main__":
    main()
