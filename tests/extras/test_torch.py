import numpy as np
import pytest
from reference import error, matrix, noise, skew, small_operator, small_stack, taper

torch = pytest.importorskip("torch")
apply = pytest.importorskip("mbfio.torch").apply

OP, A = small_operator(amplitude=taper), matrix(skew, amplitude=taper)


@pytest.mark.parametrize("batch", [(), (2,)])
@pytest.mark.parametrize("op, part", [(OP, np.asarray), (OP, np.real), (OP.H, np.asarray),
                                      (small_stack(), np.real)])
def test_the_gradient_checker(op, part, batch):
    x = torch.tensor(part(noise(*batch, *op.input_shape)), requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: apply(op, x), x, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(lambda x: apply(op, x)**2, x, fast_mode=True)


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


def test_inside_a_compiled_function():
    x = torch.tensor(noise(4, 6), requires_grad=True)
    torch.compile(lambda x: apply(OP, 2 * x).real.sum(), backend="eager")(x).backward()
    assert error(x.grad.numpy(), 2 * A.conj().sum(0)) < 1e-9


@pytest.mark.parametrize("op, x, kind, words", [
    (OP, noise(4, 6), TypeError, "x is a ndarray"),
    (A, torch.ones(4, 6), TypeError, "op is a ndarray"),
    (OP, torch.ones(24), ValueError, r"x has shape \(24,\); it must be \(4, 6\)"),
    (OP, torch.full((4, 6), torch.nan), ValueError, "NaN"),
    (small_stack(), torch.tensor(noise(3, 16)), TypeError, "this operator is real"),
])
def test_bad_arguments(op, x, kind, words):
    with pytest.raises(kind, match=words):
        apply(op, x)
