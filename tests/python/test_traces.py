"""Delay and sum of complex traces, from arrays, between two legs and within a support."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
from reference import error

import mbfio

X, Z = np.linspace(0, 1, 9), np.linspace(0.1, 0.9, 7)
SHOTS, RECEIVERS = np.array([0.7, 0.2]), np.linspace(0, 1, 6).reshape(2, 3)
TARGETS, FIRST = mbfio.grid(X, Z), mbfio.grid(SHOTS)
SECOND = mbfio.points(RECEIVERS[..., None])
TRACES = mbfio.grid(SHOTS, [0, 1], [0, 1, 2])
FREQUENCIES = np.array([3.0, -1.2, 7.7, 4.1])
RNG = np.random.default_rng(2)
SPECTRA = RNG.standard_normal((2, 2, 3, 4, 2)) @ [1, 1j]


def way(x, s):
    return np.hypot(x[0] - s[0], x[1])


def taper(x, s):
    return np.maximum(0, 0.6 - abs(x[0] - s[0])) * np.exp(1j * x[1])


def table(function, stations):
    return function((X[:, None], Z), [stations[..., None, None]])


DELAYS = table(way, SHOTS)[:, None, None] + table(way, RECEIVERS)
WEIGHTS = np.broadcast_to(table(taper, RECEIVERS), DELAYS.shape)


def exact(delays=DELAYS, weights=WEIGHTS, spectra=SPECTRA):
    waves = np.exp(2j * np.pi * FREQUENCIES * delays[..., None])
    terms = weights * (waves * spectra[..., None, None, :]).sum(-1)
    return np.broadcast_to(terms, (*terms.shape[:-2], 9, 7)).reshape(-1, 9, 7).sum(0)


def legs(first=way, second=way, weight=taper):
    return mbfio.Leg(first, FIRST), mbfio.Leg(second, SECOND, weight=weight)


def plan(delay, traces=None, **changes):
    return mbfio.delay_and_sum(delay, TARGETS, traces,
                               **{"frequencies": FREQUENCIES, "tol": 1e-9, **changes})


@pytest.mark.parametrize("method", ["stack", "direct"])
@pytest.mark.parametrize("given", [
    legs(), legs(table(way, SHOTS)), legs(weight=table(taper, RECEIVERS)),
    list(legs(table(way, SHOTS).tolist(), table(way, RECEIVERS), table(taper, RECEIVERS)))])
def test_two_legs_of_functions_or_tables(given, method):
    op = plan(given, method=method)
    assert (op.input_shape, op.dtype) == ((2, 2, 3, 4), np.complex128)
    image = op(SPECTRA)
    assert error(image, exact()) < 1e-9
    assert np.vdot(op.adjoint(image), SPECTRA) == pytest.approx(np.vdot(image, image), 1e-12)
    assert error(op.direct(SPECTRA, [5, 40]), exact().ravel()[[5, 40]]) < 1e-12


def test_a_list_of_pairs_has_flat_station_numbers():
    pairs = np.array([[1, 4], [0, 0], [1, 4], [0, 5]], np.uint8)
    at = (pairs[:, 0], *np.divmod(pairs[:, 1], 3))
    op = plan(legs(), pairs)
    assert error(op(SPECTRA[at]), exact(DELAYS[at], WEIGHTS[at], SPECTRA[at])) < 1e-9


def test_legs_by_index():
    op = plan(legs(lambda x, s: table(way, SHOTS)[s[0], x[0], x[1]],
                   lambda x, s: table(way, RECEIVERS)[s[0], s[1], x[0], x[1]], 2), indexed=True)
    assert error(op(SPECTRA), exact(weights=2)) < 1e-9


def unaligned(array):
    packed = np.zeros(array.shape, [("flag", "u1"), ("value", array.dtype)])
    packed["value"] = array
    return packed["value"]


@pytest.mark.parametrize("arrange", [
    np.asfortranarray, unaligned, lambda a: a[::-1, ..., ::-1].copy()[::-1, ..., ::-1],
    lambda a: a.astype(a.dtype.newbyteorder()), lambda a: a.astype(a.dtype.char.replace("d", "f")),
    lambda a: a[:, :1], lambda a: a[0, 0, :, :1], lambda a: a[..., :1, :1], lambda a: a[0, 0, 0],
    lambda a: np.broadcast_to(a[:1, ..., :1], a.shape), lambda a: (8 * a.real).astype(int)])
def test_a_table_may_have_any_strides_and_may_broadcast(arrange):
    delays, weights = arrange(DELAYS), arrange(WEIGHTS)
    op = plan(delays, TRACES, weight=weights)
    wanted = exact(delays.astype(float), weights)
    assert error(op(SPECTRA), wanted) < 1e-9
    assert error(pickle.loads(pickle.dumps(op))(SPECTRA), wanted) < 1e-9


def test_only_the_plan_holds_a_table():
    delays, weights = table(way, RECEIVERS), table(taper, RECEIVERS)
    pairs = np.argwhere(np.ones((2, 6)))
    support, starts = (np.zeros(7, int), np.full((9, 1), 12)), np.zeros(12)
    op = plan(legs(second=delays, weight=weights), pairs, support=support, t0=starts)
    for array in delays, weights, pairs, starts, *support:
        array[...] = 1
    watched = weakref.ref(delays)
    del delays
    gc.collect()
    assert watched() is None
    loaded = pickle.loads(pickle.dumps(op))
    for twin in op, loaded, pickle.loads(pickle.dumps(loaded)), copy.deepcopy(op):
        assert error(twin(SPECTRA.reshape(12, 4)), exact()) < 1e-9


class Slower:
    def __init__(self):
        self.factor = 1.0

    def __call__(self, x, s):
        return self.factor * way(x, s)


def test_a_leg_is_copied_deeply_and_noticed_when_it_changes():
    delay = Slower()
    op = plan(legs(delay, table(way, RECEIVERS)))
    twin = copy.deepcopy(op)
    delay.factor = 1.1
    assert error(twin(SPECTRA), exact()) < 1e-9
    with pytest.raises(RuntimeError, match="the delay .* changed"):
        op.estimate_error(SPECTRA, exact())
    with pytest.raises(TypeError, match="its second.weight"):
        pickle.dumps(plan(legs(weight=lambda x, s: taper(x, s))))


def test_a_repeated_table_takes_the_room_of_one():
    targets, traces = mbfio.grid(*[np.arange(100)] * 2), mbfio.grid(np.arange(200))
    delays = np.broadcast_to(RNG.random((100, 100)), (200, 100, 100))
    op = mbfio.delay_and_sum(delays, targets, traces, samples=10, dt=0.1, method="stack",
                             weight=np.arange(200)[:, None, None], tol=1e-3, threads=1)
    assert op.nbytes < delays.nbytes / 8
    assert len(pickle.dumps(op)) < 1e5


@pytest.mark.parametrize("delay, traces, weight", [(legs(), None, None), (DELAYS, TRACES, WEIGHTS)])
def test_a_support_broadcasts_to_the_targets(delay, traces, weight):
    first, last = np.arange(9)[:, None], np.array([8, 9, 10, 11, 12, 12, 8])
    number = np.arange(12).reshape(2, 2, 3, 1, 1)
    op = plan(delay, traces, weight=weight, support=(first, last))
    assert error(op(SPECTRA), exact(weights=WEIGHTS * (first <= number) * (number < last))) < 1e-9


@pytest.mark.parametrize("carrier, band", [(0, None), (20, (12, 30)), (None, (51, 74))])
def test_samples_give_their_waves_at_any_delay(carrier, band):
    """The waves lie inside the band, and the delays far from the record's ends."""
    centre = np.mean(band) if band else 0
    starts = RNG.uniform(-30, -29, (2, 1, 3))
    times = starts[..., None] + 0.02 * np.arange(3000)
    waves = np.exp(2j * np.pi * (FREQUENCIES + centre - (carrier or 0)) * times[..., None])
    data = (SPECTRA[..., None, :] * waves).sum(-1)
    wanted = exact(weights=WEIGHTS.real * np.exp(2j * np.pi * centre * DELAYS))
    if carrier is None:
        data, wanted = data.real, wanted.real
    op = plan(legs(weight=table(taper, RECEIVERS).real), frequencies=None, samples=3000, dt=0.02,
              t0=starts, band=band, carrier=carrier, tol=1e-5)
    single = data.astype(np.float32 if carrier is None else np.complex64)
    images = op([single, 2 * single] * 5)
    assert images.dtype == single.dtype
    assert error(images[-2:], [wanted, 2 * wanted]) < 1e-5


