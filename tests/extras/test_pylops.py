import numpy as np
import pytest
from reference import error, matrix, mesh, noise, skew, small_operator, small_stack

import mbfio

pylops = pytest.importorskip("pylops")


@pytest.mark.parametrize("make, complexflag", [
    (small_operator, 3), (lambda: small_operator().H, 3), (small_stack, 0),
    (lambda: mbfio.periodic(skew, 512, method="adaptive", tol=1e-3), 3),
])
def test_the_dot_test(make, complexflag):
    np.random.seed(0)
    assert pylops.utils.dottest(pylops.aslinearoperator(make()), rtol=1e-10,
                                complexflag=complexflag)


def test_it_keeps_its_shapes_and_combines_with_others():
    op, weights = pylops.aslinearoperator(small_operator()), noise(24, seed=1)
    assert (op @ noise(4, 6)).shape == (5, 3) and (op.H @ noise(5, 3)).shape == (4, 6)
    product = 2 * op @ pylops.Diagonal(weights, dtype=complex)
    assert error(product.todense(), 2 * matrix(skew) * weights) < 1e-9


@pytest.mark.parametrize("solver", ["cgls", "lsqr"])
def test_a_real_operator_solves_for_complex_data(solver):
    op = small_stack()
    a, solve = op @ np.eye(48), getattr(pylops.optimization.basic, solver)
    exact = {"tol": 1e-24} if solver == "cgls" else {"atol": 1e-12, "btol": 1e-12}
    found = solve(pylops.aslinearoperator(op), noise(15), x0=np.zeros(48, complex), niter=200,
                  damp=1.0, **exact)[0]
    assert error(found, np.linalg.solve(a.T @ a + np.eye(48), a.T @ noise(15))) < 1e-6


def test_a_least_squares_radon_inversion_matches_the_normal_equations():
    def hyperbola(x, xi):
        return -xi[1] * np.hypot(x[0], x[1] * xi[0])

    panel_axes = np.arange(64) * 0.008, np.linspace(0, 0.4, 12)
    gather_axes = np.linspace(0, 1, 24), np.arange(2.0, 50, 2)  # offsets and frequencies
    radon = mbfio.Operator(hyperbola, mbfio.grid(*panel_axes), mbfio.grid(*gather_axes),
                           method="adaptive", tol=1e-7)
    a = matrix(hyperbola, mesh(*panel_axes), mesh(*gather_axes))
    spectra = a[20 * 12 + 9].conj() - a[41 * 12 + 4].conj() / 2
    found = pylops.optimization.basic.lsqr(pylops.aslinearoperator(radon).H, spectra, damp=10,
                                           atol=1e-10, btol=1e-10, niter=200)[0]
    assert error(found, np.linalg.solve(a @ a.conj().T + 100 * np.eye(768), a @ spectra)) < 1e-5


def test_a_least_squares_radon_inversion_of_real_traces_finds_the_events():
    """The gather is made of formulas, and a quarter of its traces are missing."""
    time, offsets, slowness = np.arange(128) * 0.008, np.linspace(0, 1, 48), np.linspace(0, 0.7, 29)
    events = [(30, 20), (62, 12)]
    arrivals = [np.hypot(time[i], slowness[j] * offsets)[:, None] for i, j in events]
    gather = sum(np.exp(-(25 * (time - t))**2) * np.cos(2 * np.pi * 15 * (time - t))
                 for t in arrivals)
    stack = mbfio.delay_and_sum(lambda x, h: np.hypot(x[0], x[1] * h[0]),
                                mbfio.grid(time, slowness), mbfio.grid(offsets), samples=128,
                                dt=0.008, applies=1000)
    modelling = pylops.aslinearoperator(stack).H
    kept = np.random.default_rng(0).permutation(48)[:36]
    restriction = pylops.Restriction((48, 128), kept, axis=0)

    panel = pylops.optimization.basic.lsqr(restriction @ modelling, gather[kept].ravel(),
                                           x0=np.zeros(128 * 29), niter=100)[0].reshape(128, 29)
    assert error((modelling @ panel)[kept], gather[kept]) < 0.02
    for i, j in events:
        window = abs(panel[i - 12:i + 13])
        assert np.unravel_index(window.argmax(), window.shape) == (12, j)
