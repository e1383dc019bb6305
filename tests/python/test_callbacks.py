import ctypes
import gc
import signal
import subprocess
import sys
import threading
import time
import traceback
import weakref

import numpy as np
import pytest
from reference import error, matrix, noise, skew, small_operator, taper

import mbfio

G = noise(4, 6)


def test_callbacks_get_a_column_and_a_row():
    shapes = set()

    def phase(x, xi):
        shapes.add((x[1].shape, xi[1].shape))
        return skew(x, xi)

    small_operator(phase, method="direct")(G)
    assert ((15, 1), (1, 24)) in shapes


def test_tables_get_indices_per_axis():
    a = matrix(skew, amplitude=taper).reshape(5, 3, 4, 6)
    op = small_operator(lambda i, j: np.angle(a[i[0], i[1], j[0], j[1]]) / (2 * np.pi),
                        amplitude=lambda i, j: abs(a[i[0], i[1], j[0], j[1]]), indexed=True)
    assert error(op(G), np.tensordot(a, G)) < 1e-9


@pytest.mark.parametrize("amplitude", [
    lambda x, xi: 2, lambda x, xi: x[0], lambda x, xi: xi[1] > 2, lambda x, xi: x[:1] * xi[:1],
])
def test_results_broadcast(amplitude):
    wanted = matrix(skew, amplitude=amplitude) @ G.ravel()
    assert error(small_operator(amplitude=amplitude)(G), wanted) < 1e-9


@pytest.mark.parametrize("phase, kind, words", [
    (lambda x, xi: None, TypeError, "is None"),
    (lambda x, xi: 1j * skew(x, xi), TypeError, "complex128; it must hold real"),
    (lambda x, xi: xi[0].ravel(), ValueError, r"must be \(nx, nxi\)"),
    (lambda x, xi: x * xi, ValueError, r"has shape \(2, "),
    (lambda x, xi: np.zeros((99, 99)), ValueError, r"has shape \(99, 99\)"),
    (lambda x, xi: np.where(xi[0] == 0, np.nan, x[0]), ValueError, r"NaN at x = .* xi = \(0, "),
])
def test_bad_results(phase, kind, words):
    with pytest.raises(kind, match=words):
        small_operator(phase)(G)


def test_a_callback_may_change_its_arguments():
    def phase(x, xi):
        value = skew(x, xi)
        x[:] = xi[:] = 0
        return value

    op = small_operator(phase, amplitude=taper)
    assert error(op(G), matrix(skew, amplitude=taper) @ G.ravel()) < 1e-9


@pytest.mark.parametrize("raised", [KeyError("table"), SystemExit(3), KeyboardInterrupt()])
def test_an_exception_comes_back_and_the_plan_survives(raised, capfd):
    broken = False

    def moody_phase(x, xi):
        if broken:
            raise raised
        return skew(x, xi)

    op = small_operator(moody_phase, method="direct")
    broken = True
    with pytest.raises(type(raised)) as caught:
        op(G)
    assert caught.value is raised and traceback.extract_tb(caught.tb)[-1].name == "moody_phase"
    broken = False
    assert error(op(G), matrix(skew) @ G.ravel()) < 1e-9 and capfd.readouterr() == ("", "")


def test_a_callback_may_apply_another_operator():
    inner = small_operator()
    outer = small_operator(amplitude=lambda x, xi: inner(G)[0, 0])
    assert error(outer(G), inner(G) * inner(G)[0, 0]) < 1e-9


def test_the_operator_owns_its_callbacks():
    def phase(x, xi):
        return skew(x, xi)

    op, watched = small_operator(phase, method="direct"), weakref.ref(phase)
    del phase
    gc.collect()
    assert error(op(G), matrix(skew) @ G.ravel()) < 1e-9
    del op
    assert watched() is None


def test_progress_reports_and_can_stop_the_work():
    fractions = []
    op = small_operator(progress=fractions.append)
    fractions.clear()
    op(G)
    assert fractions == sorted(fractions) and fractions[-1] == 1
    with pytest.raises(ZeroDivisionError):
        small_operator(progress=lambda fraction: 1 / 0)


def test_progress_bar(capsys):
    pytest.importorskip("tqdm")
    small_operator(progress=True)
    assert "mbfio plan: 100%" in capsys.readouterr().err


