"""Gradients in the geometry, against differences of plain sums."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import error, matrix, mesh, noise, skew, small_operator, small_stack, taper

import mbfio

pytestmark = pytest.mark.filterwarnings("ignore::mbfio.DirectSumWarning")


def slope(function, step):
    """At 0, by the central difference of order 6."""
    return sum(weight * (function(m * step) - function(-m * step))
               for m, weight in [(1, 3 / 4), (2, -3 / 20), (3, 1 / 60)]) / step


def plain_gradient(terms, coordinates, steps):
    """terms(coordinates) has each point's part of the sum. Coordinates have the shape (n, dim)."""
    unit = np.eye(coordinates.shape[1])
    return np.stack([slope(lambda h: terms(coordinates + h * unit[k]), step) for k, step
                     in enumerate(np.broadcast_to(steps, len(unit)))], -1)


def both_gradients(phase, amplitude, x, xi, g, v, steps):
    def products(x, xi):
        return (v.conj()[:, None] * matrix(phase, x.T, xi.T, amplitude) * g).real
    return (plain_gradient(lambda a: products(a, xi).sum(1), x, steps[0]),
            plain_gradient(lambda a: products(x, a).sum(0), xi, steps[1]))


def worst(found, wanted):
    assert found.shape == wanted.shape
    return max(error(a, b) if b.any() else abs(a).max() for a, b in zip(found.T, wanted.T))


def check_both_sides(phase, amplitude, x, xi, steps, tol, **keywords):
    op = mbfio.Operator(phase, mbfio.points(x), mbfio.points(xi), amplitude=amplitude, tol=tol,
                        **keywords)
    g, v = noise(len(xi)), noise(len(x), seed=1)
    for name, wanted in zip(["targets", "sources"],
                            both_gradients(phase, amplitude, x, xi, g, v, steps)):
        assert worst(op.gradient(g, v, name), wanted) < 5 * tol, name
    return op


def scattered(n, dim, seed=0):
    return np.random.default_rng(seed).random((n, dim))


def distance(x, s):
    return np.sqrt((x[0] - s[0]) ** 2 + (x[1] - s[1]) ** 2)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-10])
@pytest.mark.parametrize("unit, offset", [(1, 0), (1e-6, 0), (1e7, 0), (1, 2.0**20)])
def test_the_step_follows_the_units(tol, unit, offset):
    x, s = scattered(30, 2) * unit + offset, (scattered(25, 2, 1) + [0, 1.5]) * unit + offset
    step = 2.0 ** np.floor(np.log2(unit / 1000))
    check_both_sides(lambda x, s: 3 * distance(x, s) / unit, lambda x, s: unit / distance(x, s),
                     x, s, (step, step), tol)


@pytest.mark.parametrize("method", ["direct", "adaptive", "blocks", "auto"])
@pytest.mark.parametrize("amplitude", [None, lambda x, s: (2 + x[0] * s[1]) / distance(x, s),
                                       lambda x, s: np.sin(3 * x[0] - 2 * s[0])])
def test_sums_large_enough_to_be_separated(method, amplitude):
    check_both_sides(lambda x, s: 4 * distance(x, s), amplitude, scattered(500, 2),
                     scattered(400, 2, 1) + [0, 3], (1e-3, 1e-3), 1e-4, method=method)


def test_a_stack_that_was_found():
    x, axes = scattered(300, 2), (np.linspace(0, 1, 12), np.linspace(5, 9, 33))

    def phase(x, s):
        return s[1] * np.hypot(x[0] - s[0], x[1] + 1)
    op = mbfio.Operator(phase, mbfio.points(x), mbfio.grid(*axes), method="stack")
    g, v = noise(12, 33), noise(300, seed=1)
    targets, sources = both_gradients(phase, None, x, mesh(*axes).T, g.ravel(), v, (1e-3, 1e-3))
    assert worst(op.gradient(g, v, "targets"), targets) < 5e-4
    offsets, frequencies = op.gradient(g, v, "sources")
    assert error(offsets, sources[:, 0].reshape(12, 33).sum(1)) < 5e-4
    assert error(frequencies, sources[:, 1].reshape(12, 33).sum(0)) < 5e-4


