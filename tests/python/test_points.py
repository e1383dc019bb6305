"""Lists, meshes and products of points with many coordinates."""

import pickle

import numpy as np
import pytest
from reference import error, matrix, noise, skew

import mbfio

RANDOM = np.random.default_rng(5)
ALONG = np.linspace(-0.5, 0.5, 48)
TRACK = np.c_[0.3 * np.sin(7 * ALONG) - 400, 12 * ALONG, 300 + 0.2 * np.cos(5 * ALONG)]
WAVENUMBERS = np.linspace(19, 20, 40)


def ground(n1, n2, height=lambda x, y: np.sin(x / 9) * np.cos(y / 11)):
    x, y = np.meshgrid(np.linspace(-15, 15, n1), np.linspace(-12, 12, n2), indexing="ij")
    return np.stack([x, y, height(x, y)], -1)


def distance(x, s):
    return np.sqrt((x[0] - s[0]) ** 2 + (x[1] - s[1]) ** 2 + (x[2] - s[2]) ** 2)


def radar(x, s):
    return s[3] * distance(x, s)


def flat(points):
    return points.reshape(-1, points.shape[-1]).T


def combinations(first, second):
    return np.c_[np.repeat(first, len(second), 0), np.concatenate([second] * len(first))].T


def expect_matrix(op, exact, tol):
    g, v = noise(*op.input_shape), noise(*op.output_shape, seed=1)
    assert error(op(g), exact @ g.ravel()) < tol, op
    assert error(op.adjoint(v), v.ravel() @ exact.conj()) < tol, op


def test_shapes_and_coordinates():
    for points, shape, dim in [
            (mbfio.points(np.ones((5, 16))), (5,), 16),
            (mbfio.points(np.ones((5, 4, 3))), (5, 4), 3),
            (mbfio.points(np.ones((5, 4, 2, 1))), (5, 4, 2), 1),
            (mbfio.grid(TRACK, WAVENUMBERS), (48, 40), 4),
            (mbfio.grid([[1], [2]], TRACK, TRACK), (2, 48, 48), 7)]:
        assert (points.shape, points.dim) == (shape, dim)


@pytest.mark.parametrize("method", ["direct", "adaptive", "stack", "blocks", "auto"])
def test_radar_from_a_product_to_a_mesh(method):
    pixels, seen = ground(50, 44), set()

    def phase(x, s):
        seen.update(map(tuple, x[:, :, 0].T), map(tuple, s[:, 0].T))
        return radar(x, s)

    op = mbfio.Operator(phase, mbfio.points(pixels), mbfio.grid(TRACK, WAVENUMBERS), tol=1e-3,
                        method=method)
    x, s = flat(pixels), combinations(TRACK, WAVENUMBERS)
    expect_matrix(op, matrix(radar, x, s), 1e-3)
    assert seen <= {*map(tuple, x.T), *map(tuple, s.T)}


def test_all_sixteen_coordinates_arrive_in_order():
    weights = RANDOM.random((16, 1, 1))
    volume, stations = RANDOM.random((4, 3, 5, 16)), RANDOM.random((6, 8))
    volume[..., 3], volume[..., 9], volume[..., 11] = 2, volume[..., 1], volume[:, :1, :, 0]

    def phase(x, s):
        return (weights * x * s).sum(0)

    op = mbfio.Operator(phase, mbfio.points(volume), mbfio.grid(stations, stations), tol=1e-9)
    expect_matrix(op, matrix(phase, flat(volume), combinations(stations, stations)), 1e-9)


def test_a_bowl_with_normals_on_either_side():
    turn, radius = np.arange(1500) * 2.39996, 6 * np.sqrt(np.linspace(0, 1, 1500))
    face = np.c_[radius * np.cos(turn), radius * np.sin(turn), 20 - np.sqrt(400 - radius**2)]
    patches = np.c_[face, ([0, 0, 20] - face) / 20]
    plane = ground(45, 40, lambda x, y: 30 + y / 3) * [0.3, 0.3, 1]

    def obliquity(x, s):
        return sum((x[k] - s[k]) * s[3 + k] for k in range(3)) / distance(x, s) ** 2

    exact = matrix(distance, flat(plane), patches.T, obliquity)
    sides, options = (mbfio.points(plane), mbfio.points(patches)), dict(tol=1e-3, method="adaptive")
    expect_matrix(mbfio.Operator(distance, *sides, amplitude=obliquity, **options), exact, 1e-3)
    expect_matrix(mbfio.Operator(distance, *sides[::-1], amplitude=lambda s, x: obliquity(x, s),
                                 **options), exact.T, 1e-3)


