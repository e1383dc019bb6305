import sys
from functools import partial

import numpy as np
import pytest
from commands import run
from reference import error, matrix, noise, skew, small_operator, small_stack, taper

jax = pytest.importorskip("jax")
check_grads = pytest.importorskip("jax.test_util").check_grads
apply = pytest.importorskip("mbfio.jax").apply

OP, A = small_operator(amplitude=taper), matrix(skew, amplitude=taper)


@pytest.fixture(autouse=True)
def double_precision():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("batch, wrap", [((), lambda f: f), ((2,), jax.jit), ((2,), jax.vmap)])
@pytest.mark.parametrize("op, part", [(OP, np.asarray), (OP, np.real), (OP.H, np.asarray),
                                      (small_stack(), np.real)])
def test_the_gradient_checker(op, part, batch, wrap):
    check_grads(wrap(partial(apply, op)), [part(noise(*batch, *op.input_shape))], order=2)


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_gradient_step(part):
    start, data = part(noise(4, 6)), noise(5, 3, seed=1)

    @jax.jit
    def step(x):
        return x - 1e-3 * jax.grad(lambda x: (abs(apply(OP, x) - data)**2).sum())(x).conj()

    gradient = part(2 * A.conj().T @ (A @ start.ravel() - data.ravel()))
    assert error(start - step(start), 1e-3 * gradient) < 1e-8


def test_nested_maps_over_inner_axes_under_jit():
    x = noise(4, 3, 6, 2)
    found = jax.jit(jax.vmap(jax.vmap(partial(apply, OP), in_axes=1), in_axes=3))(x)
    assert found.shape == (2, 3, 5, 3)
    assert error(found, x.transpose(3, 1, 0, 2).reshape(6, 24) @ A.T) < 1e-9


def test_a_linear_solver():
    found, _ = jax.scipy.sparse.linalg.cg(lambda x: apply(OP.H, apply(OP, x)) + x,
                                          jax.numpy.asarray(noise(4, 6)), tol=1e-12)
    assert error(found, np.linalg.solve(A.conj().T @ A + np.eye(24), noise(24))) < 1e-7


@pytest.mark.parametrize("given", ["bfloat16", "int32", "float32", "complex128"])
def test_single_precision_is_the_default(given):
    jax.config.update("jax_enable_x64", False)
    found = jax.jit(partial(apply, OP))(np.arange(24).reshape(4, 6).astype(given))
    assert found.dtype == np.complex64 and error(found, A @ np.arange(24)) < 1e-5


@pytest.mark.parametrize("devices", [1, 2])
def test_large_batches_in_a_job_of_one_cpu(devices):
    run(sys.executable, "-c", f"""
import os, signal, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
signal.alarm(120)
sys.path = {sys.path}
import jax, mbfio.jax, numpy as np
jax.config.update("jax_num_cpu_devices", {devices})
shift = mbfio.periodic(lambda x, xi: (x[0] + 1 / 256) * xi[0], 256)
x = np.random.default_rng(0).standard_normal((2048, 256))
parts = jax.NamedSharding(jax.sharding.Mesh(jax.devices(), "batch"), jax.P("batch"))
twice = jax.jit(lambda x: mbfio.jax.apply(shift, 2 * mbfio.jax.apply(shift, x + 1)))
assert np.allclose(twice(jax.device_put(x, parts)), 2 * np.roll(x + 1, -2, axis=1), atol=1e-2)""")


@pytest.mark.parametrize("op, x, kind, words", [
    (A, noise(4, 6), TypeError, "op is a ndarray"),
    (OP, noise(24), ValueError, r"x has shape \(24,\); it must be \(4, 6\)"),
    (OP, np.full((4, 6), np.nan), ValueError, "NaN"),
    (OP, np.ma.masked_less(noise(4, 6).real, 0), ValueError, "masked"),
    (small_stack(), noise(3, 16), TypeError, "this operator is real"),
])
def test_bad_arguments(op, x, kind, words):
    with pytest.raises(kind, match=words):
        apply(op, x)


def test_a_failure_under_jit_keeps_its_message():
    with pytest.raises(Exception, match="is NaN"):
        jax.jit(partial(apply, OP))(np.full((4, 6), np.nan)).block_until_ready()
