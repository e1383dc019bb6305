#!/usr/bin/env python3
"""Computes the field of a focused ultrasound transducer, from its face through the focus.

The pressure is the Rayleigh integral over the bowl, in units of the pressure at its face. The plane
of the picture cuts the bowl, so the kernel is singular there; the planner finds that region itself.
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

WAVELENGTH = 1.5  # mm, of 1 MHz in water
RADIUS, APERTURE = 30.0, 30.0  # mm: the radius of curvature, and the diameter of the rim
DEPTH = RADIUS - np.sqrt(RADIUS**2 - APERTURE**2 / 4)
PATCHES = 8000
AREA = 2 * np.pi * RADIUS * DEPTH / PATCHES  # of each
Z = 0.2 * np.arange(276)  # mm, along the axis from the bottom of the bowl
X = 0.2 * np.arange(-85, 86)


def bowl() -> Array:
    """The centres (z, x, y) of equal patches, on a sunflower's spiral."""
    j = np.arange(PATCHES) + 0.5
    z, turn = DEPTH * j / PATCHES, j * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(z * (2 * RADIUS - z))
    return np.column_stack([z, across * np.cos(turn), across * np.sin(turn)])


def distance(x: Array, patch: Array) -> Array:
    """From a point (z, x) of the plane y = 0."""
    millimetres: Array = np.sqrt((x[0] - patch[0]) ** 2 + (x[1] - patch[1]) ** 2 + patch[2] ** 2)
    return millimetres


def phase(x: Array, patch: Array) -> Array:
    return distance(x, patch) / WAVELENGTH


def spreading(x: Array, patch: Array) -> Array:
    """1/r, but no more than its mean over a round patch as seen from the patch's centre."""
    weight: Array = 1 / np.maximum(distance(x, patch), np.sqrt(AREA / np.pi) / 2)
    return weight


def draw(pressure: Array, path: str) -> None:
    figure = Figure(figsize=(6.4, 3.7), layout="constrained")
    axes = figure.add_subplot(xlabel="along the axis (mm)", ylabel="across (mm)", aspect=1)
    decibels = 20 * np.log10(pressure / pressure.max())
    behind = (Z[:, None] < DEPTH) & (np.hypot(Z[:, None] - RADIUS, X) > RADIUS)
    shown = axes.pcolormesh(Z, X, np.where(behind, np.nan, decibels).T, cmap="inferno", vmin=-40)
    rim = np.linspace(-APERTURE / 2, APERTURE / 2)
    axes.plot(RADIUS - np.sqrt(RADIUS**2 - rim**2), rim, color="tab:cyan", linewidth=3)
    figure.colorbar(shown, label="pressure (dB)", shrink=0.8)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="transducer.png",
                        help="the picture (default: %(default)s)")
    output = parser.parse_args().output

    start = time.perf_counter()
    rayleigh = mbfio.Operator(phase, mbfio.grid(Z, X), mbfio.points(bowl()), amplitude=spreading,
                              tol=1e-3)
    # The face moves as one. Another input would shade the beam, or steer it.
    pressure = np.abs(rayleigh(np.full(PATCHES, -1j * AREA / WAVELENGTH, np.complex64)))
    print(rayleigh)
    print(f"planned and applied in {time.perf_counter() - start:.1f} s")

    i, j = np.unravel_index(pressure.argmax(), pressure.shape)
    print(f"the peak is {pressure[i, j]:.2f} times the face's, at z = {Z[i]:.1f} mm, "
          f"x = {X[j]:.1f} mm")
    draw(pressure, output)
    print("wrote", output)


if __name__ == "__main__":
    main()
