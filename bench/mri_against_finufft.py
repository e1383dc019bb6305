#!/usr/bin/env python3
"""Time mbfio and a low-rank sum of FINUFFTs on the encoding model of a spiral MRI scan.

The baseline separates the phase that is not k.r into a few terms b(sample) c(voxel), by an SVD of
some of its rows, and runs one type-2 transform for each. Time segmentation has the same form, with
at least as many terms. Its factors are found in NumPy, so its planning could be made faster. Both
run in float on one thread; set OPENBLAS_NUM_THREADS=1 too.
"""

from __future__ import annotations

import argparse
import sys
import time
from typing import Any, Callable

import finufft  # type: ignore
import numpy as np
from numpy.typing import NDArray

import mbfio

Array = NDArray[Any]
Apply = Callable[[Array], Array]

TOLERANCE = 1e-3
SHOTS = 4


class Scan:
    """The phase of sample i at voxel j is -courses[i] @ fields[:, j]; the first two are k.r."""

    def __init__(self, n: int, higher_order: bool) -> None:
        self.line = (np.arange(n) - n // 2) / n
        self.time = np.linspace(0, 0.03, 6000 * n * n // 128**2)
        x, y = np.meshgrid(self.line, self.line, indexing="ij")
        along = self.time / self.time[-1] / np.sqrt(0.1 + 0.9 * self.time / self.time[-1])
        turns = (n / 2 * along + np.arange(SHOTS)[:, None]) / SHOTS
        k = n / 2 * along * np.exp(2j * np.pi * turns)
        hertz = 130 * np.exp(-((x - 0.2) ** 2 + y**2) / 0.02) - 40 * y
        terms = [(k.real, x), (k.imag, y), (self.time + 0 * k.real, hertz)]
        if higher_order:  # eddy currents follow the gradients, and reach a cycle in the corners
            terms += [(4 / n * k.real, x**2 - y**2), (4 / n * k.imag, 2 * x * y)]
        self.courses = np.column_stack([course.ravel() for course, _ in terms])
        self.fields = np.array([field.ravel() for _, field in terms])


def phasors(cycles: Array) -> Array:
    angle = (2 * np.pi * (np.rint(cycles) - cycles)).astype(np.float32)
    values: Array = np.cos(angle) + 1j * np.sin(angle)
    return values


def plan_mbfio(scan: Scan, applies: int) -> tuple[str, Apply]:
    def phase(sample: Array, voxel: Array) -> Array:
        cycles: Array = -sample[:, :, 0].T @ voxel[:, 0]
        return cycles

    samples = mbfio.points(scan.courses.reshape(SHOTS, len(scan.time), -1))
    voxels = mbfio.points(scan.fields.T.reshape(len(scan.line), len(scan.line), -1))
    op = mbfio.Operator(phase, samples, voxels, tol=TOLERANCE, threads=1, applies=applies)
    return f"mbfio, {op.method}", op.matvec


def plan_finufft(scan: Scan, applies: int) -> tuple[str, Apply]:
    """The factors come from a sample of rows and one of columns, each grown to fit the rank."""
    rng, n = np.random.default_rng(1), len(scan.line)
    courses, fields = scan.courses[:, 2:], scan.fields[2:]
    size = rank = 32
    while 6 * rank > size:
        size *= 2
        rows, columns = rng.integers(len(courses), size=size), rng.integers(n * n, size=2 * size)
        left, singular, right = np.linalg.svd(phasors(courses[rows] @ fields[:, columns]), False)
        tail = np.sqrt(np.cumsum(singular[::-1] ** 2))
        rank = int(np.sum(tail > 0.3 * TOLERANCE * tail[-1]))
    by_voxel = left[:, :rank].conj().T @ phasors(courses[rows] @ fields)
    by_sample = (right[:rank].conj() / singular[:rank, None]) @ phasors(
        fields[:, columns].T @ courses.T)

    fftw_measure, fftw_estimate = 0, 64
    plan = finufft.Plan(2, (n, n), rank, eps=0.1 * TOLERANCE, isign=-1, dtype="complex64",
                        nthreads=1, fftw=fftw_estimate if applies == 1 else fftw_measure)
    plan.setpts(*np.ascontiguousarray(2 * np.pi / n * scan.courses[:, :2].T, np.float32))

    def apply(image: Array) -> Array:
        terms = plan.execute((by_voxel * image).reshape(rank, n, n))
        signal: Array = np.einsum("ls,ls->s", by_sample, terms)
        return signal

    return f"FINUFFT {finufft.__version__}, {rank} terms", apply


def measure(scan: Scan, plan: Callable[[Scan, int], tuple[str, Apply]]) -> tuple[str, float]:
    """Return the cells of a row, and the larger error of the two plans at 256 samples."""
    rng = np.random.default_rng(2)
    image = rng.standard_normal(2 * scan.fields.shape[1], np.float32).view(np.complex64)
    rows = rng.integers(len(scan.courses), size=256)
    exact = np.array([np.exp(-2j * np.pi * scan.courses[i] @ scan.fields) @ image for i in rows])

    start = time.perf_counter()
    once = plan(scan, 1)[1](image)
    first = time.perf_counter() - start
    name, apply = plan(scan, 20)
    planning = time.perf_counter() - start - first
    times = []
    for _ in range(10):
        start = time.perf_counter()
        signal = apply(image)
        times.append(time.perf_counter() - start)
    misses = [np.linalg.norm(result[rows] - exact) for result in (once, signal)]
    error = float(np.max(misses) / np.linalg.norm(exact))
    return f"{name} | {planning:.3g} | {first:.3g} | {min(times):.3g} | {error:.1e}", error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=128, help="voxels along each axis")
    size = parser.parse_args().size
    print("| Fields | Library | Planning, s | First result, s | Apply, s | Error |")
    print("| --- " * 6 + "|")
    wrong = False
    for label, higher_order in ("a field map", False), ("and second-order fields", True):
        for plan in plan_mbfio, plan_finufft:
            cells, error = measure(Scan(size, higher_order), plan)
            print(f"| {label} | {cells} |", flush=True)
            wrong = wrong or not error <= TOLERANCE
    if wrong:
        sys.exit(f"an error is over the tolerance {TOLERANCE}")


if __name__ == "__main__":
    main()
