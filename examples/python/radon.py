#!/usr/bin/env python3
"""Removes multiples from a simulated seismic gather with the hyperbolic Radon transform.

Multiples bounce in the slow water layer, so in a panel of intercept time and slowness they lie
apart from the primaries. The panel is found by least squares; its slow part is mapped back to a
gather and subtracted.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample
from scipy.sparse.linalg import LinearOperator, lsqr

import mbfio

Array = NDArray[Any]

STEP = 0.004  # s
TIME = STEP * np.arange(600)
SLOWNESS = np.linspace(0.25, 0.75, 101)  # s/km
# Uneven, with a gap, as in the field.
OFFSET = np.delete(np.linspace(0.1, 2.6, 200) + 0.004 * np.sin(np.arange(200)), np.s_[120:130])

# Intercept time, slowness and strength.
PRIMARIES = [(0.4, 0.66, 1), (0.75, 0.53, 0.7), (1.15, 0.45, -0.6), (1.55, 0.39, 0.6),
             (1.95, 0.34, 0.5)]
MULTIPLES = [(0.8, 0.66, -0.7), (1.2, 0.66, 0.5), (1.55, 0.58, 0.4), (1.6, 0.66, -0.4),
             (1.95, 0.52, -0.35), (2.0, 0.66, 0.3)]
# For each intercept time, the slowness beyond which an event is a multiple.
BOUNDARY = np.interp(TIME, [0.55, 0.75, 1.2, 2.0], [0.76, 0.6, 0.55, 0.43])


def simulate(events: list[tuple[float, float, float]]) -> Array:
    """A gather of shape (offset, time), with 20 Hz Ricker wavelets."""
    gather = np.zeros((len(OFFSET), len(TIME)))
    for tau, p, strength in events:
        s = (np.pi * 20 * (TIME - np.hypot(tau, p * OFFSET[:, None]))) ** 2
        gather += strength * (1 - 2 * s) * np.exp(-s)
    return gather.astype(np.float32)


def hyperbola(x: Array, trace: Array) -> Array:
    (tau, p), h = x, trace[0]
    seconds: Array = np.sqrt(tau**2 + (p * h) ** 2)
    return seconds


def semblance(gather: Array, stacked: Array) -> Array:
    """The square of a trace has twice its band, so the traces are upsampled first."""
    squares = mbfio.delay_and_sum(hyperbola, mbfio.grid(TIME, SLOWNESS), mbfio.grid(OFFSET),
                                  samples=2 * len(TIME), dt=STEP / 2, band=(0, 120), tol=1e-3,
                                  applies=1)
    energy = len(OFFSET) * squares(resample(gather, 2 * len(TIME), axis=-1) ** 2)
    coherent, whole = (uniform_filter1d(values, 5, axis=0) for values in (stacked**2, energy))
    ratio: Array = coherent / (whole + 1e-3 * whole.max())
    return ratio


def invert(radon: mbfio.Operator, gather: Array, weight: Array) -> Array:
    """The panel that best explains the gather, drawn towards where `weight` is large."""
    scale = weight.ravel()
    weighted = LinearOperator((gather.size, weight.size), dtype=np.float32,
                              matvec=lambda m: radon.rmatvec(scale * m),
                              rmatvec=lambda d: scale * radon.matvec(d))
    panel: Array = weight * lsqr(weighted, gather.ravel(), iter_lim=12)[0].reshape(weight.shape)
    return panel


def draw(gather: Array, coherence: Array, panel: Array, cleaned: Array, path: str) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    plots = figure.subplots(1, 4, sharey=True)
    for axes, title, values in (plots[0], "Gather", gather), (plots[3], "Less multiples", cleaned):
        for run in np.split(np.arange(len(OFFSET)), np.flatnonzero(np.diff(OFFSET) > 0.05) + 1):
            axes.pcolormesh(OFFSET[run], TIME, values[run].T, cmap="RdBu_r", vmin=-0.7, vmax=0.7)
        axes.set(title=title, xlabel="offset (km)")
    limit = 0.3 * np.abs(panel).max()
    plots[1].pcolormesh(SLOWNESS, TIME, coherence, cmap="Greys", vmin=0, vmax=1)
    plots[2].pcolormesh(SLOWNESS, TIME, panel, cmap="RdBu_r", vmin=-limit, vmax=limit)
    for axes, title in (plots[1], "Semblance"), (plots[2], "Inverted"):
        axes.set(title=title, xlabel="slowness (s/km)", xlim=SLOWNESS[[0, -1]])
    plots[2].plot(BOUNDARY, TIME, "k--", linewidth=0.8)
    plots[0].set(ylabel="time (s)", ylim=(TIME[-1], 0))
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="radon.png", help="the picture (default: %(default)s)")
    output = parser.parse_args().output

    primaries, multiples = simulate(PRIMARIES), simulate(MULTIPLES)
    gather = primaries + multiples
    start = time.perf_counter()
    # It sums a gather along each hyperbola, and its adjoint draws a panel's hyperbolas.
    radon = mbfio.delay_and_sum(hyperbola, mbfio.grid(TIME, SLOWNESS), mbfio.grid(OFFSET),
                                samples=len(TIME), dt=STEP, band=(0, 60), tol=1e-3, applies=75)
    print(radon)

    # Each round trusts the strong parts of the one before, which focuses the events.
    panel = stacked = radon(gather)
    for _ in range(3):
        panel = invert(radon, gather, np.sqrt(np.abs(panel) / np.abs(panel).max()) + 0.01)
    cleaned: Array = gather - radon.adjoint(panel * (SLOWNESS > BOUNDARY[:, None]))

    gain = 20 * np.log10(np.linalg.norm(multiples) / np.linalg.norm(cleaned - primaries))
    print(f"multiples weakened by {gain:.1f} dB in {time.perf_counter() - start:.1f} s")
    coherence = semblance(gather, stacked)
    print(f"the semblance peaks at {coherence.max():.3f}")
    draw(gather, coherence, panel, cleaned, output)
    print("wrote", output)


if __name__ == "__main__":
    main()
