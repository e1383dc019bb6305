#!/usr/bin/env python3
"""Time delay_and_sum against the loops that its users write, on data as they hold it.

Everything is in float, on one thread, at a tolerance of 1e-3, and by CPU time. The users' time
includes upsampling the traces, and for a first result the tables that they have to compute. It
exits with 1 if an image is wrong, and never on a time.
"""

from __future__ import annotations

import argparse
import ctypes
import sys
import time
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array = NDArray[Any]

OPTIONS = {"tol": 1e-3, "threads": 1}
FRAMES = 32
RANDOM = np.random.default_rng(1)


class Job(NamedTuple):
    name: str
    axes: tuple[Array, ...]
    first: tuple[Any, Array]  # a leg's delay and stations
    second: tuple[Any, Array]
    weight: Any  # the second leg's
    record: dict[str, Any]
    pairs: Array | None = None  # with these, the legs are given as tables


def plane_waves() -> Job:
    return Job("11 plane waves × 128 elements in IQ, to 192 × 384",
               (np.linspace(-19, 19, 192), np.linspace(5, 40, 384)),
               (lambda x, a: (4 + x[0] * np.sin(a[0]) + x[1] * np.cos(a[0])) / 1.54,
                np.radians(np.arange(-10, 11, 2))),
               (lambda x, e: np.sqrt((x[0] - e[0])**2 + x[1]**2) / 1.54,
                np.linspace(-19.05, 19.05, 128)),
               lambda x, e: np.cos(np.pi / 2 * np.minimum(3 * abs(x[0] - e[0]) / x[1], 1))**2,
               {"samples": 384, "dt": 1 / 5.2, "band": (3.4, 7), "carrier": 5.2})


def full_matrix() -> Job:
    def distance(x: Array, e: Array) -> Any:
        return np.sqrt((x[0] - e[0])**2 + x[1]**2)

    leg = (lambda x, e: distance(x, e) / 5.9, np.linspace(-18.9, 18.9, 64))
    return Job("Full-matrix capture, 64 × 64 to 256²",
               (np.linspace(-20, 20, 256), np.linspace(2, 42, 256)), leg, leg,
               lambda x, e: x[1] / distance(x, e), {"samples": 512, "dt": 0.05, "band": (2.5, 7.5)})


def prestack() -> Job:
    def arc(x: Array, s: Array) -> Any:
        square = (x[0] - s[0])**2 + (x[1] - s[1])**2 + x[2]**2
        return np.arccosh(1 + 0.09 * square / (2 + 0.6 * x[2])) / 0.6

    side = np.linspace(0, 1, 40)
    return Job("Prestack survey from tables, 12,000 traces to 40² × 64",
               (side, side, np.linspace(0.02, 1.2, 64)), (arc, RANDOM.random((60, 2))),
               (arc, RANDOM.random((300, 2))), lambda x, s: x[2] / (0.1 + 2 * arc(x, s)),
               {"samples": 480, "dt": 0.004, "band": (5, 60)},
               RANDOM.permutation(np.argwhere(np.ones((60, 300))))[:12000])


def seconds(work: Callable[[], object], runs: int = 3) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(runs))


def echoes(traces: int, samples: int, dt: float, band: tuple[float, float],
           carrier: float | None = None, **_: object) -> Array:
    """Noise in the middle half of the band, which fades out at both ends of the record."""
    frequency = np.fft.fftfreq(samples, dt) + (carrier or 0)
    inside = abs(frequency - np.mean(band)) < np.ptp(band) / 4
    noise = RANDOM.standard_normal((traces, 2 * samples)).view(complex)
    data: Array = scipy.fft.ifft(noise * inside) * np.hanning(samples)
    return data.astype(np.complex64) if carrier else data.real.astype(np.float32)


def upsampled(data: Array, factor: int) -> Array:
    samples = data.shape[-1]
    fine: Array
    if np.isrealobj(data):
        fine = scipy.fft.irfft(scipy.fft.rfft(data, norm="forward"), factor * samples,
                               norm="forward")
    else:
        wide = np.zeros((len(data), factor * samples), data.dtype)
        wide[:, np.fft.fftfreq(samples, 1 / samples).round().astype(int)] = scipy.fft.fft(
            data, norm="forward")
        fine = scipy.fft.ifft(wide, norm="forward", overwrite_x=True)
    return fine


