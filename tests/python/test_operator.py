import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from reference import (SOURCE_AXES, TARGET_AXES, error, matrix, mesh, noise, skew, small_operator,
                       taper)

import mbfio


def breathing(x, xi):
    c = (3 + np.sin(2 * np.pi * x[0]) * np.sin(2 * np.pi * x[1])) / 4
    return x[0] * xi[0] + x[1] * xi[1] + c * np.hypot(xi[0], xi[1])


def test_grids_forward_and_adjoint():
    op, a = small_operator(amplitude=taper), matrix(skew, amplitude=taper)
    g, u = noise(4, 6), noise(5, 3)
    assert (op.input_shape, op.output_shape, op.shape) == ((4, 6), (5, 3), (15, 24))
    assert op(g).shape == (5, 3) and op.adjoint(u).shape == (4, 6)
    assert error(op(g), a @ g.ravel()) < 1e-9
    assert error(op.adjoint(u), a.conj().T @ u.ravel()) < 1e-9


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_scattered_points_to_a_cube(dim):
    cloud, axes = noise(7, dim).real, (*TARGET_AXES, [0, 1])
    op = mbfio.Operator(skew, targets=mbfio.grid(*axes), sources=mbfio.points(cloud), tol=1e-10)
    assert op(noise(7)).shape == (5, 3, 2)
    assert error(op(noise(7)), matrix(skew, mesh(*axes), cloud.T) @ noise(7)) < 1e-9


@pytest.mark.parametrize("shape", [7, (1, 5), (6, 5), (3, 4, 2)])
def test_periodic_shift(shape):
    f = noise(*np.atleast_1d(shape))
    op = mbfio.periodic(lambda x, xi: (x * xi).sum(0) + xi[-1] / f.shape[-1], shape, tol=1e-10)
    assert error(op(f), np.roll(f, -1, axis=-1)) < 1e-9


@pytest.mark.parametrize("method", ["auto", "direct", "multiscale"])
def test_methods_keep_the_tolerance(method):
    shape = (64, 48)
    op = mbfio.periodic(breathing, shape=shape, tol=1e-3, method=method, applies=1000)
    f, chosen = noise(*shape), np.arange(0, 64 * 48, 11)
    x = mesh(*(np.arange(n) / n for n in shape))[:, chosen]
    xi = mesh(*(np.fft.fftfreq(n, 1 / n) for n in shape))
    exact = matrix(breathing, x, xi) @ np.fft.fftn(f).ravel() / f.size
    assert error(op(f).ravel()[chosen], exact) < 1.3e-3
    assert method in ("auto", op.method) and op.error <= 1e-3 and op.nbytes > f.nbytes


def test_order_selects_the_multiscale_method_on_even_axes_only():
    x, xi = np.linspace(0, 0.9, 60), np.arange(-30, 30)
    op = mbfio.Operator(skew, mbfio.grid(x), mbfio.grid(xi), order=20)
    assert op.method == "multiscale"
    assert error(op(noise(60)), matrix(skew, mesh(x), mesh(xi)) @ noise(60)) < 1e-6
    with pytest.raises(NotImplementedError, match="uniform"):
        mbfio.Operator(skew, mbfio.grid(x**2), mbfio.grid(xi), order=20)


def test_callbacks_see_the_axes_to_the_last_bit():
    axis, seen = np.linspace(-1, 1, 11), set()
    mbfio.Operator(lambda x, xi: seen.update(x.flat) or 0, mbfio.grid(axis), mbfio.grid([1]))([1])
    assert seen == set(axis)


def test_point_sets_copy_their_arrays():
    axis = TARGET_AXES[0].copy()
    targets = mbfio.grid(axis, TARGET_AXES[1])
    axis[:] = 0
    op = mbfio.Operator(skew, targets, mbfio.grid(*SOURCE_AXES), tol=1e-10)
    assert error(op(noise(4, 6)), matrix(skew) @ noise(24)) < 1e-9


def test_exact_sums_and_the_error_estimate():
    op, a, g, u = small_operator(), matrix(skew), noise(4, 6), noise(5, 3)
    assert error(op.direct(g, [14, 0]), a[[14, 0]] @ g.ravel()) < 1e-12
    assert error(op.direct(u, [23], adjoint=True), a[:, 23].conj() @ u.ravel()) < 1e-12
    assert op.estimate_error(g, 1.25 * op(g)) == pytest.approx(0.25)
    assert op.estimate_error(u, 0.5 * op.adjoint(u), adjoint=True, samples=4) == pytest.approx(0.5)
    with pytest.raises(ValueError, match=r"indices\[0\] is 15"):
        op.direct(g, [15])
    with pytest.raises(TypeError, match="integers"):
        op.direct(g, [1.5])


