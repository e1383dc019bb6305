import numpy as np
import pytest
from geometries import cases, flattened
from reference import error, noise, small_stack

jax = pytest.importorskip("jax")
check_grads = pytest.importorskip("jax.test_util").check_grads
apply = pytest.importorskip("mbfio.jax").apply

OP, DATA, PLACES = small_stack(), noise(2, 3, 16).real, np.array([-1, 0.2, 1])
WANTED = OP.gradient(DATA, 2 * OP(DATA), "traces")


@pytest.fixture(autouse=True)
def in_double():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def loss(places, data=DATA):
    return (apply(OP, data, geometry={"traces": places}) ** 2).sum()


@pytest.mark.parametrize("op, x, geometry", cases())
def test_the_gradient_checker(op, x, geometry):
    arrays, rebuilt = flattened(geometry)
    check_grads(jax.jit(lambda x, *rest: apply(op, x, geometry=rebuilt(rest))), (x, *arrays), 1,
                modes=["rev"], eps=1e-6)


def test_grad_under_jit_and_vmap():
    assert error(jax.grad(loss)(PLACES), WANTED) < 1e-12
    assert error(jax.jit(jax.grad(loss))(PLACES), WANTED) < 1e-12
    assert error(jax.vmap(jax.grad(loss), (None, 0))(PLACES, DATA).sum(0), WANTED) < 1e-9
    both = jax.jit(jax.vmap(jax.grad(loss)))(np.stack([PLACES + 0.1, PLACES]))
    assert error(both[1], WANTED) < 1e-12 < error(both[0], WANTED)


def test_shards_add_up_their_gradients():
    devices = jax.devices()[:2]
    mesh, spec = jax.sharding.Mesh(devices, "b"), jax.sharding.PartitionSpec
    total = jax.shard_map(lambda places, data: jax.lax.psum(loss(places, data), "b"), mesh=mesh,
                          in_specs=(spec(), spec("b")), out_specs=spec())
    assert error(jax.jit(jax.grad(total))(PLACES, DATA), WANTED) < 1e-9


def test_single_precision():
    found = jax.grad(loss)(np.float32(PLACES), np.float32(DATA))
    assert found.dtype == np.float32 and error(found, WANTED) < 1e-5


@pytest.mark.parametrize("wrap", [jax.jit, lambda function: function])
def test_what_is_not_offered_is_refused(wrap):
    with pytest.raises(NotImplementedError, match="no forward-mode derivative"):
        wrap(jax.jacfwd(loss))(PLACES)
    with pytest.raises(NotImplementedError, match="cannot be differentiated again"):
        wrap(jax.grad(lambda places: jax.grad(loss)(places).sum()))(PLACES)


def test_forward_mode_serves_the_input():
    image, change = jax.jvp(lambda x: apply(OP, x, geometry={"traces": PLACES}), [DATA], [DATA])
    assert np.array_equal(image, change) and error(image, OP(DATA)) < 1e-12
