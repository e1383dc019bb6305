#!/usr/bin/env python3
"""Finds the speed of sound in a simulated ultrasound scan, by descent on the image's blur.

The speed is a coordinate of every station, so the derivative in it is the sum of that column of
the stations' gradients.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import minimize

import mbfio

Array = NDArray[Any]

TRUE_SPEED, ASSUMED_SPEED = 1.46, 1.54  # mm/µs, as in fat and as scanners assume
RECORD: dict[str, Any] = {"samples": 200, "t0": 10.0, "dt": 0.2, "carrier": 5, "band": (3.2, 6.8),
                          "tol": 1e-3, "applies": 2}
ANGLES, ELEMENTS = np.radians([-6, 0, 6]), 0.3 * (np.arange(64) - 31.5)
X, Z = np.linspace(-8, 8, 128), np.linspace(11, 27, 160)  # mm
STEP_UNIT = 0.02  # mm/µs; the optimiser's first step has the length 1


def transmit(pixel: Any, wave: Any) -> Any:
    """The array steers for the speed that it assumes, so the true angle follows Snell's law."""
    lateral = np.sin(wave[0]) / ASSUMED_SPEED
    return pixel[0] * lateral + pixel[1] * np.sqrt(wave[1] ** -2 - lateral**2)


def receive(pixel: Any, element: Any) -> Any:
    return np.sqrt((pixel[0] - element[0]) ** 2 + pixel[1] ** 2) / element[1]


def beamformer(pixels: mbfio.PointSet, speed: float) -> mbfio.Operator:
    def stations(values: Array) -> mbfio.PointSet:
        return mbfio.points(np.c_[values, np.full(len(values), speed)])

    legs = mbfio.Leg(transmit, stations(ANGLES)), mbfio.Leg(receive, stations(ELEMENTS))
    return mbfio.delay_and_sum(legs, pixels, **RECORD)


def simulate() -> Array:
    """IQ data of nine wires in speckle."""
    rng = np.random.default_rng(1)
    wires = [(x, z) for x in (-5, 0, 5) for z in (14, 18, 22)]
    places = np.concatenate([wires, rng.uniform((-10, 9.5), (10, 27), (6000, 2))])
    sizes = np.r_[np.full(len(wires), 40), rng.standard_normal(6000)].astype(np.complex64)
    return beamformer(mbfio.points(places), TRUE_SPEED).adjoint(sizes)


def blur(image: Array) -> tuple[float, Array]:
    """The logarithm of the area that holds the image's power, and its gradient in the image."""
    power = abs(image).astype(float) ** 2
    first, second = power.sum(), (power**2).sum()
    cotangent = 4 * image * (1 / first - power / second)
    return float(np.log(first**2 / second)), cotangent.astype(image.dtype)


def draw(images: dict[float, Array], path: str) -> None:
    figure = Figure(figsize=(6.6, 3.4), layout="constrained")
    top = max(abs(image).max() for image in images.values())
    for axes, (speed, image) in zip(figure.subplots(1, 2, sharey=True), images.items()):
        axes.pcolormesh(X, Z, 20 * np.log10(abs(image.T) / top), cmap="gray", vmin=-45, vmax=0)
        axes.set(title=f"{1000 * speed:.0f} m/s", xlabel="x (mm)", ylim=Z[[-1, 0]], aspect=1)
    figure.axes[0].set(ylabel="depth (mm)")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="sound_speed.png",
                        help="the picture (default: %(default)s)")
    output = parser.parse_args().output
    data, pixels = simulate(), mbfio.grid(X, Z)

    def loss(steps: Array) -> tuple[float, Array]:
        op = beamformer(pixels, ASSUMED_SPEED + STEP_UNIT * steps[0])
        value, cotangent = blur(op(data))
        slope = sum(np.asarray(op.gradient(data, cotangent, name))[:, 1].sum()
                    for name in ("first.stations", "second.stations"))
        return value, np.array([STEP_UNIT * slope])

    start = time.perf_counter()
    result = minimize(loss, np.zeros(1), jac=True, method="L-BFGS-B", bounds=[(-8, 8)],
                      options={"maxfun": 25, "gtol": 1e-2})
    speed = ASSUMED_SPEED + STEP_UNIT * result.x[0]
    print(f"{result.nfev} plans, images and gradients in {time.perf_counter() - start:.1f} s")
    print(f"the speed is {1000 * speed:.0f} m/s, and the true one {1000 * TRUE_SPEED:.0f} m/s")
    draw({c: beamformer(pixels, c)(data) for c in (ASSUMED_SPEED, speed)}, output)
    print("wrote", output)


if __name__ == "__main__":
    main()
