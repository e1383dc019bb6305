"""An operator as a matrix: @, H, T, and SciPy's names."""

import pickle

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
    assert op.T == op.H


@pytest.fixture(scope="module")
def real():
    """A real operator, and its matrix."""
    op = small_stack()
    return op, op @ np.eye(48)


@pytest.mark.parametrize("dtype, bound", [(np.complex64, 1e-5), (np.complex128, 1e-9)])
def test_a_real_operator_applies_to_each_part(real, dtype, bound):
    op, dense = real
    x, y = noise(2, 48).astype(dtype), noise(2, 15).astype(dtype)
    for found, wanted in [(op(x.reshape(2, 3, 16)), x @ dense.T), (op @ x.T, dense @ x.T),
                          (op.adjoint(y.reshape(2, 5, 3)), y @ dense), (y @ op, y @ dense),
                          (op.T @ y[0], y[0] @ dense), (op.matvec(x[0]), dense @ x[0])]:
        assert found.dtype == dtype and error(found, wanted) < bound


def test_the_parts_reach_out(real):
    op, dense = real
    x, out = noise(3, 16), np.empty((3, 5), complex).T
    assert op(x, out=out) is out and error(out, dense @ x.ravel()) < 1e-9
    assert op(x.real, out=out) is out and error(out, dense @ x.real.ravel()) < 1e-9
    with pytest.raises(TypeError, match="out has dtype float64; it must be a complex"):
        op(x, out=np.empty((5, 3)))
    with pytest.raises(TypeError, match="out has dtype int64; it must be a floating-point"):
        op(x.real, out=np.empty((5, 3), np.int64))


@pytest.mark.parametrize("adjoint", [False, True])
def test_the_exact_sums_and_the_error_take_both_parts(real, adjoint):
    op, dense = real
    way, dense = (op.H, dense.T) if adjoint else real
    f = noise(*way.input_shape).real + 1e-3j * noise(*way.input_shape).imag
    exact = (dense @ f.ravel()).reshape(way.output_shape)
    assert error(op.direct(f, [[7, 2]], adjoint=adjoint), exact.ravel()[[7, 2]]) < 1e-9
    assert op.direct(f, 7, adjoint=adjoint) == pytest.approx(exact.ravel()[7])
    for u in exact.conj(), exact.real, 2 * exact:
        assert op.estimate_error(f, u, adjoint=adjoint) == pytest.approx(error(u, exact), rel=1e-5)
    assert op.estimate_error(f.real, exact.real * (1 + 0.5j), adjoint=adjoint,
                             samples=4) == pytest.approx(0.5)
    assert op.estimate_error(0 * f, 0 * exact, adjoint=adjoint) == 0
    assert op.estimate_error(0 * f, exact, adjoint=adjoint) == np.inf
    exact[1, 2] = np.nan
    with pytest.raises(ValueError, match=r"u holds .*nan.* at \[1, 2\]"):
        op.estimate_error(f, exact, adjoint=adjoint)


def test_the_transpose():
    for op, dense in [(OP.T, A.T), (OP.T.H, A.conj()), (OP.H.T, A.conj()), (OP.H.T.H, A.T)]:
        assert error(op @ noise(op.shape[1], 2), dense @ noise(op.shape[1], 2)) < 1e-9
    assert OP.T.T is OP and OP.T == OP.T != OP.H and len({OP.H.T, OP.H.T}) == 1
    out = np.empty((4, 6), complex)
    assert OP.T(noise(5, 3), out=out) is out and error(out, A.T @ noise(15)) < 1e-9
    assert error(pickle.loads(pickle.dumps(OP.T)) @ noise(15), A.T @ noise(15)) < 1e-9


def test_leading_axes_are_a_batch_as_in_scipy():
    rows, stack = noise(2, 3, 24), noise(2, 24, 3)
    for found, wanted in [(OP.matvec(rows), rows @ A.T), (OP.H.rmatvec(rows), rows @ A.T),
                          (OP.matmat(stack), A @ stack), (OP @ stack, A @ stack),
                          (rows @ OP.T, rows @ A.T), (OP.matvec(noise(24, 1)), A @ noise(24, 1))]:
        assert found.shape == wanted.shape and error(found, wanted) < 1e-9


def test_scipys_operator_takes_columns_as_one_batch():
    pytest.importorskip("scipy")
    calls = []
    op = small_operator(lambda x, xi: calls.append(1) or skew(x, xi), method="direct").as_scipy()
    calls.clear()
    op @ noise(24)
    for_one = len(calls)
    assert error(op @ noise(24, 8), matrix(skew) @ noise(24, 8)) < 1e-9
    assert error((2 * op.T) @ noise(15, 8), 2 * matrix(skew).T @ noise(15, 8)) < 1e-9
    assert 0 < len(calls) <= 3 * for_one


def test_scipy_solves_a_real_system_for_complex_data(real):
    lsqr = pytest.importorskip("scipy.sparse.linalg").lsqr
    op, dense = real
    found = lsqr(op, noise(15), damp=1, atol=1e-12, btol=1e-12)[0]
    assert error(found, np.linalg.solve(dense.T @ dense + np.eye(48), dense.T @ noise(15))) < 1e-7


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
