#!/usr/bin/env python3
"""Time mbfio and an installed FINUFFT on the linear phase at scattered targets.

Both run in float on one thread, from n x n frequencies to n^2 uniformly random points.
"""

import argparse
import re
import subprocess
import time

import finufft  # type: ignore
import numpy as np

TOLERANCE = 1e-4


def time_finufft(n: int) -> tuple[float, float, float]:
    """Return the seconds to plan, the seconds to apply and the error at 256 targets."""
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-np.pi, np.pi, (2, n * n)).astype(np.float32)
    g = (rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n))).astype(np.complex64)
    u = np.empty(n * n, np.complex64)

    start = time.perf_counter()
    fftw_measure = 0
    plan = finufft.Plan(
        2, (n, n), eps=TOLERANCE, isign=1, dtype="complex64", nthreads=1, fftw=fftw_measure
    )
    plan.setpts(x, y)
    planning = time.perf_counter() - start
    times = []
    for _ in range(10):
        start = time.perf_counter()
        plan.execute(g, out=u)
        times.append(time.perf_counter() - start)

    k = np.arange(n, dtype=float) - n // 2
    exact = (np.exp(1j * np.outer(x[:256], k)) @ g * np.exp(1j * np.outer(y[:256], k))).sum(axis=1)
    return planning, min(times), float(np.linalg.norm(u[:256] - exact) / np.linalg.norm(exact))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_case", help="the path of the run_case program")
    parser.add_argument("--size", type=int, default=1024)
    arguments = parser.parse_args()
    command = [arguments.run_case, "linear", "--float"]
    command += ["--size", str(arguments.size), "--tol", str(TOLERANCE)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    def field(pattern: str) -> float:
        return float(re.findall(rf"^{pattern} +([-+.e\d]+)", output, re.MULTILINE)[-1])

    rows = {
        "mbfio": (field("planning"), field("apply"), field("error")),
        f"FINUFFT {finufft.__version__}": time_finufft(arguments.size),
    }
    fft = field("in FFTs .* of") / 1000
    print("| Library | Planning, s | Apply, s | FFTs | Error |\n| --- | --- | --- | --- | --- |")
    for name, (planning, seconds, error) in rows.items():
        print(f"| {name} | {planning:.3g} | {seconds:.3g} | {seconds / fft:.1f} | {error:.1e} |")


if __name__ == "__main__":
    main()
