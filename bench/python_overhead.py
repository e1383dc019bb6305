#!/usr/bin/env python3
"""Times the ellipse operator with a NumPy phase against the benchmarks' own C callback.

It needs a build with -DMBFIO_BUILD_BENCHMARKS=ON. Each time is the best of several, in CPU
seconds on one thread, and the two kinds of phase take turns.
"""

from __future__ import annotations

import argparse
import ctypes
import os
import sys
import time
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when OpenBLAS is loaded

import numpy as np  # noqa: E402


def ellipse(x: Any, xi: Any) -> Any:
    c1 = (2 + np.sin(2 * np.pi * x[0]) * np.sin(2 * np.pi * x[1])) / 3
    c2 = (2 + np.cos(2 * np.pi * x[0]) * np.cos(2 * np.pi * x[1])) / 3
    return x[0] * xi[0] + x[1] * xi[1] + np.sqrt((c1 * xi[0]) ** 2 + (c2 * xi[1]) ** 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the build directory")
    parser.add_argument("--size", type=int, default=1024)
    parser.add_argument("--tol", type=float, default=1e-4)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    module = arguments.build.resolve() / "bench/libpython_phase.so"
    if not module.exists():
        sys.exit(f"{module} is missing; build with -DMBFIO_BUILD_BENCHMARKS=ON")
    sys.path.insert(0, str(arguments.build / "python"))
    import mbfio

    phases = {"C": ctypes.CDLL(str(module)).ellipse_phase, "NumPy": ellipse}
    shape = arguments.size, arguments.size
    f = np.random.default_rng(0).standard_normal(shape)
    best: dict[tuple[str, str], float] = {}
    results = {}

    def timed(step: str, name: str, work: Any, *values: Any, **keywords: Any) -> Any:
        start = time.process_time()
        result = work(*values, **keywords)
        best[step, name] = min(best.get((step, name), np.inf), time.process_time() - start)
        return result

    for _ in range(arguments.repeats):
        for name, phase in phases.items():
            op = timed("plan", name, mbfio.periodic, phase, shape, tol=arguments.tol, threads=1)
            timed("apply, float", name, op, f.astype(np.complex64))
            results[name] = timed("apply, double", name, op, f.astype(np.complex128))

    difference = np.linalg.norm(results["NumPy"] - results["C"]) / np.linalg.norm(results["C"])
    if not difference <= 2 * arguments.tol:
        sys.exit(f"the two phases give results that differ by {difference:.1e}")
    print(f"| ellipse {arguments.size}², {arguments.tol:g}, {op.method} "
          "| C (s) | NumPy (s) | Ratio |\n|---|---|---|---|")
    for step in "plan", "apply, float", "apply, double":
        c, numpy = best[step, "C"], best[step, "NumPy"]
        print(f"| {step} | {c:.3f} | {numpy:.3f} | {numpy / c:.2f} |")


if __name__ == "__main__":
    main()