def test_a_periodic_operator_moves_its_axes():
    def phase(x, k):
        return x[0] * k[0] + 0.01 * np.sin(2 * np.pi * x[0]) * k[0]
    f, v, k = noise(300), noise(300, seed=1), np.arange(300.0) - 150
    wanted = both_gradients(phase, None, np.arange(300)[:, None] / 300, k[:, None],
                            np.fft.fftshift(np.fft.fft(f)) / 300, v, (1e-5, 1e-3))
    op = mbfio.periodic(phase, 300, method="lowrank_fft")
    for name, own in zip(["targets", "sources"], wanted):
        assert error(op.gradient(f, v, name)[0], own) < 5e-4


def test_results_are_shaped_like_the_arrays():
    ground, track, bins = scattered(12, 3).reshape(3, 4, 3), scattered(5, 2), np.arange(1.0, 4)
    sides = mbfio.points(ground), mbfio.grid(track, bins)
    op = mbfio.Operator(skew, *sides, amplitude=taper, tol=1e-9)
    g, v = noise(2, 5, 3), noise(2, 3, 4, seed=1)
    sources = np.c_[track.repeat(3, 0), np.tile(bins, 5)]
    wanted = [sum(parts) for parts in zip(*(
        both_gradients(skew, taper, ground.reshape(-1, 3), sources, a.ravel(), b.ravel(),
                       (1e-3, 1e-3)) for a, b in zip(g, v)))]
    found = op.gradient(g, v, sides[0]), *op.gradient(g, v, sides[1])
    assert [a.shape for a in found] == [(3, 4, 3), (5, 2), (3,)]
    by_axes = wanted[1].reshape(5, 3, 3)
    for a, b in zip(found, [wanted[0], by_axes[..., :2].sum(1), by_axes[..., 2].sum(0)]):
        assert error(a, b) < 5e-9
    for shape in (4,), (4, 1):
        line = mbfio.points(np.arange(4.0).reshape(shape))
        assert mbfio.Operator(skew, line, line).gradient(noise(4), noise(4), line).shape == shape
    assert not op.gradient(g[:0], v[:0], "targets").any()


def test_points_that_are_given_twice_get_the_sum():
    x = scattered(20, 2)
    side, g, v = mbfio.points(x), noise(20), noise(20, seed=1)

    def spreading(x, s):
        r = distance(x, s)
        return np.divide(1, r, out=np.zeros_like(r), where=r > 0)
    op = mbfio.Operator(distance, side, side, amplitude=spreading, tol=1e-6)

    def total(x):
        return np.vdot(v, matrix(distance, x.T, x.T, spreading) @ g).real
    wanted = [[slope(lambda h: total(x + h * unit), 1e-5) for unit in units]
              for units in np.eye(40).reshape(20, 2, 20, 2)]
    assert worst(op.gradient(g, v, side), np.array(wanted)) < 5e-6


def test_the_adjoint_and_the_transpose():
    op, g, v = small_operator(amplitude=taper), noise(4, 6), noise(5, 3, seed=1)
    wanted = op.gradient(g, v, "targets")[0]
    assert error(op.H.gradient(v, g, "targets")[0], wanted) < 1e-12
    assert error(op.T.gradient(v.conj(), g.conj(), "targets")[0], wanted) < 1e-12


@pytest.mark.parametrize("rounded", [np.rint, np.floor, np.ceil, np.trunc])
@pytest.mark.parametrize("labels", [1, 2, 40])
def test_a_label_leaves_the_other_coordinates_right(rounded, labels):
    shifts, x = scattered(labels, 1, 2)[:, 0], scattered(300, 2)
    s = np.c_[scattered(240, 2, 1) + [0, 2], np.arange(240) % labels]

    def phase(x, s):
        return distance(x, s) + shifts[np.clip(rounded(s[2]), 0, labels - 1).astype(int)] * x[0]
    g, v = noise(240), noise(300, seed=1)
    found = mbfio.Operator(phase, mbfio.points(x), mbfio.points(s)).gradient(g, v, "sources")
    wanted = both_gradients(phase, None, x, s, g, v, (1e-3, 1e-3))[1]
    assert worst(found[:, :2], wanted[:, :2]) < 5e-4 and not found[:, 2].any()


