"""No trace touches another, whichever method sums them."""

import numpy as np
import pytest

import mbfio

TIMES, SLOWNESS, OFFSETS = 0.2 + np.arange(100) * 0.004, np.linspace(1e-4, 4e-4, 12), np.arange(24)
METHODS = ["stack", "adaptive", "factorised", "direct", "blocks"]


def scan(method, weight=None):
    return mbfio.delay_and_sum(lambda x, s: np.hypot(x[0], 25 * x[1] * s[0]),
                               mbfio.grid(TIMES, SLOWNESS), mbfio.grid(OFFSETS), samples=180,
                               dt=0.004, band=(0, 40), weight=weight, method=method)


@pytest.fixture(scope="module")
def gather():
    return np.random.default_rng(1).standard_normal((24, 180))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype, size, fill", [(np.float32, 1e-6, -999.25), (np.float64, 1, 1e20)])
def test_a_trace_without_weight_adds_exactly_nothing(gather, method, dtype, size, fill):
    op = scan(method, lambda x, s: 1.0 * (s[0] != 7))
    clean = (size * gather).astype(dtype)
    filled = clean.copy()
    clean[7], filled[7] = 0, fill
    assert np.array_equal(op(filled), op(clean))


@pytest.mark.parametrize("method", METHODS)
def test_weights_undo_any_gains(gather, method):
    # The weights' shapes differ too, so that the weak ones are not served by the others' factors.
    def shape(x, s):
        return np.where(s[0] >= 12, 1 + np.sin(20 * x[0]) / 2, 1.0)
    op = scan(method, lambda x, s: np.where(s[0] >= 12, 1e-9, 1.0) * shape(x, s))
    got = op(np.where(OFFSETS[:, None] >= 12, 1e9 * gather, gather))
    outputs = np.arange(0, got.size, 7)
    exact = scan("stack", shape).direct(gather, outputs)
    assert np.linalg.norm(got.ravel()[outputs] - exact) <= 1e-4 * np.linalg.norm(exact)