def test_scipy_solves_least_squares():
    linalg = pytest.importorskip("scipy.sparse.linalg")
    op, a, b = linalg.aslinearoperator(small_operator()), matrix(skew), noise(15)
    assert error(op @ noise(24, 2), a @ noise(24, 2)) < 1e-9
    assert error(op.H @ noise(15, 2), a.conj().T @ noise(15, 2)) < 1e-9
    found = linalg.lsqr(small_operator(), b, damp=0.5, atol=1e-12, btol=1e-12, iter_lim=200)[0]
    wanted = np.linalg.solve(a.conj().T @ a + 0.25 * np.eye(24), a.conj().T @ b)
    assert error(found, wanted) < 1e-7


def test_threads_share_an_operator():
    op, inputs = small_operator(), noise(32, 4, 6)
    with ThreadPoolExecutor(8) as pool:
        assert np.array_equal(list(pool.map(op, inputs)), [op(g) for g in inputs])


def test_repr_shows_the_description():
    text = repr(small_operator(method="direct"))
    assert "(4, 6) -> (5, 3)" in text and "method: direct" in text and "memory:" in text


def rough(x, xi):
    return np.sin(1e4 * (x[0] + 2 * x[1] + 0.1) * (xi[0] + 0.37 * xi[1] + 0.2))


def test_only_a_large_fallback_warns():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        mbfio.periodic(rough, (8, 8))
        mbfio.periodic(rough, (128, 128), method="direct")
    with pytest.warns(mbfio.DirectSumWarning, match="direct sum") as caught:
        assert mbfio.periodic(rough, (128, 128)).method == "direct"
    assert caught[0].filename == __file__


@pytest.mark.parametrize("keywords, kind, words", [
    ({"tol": 1.0}, ValueError, "tolerance is 1"),
    ({"tol": "1e-3"}, TypeError, "tol is '1e-3'"),
    ({"method": "fast"}, ValueError, "method is 'fast'; use one of 'auto'"),
    ({"order": 25}, ValueError, "order is 25"),
    ({"order": 7.5}, TypeError, "order is 7.5"),
    ({"order": 7, "method": "direct"}, ValueError, "order belongs to"),
    ({"threads": -1}, ValueError, "threads is -1"),
    ({"threads": 2**32 + 1}, ValueError, "threads is 4294967297"),
    ({"memory_limit": 10}, MemoryError, "limit"),
    ({"thread_safe": True}, ValueError, "needs compiled callbacks"),
    ({"applies": 0}, ValueError, "applies is 0; use at least 1"),
    ({"check": True}, ValueError, "check is True; use one of 'auto', 'full'"),
    ({"memory_limit": 1e2}, MemoryError, "limit is 100 B"),
    ({"memory_limit": 0.5}, MemoryError, "limit is 1 B"),
    ({"memory_limit": float("nan")}, ValueError, "memory_limit is nan"),
    ({"memory_limit": "4 GB"}, TypeError, "memory_limit is '4 GB'"),
    ({"amplitude": 2.0}, TypeError, "amplitude is a float"),
    ({"method": "lowrank_fft"}, NotImplementedError, None),
])
def test_bad_keywords(keywords, kind, words):
    with pytest.raises(kind, match=words):
        small_operator(**keywords)


def test_counts_may_be_floats_and_the_plan_tells_how_it_works():
    op = small_operator(method="direct", memory_limit=4e9, applies=1e3, check="full")
    assert op.calls_kernel is True and op.direct_share == 1
    fast = mbfio.periodic(lambda x, xi: (x[0] + 0.05 * np.sin(2 * np.pi * x[0])) * xi[0], 1024,
                          method="adaptive", check="full")
    assert fast.fully_checked is True and fast.direct_share < 0.5


@pytest.mark.parametrize("make, kind, words", [
    (lambda: mbfio.grid(), ValueError, "0 axes"),
    (lambda: mbfio.grid([1], []), ValueError, "axis 1 .* at least one"),
    (lambda: mbfio.grid([1, np.inf]), ValueError, r"inf at \[1\]"),
    (lambda: mbfio.grid([1j]), TypeError, "real numbers"),
    (lambda: mbfio.Operator(skew, np.ones(3), mbfio.grid([1])), TypeError, "targets is a ndarray"),
    (lambda: mbfio.periodic(skew, (4, 0)), ValueError, r"shape\[1\] is 0"),
    (lambda: mbfio.periodic(skew, (2, 2, 2, 2)), ValueError, "1, 2 or 3"),
    (lambda: mbfio.periodic(skew, (2**31, 2**31)), ValueError, "points"),
    (lambda: small_operator(lambda x, xi: 1e17 + skew(x, xi))(noise(4, 6)),
     mbfio.AccuracyError, "floor"),
])
def test_bad_problems(make, kind, words):
    with pytest.raises(kind, match=words):
        make()
