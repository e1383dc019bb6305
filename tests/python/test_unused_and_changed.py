"""Values that are never used, callbacks that change, and the words of the messages."""

import copy
import itertools
import pickle
import re
import warnings

import numpy as np
import pytest
from reference import error, matrix, mesh, noise, skew, small_operator, small_stack

import mbfio

TIMES, SLOWNESS, OFFSETS = 0.2 + np.arange(60) * 0.01, np.linspace(1e-4, 6e-4, 20), np.arange(24)
PAIRS = mesh(TIMES, SLOWNESS)[:, :, None], 25.0 * OFFSETS[None, None, :]
SETTINGS = {"scale": 1.0}


def hyperbola(x, s):
    return np.hypot(x[0], x[1] * s[0])


def lit(x, s):
    return 1.0 * (3 * x[1] * s[0] < x[0])


def scan(delay=hyperbola, **keywords):
    return mbfio.delay_and_sum(delay, mbfio.grid(TIMES, SLOWNESS), mbfio.grid(25.0 * OFFSETS),
                               **{"samples": 250, "dt": 0.004, "band": (0, 60), **keywords})


def wavelet(t):
    return np.exp(-((t - 0.5) / 0.08) ** 2) * np.cos(150 * t + OFFSETS)


GATHER = wavelet(0.004 * np.arange(250)[:, None]).T


def scaled(x, xi):
    return SETTINGS["scale"] * skew(x, xi)


class Shot:
    position = 0.0

    def __call__(self, x, s):
        return hyperbola(x, s - self.position)


@pytest.fixture(autouse=True)
def settings():
    SETTINGS["scale"] = 1.0


@pytest.mark.parametrize("method", ["auto", "stack", "direct", "blocks"])
@pytest.mark.parametrize("hole", [np.nan, np.inf, 1e30, -1.7e308, -999.25])
def test_a_delay_under_a_zero_weight_may_be_anything(hole, method):
    op = scan(lambda x, s: np.where(lit(x, s), hyperbola(x, s), hole), weight=lit, method=method)
    exact = (lit(*PAIRS) * wavelet(hyperbola(*PAIRS))).sum(1)
    image = op(GATHER)
    assert error(image, exact) < 2e-4
    assert error(op.direct(GATHER, np.arange(0, 1200, 7)), exact[::7]) < 1e-6
    assert op.estimate_error(GATHER, image) < 2e-4


@pytest.mark.parametrize("method", ["stack", "direct"])
@pytest.mark.parametrize("far", [1e30, -1e30, 1.7e308])
def test_a_finite_delay_of_any_size_reads_zero(far, method):
    op = scan(lambda x, s: np.where(lit(x, s), hyperbola(x, s), far), method=method)
    exact = (lit(*PAIRS) * wavelet(hyperbola(*PAIRS))).sum(1)
    assert error(op(GATHER), exact) < 2e-4
    assert error(op.direct(GATHER, np.arange(0, 1200, 7)), exact[::7]) < 1e-6


@pytest.mark.parametrize("hole, method", [
    *itertools.product([np.nan, -np.inf, 1e30, "random"], ["auto", "direct", "adaptive", "stack"]),
    *itertools.product([1e14], ["auto", "direct", "stack"])])
def test_a_phase_under_a_zero_amplitude_may_be_anything(hole, method):
    x, axes = np.linspace(0, 1, 200), (np.linspace(0, 1, 12), np.arange(30.0))

    def amplitude(x, xi):
        return (xi[0] < 0.7) * (1 + x[0])

    def phase(x, xi):
        return xi[1] * np.hypot(x[0], 1 + xi[0])

    def holed(x, xi):
        filling = np.random.default_rng().random(xi[0].shape) if hole == "random" else hole
        return np.where(xi[0] < 0.7, phase(x, xi), filling)

    op = mbfio.Operator(holed, mbfio.grid(x), mbfio.grid(*axes), amplitude=amplitude, method=method)
    g = noise(12, 30)
    assert error(op(g), matrix(phase, x[None], mesh(*axes), amplitude) @ g.ravel()) < 1e-4


def test_a_missing_delay_that_has_a_weight_is_located_in_the_callers_words():
    def delay(x, s):
        return np.where((x[0] == TIMES[41]) & (x[1] == SLOWNESS[3]) & (s[0] == 50), np.nan, x[0])

    with pytest.raises(ValueError, match=r"delay is NaN .*target \[41, 3\].*trace \[2\]") as caught:
        scan(delay, weight=lit, method="stack")(GATHER)
    assert not re.search("phase|amplitude|xi|source|or 0", str(caught.value))


@pytest.mark.parametrize("method", ["stack", "direct", "adaptive"])
def test_a_description_speaks_of_delays_weights_and_traces(method):
    op = scan(weight=lambda x, s: 1 + x[0] * s[0], method=method, tol=1e-2)
    assert not re.search("phase|amplitude|source", repr(op))


