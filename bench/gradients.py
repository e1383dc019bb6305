#!/usr/bin/env python3
"""Time gradients in the geometry against applies, and a step of autofocus against a plain loop.

Everything is in float, on one thread, at a tolerance of 1e-3, and by CPU time. It needs Numba.
"""

from __future__ import annotations

import argparse
import ctypes
import sys
from pathlib import Path
from typing import Any

import numpy as np
from delay_and_sum import OPTIONS, RANDOM, Array, echoes, seconds, upsampled

IQ: dict[str, Any] = {"samples": 200, "dt": 0.2, "carrier": 5, "band": (3, 7)}


def noise(*shape: int) -> Array:
    values: Array = RANDOM.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
    return values


def slant_range(y: Any, a: Any) -> Any:
    return np.sqrt((y[0] - a[0])**2 + (y[1] - a[1])**2 + (y[2] - a[2])**2)


def receive(x: Any, e: Any) -> Any:
    return np.sqrt((x[0] - e[0])**2 + (x[1] - e[1])**2) / e[2]


class Radar:
    """n pulses from a swaying track 5 km away, and n × n pixels of half a metre."""

    def __init__(self, mbfio: Any, n: int) -> None:
        line, along = np.linspace(-n / 4, n / 4, n), np.linspace(-1, 1, n)
        self.mbfio, self.delay = mbfio, mbfio.compiled(slant_range)
        self.ground = np.stack([*np.meshgrid(line, line, indexing="ij"), np.zeros((n, n))], -1)
        self.track = np.c_[np.sin(5 * along) - 4000, 75 * along, np.cos(11 * along) + 3000]
        self.starts = np.linalg.norm(self.track, axis=1) - 0.3 * n
        self.record: dict[str, Any] = {"samples": 3 * n // 2, "dt": 0.4, "carrier": 64,
                                       "band": (63, 65)}
        self.data = echoes(n, **self.record)

    def plan(self, **options: Any) -> Any:
        return self.mbfio.delay_and_sum(
            self.delay, self.mbfio.points(self.ground), self.mbfio.points(self.track),
            t0=self.starts, **self.record, **(OPTIONS | options))

    def step(self) -> Array:
        op = self.plan(applies=1)
        image: Array = op(self.data)
        op.gradient(self.data, abs(image)**2 * image, "traces")
        return image

    def backprojected(self, loops: ctypes.CDLL) -> Array:
        fine, ground = upsampled(self.data, 8), self.ground.reshape(-1, 3).T.copy()
        parts = np.zeros((2, ground.shape[1]), np.float32)
        count, real = ctypes.c_int64, ctypes.c_double
        loops.backproject(count(len(fine)), self.track.ctypes, self.starts.ctypes,
                          count(ground.shape[1]), ground.ctypes, fine.ctypes, count(fine.shape[1]),
                          real(8 / 0.4), real(64), parts[0].ctypes, parts[1].ctypes)
        image: Array = parts[0] + 1j * parts[1]
        return image


def row(name: str, op: Any, wrt: str) -> str:
    f, v = noise(*op.input_shape), noise(*op.output_shape)
    first, later = (seconds(lambda: op.gradient(f, v, wrt), runs) for runs in (1, 3))
    apply = seconds(lambda: op(f))
    return f"| {name} | {op.method} | {apply:.2g} | {first / apply:.3g} | {later / apply:.2g} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="configured with -DMBFIO_BUILD_BENCHMARKS=ON")
    build = parser.parse_args().build.resolve()
    sys.path.insert(0, str(build / "python"))
    mbfio: Any = __import__("mbfio")

    print("| Gradient in | Method | An apply, s | The first | Each further |\n" + "|---" * 5 + "|")
    op = Radar(mbfio, 512).plan()
    print(row("A radar's track, 512²", op, "traces"))
    print(row("Its ground", op, "targets"))
    x, z = np.linspace(-10, 10, 128), np.linspace(5, 25, 256)
    elements = np.c_[np.linspace(-9.5, 9.5, 64), np.zeros(64), np.full(64, 1.54)]
    table = z / 1.54 + receive((x[:, None], z), elements.T[:, :, None, None])
    sides = mbfio.grid(x, z), mbfio.points(elements)
    op = mbfio.delay_and_sum(table, *sides, **IQ, **OPTIONS)
    print(row("A table of 64 × 128 × 256 delays", op, "delay"))
    legs = (mbfio.Leg(z / 1.54, mbfio.grid(range(11))),
            mbfio.Leg(mbfio.compiled(receive), sides[1]))
    op = mbfio.delay_and_sum(legs, sides[0], **IQ, **OPTIONS)
    print(row("64 elements and their speed, with 11 shots", op, "second.stations"))

    radar, loops = Radar(mbfio, 1024), ctypes.CDLL(str(build / "bench/libusers_loops.so"))
    images = []
    loop = seconds(lambda: images.append(radar.backprojected(loops)), 1)
    step = seconds(lambda: images.append(radar.step()), 2)
    print(f"\nAt 1024², a plan, an image and the track's gradient take {step / loop:.2f} of a "
          f"plain backprojection's {loop:.1f} s.")
    if np.linalg.norm(images[0] - images[1].ravel()) > 0.02 * np.linalg.norm(images[0]):
        sys.exit("an image is wrong")


if __name__ == "__main__":
    main()