def test_a_spectrum_counts_its_time_from_t0():
    starts = RNG.uniform(-1, 1, (2, 3))
    assert error(plan(legs(), t0=starts)(SPECTRA), exact(DELAYS - starts[..., None, None])) < 1e-9


HOLE = np.where(np.arange(63).reshape(9, 7) == 31, np.nan, table(way, RECEIVERS))
SAMPLED = {"frequencies": None, "samples": 9, "dt": 0.3}


@pytest.mark.parametrize("delay, traces, changes, exception, words", [
    (legs()[0], TRACES, {}, TypeError, r"delay is \(Leg\); give two legs"),
    ((legs()[0], way), None, {}, TypeError, r"delay is \(Leg, function\)"),
    (legs(), None, {"weight": taper}, TypeError, "give it to a leg"),
    (legs(), TRACES, {}, TypeError, "traces is a PointSet; give None"),
    (legs(), [[0.0, 1.0]], {}, TypeError, "traces has dtype float64"),
    (legs(), [0, 1], {}, ValueError, r"traces has shape \(2,\)"),
    (legs(), [[0, 1], [1, 6]], {}, ValueError, r"traces\[1, 1\] is 6; use a number from 0 to 5"),
    (way, None, {}, TypeError, "traces is a NoneType"),
    ((legs()[0], mbfio.Leg(way, RECEIVERS)), None, {}, TypeError, "second.stations is a ndarray"),
    (legs(table(way, SHOTS).T), None, {}, ValueError, r"first.delay has shape .* \(2, 9, 7\)"),
    (legs(lambda x, s: 1j * way(x, s)), None, {}, TypeError, r"result of first.delay\(x, s\)"),
    (legs(second=HOLE), None, {}, ValueError, r"delay is NaN .*target \[4, 3\].*station \["),
    (DELAYS + 0j, TRACES, {}, TypeError, "delay has dtype complex128"),
    (DELAYS, TRACES, {"weight": WEIGHTS, **SAMPLED}, ValueError, "use real weights"),
    (DELAYS, TRACES, {"weight": np.inf}, ValueError, "the weight is Inf"),
    (DELAYS, TRACES, {"support": 3}, TypeError, "support is 3"),
    (DELAYS, TRACES, {"support": (0, 2.5)}, TypeError, "support's last has dtype float64"),
    (DELAYS, TRACES, {"support": (np.zeros(9, int), 3)}, ValueError, "support's first has shape"),
    (DELAYS, TRACES, {"support": (0, 13)}, ValueError, "support is from 0 to 13 .* <= 12"),
    (DELAYS, TRACES, {"t0": np.zeros(12)}, ValueError, r"t0 has shape \(12,\)"),
    (DELAYS, TRACES, {"t0": [0, np.nan, 0]}, ValueError, r"t0 is nan for the trace \[0, 0, 1\]"),
    (DELAYS, TRACES, {"carrier": 5}, TypeError, "carrier is 5, but frequencies"),
    (DELAYS, TRACES, {"frequencies": []}, ValueError, "frequencies has shape"),
    (DELAYS, TRACES, {"frequencies": None, "samples": 9}, TypeError, "dt is missing"),
    (DELAYS, TRACES, {"carrier": 50, "band": (-1, 1), **SAMPLED}, ValueError, "absolute"),
])
def test_bad_arguments_are_named(delay, traces, changes, exception, words):
    with pytest.raises(exception, match=words):
        plan(delay, traces, **changes)
