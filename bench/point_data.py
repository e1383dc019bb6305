#!/usr/bin/env python3
"""Times points that carry their own data, and mbfio.compiled, each against another way to write it.

It needs Numba and a build with -DMBFIO_BUILD_BENCHMARKS=ON. Everything runs on one thread, in
float, at 1e-3. Each time is the best of several in CPU seconds, and the ways take turns.
"""

from __future__ import annotations

import argparse
import ctypes
import os
import sys
import time
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when OpenBLAS is loaded

import numpy as np  # noqa: E402

import mbfio  # noqa: E402

TOLERANCE = 1e-3


class Way(NamedTuple):
    """The arguments of an operator. The first way of a job is what the others are compared with."""

    name: str
    phase: Any
    targets: mbfio.PointSet
    sources: mbfio.PointSet
    keywords: dict[str, Any] = {}


def terrain(n: int, buildings: int) -> Any:
    """Heights in metres: rolling ground, and flat roofs with vertical walls."""
    random = np.random.default_rng(7)
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(n, 1.0)] * 2))
    k[0, 0] = np.inf
    height = np.fft.ifft2(k**-1.8 * np.exp(2j * np.pi * random.random((n, n)))).real
    height *= 3 / height.std()
    corners = random.integers(0, n - 60, (2, buildings))
    for i, j, a, b in zip(*corners, *random.integers(25, 60, (2, buildings))):
        height[i:i + a, j:j + b] = height[i, j] + random.uniform(4, 15)
    return height


def distance(x: Any, s: Any) -> Any:
    return np.sqrt((x[0] - s[0]) ** 2 + (x[1] - s[1]) ** 2 + (x[2] - s[2]) ** 2)


def radar(n: int) -> Iterator[Way]:
    """The antenna flies 150 m at 5 km, and sways by a metre. Frequencies are cycles per metre."""
    random = np.random.default_rng(1)
    line, along, band = (np.linspace(*ends, n) for ends in ((-n / 4, n / 4), (-75, 75), (63, 65)))
    sway = sum(np.sin(2 * np.pi * (m * along[:, None] / 150 + random.random(3))) / m**1.5
               for m in (1, 2, 3, 5, 9))
    track = np.outer(along, [0, 1, 0]) + [-4000, 0, 3000] + sway + random.normal(0, 1e-3, (n, 3))
    east, north, up = track.T.copy()

    def by_number(y: Any, s: Any) -> Any:
        p = int(s[0])
        return s[1] * distance((y[0], y[1], 0), (east[p], north[p], up[p]))

    yield Way("grids, with a pulse's number", mbfio.compiled(by_number),
              mbfio.grid(line, line), mbfio.grid(np.arange(n), band))
    yield Way("grids, for a straight track",
              mbfio.compiled(lambda y, s: s[1] * distance((y[0], y[1], 0), (-4000, s[0], 3000))),
              mbfio.grid(line, line), mbfio.grid(along, band))
    x, y = np.meshgrid(line, line, indexing="ij")
    phase = mbfio.compiled(lambda y, s: s[3] * distance(y, s))
    for name, height in {"a flat mesh": 0 * x, "hills": 5 * np.sin(x / 90) * np.cos(y / 70),
                         "one building": 10.0 * ((abs(x - n / 9) < 9) & (abs(y + n / 7) < 12)),
                         "a town": terrain(n, 40)}.items():
        yield Way(name, phase, mbfio.points(np.stack([x, y, height], -1)), mbfio.grid(track, band))


