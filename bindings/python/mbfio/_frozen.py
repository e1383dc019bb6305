"""A function for Numba, from one for NumPy and the variables that it reads.

Numba makes constants of those variables, so code that it has compiled is right only for as long as
they keep their values.
"""

from __future__ import annotations

import builtins
import functools
import inspect
import math
import zlib
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, Callable

import numba
import numpy as np

from ._compiled import Compiled

# Inlining lets the loop vectorise. With the bounds check, a bad index into a table is an error, as
# it is in NumPy.
_jit = numba.njit(forceinline=True, error_model="numpy", boundscheck=True, no_cpython_wrapper=True,
                  no_cfunc_wrapper=True)


@_jit
def _where(condition: Any, a: Any, b: Any) -> Any:
    return a if condition else b


@_jit
def _clip(value: Any, low: Any, high: Any) -> Any:
    above = value if low is None else np.maximum(value, low)
    return above if high is None else np.minimum(above, high)


@_jit
def _hypot(a: Any, b: Any) -> Any:
    size = abs(1.0 * a) + abs(1.0 * b)
    scale = 2.0**-600 if size > 2.0**500 else 2.0**600 if size < 2.0**-500 else 1.0
    back = 2.0**600 if size > 2.0**500 else 2.0**-600 if size < 2.0**-500 else 1.0
    return back * math.sqrt((scale * a) ** 2 + (scale * b) ** 2)


# For numbers, Numba's own allocate an array, are missing, or call the C library for each pair.
_FOR_NUMBERS = {id(np.where): _where, id(np.clip): _clip, id(np.hypot): _hypot}

# Each part of a function is first read, which is cheap. The result builds that part for Numba.
Build = Callable[[], Any]


def _names(code: CodeType) -> list[str]:
    inner = [_names(value) for value in code.co_consts if isinstance(value, CodeType)]
    return list(dict.fromkeys(sum(inner, list(code.co_names))))


class Variables:
    """Everything that a function reads. Equal `values` mean equal compiled code."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.values: list[Any] = []
        self._alive: list[Any] = []  # so that no identity among the values is used again
        self.freeze = self._call(function)

    def _read(self, value: Any, names: list[str]) -> Build:
        """`names` are those that the reading code uses, and so may look up in a module."""
        self._alive.append(value)
        if isinstance(value, Compiled):
            return self._read(value.function, names)
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            return self._read(value.py_func, names)
        if isinstance(value, ModuleType):
            return self._module(value, names)
        if isinstance(value, FunctionType) and not str(value.__module__).startswith(
                ("numpy", "numba")):
            return self._function(value)
        if isinstance(value, (tuple, list)):
            self.values.append((type(value), len(value)))
            items = [self._read(item, names) for item in value]
            return lambda: getattr(value, "_make", tuple)(item() for item in items)
        if isinstance(value, (int, float, complex, str, np.generic)):
            self.values.append((type(value), repr(np.asarray(value).tolist())))
        elif isinstance(value, np.ndarray):
            if type(value) not in (np.ndarray, np.memmap):
                raise TypeError(f"it reads a {type(value).__name__}, which is no plain array")
            # Numba copies a small array and points to a large one.
            content = zlib.crc32(np.ascontiguousarray(value).data)
            self.values.append((id(value), value.shape, value.dtype, content))
            return lambda: np.asarray(value)
        else:
            self.values.append(id(value))
        return lambda: _FOR_NUMBERS.get(id(value), value)

    def _members(self, holder: dict[str, Any], wanted: list[str], names: list[str]) -> Build:
        found = [name for name in wanted if name in holder]
        self.values.append(found)
        members = {name: self._read(holder[name], names) for name in found}
        return lambda: {name: member() for name, member in members.items()}

    def _module(self, module: ModuleType, names: list[str]) -> Build:
        # Modules may hold each other, so a name that has led to a module is not followed again.
        rest = [name for name in names if not isinstance(vars(module).get(name), ModuleType)]
        members = self._members(vars(module), names, rest)

        def build() -> ModuleType:
            copy = ModuleType(module.__name__)
            vars(copy).update(members(), __getattr__=functools.partial(getattr, module))
            return copy

        return build

    def _function(self, function: FunctionType) -> Build:
        code, names = function.__code__, _names(function.__code__)
        self.values.append(id(code))
        self._alive.append(code)
        around = self._members(function.__globals__, names, names)
        cells = [self._read(cell.cell_contents, names) for cell in function.__closure__ or ()]
        defaults = self._read(function.__defaults__ or (), names)
        return lambda: _jit(FunctionType(
            code, {**around(), "__builtins__": builtins, "__name__": function.__module__},
            function.__name__, defaults(), tuple(CellType(cell()) for cell in cells)))

    def _call(self, function: Any) -> Build:
        """The function of the two points alone, with its other arguments as constants."""
        points, marks, leading, keywords = ("x", "xi"), (object(), object()), (), {}
        if isinstance(function, functools.partial):
            function, leading, keywords = function.func, function.args, function.keywords
        function = getattr(function, "py_func", function)
        if not isinstance(function, FunctionType):
            raise TypeError("it is neither a Python function nor a functools.partial of one")
        bound = inspect.signature(function).bind(*leading, *marks, **keywords)
        bound.apply_defaults()
        texts, constants = [], {"function": function}
        for k, value in enumerate(bound.arguments.values()):
            text = next((p for p, mark in zip(points, marks) if value is mark), f"argument{k}")
            texts.append(text)
            if text not in points:
                constants[text] = value
        around = self._members(constants, list(constants), _names(function.__code__))
        return lambda: _jit(eval(f"lambda {', '.join(points)}: function({', '.join(texts)})",
                                 around()))