def test_callbacks_stay_within_the_points_range():
    x, s = scattered(30, 2), scattered(20, 2, 1) + [0, 2]

    def phase(a, b):
        for given, seen in (x, a), (s, b):
            seen = seen.reshape(2, -1).T
            assert (seen >= given.min(0)).all() and (seen <= given.max(0)).all()
        return distance(a, b)
    op = mbfio.Operator(phase, mbfio.points(x), mbfio.points(s), tol=1e-9)
    g, v = noise(20), noise(30, seed=1)
    wanted = both_gradients(distance, None, x, s, g, v, (1e-3, 1e-3))
    assert worst(op.gradient(g, v, "targets"), wanted[0]) < 5e-9
    assert worst(op.gradient(g, v, "sources"), wanted[1]) < 5e-9


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
@pytest.mark.parametrize("power", [0, 1])
def test_the_edge_of_an_aperture(tol, power):
    """Outside it the phase is NaN, and some pairs lie far closer to it than any step."""
    x, s = scattered(60, 1), scattered(50, 1, 1)
    x[:12, 0] = s[:12, 0] + 0.3 + np.outer([1, -1], 10.0 ** -np.arange(3, 9)).ravel()

    def amplitude(x, s):
        return np.where(abs(x[0] - s[0]) < 0.3, (0.3 - abs(x[0] - s[0])) ** power, 0)
    op = mbfio.Operator(lambda x, s: np.where(amplitude(x, s) > 0, x[0] * s[0], np.nan),
                        mbfio.points(x), mbfio.points(s), amplitude=amplitude, tol=tol)
    g, v, a = noise(50), noise(60, seed=1), amplitude(x.T[:, :, None], s.T[:, None])
    derivative = 2j * np.pi * s.T * a - power * np.sign(x - s.T) * (a > 0)
    wanted = (v.conj() * ((derivative * np.exp(2j * np.pi * x * s.T)) @ g)).real
    assert error(op.gradient(g, v, "targets"), wanted) < 5 * tol


@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize("least", [0, 1e-9])
def test_a_weight_that_is_a_coordinate_may_be_zero(n, least):
    s = scattered(n, 2, 1) + [0, 1]
    s[7, 1] = least
    check_both_sides(lambda x, s: 5 * x[0] * s[0], lambda x, s: s[1] + 0 * x[0], scattered(n, 1), s,
                     (1e-3, 1e-3), 1e-4, method="adaptive")


@pytest.mark.parametrize("heights", [0, 1e-17 * np.arange(20), 1.54])
def test_a_coordinate_with_no_range(heights):
    s = np.c_[scattered(20, 1, 1), np.zeros(20) + heights]
    check_both_sides(distance, None, scattered(30, 2) + [0, 2], s, (1e-3, 1e-3), 1e-6)


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize("heights", [0, 2.0**30, 1e7 * np.arange(20)])
def test_ripples_far_shorter_than_the_problem(tol, heights):
    """A long step sees only the trend, and finds that smooth."""
    s = np.c_[1e9 * scattered(20, 1, 1), np.zeros(20) + heights]
    x, g, v = scattered(30, 1), noise(20), noise(30, seed=1)

    def phase(x, s):
        return x[0] * (1e-3 * (s[1] - np.max(heights) / 2) / (1 + np.max(heights) / 1e5)
                       + 1e-9 * s[0] + 0.3 * np.sin(s[1] / 100))

    def amplitude(x, s):
        return 2 + np.sin(s[1] / 100 + x[0])
    op = mbfio.Operator(phase, mbfio.points(x), mbfio.points(s), amplitude=amplitude, tol=tol)
    wanted = both_gradients(phase, amplitude, x, s, g, v, (1e-3, (1e5, 1)))[1]
    assert worst(op.gradient(g, v, "sources"), wanted) < 5 * tol


