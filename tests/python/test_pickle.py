"""Pickles and copies. Stored pickles name skew, taper and echo of reference.py, so those stay."""

import copy
import ctypes
import functools
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from reference import (SOURCE_AXES, TARGET_AXES, echo, error, matrix, mesh, noise, skew,
                       small_operator, small_stack, taper)

import mbfio

G = noise(4, 6)
CLOUD = np.array([[0.1, 0.7], [0.4, -0.3], [0.9, 0.2]])
SURFACE = np.sin(np.arange(60.0)).reshape(5, 3, 4)


def one_of_each():
    """What the files in pickles/ hold; version 1 had no meshes."""
    return {
        "grids": small_operator(amplitude=taper, method="direct", threads=1),
        "scattered": mbfio.Operator(skew, mbfio.points(CLOUD), mbfio.grid(*SOURCE_AXES), tol=1e-10),
        "adjoint": small_operator().H,
        "periodic": mbfio.periodic(skew, (4, 6), tol=1e-10, applies=5, check="full"),
        "delay_and_sum": small_stack(band=(0.5, 1.2), weight=echo),
        "mesh": mbfio.Operator(skew, mbfio.points(SURFACE),
                               mbfio.grid(SURFACE[:4, 0], SOURCE_AXES[1]), tol=1e-10),
    }


def check_one_of_each(ops):
    assert error(ops["grids"](G), matrix(skew, amplitude=taper) @ G.ravel()) < 1e-9
    assert error(ops["scattered"](G), matrix(skew, CLOUD.T) @ G.ravel()) < 1e-9
    assert error(ops["adjoint"] @ noise(15), matrix(skew).conj().T @ noise(15)) < 1e-9
    x, xi = mesh(np.arange(4) / 4, np.arange(6) / 6), mesh([0, 1, -2, -1], [0, 1, 2, -3, -2, -1])
    assert error(ops["periodic"](G), matrix(skew, x, xi) @ np.fft.fftn(G).ravel() / 24) < 1e-9
    traces = noise(3, 16).real
    stacked = ops["delay_and_sum"](traces)
    assert stacked.dtype == np.float64
    assert error(stacked, small_stack(band=(0.5, 1.2), weight=echo)(traces)) < 1e-9


@pytest.mark.parametrize("protocol", [0, 2, pickle.HIGHEST_PROTOCOL])
def test_every_kind_of_operator_loads(protocol):
    check_one_of_each(pickle.loads(pickle.dumps(one_of_each(), protocol)))


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_pickle_loads(version):
    stored = Path(__file__).with_name("pickles") / f"version_{version}.pickle"
    ops = pickle.loads(stored.read_bytes())
    check_one_of_each(ops)
    if version >= 2:
        sources = np.r_[np.repeat(SURFACE[:4, 0].T, 6, 1), [np.tile(SOURCE_AXES[1], 4)]]
        exact = matrix(skew, SURFACE.reshape(15, 4).T, sources)
        assert error(ops["mesh"](G), exact @ G.ravel()) < 1e-9


def test_a_pickle_names_no_private_module():
    assert b"mbfio._" not in pickle.dumps(one_of_each())


def test_a_later_version_is_refused():
    state = {**small_operator().__getstate__(), "version": 3}
    with pytest.raises(pickle.UnpicklingError, match="version 3.*upgrade"):
        mbfio.Operator.__new__(mbfio.Operator).__setstate__(state)


def from_table(table, i, j):
    return table[i[0], j[0]]


def test_a_fast_plan_from_a_table_is_made_again_on_load():
    x, xi = np.linspace(0, 1, 300), np.arange(-40, 40, 0.25)
    phase = functools.partial(from_table, skew(x[None, :, None], xi[None, None, :]))
    op = mbfio.Operator(phase, mbfio.grid(x), mbfio.grid(xi), indexed=True, method="adaptive")
    loaded = pickle.loads(pickle.dumps(op))
    assert "_plan" in vars(loaded) and loaded.method == "adaptive"
    assert error(loaded(noise(320)), matrix(skew, mesh(x), mesh(xi)) @ noise(320)) < 2e-4