def mri(size: int) -> Iterator[Way]:
    n, shots = size // 4, np.arange(4)
    line, t = (np.arange(n) - n // 2) / n, np.linspace(0, 0.03, 6000 * n * n // 128**2)
    x, y = np.meshgrid(line, line, indexing="ij")
    along = t / t[-1] / np.sqrt(0.1 + 0.9 * t / t[-1])
    k = n / 2 * along * np.exp(2j * np.pi * (n / 2 * along + shots[:, None]) / len(shots))
    field = 130 * np.exp(-((x - 0.2) ** 2 + y**2) / 0.02) - 40 * y

    def by_index(i: Any, j: Any) -> Any:
        own = k[i[0], i[1]]
        return -(own.real * line[j[0]] + own.imag * line[j[1]] + t[i[1]] * field[j[0], j[1]])

    def phase(s: Any, v: Any) -> Any:
        return -(s[0] * v[0] + s[1] * v[1] + s[2] * v[2])

    yield Way("tables on grids", by_index, mbfio.grid(shots, t), mbfio.grid(line, line),
              {"indexed": True, "check": "sample"})
    samples = np.stack([k.real, k.imag, np.broadcast_to(t, k.shape)], -1)
    voxels = np.stack([x, y, field], -1)
    yield Way("meshes", phase, mbfio.points(samples), mbfio.points(voxels))
    listed = mbfio.points(samples.reshape(-1, 3))
    yield Way("a list and a mesh", phase, listed, mbfio.points(voxels))
    yield Way("lists", phase, listed, mbfio.points(voxels.reshape(-1, 3)))


def bowl(size: int) -> Iterator[Way]:
    """Lengths are in wavelengths, and the amplitude has the obliquity and 1/r."""
    count, n = size * size // 32, size // 16
    turn, radius = np.arange(count) * 2.39996, 20 * np.sqrt(np.linspace(0, 1, count))
    face = np.c_[radius * np.cos(turn), radius * np.sin(turn), 50 - np.sqrt(2500 - radius**2)]
    box = mbfio.grid(np.linspace(-6, 6, n), np.linspace(-6, 6, n), np.linspace(30, 70, 2 * n))

    def from_centre(x: Any, s: Any) -> Any:
        along = (s[0] - x[0]) * s[0] + (s[1] - x[1]) * s[1] + (x[2] - s[2]) * (50 - s[2])
        return along / 50 / distance(x, s) ** 2

    def from_normal(x: Any, s: Any) -> Any:
        along = (x[0] - s[0]) * s[3] + (x[1] - s[1]) * s[4] + (x[2] - s[2]) * s[5]
        return along / distance(x, s) ** 2

    yield Way("normals by a formula", distance, box, mbfio.points(face), {"amplitude": from_centre})
    yield Way("normals as coordinates", distance, box,
              mbfio.points(np.c_[face, ([0, 0, 50] - face) / 50]), {"amplitude": from_normal})


def callbacks(size: int, name: str, formula: Callable[[Any, Any], Any]) -> Iterator[Way]:
    """The direct sum spends more of its time in callbacks than any other method."""
    sides = [mbfio.grid(*[np.linspace(1, 2, size // 12)] * 2)] * 2
    library = Path(mbfio.__file__).parents[2] / "bench/libpython_phase.so"
    if not library.exists():
        sys.exit(f"{library} is missing; build with -DMBFIO_BUILD_BENCHMARKS=ON")
    fast, start = mbfio.compiled(formula), time.process_time()
    mbfio.Operator(fast, *sides, method="direct")
    ways = {"C": getattr(ctypes.CDLL(str(library)), name), "NumPy": formula,
            f"compiled, in {time.process_time() - start:.2f} s": fast}
    for label, phase in ways.items():
        yield Way(label, phase, sides[0], sides[1], {"method": "direct"})


JOBS: dict[str, Callable[[int], Iterator[Way]]] = {
    "range": lambda size: callbacks(
        size, "range_phase", lambda x, s: s[1] * np.sqrt(x[0] ** 2 + (x[1] - s[0]) ** 2 + 4)),
    "hyperbola": lambda size: callbacks(
        size, "hyperbola_phase", lambda x, s: s[1] * np.hypot(x[0], x[1] * s[0])),
    "radar": radar, "mri": mri, "bowl": bowl,
}


def measure(way: Way) -> tuple[float, float, float, float]:
    """The times of planning and of an apply, the megabytes and the error."""
    start = time.process_time()
    op = mbfio.Operator(way.phase, way.targets, way.sources, tol=TOLERANCE, threads=1,
                        **way.keywords)
    planning, times = time.process_time() - start, []
    g = np.random.default_rng(0).standard_normal(2 * op.shape[1], np.float32).view(np.complex64)
    for _ in range(3):
        start = time.process_time()
        u = op(g.reshape(op.input_shape))
        times.append(time.process_time() - start)
    error = op.estimate_error(g.reshape(op.input_shape), u, samples=64)
    if not error <= TOLERANCE:
        sys.exit(f"{way.name}: the error is {error:.1e}\n{op}")
    return planning, min(times), op.nbytes / 1e6, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="|".join(JOBS), default=list(JOBS))
    parser.add_argument("--size", type=int, default=1024, help="of the radar image; all scale")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(f"there is no job {unknown.pop()}")
    print("| Job | Written with | Planning, s | Ratio | Apply, s | Ratio | MB | Error |")
    print("| --- " * 8 + "|")
    for job in arguments.jobs:
        ways = list(JOBS[job](arguments.size))
        best = np.min([[measure(way) for way in ways] for _ in range(arguments.repeats)], axis=0)
        for way, (planning, apply, megabytes, error) in zip(ways, best):
            print(f"| {job} | {way.name} | {planning:.3g} | {planning / best[0, 0]:.2f} "
                  f"| {apply:.3g} | {apply / best[0, 1]:.2f} | {megabytes:.0f} | {error:.1e} |",
                  flush=True)


if __name__ == "__main__":
    main()
