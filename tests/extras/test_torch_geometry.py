import pickle

import numpy as np
import pytest
from geometries import cases, flattened
from reference import TARGET_AXES, echo, error, noise, small_stack

import mbfio

torch = pytest.importorskip("torch")
make_fx = pytest.importorskip("torch.fx.experimental.proxy_tensor").make_fx
apply = pytest.importorskip("mbfio.torch").apply

OP, DATA = small_stack(), torch.tensor(noise(3, 16).real)
PLACES = torch.tensor([-1, 0.3, 1]).double()


def loss(places, data=DATA):
    return (apply(OP, data, geometry={"traces": places}) ** 2).sum()


def wanted(places, data=DATA):
    op = mbfio.delay_and_sum(echo, mbfio.grid(*TARGET_AXES), mbfio.points(places.numpy()),
                             samples=16, dt=0.25, t0=1, tol=1e-10)
    return op.gradient(data.numpy(), 2 * op(data.numpy()), "traces")


@pytest.mark.parametrize("op, x, geometry", cases())
def test_the_gradient_checker(op, x, geometry):
    arrays, rebuilt = flattened(geometry)
    inputs = [torch.tensor(a, requires_grad=True) for a in [x, *arrays]]
    assert torch.autograd.gradcheck(lambda x, *rest: apply(op, x, geometry=rebuilt(rest)), inputs,
                                    check_batched_grad=True)


def test_transforms_and_tracing():
    gradient = torch.func.grad(loss)
    batch, frames = torch.stack([PLACES, PLACES + 0.1]), torch.stack([DATA, DATA.flip(0)])
    assert error(torch.vmap(gradient)(batch).numpy(), [wanted(row) for row in batch]) < 1e-12
    assert error(torch.vmap(gradient, (None, 0))(PLACES, frames).numpy(),
                 [wanted(PLACES, frame) for frame in frames]) < 1e-12
    traced = make_fx(lambda p: torch.autograd.grad(loss(p), p)[0])(PLACES.clone().requires_grad_())
    assert error(traced(batch[1]).detach().numpy(), wanted(batch[1])) < 1e-12


def test_single_precision():
    found = torch.func.grad(loss)(PLACES.float(), DATA.float())
    assert found.dtype == torch.float32 and error(found.numpy(), wanted(PLACES)) < 1e-5


def test_only_a_new_geometry_is_planned(monkeypatch):
    op, plans, constructor = small_stack(), [], mbfio.delay_and_sum
    size = len(pickle.dumps(op))
    monkeypatch.setattr(mbfio, "delay_and_sum", lambda **k: plans.append(1) or constructor(**k))
    for middle, count in [(0.2, 0), (0.3, 1), (0.3, 1), (0.2, 1), (0.4, 2)]:
        places = torch.tensor([-1, middle, 1], dtype=torch.float64, requires_grad=True)
        apply(op, DATA, geometry={"traces": places}).sum().backward()
        assert len(plans) == count
    assert len(pickle.dumps(op)) == size


def test_forward_mode_serves_the_input_alone():
    def image(data):
        return apply(OP, data, geometry={"traces": PLACES})
    assert torch.equal(*torch.func.jvp(image, (DATA,), (DATA,)))
    with pytest.raises(NotImplementedError, match="no forward-mode derivative"):
        torch.func.jvp(loss, (PLACES,), (PLACES,))


def test_a_second_derivative_is_refused():
    places = PLACES.clone().requires_grad_()
    first, = torch.autograd.grad(loss(places), places, create_graph=True)
    with pytest.raises(NotImplementedError, match="cannot be differentiated again"):
        first.sum().backward()


def test_values_that_are_not_finite_give_nan():
    assert torch.func.grad(loss)(PLACES, DATA * np.inf).isnan().all()


def test_a_wrong_geometry_is_named():
    with pytest.raises(ValueError, match=r"geometry\['traces'\] has shape \(2,\).* \(3,\)"):
        loss(PLACES[:2])
    with pytest.raises(ValueError, match="'sources', which the operator does not have"):
        apply(OP, DATA, geometry={"sources": PLACES})
