#!/usr/bin/env python3
"""Migrates a simulated zero-offset seismic section to depth, with a tapered aperture.

The speed grows linearly with depth, so rays are arcs and traveltimes have a closed form. The taper
fades out steep rays, which would mostly add aliased noise.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import mbfio

Array = NDArray[Any]

SPEED, GRADIENT = 1.8, 0.7  # km/s at the surface, and its growth per km
STEP = 0.004  # s
TIME = STEP * np.arange(520)
X = np.arange(241) * 0.0125  # km, of the traces and of the image's columns
Z = 0.1 + np.arange(220) * 0.008
DIFFRACTORS = [(0.6, 0.3), (2.3, 0.45), (1.5, 1.65)]


def traveltime(x: Any, trace: Any) -> Array:
    """Down to the point x and back."""
    offset, z = x[0] - trace[0], x[1]
    stretch = GRADIENT**2 * (offset**2 + z**2) / (2 * SPEED * (SPEED + GRADIENT * z))
    seconds: Array = 2 * np.arccosh(1 + stretch) / GRADIENT
    return seconds


def taper(x: Array, trace: Array) -> Array:
    """1 up to 45 degrees from the vertical, and 0 from 60 degrees on."""
    angle = np.degrees(np.arctan2(abs(x[0] - trace[0]), x[1]))
    weight: Array = (1 + np.cos(np.pi * np.clip((angle - 45) / 15, 0, 1))) / 2
    return weight


def simulate() -> Array:
    """A section of shape (trace, time): 25 Hz echoes from a syncline, a fault and three points."""
    x = np.linspace(0, 3, 401)
    layers = 0.6 + 0.4 * np.exp(-((x - 1.4) / 0.35) ** 2), 1.2 + 0.05 * x + 0.12 * (x > 1.9)
    scatterers = [(a, b, 0.15) for z in layers for a, b in zip(x, z)]
    section = np.zeros((len(X), len(TIME)), np.float32)
    for a, b, strength in scatterers + [(a, b, 1.0) for a, b in DIFFRACTORS]:
        delay = traveltime((a, b), [X[:, None]])
        s = np.minimum(np.pi * 25 * abs(TIME - delay), 6).astype(np.float32) ** 2
        section += np.float32(strength) * (1 - 2 * s) * np.exp(-s) / np.sqrt(delay)
    return section


def draw(section: Array, image: Array, path: str) -> None:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes, down, values in (left, TIME, section), (right, Z, image):
        limit = 0.5 * np.abs(values).max()
        axes.pcolormesh(X, down, values.T, cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(xlabel="position (km)", ylim=down[[-1, 0]])
    left.set(title="Section", ylabel="time (s)")
    right.set(title="Migrated", ylabel="depth (km)")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="kirchhoff.png",
                        help="the picture (default: %(default)s)")
    output = parser.parse_args().output

    section = simulate()
    start = time.perf_counter()
    # The traces outside the taper are never looked at.
    reach = Z * np.tan(np.radians(60))
    support = np.searchsorted(X, X[:, None] - reach), np.searchsorted(X, X[:, None] + reach)
    migrate = mbfio.delay_and_sum(traveltime, mbfio.grid(X, Z), mbfio.grid(X), weight=taper,
                                  support=support, samples=len(TIME), dt=STEP, band=(0, 65),
                                  tol=1e-3, applies=1)
    image = migrate(section)
    print(migrate)
    print(f"planned and migrated in {time.perf_counter() - start:.1f} s")

    for x, z in DIFFRACTORS:
        near = np.hypot(X[:, None] - x, Z - z) < 0.15
        column, row = np.unravel_index(np.argmax(image * near), image.shape)
        print(f"the point at ({x}, {z}) km is imaged at ({X[column]:.3f}, {Z[row]:.3f})")
    draw(section, image, output)
    print("wrote", output)


if __name__ == "__main__":
    main()