def test_code_in_float_is_served_or_refused():
    def phase(x, s):
        return distance(x.astype(np.float32), s.astype(np.float32))
    x, s, g, v = scattered(30, 2), scattered(20, 2, 1) + [0, 2], noise(20), noise(30, seed=1)
    wanted = both_gradients(distance, None, x, s, g, v, (1e-3, 1e-3))[0]
    sides = mbfio.points(x), mbfio.points(s)
    assert worst(mbfio.Operator(phase, *sides, tol=1e-3).gradient(g, v, "targets"), wanted) < 5e-3
    with pytest.raises(mbfio.AccuracyError, match="coordinate 0 of the targets.* in double"):
        mbfio.Operator(phase, *sides, tol=1e-7).gradient(g, v, "targets")


@pytest.mark.parametrize("dtype, scale", [(np.complex64, 1e30), (complex, 1e-250)])
def test_vectors_of_any_size(dtype, scale):
    op, g, v = small_operator(tol=1e-4), noise(2, 4, 6), noise(2, 5, 3, seed=1)
    scales = np.array([scale, 1 / scale])[:, None, None]
    found = op.gradient((g * scales).astype(dtype), (v / scales).astype(dtype), "targets")
    assert error(found[0], op.gradient(g, v, "targets")[0]) < 1e-4


def test_what_is_prepared_is_kept_and_shared_by_threads():
    pairs = []

    def phase(x, s):
        pairs.append(x[0].size * s[0].size)
        return 4 * distance(x, s)
    op = mbfio.Operator(phase, mbfio.points(scattered(500, 2)),
                        mbfio.points(scattered(400, 2, 1) + [0, 3]), method="adaptive")
    g, v = noise(400), noise(500, seed=1)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: op.gradient(g, v, "sources"), range(3)))
    pairs.clear()
    assert all(np.array_equal(op.gradient(g, v, "sources"), result) for result in results)
    assert sum(pairs) < 2000 + 3 * op.calls_kernel * 500 * 400


def test_names_serve_after_pickling():
    op, g, v = small_stack(), noise(3, 16).real, noise(5, 3, seed=1).real
    wanted = op.gradient(g, v, "traces")
    for twin in pickle.loads(pickle.dumps(op)), copy.deepcopy(op):
        assert np.array_equal(twin.gradient(g, v, "traces"), wanted)


def test_refusals():
    op, g, v = small_operator(), noise(4, 6), noise(5, 3)
    with pytest.raises(ValueError, match="'traces', which .* 'targets', 'sources'"):
        op.gradient(g, v, "traces")
    with pytest.raises(ValueError, match="not made from"):
        op.gradient(g, v, mbfio.grid([1, 2]))
    with pytest.raises(ValueError, match="one v for each f"):
        op.gradient(noise(2, 4, 6), v, "targets")
    with pytest.raises(ValueError, match=r"v\[0, 0\] is NaN"):
        op.gradient(g, v * np.nan, "targets")
    with pytest.raises(ValueError, match="overflows"):
        op.gradient(g * 1e200, v * 1e200, "targets")
    with pytest.raises(ValueError, match="by index.* carry its data as coordinates"):
        small_operator(indexed=True).gradient(g, v, "sources")
    with pytest.raises(ValueError, match="table of delays does not move with the traces"):
        small_stack(np.full((3, 5, 3), 2)).gradient(np.ones((3, 16)), v, "traces")
    with pytest.raises(ValueError, match="'delay', which is no table"):
        small_stack().gradient(np.ones((3, 16)), v, "delay")


def test_a_callback_that_has_changed_is_noticed():
    scale = [1]
    op = small_operator(lambda x, xi: scale[0] * skew(x, xi))
    scale[0] = 2
    with pytest.raises(RuntimeError, match="phase"):
        op.gradient(noise(4, 6), noise(5, 3), "targets")


