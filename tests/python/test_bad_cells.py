"""One wrong cell in a table of delays reaches its pixel, also through a butterfly."""

import numpy as np
import pytest

import mbfio

X, T = np.arange(80) * 0.008, 0.4 + np.arange(100) * 0.004
DT, SAMPLES = 0.004, 260


@pytest.mark.parametrize("as_array", [False, True])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_pixel_reads_the_delay_in_its_own_cell(as_array, seed):
    rng = np.random.default_rng(seed)
    table = np.hypot(T, 2 * (X[:, None, None] - X[:, None]) / (2.5 + 0.8 * T))
    trace, i, j = rng.integers(10, 70, 3)
    right = table[trace, i, j]
    table[trace, i, j] = 0.1
    delay = table if as_array else (lambda p, s: table[s[0], p[0], p[1]])
    op = mbfio.delay_and_sum(delay, mbfio.grid(X, T), mbfio.grid(X), samples=SAMPLES, dt=DT,
                             band=(0, 40), indexed=not as_array, method="adaptive", tol=1e-3)
    assert op.method == "adaptive" and op.fully_checked and op.direct_share < 0.02
    for time, expected in (right, 0), (0.1, 1):
        pulse = np.zeros(op.input_shape)
        pulse[trace] = np.exp(-((np.arange(SAMPLES) * DT - time) / 0.03) ** 2)
        assert op(pulse)[i, j] == pytest.approx(expected, abs=0.01)
