#!/usr/bin/env python3
"""Forms a synthetic-aperture radar image by backprojection.

With no arguments it simulates point reflectors. Given .mat files of the AFRL Gotcha Volumetric
SAR Data Set v1.0, it forms their image; a few consecutive degrees of one pass work well.
"""

from __future__ import annotations

import argparse
import sys
import time
from typing import Any, NamedTuple

import numpy as np
import scipy.io
from matplotlib.figure import Figure
from numpy.typing import NDArray

import mbfio

Array = NDArray[Any]

LIGHT = 299_792_458.0  # m/s
HALF_WIDTH = 50.0  # m


class Echoes(NamedTuple):
    values: Array  # (pulse, frequency)
    frequency: Array  # Hz
    antenna: Array  # (3, pulse), in metres from the scene's centre


def delay(ground: Any, antenna: Any) -> Any:
    """The time to a ground point and back."""
    east, north, x, y, z = ground[0], ground[1], antenna[0], antenna[1], antenna[2]
    return 2 / LIGHT * np.sqrt((x - east) ** 2 + (y - north) ** 2 + z**2)


def backproject(echoes: Echoes, ground: Array) -> Array:
    """Each pulse is a spectrum, whose time counts from the echo of the scene's centre."""
    start = time.perf_counter()
    op = mbfio.delay_and_sum(delay, mbfio.grid(ground, ground), mbfio.points(echoes.antenna.T),
                             frequencies=echoes.frequency, t0=delay((0, 0), echoes.antenna),
                             tol=1e-3, applies=1)
    planned = time.perf_counter()
    image = op(echoes.values)
    print(f"{op}\nplanned in {planned - start:.2f} s, "
          f"applied in {time.perf_counter() - planned:.2f} s")
    return image


def simulate() -> Echoes:
    """A ring of reflectors and one bright one at (20, -10), seen over 4 degrees of a circle."""
    azimuth = np.radians(np.linspace(0, 4, 470))
    antenna = 7100 * np.array([np.cos(azimuth), np.sin(azimuth), np.ones_like(azimuth)])
    frequency = np.linspace(9.3e9, 9.9e9, 424)
    ring = [(30 * np.cos(a), 30 * np.sin(a), 0.5) for a in np.radians(np.arange(0, 360, 10))]
    centre = delay((0, 0), antenna)
    values = sum(size * np.exp(-2j * np.pi * np.outer(delay(point, antenna) - centre, frequency))
                 for *point, size in np.array([(20, -10, 1), *ring]))
    taper = np.outer(np.hanning(len(azimuth)), np.hanning(len(frequency)))
    return Echoes((taper * values).astype(np.complex64), frequency, antenna)


def read_gotcha(path: str) -> Echoes:
    """Raises ValueError with what is wrong with the file."""
    try:
        with open(path, "rb") as file:
            data = scipy.io.loadmat(file, variable_names=["data"]).get("data")
    except NotImplementedError:
        raise ValueError("it is in MATLAB's v7.3 format; save it again with -v7") from None
    except Exception as error:  # SciPy raises many kinds for a damaged file
        cause = getattr(error, "strerror", None)
        raise ValueError(cause or f"it is damaged, or not a MATLAB file ({error})") from None
    if not isinstance(data, np.ndarray) or data.dtype.names is None or data.size != 1:
        raise ValueError("it must hold one struct named data, with the fields fp, freq, x, y and z")
    struct = data.flat[0]

    def field(name: str, kinds: str) -> Array:
        if name not in struct.dtype.names:
            raise ValueError(f"data has no field {name}, only {', '.join(struct.dtype.names)}")
        values = np.asarray(struct[name])
        if values.dtype.kind not in kinds or values.size == 0 or not np.isfinite(values).all():
            kind = "complex" if kinds == "c" else "real"
            raise ValueError(f"data.{name} must hold finite {kind} numbers")
        return values

    values = field("fp", "c")
    # The files hold single precision, which is too little for arithmetic on ranges.
    frequency, x, y, z = (field(name, "iuf").ravel().astype(float) for name in ("freq", *"xyz"))
    if not len(x) == len(y) == len(z) or values.shape != (len(frequency), len(x)):
        raise ValueError(f"data.fp has shape {values.shape}, but freq, x, y and z have the lengths "
                         f"{len(frequency)}, {len(x)}, {len(y)} and {len(z)}; "
                         "fp needs a row per frequency and a column per pulse")
    if frequency.min() < 1e6:
        raise ValueError(f"data.freq goes down to {frequency.min():g}; give it in hertz")
    if (closest := np.sqrt(x**2 + y**2 + z**2).min()) < HALF_WIDTH:
        raise ValueError(f"the antenna is {closest:g} from the centre; give x, y and z in metres")
    return Echoes(values.T.astype(np.complex64), frequency, np.array([x, y, z]))


def read_all(paths: list[str]) -> Echoes:
    parts: list[Echoes] = []
    for path in paths:
        try:
            parts.append(read_gotcha(path))
        except ValueError as error:
            sys.exit(f"{path}: {error}")
        if not np.array_equal(parts[-1].frequency, parts[0].frequency):
            sys.exit(f"{path}: its frequencies differ from those of {paths[0]}; image it apart")
    if not any(part.values.any() for part in parts):
        sys.exit(f"{paths[0]}: data.fp is all zeros, so there is nothing to image")
    return Echoes(np.vstack([part.values for part in parts]), parts[0].frequency,
                  np.hstack([part.antenna for part in parts]))


def draw(brightness: Array, credit: str, path: str) -> None:
    figure = Figure(figsize=(6.4, 5.6), layout="constrained")
    axes = figure.add_subplot(xlabel="x (m)", ylabel="y (m)")
    decibels = 20 * np.log10(np.maximum(brightness / brightness.max(), 1e-9))
    shown = axes.imshow(decibels.T, origin="lower", extent=[-HALF_WIDTH, HALF_WIDTH] * 2,
                        cmap="gray", vmin=-60, vmax=-20)
    figure.colorbar(shown, label="dB", shrink=0.8)
    figure.supxlabel(credit, fontsize="small")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE.mat")
    parser.add_argument("--output", default="radar.png", help="the picture (default: %(default)s)")
    arguments = parser.parse_args()

    echoes = read_all(arguments.files) if arguments.files else simulate()
    ground = np.linspace(-HALF_WIDTH, HALF_WIDTH, 512, endpoint=False)
    brightness = np.abs(backproject(echoes, ground))
    i, j = np.unravel_index(brightness.argmax(), brightness.shape)
    print(f"brightest pixel: [{i}, {j}], at ({ground[i]:.1f} m, {ground[j]:.1f} m)")
    draw(brightness, "Data: AFRL, Gotcha Volumetric SAR Data Set v1.0" if arguments.files
         else "Simulated point reflectors", arguments.output)
    print("wrote", arguments.output)


if __name__ == "__main__":
    main()