class Traces:
    """Pulses whose value is known at any delay, with the record that holds them."""

    def __init__(self, kind, count):
        self.kind, self.starts = kind, 0.1 * scattered(count, 1, 3) - 6
        self.times, self.sizes = 1 + 3 * scattered(count, 1, 4), noise(count, 1, seed=5)
        self.record = {"t0": self.starts[:, 0]}
        if kind in ("even", "uneven"):
            self.frequencies = np.linspace(1, 3, 9) + (kind == "uneven") * scattered(9, 1)[:, 0]
            self.record["frequencies"], self.data = self.frequencies, noise(count, 9, seed=5)
            return
        self.record.update(samples=180, dt=0.1, band=(0.2, 3.8))
        times = self.starts + 0.1 * np.arange(180)
        self.data = self.at(times)
        if kind == "iq":
            self.record["carrier"] = 2
            self.data = self.data * np.exp(-4j * np.pi * times)

    def at(self, delays):
        """For delays[trace, ...]."""
        if self.kind in ("even", "uneven"):
            waves = np.exp(2j * np.pi * self.frequencies * (delays - self.starts)[..., None])
            return (waves * self.data[:, None]).sum(-1)
        pulse = self.sizes * np.exp(-(delays - self.times) ** 2 + 4j * np.pi * delays)
        return pulse if self.kind == "iq" else pulse.real

    def cotangent(self, *shape):
        return noise(*shape, seed=6) if self.kind != "real" else noise(*shape, seed=6).real


KINDS = ["real", "iq", "even", "uneven"]


def travel(x, s):
    return distance(x, s) / s[2]


def obliquity(x, s):
    return (x[1] - s[1]) / distance(x, s)


def stations(count, depth, seed):
    return scattered(count, 3, seed) * [1, 0.1, 0.01] + [0, -depth, depth]


def on_pairs(function, x, s):
    """[station, target]"""
    return function(x.T[:, None, :], s.T[:, :, None])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("targets, count, depth, method, tol", [
    (37, 5, 0.3, "auto", 1e-9), (37, 140, 0.3, "direct", 1e-4), (700, 140, 0.3, "stack", 1e-4),
    (700, 100, 30, "stack", 1e-3), (700, 100, 30, "adaptive", 1e-3)])
def test_one_leg(kind, targets, count, depth, method, tol):
    x, s, traces = scattered(targets, 2), stations(count, depth, 1), Traces(kind, count)
    v = traces.cotangent(targets)
    op = mbfio.delay_and_sum(travel, mbfio.points(x), mbfio.points(s), weight=obliquity,
                             method=method, tol=tol, **traces.record)

    def products(x, s):
        return (v.conj() * on_pairs(obliquity, x, s) * traces.at(on_pairs(travel, x, s))).real
    step = 1e-4 * depth
    assert worst(op.gradient(traces.data, v, "targets"),
                 plain_gradient(lambda a: products(a, s).sum(0), x, step)) < 5 * tol
    assert worst(op.gradient(traces.data, v, "traces"),
                 plain_gradient(lambda a: products(x, a).sum(1), s, step)) < 5 * tol


@pytest.mark.parametrize("kind", ["real", "iq"])
@pytest.mark.parametrize("targets, method", [(50, "stack"), (50, "blocks"), (800, "adaptive")])
def test_two_legs_with_a_support(kind, targets, method):
    x, both = scattered(targets, 2), [stations(9, 4, 1), stations(14, 4, 2)]
    count = 300 if method == "stack" else 90
    pairs, traces = (scattered(count, 2, 3) * [9, 14]).astype(int), Traces(kind, count)
    v, first = traces.cotangent(targets), np.arange(targets) % 7 * (method == "stack")
    legs = [mbfio.Leg(travel, mbfio.points(s), obliquity) for s in both]
    op = mbfio.delay_and_sum(legs, mbfio.points(x), pairs, method=method, tol=1e-3, **traces.record,
                             support=(first, first + count - 6) if method == "stack" else None)

    def products(x, both):
        delays, weights = ([on_pairs(f, x, s)[own] for s, own in zip(both, pairs.T)]
                           for f in (travel, obliquity))
        place = np.arange(count)[:, None] - first
        kept = (place >= 0) & (place < count - 6 * (method == "stack"))
        return (v.conj() * kept * weights[0] * weights[1] * traces.at(sum(delays))).real
    assert worst(op.gradient(traces.data, v, "targets"),
                 plain_gradient(lambda a: products(a, both).sum(0), x, 1e-4)) < 5e-3
    for k, leg in enumerate(legs):
        def terms(a):
            return np.bincount(pairs[:, k], products(x, [*both[:k], a, *both[k + 1:]]).sum(1))
        assert worst(op.gradient(traces.data, v, leg.stations),
                     plain_gradient(terms, both[k], 1e-4)) < 5e-3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method, tol", [("stack", 1e-3), ("direct", 1e-9)])