class Bench:
    def __init__(self, build: Path) -> None:
        sys.path.insert(0, str(build / "python"))
        self.mbfio: Any = __import__("mbfio")
        self.loops = ctypes.CDLL(str(build / "bench/libusers_loops.so"))
        self.wrong = False

    def loop(self, name: str, *arguments: Array | int | float) -> None:
        getattr(self.loops, name)(*(
            value.ctypes if isinstance(value, np.ndarray) else
            (ctypes.c_int64 if isinstance(value, int) else ctypes.c_double)(value)  # type: ignore
            for value in arguments))

    def error(self, op: Any, data: Array, theirs: Array | None = None) -> str:
        """mbfio's, against exact sums. The users' image must be near it too."""
        image = op(data)
        error: float = op.estimate_error(data, image, samples=32)
        apart = 0.0 if theirs is None else float(np.linalg.norm(theirs - image.ravel()))
        size = float(np.linalg.norm(image))
        self.wrong |= not (error <= OPTIONS["tol"] and apart <= 0.02 * size)
        return f"{error:.1e}"

    def two_legs(self, job: Job) -> str:
        mbfio, record = self.mbfio, job.record
        x = np.meshgrid(*job.axes, indexing="ij")
        counts = len(job.first[1]), len(job.second[1])
        pairs = np.argwhere(np.ones(counts)).copy() if job.pairs is None else job.pairs
        data, carrier = echoes(len(pairs), **record), record.get("carrier", 0.0)
        top = np.ptp(record["band"]) / 2 if carrier else record["band"][1]
        factor = int(np.ceil(16 * top * record["dt"]))
        wanted = job.first, job.second, (job.weight, job.second[1])

        def tabulate() -> list[Array]:
            return [np.array([function(x, np.atleast_1d(s)) for s in stations], np.float32)
                    for function, stations in wanted]

        def by_hand() -> Array:
            image = np.zeros((2, x[0].size), np.float32)
            self.loop("sum_two_legs", len(pairs), pairs, x[0].size, *tables,
                      upsampled(data, factor), factor * record["samples"], factor / record["dt"],
                      carrier, image)
            theirs: Array = image[0] + 1j * image[1] if carrier else image[0]
            return theirs

        def plan(applies: int) -> Any:
            first, second, weight = [f for f, _ in wanted] if job.pairs is None else tables
            legs = (mbfio.Leg(first, mbfio.points(job.first[1])),
                    mbfio.Leg(second, mbfio.points(job.second[1]), weight))
            return mbfio.delay_and_sum(legs, mbfio.grid(*job.axes), job.pairs, applies=applies,
                                       **record, **OPTIONS)

        tables = tabulate()
        op = plan(1000)
        shaped, loop = data.reshape(op.input_shape), seconds(by_hand)
        first = seconds(lambda: plan(1)(shaped)) / (
            loop + (seconds(tabulate) if job.pairs is None else 0))
        frame, image = seconds(lambda: op(shaped)), op(shaped)
        memory = op.nbytes / (sum(table.nbytes for table in tables) + factor * data.nbytes)
        frames = np.stack([shaped] * FRAMES)
        batch = seconds(lambda: op(frames), 2) / FRAMES / frame
        adjoint = seconds(lambda: op.adjoint(image), 2) / frame
        return (f"| {job.name} | {loop:.2f} | {first:.2f} | {frame / loop:.2f} | {memory:.2f} | "
                f"{batch:.2f} | {adjoint:.1f} | {self.error(op, shaped, by_hand())} |")

    def own_offsets(self) -> str:
        mbfio, slowness, times = self.mbfio, np.linspace(0.2, 0.7, 120), 0.002 * np.arange(1000)
        record: dict[str, Any] = {"samples": 1280, "dt": 0.002, "band": (5, 85)}
        gathers, data = np.sort(RANDOM.uniform(0.1, 2, (30, 60))), echoes(60, **record)
        moveout = mbfio.compiled(lambda x, h: np.sqrt(x[1]**2 + (x[0] * h[0])**2))

        def by_hand(offsets: Array) -> Array:
            panel = np.zeros(slowness.size * times.size, np.float32)
            self.loop("sum_hyperbolas", len(offsets), offsets.astype("f"), len(slowness),
                      slowness.astype("f"), len(times), times.astype("f"), upsampled(data, 3),
                      3 * 1280, 3 / 0.002, panel)
            return panel

        def plan(offsets: Array) -> Any:
            return mbfio.delay_and_sum(moveout, mbfio.grid(slowness, times), mbfio.grid(offsets),
                                       applies=1, **record, **OPTIONS)

        error = self.error(plan(gathers[0]), data, by_hand(gathers[0]))
        loop = seconds(lambda: [by_hand(offsets) for offsets in gathers])
        first = seconds(lambda: [plan(offsets)(data) for offsets in gathers]) / loop
        return (f"| 30 gathers of 60 traces with their own offsets, to 120 × 1000 | {loop:.2f} | "
                f"{first:.2f} | | | | | {error} |")

    def line(self, traces: int) -> Array:
        """The planning time, the apply's and the memory of a migration with a limited aperture."""
        mbfio, x, t = self.mbfio, 0.0125 * np.arange(traces), 0.004 * np.arange(1, 301)
        record: dict[str, Any] = {"samples": 300, "t0": 0.004, "dt": 0.004, "band": (0, 70)}
        support = np.clip(np.arange(traces)[:, None] + [[[-96]], [[97]]], 0, traces)
        delay = mbfio.compiled(
            lambda x, s: np.sqrt(x[1]**2 + ((x[0] - s[0]) / (0.9 + 0.4 * x[1]))**2))
        weight = mbfio.compiled(lambda x, s: max(0.0, 1 - ((x[0] - s[0]) / x[1])**2)**2)

        def plan() -> Any:
            return mbfio.delay_and_sum(delay, mbfio.grid(x, t), mbfio.grid(x), weight=weight,
                                       support=support, **record, **OPTIONS)

        op, data = plan(), echoes(traces, **record)
        self.error(op, data)
        return np.array([seconds(plan, 2), seconds(lambda: op(data)), op.nbytes])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="configured with -DMBFIO_BUILD_BENCHMARKS=ON")
    bench = Bench(parser.parse_args().build.resolve())
    print(f"| Job | The loop, s | First result | Each further | Memory | A frame of {FRAMES} | "
          "Adjoint | Error |\n" + "|---" * 8 + "|")
    for job in plane_waves, full_matrix, prestack:
        print(bench.two_legs(job()), flush=True)
    print(bench.own_offsets(), flush=True)
    planning, apply, memory = bench.line(4000) / bench.line(400)
    print(f"\nFrom 400 traces to 4,000, planning grows {planning:.1f} times, an apply {apply:.1f} "
          f"times, and the memory {memory:.1f} times.")
    if bench.wrong:
        sys.exit("an image is wrong")


if __name__ == "__main__":
    main()
