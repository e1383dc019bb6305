"""Hands a phase and an amplitude to the library."""

from __future__ import annotations

import ctypes
import sys
from typing import Any, Callable, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _capi
from ._arrays import COMPLEX, REAL, Array, numbers
from ._c_functions import c_function
from ._call import running
from ._capi import library
from ._compiled import Compiled
from ._errors import check
from ._handle import Handle
from ._tables import Table

# A function (x, xi) -> values, or a compiled callback; those share no type that could be named.
Function = Any

# ctypes builds a class for each array length, so one length serves for all.
_Memory = ctypes.c_char * (sys.maxsize // 2)

# What a NumPy formula costs for one pair, relative to the same formula compiled.
_NUMPY_COST = 4.0

# What each function may return, and how the library stores it. The library judges whether a weight
# is real.
_RESULTS: dict[str, tuple[str, DTypeLike]] = {
    "phase": (REAL, np.float64),
    "delay": (REAL, np.float64),
    "amplitude": (COMPLEX, np.complex128),
    "weight": (COMPLEX, np.complex128),
}


class Side(NamedTuple):
    dim: int
    shape: tuple[int, ...]


def _view(address: int, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """The library's memory. A traceback outlives it, so no variable may hold the result."""
    return np.ndarray(shape, dtype, memoryview(_Memory.from_address(address)))


def _coordinates(side: Side, count: int, address: int) -> Array:
    return _view(address, (side.dim, count), np.float64).copy()


def _indices(side: Side, count: int, address: int) -> Array:
    return np.array(np.unravel_index(_view(address, (count,), np.int64).copy(), side.shape))


def _wrap(name: str, function: Callable[[Array, Array], ArrayLike], indexed: bool,
          targets: Side, sources: Side) -> Any:
    """A C callback that evaluates the NumPy `function`."""
    s = "s" if name.endswith(("delay", "weight")) else "xi"
    if not callable(function):
        raise TypeError(f"{name} is a {type(function).__name__}; give a function of (x, {s})")
    read = _indices if indexed else _coordinates
    kinds, dtype = _RESULTS[name.rpartition(".")[2]]
    label = f"the result of {name}(x, {s})"

    def fill(nx: int, x: int, nxi: int, xi: int, out: int) -> None:
        result = function(read(targets, nx, x)[:, :, None], read(sources, nxi, xi)[:, None, :])
        values = numbers(label, result, kinds)
        # A 1-D result would broadcast, but nothing says along which side it was meant to run.
        rows, columns = values.shape[-2:] if values.ndim >= 2 else (1, 1)
        if (values.ndim == 1 or values.size != rows * columns
                or rows not in (1, nx) or columns not in (1, nxi)):
            raise ValueError(
                f"{label} has shape {values.shape}; it must be (nx, n{s}) = {(nx, nxi)}, which "
                f"x[k] of shape (nx, 1) and {s}[k] of shape (1, n{s}) broadcast to"
            )
        _view(out, (nx, nxi), dtype)[...] = values

    def callback(_user: int, nx: int, x: int, nxi: int, xi: int, out: int) -> int:
        return running.calls[-1].protect(fill, nx, x, nxi, xi, out)

    return _capi.KernelFunction(callback)


def _compile(name: str, function: Compiled, indexed: bool, targets: Side,
             sources: Side) -> tuple[Any, Any]:
    """The C callback that Numba makes of `function`, and its user data."""
    numbers = [len(side.shape) if indexed else side.dim for side in (targets, sources)]
    code = function.machine_code(name, indexed, numbers[0], numbers[1],
                                 2 if _RESULTS[name.rpartition(".")[2]][0] == COMPLEX else 1)
    callback = ctypes.c_void_p(code.cfunc.address)
    vars(callback)["keeps"] = code
    return callback, np.array(targets.shape + sources.shape, np.int64).ctypes


def create_kernel(phase: Function, amplitude: Function | None, indexed: bool, thread_safe: bool,
                  targets: Side, sources: Side,
                  names: tuple[str, str] = ("phase", "amplitude")) -> Handle:
    """The library's kernel. Its handle keeps the callbacks alive, and no table."""
    alive = []
    cost = 1.0

    def callback(name: str, function: Function) -> tuple[Any, Any]:
        nonlocal cost
        pair = (_compile(name, function, indexed, targets, sources)
                if isinstance(function, Compiled) else c_function(name, function, indexed))
        if pair is None:
            if thread_safe:
                raise ValueError(f"thread_safe=True needs compiled callbacks, but {name} is a "
                                 "Python function; leave it out, or use mbfio.compiled")
            pair = _wrap(name, function, indexed, targets, sources), None
            cost = _NUMPY_COST
        alive.append((function, pair))
        return pair

    kernel = Handle("kernel", keeps=alive)
    create = library.mbfio_kernel_create_indexed if indexed else library.mbfio_kernel_create
    if isinstance(phase, Table):
        check(library.mbfio_kernel_create_table(*phase.arguments(), kernel.result))
    else:
        check(create(*callback(names[0], phase), kernel.result))
    if isinstance(amplitude, Table):
        check(library.mbfio_kernel_set_weight_table(kernel, *amplitude.arguments()))
    elif amplitude is not None:
        attach = (library.mbfio_kernel_set_indexed_amplitude if indexed
                  else library.mbfio_kernel_set_amplitude)
        check(attach(kernel, *callback(names[1], amplitude)))
    all_compiled = all(isinstance(function, Compiled) for function, _ in alive)
    check(library.mbfio_kernel_set_thread_safe(kernel, thread_safe or all_compiled))
    check(library.mbfio_kernel_set_cost(kernel, cost))
    return kernel