def test_tables(kind, method, tol):
    """Some weights are 0, and under some of those the delay is missing."""
    traces, delays = Traces(kind, 6), 1 + 3 * scattered(6, 35)
    weights, v = traces.cotangent(6, 35) * (scattered(6, 35, 1) < 0.7), traces.cotangent(35)
    missing = (weights == 0) & (scattered(6, 35, 2) < 0.5)
    tables = np.where(missing, np.nan, delays).reshape(6, 5, 7), weights.reshape(6, 5, 7)
    op = mbfio.delay_and_sum(tables[0], mbfio.grid(range(5), range(7)), mbfio.grid(range(6)),
                             weight=tables[1], method=method, tol=tol, **traces.record)
    found = [op.gradient(traces.data, v.reshape(5, 7), table) for table in tables]
    assert error(found[0], slope(lambda h: (v.conj() * weights * traces.at(delays + h)).real,
                                 1e-3)) < 5 * tol
    assert error(found[1], v * traces.at(delays).conj() * ~missing) < 5 * tol


@pytest.mark.parametrize("shape", [(4, 5, 7), (4, 1, 7), (5, 1), ()])
def test_a_table_that_both_legs_share_and_that_broadcasts(shape):
    traces, v = Traces("real", 16), noise(2, 5, 7)
    table = np.array(1 + scattered(140, 1).ravel()[:int(np.prod(shape))].reshape(shape))
    leg = mbfio.Leg(table, mbfio.grid(range(4)), weight=np.float32([1, 2, 0, 4])[:, None, None])
    op = mbfio.delay_and_sum((leg, leg), mbfio.grid(range(5), range(7)), tol=1e-8,
                             **{**traces.record, "t0": traces.starts.reshape(4, 4)})

    def total(table, weights):
        whole = np.broadcast_to(table, (4, 5, 7)).reshape(4, 35)
        read = traces.at((whole[:, None] + whole).reshape(16, 35))
        image = np.outer(weights, weights).ravel() @ read
        return np.vdot(v[0] + 2 * v[1], (1 + 2j) * image).real
    data = np.multiply.outer([1 + 2j, 2 + 4j], traces.data.reshape(4, 4, -1))
    found = op.gradient(data, v, table)
    assert found.shape == shape
    assert error(found, [slope(lambda h: total(table + h * unit.reshape(shape), leg.weight), 1e-3)
                         for unit in np.eye(table.size)]) < 5e-8
    assert error(op.gradient(data, v, leg.weight),
                 [slope(lambda h: total(table, leg.weight.ravel() + h * unit), 0.25)
                  for unit in np.eye(4)]) < 5e-8


def test_traces_outside_their_band_and_beyond_their_ends():
    """The gradient is that of the operator itself, whose filter then shapes the traces."""
    g, v, delays = noise(3, 16).real, noise(5, 3).real, 8 * scattered(3, 15).reshape(3, 5, 3) - 1
    wanted = slope(lambda h: (v * small_stack(delays + h).direct(g, np.arange(15).reshape(5, 3))),
                   1e-3)
    assert error(small_stack(delays).gradient(g, v, "delay").sum(0), wanted) < 1e-9


def test_threads_do_not_change_a_gradient():
    x, s, traces = scattered(3000, 2), stations(150, 0.3, 1), Traces("iq", 150)
    delays = on_pairs(travel, x, s)
    found = [[mbfio.delay_and_sum(delay, mbfio.points(x), mbfio.points(s), method="stack",
                                  threads=threads, **traces.record)
              .gradient(traces.data, noise(3000), name)
              for delay, name in [(delays, "delay"), (delays[:, :1], "delay"), (travel, "traces")]]
             for threads in (1, 3)]
    assert all(map(np.array_equal, *found))
