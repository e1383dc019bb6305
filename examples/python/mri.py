#!/usr/bin/env python3
"""Reconstructs a simulated spiral MRI scan by least squares, with and without its field map.

Spins that are off resonance gather phase during the long readout, which blurs the image unless the
encoding model includes it. The data come from a plain sum over the voxels, with noise.
"""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

import mbfio

Array = NDArray[Any]

N, SHOTS, STEPS = 96, 6, 10
LINE = (np.arange(N) - N // 2) / N  # in fields of view
X, Y = np.meshgrid(LINE, LINE, indexing="ij")
FIELD = 130 * np.exp(-(X**2 + (Y - 0.25) ** 2) / 0.03) - 60 * X  # Hz, as above a sinus
TIME = np.linspace(0, 0.024, 2400)  # s
ALONG = TIME / TIME[-1] / np.sqrt(0.1 + 0.9 * TIME / TIME[-1])
# (shot, sample), as kx + i ky in cycles per field of view; the turns are 0.8 apart.
K = N / 2 * ALONG * np.exp(2j * np.pi * (N / 1.6 * ALONG + np.arange(SHOTS)[:, None]) / SHOTS)
# The centre, the half-axes and the added brightness of each ellipse.
ELLIPSES = [(0, 0, 0.36, 0.45, 1), (0, 0, 0.32, 0.41, -0.6), (-0.1, -0.05, 0.05, 0.15, -0.3),
            (0.1, -0.05, 0.05, 0.15, -0.3), (0, -0.28, 0.1, 0.05, 0.3),
            *((x, y, 0.025, 0.025, 0.6) for x in (-0.15, -0.05, 0.05, 0.15) for y in (0.18, 0.28))]


def phantom() -> Array:
    """Edges are a voxel wide, since a spiral does not reach the corners of k-space."""
    image = np.zeros((N, N))
    for x, y, a, b, brightness in ELLIPSES:
        inside = (1 - np.hypot((X - x) / a, (Y - y) / b)) * min(a, b) * N
        image += brightness * (1 + np.tanh(1.5 * inside)) / 2
    return image


def simulate(image: Array) -> Array:
    """The signal, of shape (shot, sample)."""
    signal = np.empty(K.shape, complex)
    spins, step = image.astype(complex), np.exp(-2j * np.pi * FIELD * TIME[1])
    for sample, k in enumerate(K.T):
        along_x, along_y = (np.exp(-2j * np.pi * np.outer(part, LINE)) for part in (k.real, k.imag))
        signal[:, sample] = np.einsum("sx,sx->s", along_x, along_y @ spins.T)
        spins *= step
    noise = np.random.default_rng(0).normal(scale=0.5, size=(2, *K.shape))
    noisy: Array = (signal + noise[0] + 1j * noise[1]).astype(np.complex64)
    return noisy


def phase(sample: Array, voxel: Array) -> Array:
    """A sample is (kx, ky, time), and a voxel is (x, y, off-resonance)."""
    cycles: Array = -(sample[0] * voxel[0] + sample[1] * voxel[1] + sample[2] * voxel[2])
    return cycles


def encoding(field: Array) -> mbfio.Operator:
    samples = np.stack([K.real, K.imag, np.broadcast_to(TIME, K.shape)], -1)
    return mbfio.Operator(phase, mbfio.points(samples), mbfio.points(np.stack([X, Y, field], -1)),
                          tol=1e-3, applies=2 * STEPS + 1)


def reconstruct(model: mbfio.Operator, signal: Array) -> Array:
    """Conjugate gradients, with each sample weighted by the area of k-space that it covers."""
    area = np.tile(np.gradient(ALONG**2), SHOTS).astype(np.float32)
    normal = LinearOperator((N * N, N * N), dtype=np.complex64,
                            matvec=lambda image: model.H @ (area * (model @ image)))
    image: Array = cg(normal, model.H @ (area * signal.ravel()), maxiter=STEPS, atol=0)[0]
    return image.reshape(N, N)


def draw(images: dict[str, Array], path: str) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    first, *others = figure.subplots(1, 1 + len(images), subplot_kw={"xticks": [], "yticks": []})
    shown = first.imshow(FIELD.T, origin="lower", cmap="RdBu_r", vmin=-130, vmax=130)
    first.set(title="Field map")
    figure.colorbar(shown, label="Hz", shrink=0.8, location="left")
    for axes, (title, image) in zip(others, images.items()):
        axes.imshow(np.abs(image).T, origin="lower", cmap="gray", vmin=0, vmax=1.1)
        axes.set(title=title.capitalize())
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="mri.png", help="the picture (default: %(default)s)")
    output = parser.parse_args().output

    truth = phantom()
    signal = simulate(truth)
    images = {}
    for title, field in ("without the map", 0 * FIELD), ("with the map", FIELD):
        start = time.perf_counter()
        model = encoding(field)
        images[title] = reconstruct(model, signal)
        error = np.linalg.norm(images[title] - truth) / np.linalg.norm(truth)
        print(f"{title}: an error of {error:.1%}, in {time.perf_counter() - start:.1f} s")
    print(model)
    draw(images, output)
    print("wrote", output)


if __name__ == "__main__":
    main()
