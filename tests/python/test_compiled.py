import copy
import functools
import pickle
import subprocess
import sys
import types

import numpy as np
import pytest
from reference import (SOURCE_AXES, TARGET_AXES, echo, error, matrix, mesh, noise, skew,
                       small_operator, small_stack, taper)

import mbfio

pytest.importorskip("numba")

G = noise(4, 6)
SKEW = mbfio.compiled(skew)
SETTINGS = types.ModuleType("settings")


@mbfio.compiled
def decorated(x, xi):
    return 2 * skew(x, xi)


def scaled(scale, x, xi, shift=0.0):
    return scale * x[0] * xi[1] + shift


def test_the_same_text_gives_the_same_operator_without_python():
    op = small_operator(SKEW, amplitude=mbfio.compiled(taper), method="direct")
    called = []
    sys.setprofile(lambda frame, *_: called.append(frame.f_code.co_name))
    try:
        u = op(G)
    finally:
        sys.setprofile(None)
    assert error(u, matrix(skew, amplitude=taper) @ G.ravel()) < 1e-9
    assert called and not {"skew", "taper"} & set(called)


@pytest.mark.parametrize("nx, nxi", [(1, 1), (700, 3), (3, 700), (300, 517)])
def test_blocks_of_any_shape_on_several_threads(nx, nxi):
    x, xi, g = noise(2, nx).real, noise(2, nxi, seed=1).real, noise(nxi)
    op = mbfio.Operator(SKEW, mbfio.points(x.T), mbfio.points(xi.T), amplitude=SKEW, threads=3,
                        method="direct", tol=1e-10)
    assert error(op(g), matrix(skew, x, xi, amplitude=skew) @ g) < 1e-9


def test_a_delay_and_a_weight_with_numpys_selections():
    def weight(x, s):
        return np.where(x[0] > s[0], np.clip(x[1], 0, None), np.clip(x[1], 0.1, 0.45)) * (s[0] < 1)

    traces = noise(3, 16).real
    op = small_stack(mbfio.compiled(echo), weight=mbfio.compiled(weight))
    assert error(op(traces), small_stack(weight=weight)(traces)) < 1e-9


def test_hypot_neither_overflows_nor_underflows():
    def phase(x, xi):
        return (np.hypot(1e200 * x[0], 1e200 * xi[0]) * 1e-200
                + np.hypot(1e-200 * x[1], 1e-200 * xi[1]) * 1e200)

    assert error(small_operator(mbfio.compiled(phase))(G), matrix(phase) @ G.ravel()) < 1e-9


def test_tables_by_index_and_a_bad_index(capfd):
    table = skew(mesh(*TARGET_AXES)[:, :, None], mesh(*SOURCE_AXES)[:, None]).reshape(5, 3, 4, 6)
    phase = mbfio.compiled(lambda i, j: table[i[0], i[1], j[0], j[1]])
    assert error(small_operator(phase, indexed=True)(G), matrix(skew) @ G.ravel()) < 1e-9
    with pytest.raises(RuntimeError, match="phase raised an exception"):
        mbfio.Operator(phase, mbfio.grid(range(6), range(3)), mbfio.grid(*SOURCE_AXES),
                       indexed=True)
    assert capfd.readouterr() == ("", "")


def test_each_plan_has_the_variables_of_its_time():
    speed, offsets = 1.0, np.zeros(2)
    SETTINGS.bend = 0.0

    def helper(x):
        return x[0] * speed + offsets[1]

    def phase(x, xi):
        return helper(x) * xi[0] + SETTINGS.bend * x[1] * xi[1]

    fast, plans = mbfio.compiled(phase), []
    for speed, offsets[1], SETTINGS.bend in (1.0, 0, 0.0), (2.0, 0, 0.0), (2.0, 0.3, 0.0), (
            2.0, 0.3, 0.7):
        plans.append((small_operator(fast, method="direct"), matrix(phase)))
    for op, exact in plans:
        assert error(op(G), exact @ G.ravel()) < 1e-9
    assert fast.machine_code("phase", False, 2, 2, 1) is fast.machine_code("delay", False, 2, 2, 1)


@pytest.mark.parametrize(
    "phase", [SKEW, decorated, mbfio.compiled(functools.partial(scaled, 0.7, shift=0.2))])
def test_pickles_and_copies(phase):
    op = small_operator(phase)
    for twin in pickle.loads(pickle.dumps(op)), copy.deepcopy(op):
        assert error(twin(G), matrix(phase) @ G.ravel()) < 1e-9


@pytest.mark.parametrize("function, message", [
    (lambda x, xi: x[2] * xi[0], r"(?s)phase.* 2 and 2 coordinates: .*out of range.*without mbfio"),
    (lambda x, xi: np.einsum("k...,k...", x, xi), r"(?s)einsum.*test_compiled.py.*without mbfio"),
    (lambda x, xi: x, "not a number"),
    (lambda x: x[0], "too many positional"),
    (taper, "returns complex"),
])
def test_a_function_that_cannot_serve_gives_its_reason(function, message):
    with pytest.raises(TypeError, match=message):
        small_operator(mbfio.compiled(function))


def test_without_numba_the_message_names_the_extra(build):
    code = "import sys; sys.modules['numba'] = None; import mbfio; mbfio.compiled(max)"
    result = subprocess.run([sys.executable, "-c", code], cwd=build / "python", text=True,
                            capture_output=True)
    assert "mbfio[compiled]" in result.stderr
