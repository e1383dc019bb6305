import numpy as np
import pytest
from reference import error

import mbfio

X, Z = np.linspace(0, 1, 9), np.linspace(0.1, 0.9, 7)
SHOTS, RECEIVERS = np.array([0.7, 0.2]), np.linspace(0, 1, 5)
TIME = dict(samples=50, dt=0.03, t0=0.2)
DATA = np.random.default_rng(1).standard_normal((2, 5, 50))


def delay(x, s):
    return np.hypot(x[0] - s[0], x[1]) + np.hypot(x[0] - s[1], x[1])


def weight(x, s):
    return np.maximum(0, 0.6 - abs(x[0] - s[1]))


def plan(**changes):
    keywords = {"delay": delay, "weight": weight, "band": (2, 12), "tol": 1e-8, **TIME, **changes}
    return mbfio.delay_and_sum(targets=mbfio.grid(X, Z), traces=mbfio.grid(SHOTS, RECEIVERS),
                               **keywords)


@pytest.fixture(scope="module")
def op():
    return plan()


@pytest.fixture(scope="module")
def matrix():
    """From the manual's filter for the band from 2 to 12, whose edges are 2.5 wide."""
    x = np.reshape(np.meshgrid(X, Z, indexing="ij"), (2, -1, 1, 1))
    s = np.reshape(np.meshgrid(SHOTS, RECEIVERS, indexing="ij"), (2, 1, -1, 1))
    t = delay(x, s) - 0.2 - 0.03 * np.arange(50)
    a, b = 0.75, 13.25
    h = 0.06 * (b * np.sinc(2 * b * t) - a * np.sinc(2 * a * t)) * np.exp(-(np.pi * t / 4) ** 2)
    return (weight(x, s) * h).reshape(63, 500)


def test_both_directions_follow_the_formula(op, matrix):
    assert (op.input_shape, op.output_shape, op.shape) == ((2, 5, 50), (9, 7), (63, 500))
    image = op(DATA)
    assert op.dtype == image.dtype == np.float64
    assert error(image.ravel(), matrix @ DATA.ravel()) < 1e-8
    assert error(op.adjoint(image).ravel(), image.ravel() @ matrix) < 1e-8
    assert error(op.rmatvec(image.ravel()), image.ravel() @ matrix) < 1e-8


@pytest.mark.parametrize("given, kept", [("f4", "f4"), (">f8", "f8"), ("i2", "f8")])
def test_float32_stays_and_the_rest_becomes_float64(op, matrix, given, kept):
    data = np.asfortranarray([100 * DATA, -300 * DATA]).astype(given)
    images = op(data)
    assert images.dtype == kept
    assert error(images.reshape(2, -1), data.reshape(2, -1) @ matrix.T) < 1e-6


def test_out_and_the_exact_sums_are_real(op, matrix):
    out = np.empty((7, 9), np.float32).T
    assert op(DATA, out=out) is out
    assert error(op.direct(DATA, [62, 3]), matrix[[62, 3]] @ DATA.ravel()) < 1e-12
    assert op.estimate_error(DATA, 2 * out) == pytest.approx(1, abs=1e-5)


def test_tables_are_read_by_index(matrix):
    legs = np.hypot(X[:, None, None] - np.r_[SHOTS, RECEIVERS], Z[:, None])
    op = plan(delay=lambda x, s: legs[x[0], x[1], s[0]] + legs[x[0], x[1], 2 + s[1]],
              weight=lambda x, s: weight([X[x[0]]], [None, RECEIVERS[s[1]]]), indexed=True,
              method="stack")
    assert not op.calls_kernel
    assert error(op(DATA).ravel(), matrix @ DATA.ravel()) < 1e-8


def test_the_default_band_ends_at_four_fifths_of_nyquist():
    assert error(plan(band=None)(DATA), plan(band=(0, 0.4 / 0.03))(DATA)) < 1e-8


@pytest.mark.parametrize("changes, exception, words", [
    ({"band": (0, 0)}, ValueError, "empty"),
    ({"band": (2, 17)}, ValueError, "Nyquist"),
    ({"band": 12}, ValueError, r"\(low, high\)"),
    ({"dt": 0}, ValueError, "dt is 0"),
    ({"dt": "4 ms"}, TypeError, "dt has dtype"),
    ({"samples": 50.5}, TypeError, "samples is 50.5"),
    ({"weight": lambda x, s: 1j * weight(x, s)}, ValueError, "real weights"),
    ({"delay": lambda x, s: 1j * delay(x, s)}, TypeError, "result of delay"),
])
def test_bad_arguments_are_named(changes, exception, words):
    with pytest.raises(exception, match=words):
        plan(**changes)
