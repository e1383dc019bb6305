"""An operator as a matrix: @, H, matmat and rmatmat."""

import numpy as np
import pytest
from reference import error, matrix, noise, skew, small_operator, small_stack, taper

OP, A = small_operator(amplitude=taper), matrix(skew, amplitude=taper)


@pytest.mark.parametrize("columns", [(), (1,), (3,), (24,)])
def test_products_from_either_side(columns):
    x, y = noise(24, *columns), noise(15, *columns)
    for found, wanted in [(OP @ x, A @ x), (OP.H @ y, A.conj().T @ y),
                          (y.T @ OP, y.T @ A), (x.T @ OP.H, x.T @ A.conj().T)]:
        assert found.shape == wanted.shape and error(found, wanted) < 1e-9


def test_the_adjoint_is_an_operator():
    assert (OP.H.shape, OP.H.input_shape, OP.H.output_shape) == ((24, 15), (5, 3), (4, 6))
    assert OP.H.H is OP and OP.H == OP.H != small_operator().H and OP.H.dtype == np.complex128
    assert error(OP.H(noise(5, 3)), A.conj().T @ noise(15)) < 1e-9
    assert error(OP.H.adjoint(noise(4, 6)), A @ noise(24)) < 1e-9
    assert error(OP.H.rmatvec(noise(24)), A @ noise(24)) < 1e-9


def test_columns_go_through_as_one_batch():
    calls = []
    op = small_operator(lambda x, xi: calls.append(1) or skew(x, xi), method="direct")
    calls.clear()
    op @ noise(24)
    for_one = len(calls)
    assert error(op.matmat(noise(24, 4)), matrix(skew) @ noise(24, 4)) < 1e-9
    assert error(op.rmatmat(noise(15, 4)), matrix(skew).conj().T @ noise(15, 4)) < 1e-9
    assert 0 < len(calls) <= 3 * for_one


def test_arrays_as_users_hold_them():
    x = noise(24, 6)
    for held in (np.asfortranarray(x), x.tolist(), x.astype(">c16"), np.repeat(x, 2, 1)[:, ::2]):
        assert error(OP @ held, A @ x) < 1e-9
    assert (OP @ x.real.astype(np.float32)).dtype == np.complex64
    assert OP.matmat(x[:, :0]).shape == (15, 0)


def test_a_delay_and_sum_is_a_real_matrix():
    op = small_stack()
    dense = op @ np.eye(op.shape[1])
    traces = noise(*op.input_shape).real
    assert dense.dtype == np.float64 and error(dense @ traces.ravel(), op(traces)) < 1e-9
    assert error(op.H @ np.eye(op.shape[0]), dense.T) < 1e-9
    with pytest.raises(TypeError, match="x has dtype complex128; it must hold real"):
        op @ noise(op.shape[1])


@pytest.mark.parametrize("call, kind, words", [
    (lambda: OP @ noise(4, 6), ValueError, r"\(4, 6\); it must be \(24,\) or \(24, k\).*op\(x\)"),
    (lambda: OP @ 2, ValueError, r"shape \(\)"),
    (lambda: OP @ noise(24, 2, 2), ValueError, r"shape \(24, 2, 2\)"),
    (lambda: noise(24) @ OP, ValueError, r"it must be \(15,\) or \(k, 15\)"),
    (lambda: OP.matmat(noise(24)), ValueError, r"X has shape \(24,\); it must be \(24, k\)"),
    (lambda: OP.rmatmat(noise(24, 2)), ValueError, r"it must be \(15, k\)"),
    (lambda: OP @ np.ma.masked_less(noise(24).real, 0), ValueError, "masked"),
    (lambda: OP.H @ OP, TypeError, r"op.H @ \(op @ x\)"),
])
def test_bad_operands(call, kind, words):
    with pytest.raises(kind, match=words):
        call()