SKEW_IN_C = """
#include <stdint.h>
int PyGILState_Check(void);
int skew(void *user, int64_t nx, const double *x, int64_t nxi, const double *xi, double *phi) {
  for (int64_t i = 0; i < nx; ++i)
    for (int64_t j = 0; j < nxi; ++j)
      phi[i * nxi + j] = (x[i] + 2 * x[nx + i]) * xi[j] + x[i] * x[i] * xi[nxi + j] / 3 +
                         (user ? *(double *)user : 0);
  return PyGILState_Check(); /* fails if the GIL is held */
}
"""


@pytest.fixture(scope="module")
def skew_in_c(cache, tmp_path_factory):
    library = str(tmp_path_factory.mktemp("phase") / "skew.so")
    subprocess.run([cache["CMAKE_C_COMPILER"], "-shared", "-fPIC", "-xc", "-", "-o", library],
                   input=SKEW_IN_C, text=True, check=True)
    function, reals = ctypes.CDLL(library).skew, ctypes.POINTER(ctypes.c_double)
    function.argtypes = [ctypes.c_void_p, ctypes.c_int64, reals, ctypes.c_int64, reals, reals]
    return function


def test_a_ctypes_function_runs_without_the_gil(skew_in_c):
    op = small_operator(skew_in_c, amplitude=taper)
    assert error(op(G), matrix(skew, amplitude=taper) @ G.ravel()) < 1e-9
    with pytest.raises(TypeError, match=r"it must be int \(void \*, int64_t, int64_t \*"):
        small_operator(skew_in_c, indexed=True)


def test_a_low_level_callable_gets_its_user_data(skew_in_c):
    scipy = pytest.importorskip("scipy")
    quarter = ctypes.c_double(0.25)
    phase = scipy.LowLevelCallable(skew_in_c, ctypes.c_void_p(ctypes.addressof(quarter)))
    assert error(small_operator(phase, thread_safe=True)(G), 1j * matrix(skew) @ G.ravel()) < 1e-9
    with pytest.raises(TypeError, match=r"signature double \(double\)"):
        small_operator(scipy.LowLevelCallable(skew_in_c, signature="double (double)"))


def test_a_numba_cfunc():
    numba = pytest.importorskip("numba")
    reals = numba.types.CPointer(numba.float64)

    @numba.cfunc(numba.intc(numba.types.voidptr, numba.int64, reals, numba.int64, reals, reals))
    def phase(user, nx, x, nxi, xi, phi):
        for i in range(nx):
            for j in range(nxi):
                phi[i * nxi + j] = (x[i] + 2 * x[nx + i]) * xi[j] + x[i] ** 2 * xi[nxi + j] / 3
        return 0

    assert error(small_operator(phase, thread_safe=True)(G), matrix(skew) @ G.ravel()) < 1e-9


@pytest.mark.parametrize("count", [ctypes.c_int, ctypes.c_long, ctypes.c_longlong, ctypes.c_int64])
def test_the_counts_of_a_c_function_need_64_bits(count):
    def flat(user, nx, x, nxi, xi, phi):
        ctypes.memset(phi, 0, 8 * nx * nxi)
        return 0

    pointer = ctypes.c_void_p
    phase = ctypes.CFUNCTYPE(ctypes.c_int, pointer, count, pointer, count, pointer, pointer)(flat)
    if ctypes.sizeof(count) == 8:
        assert error(small_operator(phase)(G), np.full((5, 3), G.sum())) < 1e-9
    else:
        with pytest.raises(TypeError, match="it must be int"):
            small_operator(phase)


def press_ctrl_c():
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.mark.parametrize("kind", ["numpy", "compiled", "asleep"])
def test_ctrl_c_stops_work_that_would_take_minutes(kind, request, capfd, monkeypatch):
    monkeypatch.setattr(sys, "unraisablehook", sys.__unraisablehook__)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    phase = (request.getfixturevalue("skew_in_c") if kind == "compiled" else
             {"numpy": skew, "asleep": lambda x, xi: time.sleep(600)}[kind])
    for delay in (0.05, 0.08, 0.11):
        timer = threading.Timer(delay, press_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            timer.start()
            mbfio.periodic(phase, (512, 512), method="direct")(np.ones((512, 512)))
        timer.join()
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert capfd.readouterr().err == ""
