#!/usr/bin/env python3
"""Images a simulated blood vessel from plane waves in IQ, and measures the flow in it.

An ensemble of 16 frames is beamformed as one batch. What all the frames share is the tissue, and
the rest is blood, whose phase turns from frame to frame with its speed.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

import mbfio

Array = NDArray[Any]

SOUND, CARRIER = 1.54, 5.0  # mm/µs, MHz
RECORD: dict[str, Any] = {"samples": 160, "t0": 10.0, "dt": 0.2, "carrier": CARRIER,
                          "band": (3.2, 6.8), "tol": 1e-3}
ANGLES, ELEMENTS = np.radians([-6, 0, 6]), 0.3 * (np.arange(64) - 31.5)
X, Z = np.linspace(-8, 8, 128), np.linspace(11, 25, 160)  # mm
FRAMES, INTERVAL = 16, 200.0  # µs between frames
TILT, RADIUS, FASTEST = np.radians(30), 2.0, 0.3e-3  # of the vessel; mm, and mm/µs


def transmit(pixel: Any, angle: Any) -> Any:
    return (pixel[0] * np.sin(angle[0]) + pixel[1] * np.cos(angle[0])) / SOUND


def receive(pixel: Any, element: Any) -> Any:
    return np.hypot(pixel[0] - element[0], pixel[1]) / SOUND


def hann(pixel: Any, element: Any) -> Any:
    """For an f-number of 1.5."""
    return np.cos(np.pi / 2 * np.minimum(1, 3 * abs(pixel[0] - element[0]) / pixel[1])) ** 2


LEGS = (mbfio.Leg(transmit, mbfio.grid(ANGLES)),
        mbfio.Leg(receive, mbfio.grid(ELEMENTS), weight=hann))


def from_axis(x: Array, z: Array) -> Array:
    """The distance from the vessel's axis, in radii."""
    distance: Array = ((z - 18) * np.cos(TILT) - x * np.sin(TILT)) / RADIUS
    return distance


def simulate() -> Array:
    """IQ data of shape (frame, angle, element, sample). The adjoint gives scatterers' echoes."""
    def echoes(places: Array, sizes: Array) -> Array:
        return mbfio.delay_and_sum(LEGS, mbfio.points(places), applies=1, **RECORD).adjoint(sizes)

    rng = np.random.default_rng(1)
    places = rng.uniform((-10, 9.5), (10, 26.5), (12000, 2))
    sizes = rng.standard_normal(len(places), np.float32)
    share = 1 - from_axis(*places.T) ** 2
    blood = share > 0
    step = FASTEST * INTERVAL * share[blood, None] * [np.cos(TILT), np.sin(TILT)]
    tissue = echoes(places[~blood], sizes[~blood])
    return np.array([tissue + echoes(places[blood] + n * step, 0.1 * sizes[blood])
                     for n in range(FRAMES)])


def draw(image: Array, speed: Array, path: str) -> None:
    figure = Figure(figsize=(8.4, 3.4), layout="constrained")
    decibels = 20 * np.log10(abs(image) / abs(image).max())
    for axes, title in zip(figure.subplots(1, 2, sharey=True), ("B-mode", "Doppler")):
        axes.pcolormesh(X, Z, decibels.T, cmap="gray", vmin=-45, vmax=0)
        axes.set(title=title, xlabel="x (mm)", ylim=Z[[-1, 0]], aspect=1)
    figure.axes[0].set(ylabel="depth (mm)")
    shown = figure.axes[1].pcolormesh(X, Z, speed.T, cmap="inferno", vmin=0, vmax=0.35)
    figure.colorbar(shown, label="m/s along the vessel")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="beamform.png",
                        help="the picture (default: %(default)s)")
    output = parser.parse_args().output

    data = simulate()
    start = time.perf_counter()
    beamform = mbfio.delay_and_sum(LEGS, mbfio.grid(X, Z), applies=FRAMES, **RECORD)
    frames = beamform(data)
    print(f"{beamform}\nplanned, and beamformed {FRAMES} frames, in "
          f"{time.perf_counter() - start:.2f} s")

    blood = frames - frames.mean(0)
    lag = uniform_filter((blood[1:] * blood[:-1].conj()).sum(0), 7)
    speed = -1e3 * np.angle(lag) * SOUND / (4 * np.pi * CARRIER * INTERVAL * np.sin(TILT))
    middle = abs(from_axis(X[:, None], Z)) < 0.15
    print(f"the blood flows at {np.median(speed[middle]):.2f} m/s in the middle")
    draw(frames[0], np.where(abs(lag) > 0.05 * np.median(abs(lag[middle])), speed, np.nan), output)
    print("wrote", output)


if __name__ == "__main__":
    main()