def test_a_constant_or_a_copy_costs_nothing():
    x, xi = RANDOM.random((1500, 2)), 12 * RANDOM.random((1400, 2))
    options = dict(tol=1e-3, method="adaptive", threads=1)
    plain = mbfio.Operator(skew, mbfio.points(x), mbfio.points(xi), **options)
    wide = mbfio.Operator(skew, mbfio.points(np.c_[x[:, 0], np.ones(1500), x, x[:, 1]]),
                          mbfio.points(xi[:, [0, 0, 1]]), **options)
    g = noise(1400)
    assert np.array_equal(wide(g), plain(g))


def test_a_table_gets_an_index_for_each_axis():
    table = RANDOM.random((5, 4, 48, 40))
    op = mbfio.Operator(lambda i, j: table[i[0], i[1], j[0], j[1]], mbfio.points(ground(5, 4)),
                        mbfio.grid(TRACK, WAVENUMBERS), indexed=True, tol=1e-9)
    expect_matrix(op, np.exp(2j * np.pi * table).reshape(20, -1), 1e-9)


@pytest.mark.parametrize("method", ["direct", "stack", "adaptive"])
def test_a_delay_and_sum_with_a_static_shift_for_each_trace(method):
    pixels, traces = ground(20, 18), np.c_[TRACK, RANDOM.random(48)]
    op = mbfio.delay_and_sum(lambda x, s: distance(x, s) + s[3], mbfio.points(pixels),
                             mbfio.points(traces), samples=200, dt=0.5, t0=450, band=(0, 0.4),
                             tol=1e-3, method=method)

    def echo(t):
        return np.exp(-((t - 500) / 8) ** 2) * np.cos(t)

    delays = distance(flat(pixels)[:, :, None], traces.T[:, None]) + traces[:, 3]
    assert error(op(np.tile(echo(450 + 0.5 * np.arange(200)), (48, 1))), echo(delays).sum(1)) < 2e-3


def test_pickles_hold_meshes_and_products():
    pixels = ground(5, 4)
    op = mbfio.Operator(radar, mbfio.points(pixels), mbfio.grid(TRACK, WAVENUMBERS), tol=1e-6)
    exact = matrix(radar, flat(pixels), combinations(TRACK, WAVENUMBERS))
    expect_matrix(pickle.loads(pickle.dumps(op)), exact, 1e-6)


@pytest.mark.parametrize("make, message", [
    (lambda: mbfio.points(np.ones((100, 17))), r"\(100, 17\).* 17 coordinates.* most is 16"),
    (lambda: mbfio.points(np.ones((3, 1000))), r"\(3, 1000\).*transpose"),
    (lambda: mbfio.points(np.ones((3, 40, 50))), "along the last axis"),
    (lambda: mbfio.points(np.ones((2, 2, 2, 2, 3))), r"\(n1, n2, n3, dim\)"),
    (lambda: mbfio.points(ground(5, 4, lambda x, y: np.where(x + y > 25, np.nan, 0))),
     r"nan at \[4, 3, 2\]"),
    (lambda: mbfio.grid(TRACK.T, WAVENUMBERS), r"axis 0 has shape \(3, 48\).*transpose"),
    (lambda: mbfio.grid(TRACK, np.ones((0, 2))), r"axis 1 has shape \(0, 2\); give at least one"),
    (lambda: mbfio.grid(np.ones((2, 9)), np.ones((2, 8))), "17 coordinates in all"),
    (lambda: mbfio.grid(ground(5, 4)), r"axis 0 has shape \(5, 4, 3\)"),
    (lambda: mbfio.Operator(radar, mbfio.points(TRACK), mbfio.grid(*[np.ones((20000, 2))] * 3)),
     r"8e\+12 points"),
])
def test_bad_points_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