def test_later_changes_to_an_argument_do_not_reach_the_pickle():
    band, traces = [0.5, 1.2], noise(3, 16).real
    op = small_stack(band=band)
    band[0] = 0
    assert error(pickle.loads(pickle.dumps(op))(traces), op(traces)) < 1e-9


def test_a_spawned_process_applies_it():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert error(pool.apply(small_operator(), [G]), matrix(skew) @ G.ravel()) < 1e-9


class Shared:
    """A phase that holds what only multiprocessing can send."""

    def __init__(self, context):
        self.scale, self.calls = context.RawArray("d", [0.5]), context.Value("i", 0)
        self.offset, self.lock = context.RawValue("d", 0), context.Lock()
        self.answer, self.reply = context.Pipe()

    def __call__(self, x, xi):
        self.calls.value += 1
        return self.scale[0] * skew(x, xi) + self.offset.value


def reply_with_the_result(op, shared):
    shared.reply.send(op(G))


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_callback_may_hold_shared_memory_locks_and_pipes(method):
    context = multiprocessing.get_context(method)
    shared = Shared(context)
    op = small_operator(functools.partial(shared.__call__))
    before = shared.calls.value
    process = context.Process(target=reply_with_the_result, args=(op, shared))
    process.start()
    process.join()
    assert process.exitcode == 0 and shared.calls.value > before
    assert error(shared.answer.recv(), matrix(shared) @ G.ravel()) < 1e-9
    with pytest.raises(TypeError, match="because its phase"):
        pickle.dumps(op)
    with pytest.raises(TypeError, match="because its phase"):
        context.Process(target=small_operator(lambda x, xi: 0), args=(G,)).start()


class Survey:
    """Owns operators whose phase is its method."""
    scale = 1  # which an operator would see if it were planned before its owner had loaded

    def __init__(self, scale):
        self.scale = scale
        self.first, self.second = small_operator(self.phase), small_operator(self.phase)

    def phase(self, x, xi):
        return self.scale * skew(x, xi)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_an_owner_and_its_operators_hold_each_other(clone):
    survey = Survey(0.5)
    twin, alone = clone(survey), clone(survey.first)
    wanted = matrix(survey.phase) @ G.ravel()
    survey.scale = 7
    assert twin.first._arguments["phase"].__self__ is twin
    with ThreadPoolExecutor(4) as pool:
        for found in (*pool.map(twin.first, [G] * 4), twin.second(G), alone(G)):
            assert error(found, wanted) < 1e-9


class Named(mbfio.Operator):
    def __init__(self, names):
        self.names = names
        super().__init__(skew, mbfio.grid(*TARGET_AXES), mbfio.grid(*SOURCE_AXES), tol=1e-10)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_subclass_keeps_its_attributes(clone):
    op = Named(["skew"])
    twin = clone(op)
    assert type(twin) is Named and twin.names == ["skew"] and twin.names is not op.names
    assert error(twin(G), matrix(skew) @ G.ravel()) < 1e-9


@ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p, ctypes.c_int64] * 2, *[ctypes.c_void_p] * 2)
def zero(user, nx, x, nxi, xi, phi):
    ctypes.memset(phi, 0, 8 * nx * nxi)
    return 0


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy])
@pytest.mark.parametrize("phase", [lambda x, xi: 0, zero])
def test_a_copy_of_a_function_shares_the_plan(clone, phase):
    op = small_operator(phase)
    twin = clone(op)
    assert twin is not op and twin._plan is op._plan
    del op
    assert error(twin(G), np.full(15, G.sum())) < 1e-9


@pytest.mark.parametrize("make, words", [
    (lambda: small_operator(lambda x, xi: 0), "its phase, <function .*top level"),
    (lambda: small_operator(amplitude=lambda x, xi: 1), "its amplitude"),
    (lambda: small_operator(progress=lambda fraction: None), "its progress"),
    (lambda: small_stack(lambda x, s: 2), "its delay"),
    (lambda: small_operator(zero), "its phase.*compiled callback"),
])
def test_a_callback_that_cannot_be_pickled_is_named(make, words):
    with pytest.raises(TypeError, match=f"cannot be pickled, because {words}"):
        pickle.dumps(make())
