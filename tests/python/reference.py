"""A small lopsided problem, and a plain direct sum that shares nothing with the library."""

import numpy as np

import mbfio

TARGET_AXES = (np.array([0.9, 0.1, 0.3, 0.35, 0.6]), np.array([-0.2, 0.4, 0.5]))
SOURCE_AXES = (np.arange(-2.0, 2.0), np.arange(9.0, -2.0, -2.0))


def skew(x, xi):
    """No exchange of axes or of sides leaves it the same."""
    return (x[0] + 2 * x[-1]) * xi[0] + x[0] ** 2 * xi[-1] / 3


def taper(x, xi):
    return 1 + x[0] + 1j * xi[-1] / 7


def mesh(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)


def matrix(phase, x=mesh(*TARGET_AXES), xi=mesh(*SOURCE_AXES), amplitude=None):
    x, xi = x[:, :, None], xi[:, None, :]
    return np.exp(2j * np.pi * phase(x, xi)) * (1 if amplitude is None else amplitude(x, xi))


def small_operator(phase=skew, **keywords):
    """From the shape (4, 6) to (5, 3)."""
    return mbfio.Operator(phase, mbfio.grid(*TARGET_AXES), mbfio.grid(*SOURCE_AXES),
                          **{"tol": 1e-10, **keywords})


def noise(*shape, seed=0):
    random = np.random.default_rng(seed)
    return random.standard_normal(shape) + 1j * random.standard_normal(shape)


def error(found, wanted):
    return np.linalg.norm(np.ravel(found) - np.ravel(wanted)) / np.linalg.norm(wanted)


def echo(x, s):
    return 2 + np.hypot(x[0] - s[0], x[1])


def small_stack(delay=echo, **keywords):
    """A real operator, from 3 traces of 16 samples to the shape (5, 3)."""
    return mbfio.delay_and_sum(delay, mbfio.grid(*TARGET_AXES), mbfio.points([-1, 0.2, 1]),
                               **{"samples": 16, "dt": 0.25, "t0": 1, "tol": 1e-10, **keywords})
