#!/usr/bin/env python3
"""Focuses a simulated radar image whose track is wrong by centimetres, by making it sharp.

Each step plans the image for the present track, and takes the sharpness's gradient in all the
antenna's positions at once. The track's correction is a sum of polynomials, since pulses that
move one by one would each find a wavelength of their own.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import eval_legendre

import mbfio

Array = NDArray[Any]

LIGHT, PULSES = 299792458, 128
FREQUENCIES = np.linspace(9.3e9, 9.9e9, 128)
LINE = np.linspace(-12, 12, 128)  # m, along each side of the scene
ALONG = np.linspace(-1, 1, PULSES)
NOMINAL = np.c_[np.full(PULSES, -4000), 140 * ALONG, np.full(PULSES, 3000)]
SIGHT = NOMINAL / np.linalg.norm(NOMINAL, axis=1, keepdims=True)
# In metres, scaled so that the optimiser finds the smoothest first. A constant or a drift would
# only shift the image.
SHAPES = 0.03 * np.transpose([eval_legendre(n, ALONG) / n**2 for n in range(2, 11)])


def delay(ground: Any, antenna: Any) -> Any:
    square = (ground[0] - antenna[0]) ** 2 + (ground[1] - antenna[1]) ** 2 + antenna[2] ** 2
    return 2 / LIGHT * np.sqrt(square)


def imaging(ground: mbfio.PointSet, track: Array) -> mbfio.Operator:
    return mbfio.delay_and_sum(delay, ground, mbfio.points(track), frequencies=FREQUENCIES,
                               t0=delay((0, 0), NOMINAL.T), tol=1e-2, applies=4)


def simulate(track: Array) -> Array:
    """The echoes of some rows of reflectors, on rough ground."""
    rng = np.random.default_rng(1)
    rows = [start + np.outer(np.arange(6), 1.3 * np.array([np.cos(turn), np.sin(turn)]))
            for start, turn in zip(rng.uniform(-6, 6, (7, 2)), rng.uniform(0, 2 * np.pi, 7))]
    places = np.concatenate([*rows, rng.uniform(-12, 12, (3000, 2))])
    sizes = np.where(np.arange(len(places)) < 42, 1, 0.03) * np.exp(7j * rng.random(len(places)))
    echoes = imaging(mbfio.points(places), track).adjoint(sizes)
    windowed: Array = np.outer(np.kaiser(PULSES, 2), np.kaiser(len(FREQUENCIES), 3)) * echoes
    return windowed.astype(np.complex64)


def entropy(image: Array) -> tuple[float, Array]:
    """It is least for a sharp image. The second result is its gradient in the image."""
    power = abs(image).astype(float) ** 2
    share = power / power.sum()
    logarithm = np.log(share + 1e-30)
    value = float(-(share * logarithm).sum())
    return value, (-2 * image * (logarithm + value) / power.sum()).astype(image.dtype)


def in_sight(offsets: Array) -> Array:
    """In millimetres. A constant or a drift only shifts the image, so those are taken out."""
    ranges = 1000 * (offsets * SIGHT).sum(1)
    result: Array = ranges - np.polyval(np.polyfit(ALONG, ranges, 1), ALONG)
    return result


def draw(images: list[Array], curves: list[Array], path: str) -> None:
    figure = Figure(figsize=(9.6, 3.2), layout="constrained")
    *pictures, graph = figure.subplots(1, 3)
    for axes, image, title in zip(pictures, images, ("Nominal track", "Found track")):
        decibels = 20 * np.log10(abs(image) / abs(images[1]).max())
        axes.pcolormesh(LINE, LINE, decibels, cmap="gray", vmin=-35, vmax=0)
        axes.set(title=title, xlabel="along the track (m)", aspect=1)
    pictures[0].set(ylabel="ground range (m)")
    graph.plot(curves[0], linewidth=4, color="0.75", label="true")
    graph.plot(curves[1], label="found")
    graph.set(xlabel="pulse", ylabel="error in the line of sight (mm)")
    graph.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="autofocus.png",
                        help="the picture (default: %(default)s)")
    output = parser.parse_args().output

    sway = 0.009 * np.c_[np.cos(3 * ALONG + 0.5), np.sin(2 * ALONG), np.cos(8 * ALONG) / 4]
    echoes, ground = simulate(NOMINAL + sway), mbfio.grid(LINE, LINE)

    def loss(steps: Array) -> tuple[float, Array]:
        op = imaging(ground, NOMINAL + SHAPES @ steps.reshape(-1, 3))
        value, cotangent = entropy(op(echoes))
        return value, np.ravel(SHAPES.T @ np.asarray(op.gradient(echoes, cotangent, "traces")))

    start = time.perf_counter()
    result = minimize(loss, np.zeros(3 * SHAPES.shape[1]), jac=True, method="L-BFGS-B",
                      options={"maxfun": 35, "ftol": 1e-6})
    found = SHAPES @ result.x.reshape(-1, 3)
    print(f"{result.nfev} plans, images and gradients in {time.perf_counter() - start:.1f} s")
    print(f"the track's error fell from {in_sight(sway).std():.1f} mm to "
          f"{in_sight(sway - found).std():.2f} mm")
    draw([imaging(ground, track)(echoes) for track in (NOMINAL, NOMINAL + found)],
         [in_sight(sway), in_sight(found)], output)
    print("wrote", output)


if __name__ == "__main__":
    main()
