import gc

import numpy as np
import pytest
from reference import error, matrix, noise, skew, small_operator, small_stack, taper

torch = pytest.importorskip("torch")
make_fx = pytest.importorskip("torch.fx.experimental.proxy_tensor").make_fx
apply = pytest.importorskip("mbfio.torch").apply

OP, A = small_operator(amplitude=taper), matrix(skew, amplitude=taper)
STACK = small_stack()
B = STACK @ np.eye(48)


@pytest.mark.parametrize("batch", [(), (2,)])
@pytest.mark.parametrize("op, part", [(OP, np.asarray), (OP, np.real), (OP.H, np.asarray),
                                      (OP.T, np.asarray), (STACK, np.real), (STACK, np.asarray)])
def test_the_gradient_checker(op, part, batch):
    x = torch.tensor(part(noise(*batch, *op.input_shape)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: apply(op, x), x, check_forward_ad=True,
                                    check_batched_grad=True, check_batched_forward_grad=True)
    assert torch.autograd.gradgradcheck(lambda x: apply(op, x)**2, x, fast_mode=True,
                                        check_fwd_over_rev=True, check_batched_grad=True)


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_gradient_step(part):
    start, data = part(noise(4, 6)), noise(5, 3, seed=1)
    x = torch.tensor(start, requires_grad=True)
    optimiser = torch.optim.SGD([x], lr=1e-3)
    ((apply(OP, x) - torch.tensor(data)).abs()**2).sum().backward()
    optimiser.step()
    gradient = part(2 * A.conj().T @ (A @ start.ravel() - data.ravel()))
    assert error(start - x.detach().numpy(), 1e-3 * gradient) < 1e-8


@pytest.mark.parametrize("given, wanted", [
    ("bfloat16", "complex64"), ("float32", "complex64"), ("complex64", "complex64"),
    ("int32", "complex128"), ("float64", "complex128"),
])
def test_precision_follows_the_input(given, wanted):
    found = apply(OP, torch.arange(24).reshape(4, 6).to(getattr(torch, given)))
    assert found.dtype == getattr(torch, wanted)
    assert error(found.numpy(), A @ np.arange(24)) < 1e-5


def test_lazy_views():
    x = torch.tensor(noise(6, 4))
    assert error(apply(OP, x.mH).numpy(), A @ noise(6, 4).conj().T.ravel()) < 1e-9
    assert error(apply(OP, x.mH.imag).numpy(), A @ -noise(6, 4).imag.T.ravel()) < 1e-9


def test_function_transforms():
    x = noise(4, 3, 6)
    mapped = torch.vmap(lambda x: apply(OP, x), in_dims=1)(torch.tensor(x))
    assert error(mapped.numpy(), x.transpose(1, 0, 2).reshape(3, 24) @ A.T) < 1e-9
    for jacobian in (torch.func.jacrev, torch.func.jacfwd):
        found = jacobian(lambda x: apply(OP, x).imag)(torch.zeros(4, 6, dtype=torch.float64))
        assert error(found.numpy(), A.imag) < 1e-9


def traces(*batch, seed=0):
    return torch.tensor(noise(*batch, 3, 16, seed=seed).real)


def energy(x):
    return apply(STACK, x).square().sum() / 2


def test_linearize():
    x, tangent = traces(), traces(seed=1)
    linear = torch.func.linearize(lambda x: apply(STACK, x * x), x)[1]
    assert error(linear(tangent).numpy(), B @ (2 * x * tangent).numpy().ravel()) < 1e-9


@pytest.mark.parametrize("mode", ["real", "fake", "symbolic"])
def test_a_traced_gradient_serves_other_data(mode):
    gradient = make_fx(lambda x: torch.autograd.grad(energy(x), x)[0], tracing_mode=mode)
    graph = gradient(traces(2).requires_grad_())
    x = traces(5 if mode == "symbolic" else 2, seed=1)
    assert error(graph(x).numpy(), x.numpy().reshape(-1, 48) @ B.T @ B) < 1e-9
    graph = make_fx(torch.func.grad(energy))(0 * x)
    assert error(graph(x).numpy(), x.numpy().reshape(-1, 48) @ B.T @ B) < 1e-9


def test_a_traced_graph_has_derivatives():
    graph = make_fx(lambda x: apply(OP, x))(torch.tensor(noise(4, 6)))
    x = torch.tensor(noise(4, 6, seed=1), requires_grad=True)
    assert error(graph(x).detach().numpy(), A @ noise(24, seed=1)) < 1e-9
    assert torch.autograd.gradcheck(graph, x, check_forward_ad=True)
    assert error(torch.vmap(graph)(torch.tensor(noise(2, 4, 6))).numpy(), noise(2, 24) @ A.T) < 1e-9


def test_a_graph_never_takes_another_operator_for_its_own():
    graph = make_fx(lambda x: apply(small_stack(), x))(traces())
    gc.collect()
    others = [small_stack(t0=0) for _ in range(4)]
    assert all(apply(op, traces()).isfinite().all() for op in others)
    with pytest.raises(ReferenceError, match="keep a reference"):
        graph(traces())


def test_the_backward_pass_keeps_its_operator():
    x = traces().requires_grad_()
    total = apply(small_stack(), x).sum()
    gc.collect()
    total.backward()
    assert error(x.grad.numpy(), B.sum(0)) < 1e-9


@pytest.mark.parametrize("strategy", ["reverse-mode", "forward-mode"])
def test_vectorised_jacobians_and_hessians(strategy):
    functional = torch.autograd.functional
    jacobian = functional.jacobian(lambda x: apply(STACK, x), traces(), vectorize=True,
                                   strategy=strategy)
    hessian = functional.hessian(energy, traces(), vectorize=True, outer_jacobian_strategy=strategy)
    assert error(jacobian.numpy(), B) < 1e-9 and error(hessian.numpy(), B.T @ B) < 1e-9


@pytest.mark.parametrize("outer", [torch.func.jacfwd, torch.func.jacrev])
@pytest.mark.parametrize("inner", [torch.func.jacfwd, torch.func.jacrev])
def test_second_derivatives_in_every_order_of_the_modes(outer, inner):
    x = traces()
    found = outer(inner(lambda x: apply(STACK, x**3).sum()))(x)
    assert error(found.numpy(), np.diag(6 * x.numpy().ravel() * B.sum(0))) < 1e-9


class Migration(torch.nn.Module):
    def forward(self, x):
        return apply(STACK.H, apply(STACK, 2 * x))


if torch.__version__ >= "2.3":  # before which every export is strict
    def test_export():
        exported = torch.export.export(Migration(), (traces(2),), strict=False,
                                       dynamic_shapes=[{0: torch.export.Dim("batch")}])
        for program in exported, exported.run_decompositions():
            x = traces(5, seed=1).requires_grad_()
            found = program.module()(x)
            assert error(found.detach().numpy(), 2 * noise(5, 48, seed=1).real @ B.T @ B) < 1e-9
            found.sum().backward()
            assert error(x.grad[4].numpy(), 2 * (B.T @ B).sum(0)) < 1e-9


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("op, dense, part", [(OP, A, np.asarray), (STACK, B, np.real)])
def test_a_vector_that_is_not_finite_gives_nan_and_spares_the_others(op, dense, part, bad):
    x = part(noise(3, *op.input_shape)).copy()
    wanted = x.reshape(3, -1) @ dense.T
    x[1, 2, 3] = bad
    found = apply(op, torch.tensor(x)).numpy()
    assert np.isnan(found[1]).all() and error(found[::2], wanted[::2]) < 1e-9
    assert apply(op, torch.tensor(x[1])).isnan().all()


def test_overflow_is_a_value_that_a_gradient_scaler_can_see():
    x = torch.zeros(3, 16, requires_grad=True)
    (apply(STACK, x) * torch.inf).sum().backward()
    assert x.grad.isnan().all()
    found = apply(STACK, torch.tensor([3e38, 1e30, 1e-30])[:, None, None].expand(3, 3, 16))
    assert found[0].isinf().any()
    for row, size in (1, 1e30), (2, 1e-30):
        assert error(found[row].double().numpy() / size, B.sum(1)) < 1e-5


def test_an_empty_batch():
    assert apply(OP, torch.ones(0, 4, 6)).shape == (0, 5, 3)


def test_inside_a_compiled_function():
    x = torch.tensor(noise(4, 6), requires_grad=True)
    torch.compile(lambda x: apply(OP, 2 * x).real.sum(), backend="eager")(x).backward()
    assert error(x.grad.numpy(), 2 * A.conj().sum(0)) < 1e-9


@pytest.mark.parametrize("op, x, kind, words", [
    (OP, noise(4, 6), TypeError, "x is a ndarray"),
    (A, torch.ones(4, 6), TypeError, "op is a ndarray"),
    (OP, torch.ones(24), ValueError, r"x has shape \(24,\); it must be \(4, 6\)"),
])
def test_bad_arguments(op, x, kind, words):
    with pytest.raises(kind, match=words):
        apply(op, x)
