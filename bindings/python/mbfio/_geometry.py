"""The arguments of an operator that a gradient can be taken in, and the operator at other ones."""

from __future__ import annotations

import math
import sys
from typing import Any, Mapping, Sequence, Union

import numpy as np

from . import _capi
from ._arrays import COMPLEX, REAL, Array, numbers
from ._legs import nested
from ._points import PointSet, grid, points
from ._tables import PlannedTable

# A grid has an array for each axis.
Arrays = Union[Array, "tuple[Array, ...]"]

WRT = {"targets": _capi.WRT_TARGETS, "sources": _capi.WRT_SOURCES, "traces": _capi.WRT_SOURCES,
       "first.stations": _capi.WRT_FIRST_STATIONS, "second.stations": _capi.WRT_SECOND_STATIONS,
       "delay": _capi.WRT_DELAYS, "weight": _capi.WRT_WEIGHTS,
       "first.delay": _capi.WRT_DELAYS, "first.weight": _capi.WRT_WEIGHTS,
       "second.delay": _capi.WRT_SECOND_DELAYS, "second.weight": _capi.WRT_SECOND_WEIGHTS}


class Geometry:
    """The point sets and the tables among an operator's arguments, by their names."""

    def __init__(self, op: Any) -> None:
        self._op, self._plan = op, op._plan  # which plans an operator that has waited
        self._parts: dict[str, PointSet | PlannedTable] = {
            name: value for name, value in op._arguments.items()
            if isinstance(value, (PointSet, PlannedTable))}
        if op._constructor == "periodic":
            shape = op.input_shape
            self._parts = {"targets": grid(*(np.arange(n) / n for n in shape)),
                           "sources": grid(*(np.arange(n) - n // 2 for n in shape))}

    def __getitem__(self, name: str) -> PointSet | PlannedTable:
        if name in self._parts:
            return self._parts[name]
        found = ("which is no table or point set" if self._op._arguments.get(name) is not None
                 else "which the operator does not have")
        raise ValueError(f"the geometry is named {name!r}, {found}; use one of {self._choices()}")

    def _choices(self) -> str:
        return ", ".join(map(repr, self._parts))

    def names_of(self, wrt: object) -> list[str]:
        """Each place in which the operator was given this object."""
        if isinstance(wrt, str):
            return [wrt]
        names = [name for name, part in self._parts.items()
                 if (part._is_given_as if isinstance(part, PointSet) else part.is_given_as)(wrt)]
        if not names:
            raise ValueError(
                f"wrt is a {type(wrt).__name__} that the operator was not made from; pass the same "
                f"point set or table, and not a copy or its coordinates, or one of the names "
                f"{self._choices()}")
        return names

    def is_grid(self, name: str) -> bool:
        part = self[name]
        return isinstance(part, PointSet) and part._tensor

    def shapes(self, name: str) -> list[tuple[int, ...]]:
        """Of the arrays that the user gave."""
        part = self[name]
        if isinstance(part, PlannedTable):
            return [part.given_shape]
        return [array.shape for array in part._arrays()]

    def is_complex(self, name: str) -> bool:
        part = self[name]
        return isinstance(part, PlannedTable) and part.dtype in "DF"

    def flattened(self, geometry: object) -> tuple[tuple[str, ...], list[Any]]:
        """For a framework: the names in `geometry`, and its arrays in one list."""
        if not isinstance(geometry, Mapping):
            raise TypeError(f"geometry is a {type(geometry).__name__}; give a dict from names to "
                            f"arrays, with some of the names {self._choices()}")
        if self._op._constructor == "periodic":
            raise ValueError("geometry is given for a periodic operator, whose points are fixed; "
                             "use mbfio.Operator, which takes any points")
        arrays: list[Any] = []
        for name, value in geometry.items():
            by_axes = isinstance(value, (tuple, list)) and self.is_grid(name)
            own = list(value) if by_axes else [value]
            found, wanted = [tuple(np.shape(array)) for array in own], self.shapes(name)
            if found != wanted:
                what = "a tuple with an array for each axis" if self.is_grid(name) else "an array"
                raise ValueError(
                    f"geometry[{name!r}] has shape {', '.join(map(str, found))}; give {what}, like "
                    f"the operator's own of shape {', '.join(map(str, wanted))}")
            arrays += own
        return tuple(geometry), arrays

    def grouped(self, names: Sequence[str], items: Sequence[Any]) -> dict[str, list[Any]]:
        """Undoes `flattened`, for a list with an item for each array."""
        rest = iter(items)
        return {name: [next(rest) for _ in self.shapes(name)] for name in names}

    def _checked(self, name: str, array: Array) -> Array:
        return numbers(f"geometry[{name!r}]", array, COMPLEX if self.is_complex(name) else REAL)

    def _holds(self, given: dict[str, list[Array]]) -> bool:
        for name, arrays in given.items():
            part = self[name]
            own = (part._arrays() if isinstance(part, PointSet) else
                   [np.broadcast_to(part.read(self._plan), part.given_shape)])
            if not all(np.array_equal(a, b, equal_nan=True) for a, b in zip(own, arrays)):
                return False
        return True

    def operator_at(self, names: Sequence[str], arrays: Sequence[Array]) -> Any:
        """The operator with these arrays in place of its own. The latest such plan is kept."""
        given = {name: [self._checked(name, array) for array in own]
                 for name, own in self.grouped(names, arrays).items()}
        if self._holds(given):
            return self._op
        moved_names, moved = vars(self._op).get("_moved", ((), None))
        if set(moved_names) == set(names) and Geometry(moved)._holds(given):
            return moved
        # The old plan goes first, so that two need not fit the memory beside the operator's own.
        del moved
        vars(self._op).pop("_moved", None)
        arguments = self._op._planned_arguments()
        for name, own in given.items():
            if isinstance(self[name], PointSet):
                arguments[name] = grid(*own) if self.is_grid(name) else points(own[0])
            else:
                wanted = np.result_type(own[0], np.complex64 if self.is_complex(name) else bool)
                arguments[name] = np.ascontiguousarray(own[0], wanted).reshape(own[0].shape)
        moved = getattr(sys.modules[__package__], self._op._constructor)(**nested(arguments))
        vars(self._op)["_moved"] = tuple(names), moved
        return moved


def shaped_like(side: PointSet, gradient: Array) -> Arrays:
    """From a gradient of shape (dim, *side.shape). The points of a grid move with their axes."""
    if not side._tensor:
        return np.ascontiguousarray(np.moveaxis(gradient, 0, -1)).reshape(side._arrays()[0].shape)
    result, first = [], 0
    for k, axis in enumerate(side._arrays()):
        last = first + math.prod(axis.shape[1:])
        others = tuple(1 + j for j in range(len(side.shape)) if j != k)
        result.append(gradient[first:last].sum(others).T.reshape(axis.shape))
        first = last
    return tuple(result)
