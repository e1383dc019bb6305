"""Arrays of delays and weights, on their way into a plan and back."""

from __future__ import annotations

import weakref
from typing import Any, Callable, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _capi
from ._arrays import Array, numbers
from ._c_functions import c_function
from ._capi import library
from ._errors import check
from ._handle import Handle

_TYPES = {"d": _capi.TYPE_DOUBLE, "f": _capi.TYPE_FLOAT, "D": _capi.TYPE_COMPLEX_DOUBLE,
          "F": _capi.TYPE_COMPLEX_FLOAT}


def is_table(name: str, value: object, indexed: bool) -> bool:
    """Whether a delay or a weight is given by its values."""
    return value is not None and not callable(value) and c_function(name, value, indexed) is None


def compact(name: str, values: ArrayLike, kinds: str, shape: tuple[int, ...], of: str) -> Array:
    """A view that broadcasts to `shape`, with a length of 1 wherever it only repeats itself."""
    array = numbers(name, values, kinds)
    sizes = zip(array.shape[::-1], shape[::-1])
    if array.ndim > len(shape) or any(size not in (1, wanted) for size, wanted in sizes):
        raise ValueError(f"{name} has shape {array.shape}; give an array that broadcasts to {of}, "
                         f"which is {shape}")
    once: tuple[Any, ...] = (*(slice(None if step else 1) for step in array.strides), ...)
    view: Array = array[once]
    return view


class Table:
    """A user's array, which the library can read for as long as this lives."""

    def __init__(self, name: str, values: ArrayLike, kinds: str, shape: tuple[int, ...],
                 of: str) -> None:
        given = numbers(name, values, kinds)
        self._given_shape = given.shape
        # A plan does not keep the user's array alive, and a list can only be named.
        self._given = weakref.ref(values) if type(values).__weakrefoffset__ else None
        array = compact(name, given, kinds, shape, of)
        if array.dtype.char not in _TYPES or not array.dtype.isnative:
            single = np.can_cast(array.dtype, np.complex64)
            complex_type, real_type = ("F", "f") if single else ("D", "d")
            array = array.astype(complex_type if array.dtype.kind == "c" else real_type)
        self._array, self._shape = array, shape

    def arguments(self) -> tuple[Any, ...]:
        """Those of mbfio_kernel_create_table that describe it."""
        whole = np.broadcast_to(self._array, self._shape)
        return (whole.ctypes, _TYPES[whole.dtype.char], whole.ndim,
                np.array(whole.shape, np.int64).ctypes, np.array(whole.strides, np.int64).ctypes)

    def planned(self, which: int) -> PlannedTable:
        return PlannedTable(which, self._array.dtype.char, self._array.shape, self._shape,
                            self._given_shape, self._given)


class PlannedTable(NamedTuple):
    """Stands for an array among an operator's arguments. Only the plan holds its values."""

    which: int  # an MBFIO_TABLE_*
    dtype: str
    shape: tuple[int, ...]
    whole_shape: tuple[int, ...]
    given_shape: tuple[int, ...]
    given: Callable[[], object] | None  # a weak reference

    def is_given_as(self, other: object) -> bool:
        return other is not None and self.given is not None and self.given() is other

    def read(self, plan: Handle) -> Array:
        array = np.empty(self.shape, self.dtype)
        strides = np.array(np.broadcast_to(array, self.whole_shape).strides, np.int64)
        check(library.mbfio_plan_get_table(plan, self.which, array.ctypes, strides.ctypes))
        return array
