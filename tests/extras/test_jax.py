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
STACK = small_stack()
B = STACK @ np.eye(48)
jax.config.update("jax_num_cpu_devices", 2)


@pytest.fixture(autouse=True)
def double_precision():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


@pytest.mark.parametrize("batch, wrap", [((), lambda f: f), ((2,), jax.jit), ((2,), jax.vmap)])
@pytest.mark.parametrize("op, part", [(OP, np.asarray), (OP, np.real), (OP.H, np.asarray),
                                      (OP.T, np.asarray), (STACK, np.real), (STACK, np.asarray)])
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


def test_a_mapped_solver_with_one_zero_side():
    def solve(b):
        return jax.scipy.sparse.linalg.bicgstab(lambda x: apply(STACK.H, apply(STACK, x)) + x, b,
                                                tol=1e-12)[0]

    sides = noise(2, 3, 16).real * [[[1]], [[0]]]
    wanted = np.linalg.solve(B.T @ B + np.eye(48), sides.reshape(2, 48).T).T
    assert error(jax.vmap(solve)(sides), wanted) < 1e-7


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
def test_a_vector_that_is_not_finite_gives_nan_and_spares_the_others(bad, wrap):
    x = noise(3, 4, 6)
    x[1, 2, 3] = bad
    found = wrap(partial(apply, OP))(x)
    assert np.isnan(found[1]).all() and error(found[::2], noise(3, 24)[::2] @ A.T) < 1e-9


def test_a_mapped_branch_that_is_discarded():
    def normalised(x):
        size = abs(x).max()
        return jax.lax.cond(size > 0, lambda: apply(STACK, x / size), lambda: np.zeros((5, 3)))

    found = jax.vmap(normalised)(np.ones((2, 3, 16)) * [[[0]], [[7]]])
    assert not found[0].any() and error(found[1], B.sum(1)) < 1e-9


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
@pytest.mark.parametrize("op, dense", [(STACK, B), (OP, A)])
@pytest.mark.parametrize("gain_first", [True, False])
def test_a_gradient_across_devices(op, dense, gain_first, wrap):
    """Each device has a shot's gain, and all share the model."""
    model, gains = noise(*op.input_shape).real, np.array([0.5, -2]).reshape(2, 1, 1)

    def misfit(model, gain):
        data = apply(op, gain * model) if gain_first else gain * apply(op, model)
        return jax.lax.psum((abs(data)**2).sum() * gain.sum(), "shots")

    total = jax.shard_map(misfit, mesh=jax.sharding.Mesh(jax.devices(), "shots"),
                          in_specs=(jax.P(), jax.P("shots")), out_specs=jax.P())
    wanted = 2 * (gains**3).sum() * (dense.conj().T @ dense).real @ model.ravel()
    assert error(wrap(jax.grad(total))(model, gains), wanted) < 1e-9


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit, jax.vmap])
@pytest.mark.parametrize("axes", [("shots",), (None, "shots")])
def test_explicit_sharding_of_the_batch_is_kept(axes, wrap):
    with jax.set_mesh(jax.make_mesh((2,), ("shots",), (jax.sharding.AxisType.Explicit,))):
        x = jax.device_put(noise(4, 4, 6), jax.P(*axes))
        found = wrap(partial(apply, OP))(x)
        assert jax.typeof(found).sharding.spec[0] == axes[0]
        assert error(np.asarray(found), noise(4, 24) @ A.T) < 1e-9
        gradient = jax.grad(lambda x: wrap(partial(apply, OP))(x).real.sum())(x)
        assert error(np.asarray(gradient), np.tile(A.sum(0), 4)) < 1e-9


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
    (OP, np.ma.masked_less(noise(4, 6).real, 0), ValueError, "masked"),
])
def test_bad_arguments(op, x, kind, words):
    with pytest.raises(kind, match=words):
        apply(op, x)


def test_a_failure_under_jit_keeps_its_message():
    broken = []
    op = small_operator(lambda x, xi: skew(x, xi) + (1 / 0 if broken else 0), method="direct")
    broken.append(True)
    with pytest.raises(Exception, match="division by zero"):
        jax.jit(partial(apply, op))(noise(4, 6)).block_until_ready()