def test_mixed_units_give_a_warning_with_both_ranges():
    with pytest.warns(mbfio.OutsideRecordWarning, match=r"from 200 to 862.* from 0 to 0\.996"):
        op = scan(lambda x, s: 1000 * hyperbola(x, s))
    assert "outside the record" in repr(op)


def test_one_delay_inside_the_record_is_no_alarm():
    def delay(x, s):
        return np.where((x[0] == TIMES[41]) & (x[1] == SLOWNESS[3]) & (s[0] == 50), 0.5, 300.0)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        image = scan(delay, method="stack")(GATHER)
        scan(weight=lambda x, s: 0.0)
    assert abs(image[41, 3] - wavelet(0.5)[2]) < 1e-3


@pytest.mark.parametrize("applies", [1, 1000])
def test_functions_made_in_a_loop_give_their_own_result_or_an_error(applies):
    ops = []
    for shot in 0.0, 300.0:
        ops.append(scan(lambda x, s: hyperbola(x, s - shot), applies=applies))
    calls = [lambda: ops[0].direct(GATHER, [0]),
             lambda: ops[0].estimate_error(GATHER, np.ones((60, 20)))]
    if ops[0].calls_kernel:
        calls += [lambda: ops[0](GATHER), lambda: ops[0].adjoint(np.ones((60, 20)))]
    else:
        assert error(ops[0](GATHER), wavelet(hyperbola(*PAIRS)).sum(1)) < 2e-4
    for call in calls:
        with pytest.raises(RuntimeError, match="the delay .* changed .* variable .* loop"):
            call()
    shot = 0.0
    assert error(ops[0](GATHER), wavelet(hyperbola(*PAIRS)).sum(1)) < 2e-4


def test_a_change_under_a_narrow_aperture_is_noticed():
    line, state = mbfio.grid(np.arange(2000.0)), {"speed": 1.0, "gain": 1.0}
    op = mbfio.Operator(lambda x, xi: (x[0] + xi[0]) / state["speed"] / 7, line, line,
                        amplitude=lambda x, xi: state["gain"] * (abs(x[0] - xi[0] - 300) < 4),
                        method="direct")
    for key, name in ("speed", "phase"), ("gain", "amplitude"):
        state[key] = 1.01
        with pytest.raises(RuntimeError, match=f"the {name} .* changed"):
            op(np.ones(2000))
        state[key] = 1.0


def test_a_pickle_notices_another_value_but_not_another_rounding():
    stored, g = pickle.dumps(small_operator(scaled, tol=1e-12)), noise(4, 6)
    SETTINGS["scale"] = 1 + 1e-7
    again = pickle.loads(stored)
    assert error(again(g), matrix(scaled) @ g.ravel()) < 1e-9
    SETTINGS["scale"] = 1.001
    for data in stored, pickle.dumps(again):
        with pytest.raises(RuntimeError, match="the phase .* changed .* since the first planning"):
            pickle.loads(data)


def test_a_deep_copy_notices_that_its_callback_has_changed():
    shot = Shot()
    op = scan(shot)
    shot.position = 300.0
    with pytest.raises(RuntimeError, match="the delay .* changed"):
        copy.deepcopy(op)(GATHER)


def test_a_delay_that_depends_on_its_block_is_refused():
    count = itertools.count()
    with pytest.raises(ValueError, match="the delay .* from one call to the next"):
        small_stack(lambda x, s: 2 + x[0] + 0.01 * next(count))


@pytest.mark.parametrize("method", ["stack", "direct"])
@pytest.mark.parametrize("dtype, size, filling", [("f", 1e-9, 3e38), ("d", 1e-100, 1.7e308)])
def test_a_huge_dead_trace_does_not_underflow_the_others(dtype, size, filling, method):
    gather = (size * GATHER).astype(dtype)
    gather[7] = filling
    op = scan(weight=lambda x, s: 1.0 * (s[0] != 175), method=method)
    exact = ((OFFSETS != 7) * wavelet(hyperbola(*PAIRS))).sum(1)
    assert error(op(gather).astype(float) / size, exact) < 2e-4


@pytest.mark.parametrize("method", ["direct", "adaptive", "stack", "lowrank_fft", "multiscale"])
@pytest.mark.parametrize("dtype, size", [("F", 2.0**63), ("F", 2.0**110), ("D", 2.0**1000)])
def test_every_method_has_room_above_the_scaled_input(dtype, size, method):
    op = mbfio.periodic(lambda x, k: k[0] * (x[0] + 1e-3 * np.sin(2 * np.pi * x[0])), 1024,
                        amplitude=lambda x, k: 2 + x[0] + 0 * k[0], method=method, tol=1e-3)
    f = noise(1024)
    for apply in op, op.adjoint:
        assert error(apply((size * f).astype(dtype)).astype(complex) / size, apply(f)) < 1e-4
