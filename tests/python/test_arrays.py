import numpy as np
import pytest
from reference import error, matrix, noise, skew, small_operator

import mbfio

WHOLE = np.arange(24).reshape(4, 6) % 7
MASKED = np.ma.masked_equal(WHOLE, 3)


class FileVariable:
    """Gives a masked array when it is read, as a netCDF variable does."""

    def __array__(self, dtype=None, copy=None):
        return MASKED


@pytest.fixture(scope="module")
def op():
    return small_operator()


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


@pytest.mark.parametrize("dtype, result", [
    ("c16", "c16"), (">c16", "c16"), ("f8", "c16"), (">f8", "c16"), (np.longdouble, "c16"),
    ("i8", "c16"), (">i2", "c16"), ("u1", "c16"),
    ("c8", "c8"), (">c8", "c8"), ("f4", "c8"), (">f4", "c8"), ("f2", "c8"),
])
@pytest.mark.parametrize("disguise", [
    np.asarray, np.asfortranarray, read_only, unaligned,
    lambda a: np.repeat(a, 2, axis=1)[:, ::2], lambda a: a[::-1].copy()[::-1],
])
def test_odd_arrays_give_the_clean_result(op, dtype, result, disguise):
    odd = disguise(WHOLE.astype(dtype))
    u = op(odd)
    assert u.dtype == result and np.array_equal(u, op(WHOLE.astype(result)))
    assert error(u, matrix(skew) @ WHOLE.ravel()) < (1e-6 if result == "c8" else 1e-9)
    assert np.array_equal(odd, WHOLE)


def test_lists(op):
    assert np.array_equal(op(WHOLE.tolist()), op(WHOLE))


def test_masks_that_hide_nothing(op):
    whole = np.ma.masked_equal(WHOLE, -1)
    assert np.array_equal(op([whole, whole]), op([WHOLE, WHOLE]))
    out = np.ma.masked_all((5, 3), complex)
    assert op(whole, out=out).count() == 15 and np.array_equal(out, op(WHOLE))


def test_a_label_is_no_unit(op):
    class Labelled:
        units = "Pa"  # as a netCDF variable has

        def __array__(self, dtype=None, copy=None):
            return WHOLE

    assert np.array_equal(op(Labelled()), op(WHOLE))


def test_the_adjoint_keeps_single_precision(op):
    g = op.adjoint(noise(5, 3).astype(np.complex64))
    assert g.dtype == np.complex64 and error(g, matrix(skew).conj().T @ noise(15)) < 1e-6


def test_leading_axes_are_a_batch(op):
    batch = noise(2, 3, 4, 6)
    assert op(batch).shape == (2, 3, 5, 3)
    assert error(op(batch), batch.reshape(6, 24) @ matrix(skew).T) < 1e-9
    assert op(batch[:0]).shape == (0, 3, 5, 3)


def test_each_call_gives_a_new_array(op):
    first = op(WHOLE)
    kept = first.copy()
    assert not np.shares_memory(first, op(2 * WHOLE)) and np.array_equal(first, kept)


@pytest.mark.parametrize("out", [
    np.empty((5, 3), complex), np.empty((5, 3), complex, order="F"), np.empty((5, 3), ">c16"),
    np.empty((5, 6), complex)[:, ::2], np.empty((5, 3), np.complex64),
])
def test_out_receives_the_result(op, out):
    assert op(WHOLE, out=out) is out and np.array_equal(out, op(WHOLE).astype(out.dtype))


@pytest.mark.parametrize("offset", [0, 1])
def test_out_may_overlap_the_input(offset):
    square, memory = mbfio.periodic(skew, 8), noise(9)
    wanted = square(memory[:8])
    assert np.array_equal(square(memory[:8], out=memory[offset:][:8]), wanted)


@pytest.mark.parametrize("call, kind, words", [
    (lambda op: op(WHOLE.T), ValueError, r"\(6, 4\); it must be \(4, 6\)"),
    (lambda op: op(WHOLE.ravel()), ValueError, r"\(24,\); it must be \(4, 6\)"),
    (lambda op: op(1.0), ValueError, r"\(\); it must be \(4, 6\)"),
    (lambda op: op.adjoint(WHOLE), ValueError, r"\(4, 6\); it must be \(5, 3\)"),
    (lambda op: op.matvec(WHOLE), ValueError, r"\(4, 6\); it must be \(24,\)"),
    (lambda op: op.direct([WHOLE], [0]), ValueError, r"\(1, 4, 6\); it must be \(4, 6\)"),
    (lambda op: op(None), TypeError, "f is None"),
    (lambda op: op(WHOLE.astype(str)), TypeError, "must hold real or complex"),
    (lambda op: op(np.ma.masked_equal(WHOLE, 3)), ValueError, "masked"),
    (lambda op: op([MASKED, MASKED]), ValueError, "f has masked"),
    (lambda op: op(([WHOLE], [list(MASKED)])), ValueError, "f has masked"),
    (lambda op: op([list(row) for row in MASKED]), ValueError, "f has masked"),
    (lambda op: op(FileVariable()), ValueError, "f has masked"),
    (lambda op: op([FileVariable()]), ValueError, "f has masked"),
    (lambda op: op.direct(WHOLE, MASKED[0]), ValueError, "indices has masked"),
    (lambda op: mbfio.points(list(MASKED.T[:, :2])), ValueError, "coordinates has masked"),
    (lambda op: op(np.where(WHOLE == 5, np.nan, 1)), ValueError, r"f\[0, 5\] is NaN"),
    (lambda op: op.adjoint(np.where(np.arange(90).reshape(2, 3, 5, 3) == 64, np.inf, 1)),
     ValueError, r"u\[1, 1, 1, 1\] is Inf"),
    (lambda op: op(WHOLE, out=noise(3, 5)), ValueError, r"\(3, 5\); it must be \(5, 3\)"),
    (lambda op: op(WHOLE, out=np.empty((5, 3))), TypeError, "complex"),
    (lambda op: op(WHOLE, out=read_only(noise(5, 3))), ValueError, "read-only"),
])
def test_bad_arrays(op, call, kind, words):
    with pytest.raises(kind, match=words):
        call(op)
