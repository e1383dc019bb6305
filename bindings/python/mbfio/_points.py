"""Point sets: the targets and the sources of an operator."""

from __future__ import annotations

import ctypes

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import REAL, Array, numbers
from ._capi import LAYOUT_C, MAX_COORDINATES, library
from ._errors import check
from ._handle import Handle


class PointSet:
    """What `grid` and `points` return."""

    _column = False  # whether a list on a line was given with the shape (n, 1)

    def __init__(self, _components: list[Array], _tensor: bool) -> None:
        # Stored pickles hold these two names. A grid has an array for each axis, of shape (n,) or
        # (dim, n). A list or a mesh has an array for each coordinate.
        self._components = _components
        self._tensor = _tensor

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        if self._tensor:
            return sum(len(np.atleast_2d(axis)) for axis in self._components)
        return len(self._components)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with one value for each point."""
        if self._tensor:
            return tuple(axis.shape[-1] for axis in self._components)
        return self._components[0].shape

    def _arrays(self) -> list[Array]:
        """Copies of the arrays that it was made from: one, or one for each axis of a grid."""
        if self._tensor:
            return [axis.T.copy() for axis in self._components]
        on_a_line = self.dim == len(self.shape) == 1 and not self._column
        return [self._components[0].copy() if on_a_line else np.stack(self._components, -1)]

    def _is_given_as(self, other: object) -> bool:
        """An operator keeps a shallow copy, which shares these coordinates."""
        return isinstance(other, PointSet) and other._components is self._components

    def __repr__(self) -> str:
        kind = "grid" if self._tensor else "points"
        return f"<mbfio.{kind} of shape {self.shape}, with {self.dim} coordinates each>"


def _coordinates(name: str, values: ArrayLike, most_axes: int, wanted: str) -> Array:
    """A copy with the shape (n,), or with the coordinates' axis moved to the front."""
    array = numbers(name, values, REAL)
    if array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}; give at least one point")
    if not 1 <= array.ndim <= most_axes + 1:
        raise ValueError(f"{name} has shape {array.shape}; {wanted}")
    if array.ndim > 1 and array.shape[-1] > MAX_COORDINATES:
        remedy = (f"{wanted}, or use a table with indexed=True"
                  if array.shape[0] > MAX_COORDINATES else
                  "pass its transpose" if array.ndim == 2 else
                  "stack the coordinates along the last axis, as np.stack([x, y, z], -1) does")
        raise ValueError(f"{name} has shape {array.shape}, so a point would have {array.shape[-1]} "
                         f"coordinates, and the most is {MAX_COORDINATES}; {remedy}")
    copy = np.array(np.moveaxis(array, -1, 0), np.float64, order="C")
    if not np.isfinite(copy).all():
        given = np.moveaxis(copy, 0, -1)
        where = np.argwhere(~np.isfinite(given))[0].tolist()
        raise ValueError(f"{name} holds {given[tuple(where)]} at {where}; give finite coordinates")
    return copy


def grid(*axes: ArrayLike) -> PointSet:
    """Every combination of a point from each axis. Axes may be uneven and unsorted.

    An axis is an (n,) array, or an (n, dim) array of points such as an antenna's positions. A point
    of the grid has the coordinates of its axes in turn.
    """
    if not 1 <= len(axes) <= 3:
        raise ValueError(f"grid got {len(axes)} axes; give 1, 2 or 3")
    wanted = "give an (n,) or (n, dim) array for each axis, as in grid(x, y)"
    result = PointSet([_coordinates(f"axis {k}", axis, 1, wanted) for k, axis in enumerate(axes)],
                      _tensor=True)
    if result.dim > MAX_COORDINATES:
        raise ValueError(f"the axes have {result.dim} coordinates in all, and the most is "
                         f"{MAX_COORDINATES}; leave out what the callbacks do not need")
    return result


def points(coordinates: ArrayLike) -> PointSet:
    """Points with up to 16 coordinates each, which lie along the array's last axis.

    An (n, dim) array is a list, and an (n,) array a list on a line. An (n1, n2, dim) or
    (n1, n2, n3, dim) array is a mesh, whose neighbours are close, such as terrain.
    """
    array = _coordinates("coordinates", coordinates, 3,
                         "it must be (n, dim), (n1, n2, dim) or (n1, n2, n3, dim)")
    result = PointSet(list(np.atleast_2d(array)), _tensor=False)
    if array.shape[:-1] == (1,):
        result._column = True
    return result


def _even_step(axis: Array) -> float:
    """The step of an axis that is evenly spaced up to rounding, or else 0."""
    if len(axis) == 1:
        return 1.0
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    return float(step) if np.abs(axis - even).max() <= 4 * np.spacing(np.abs(axis).max()) else 0.0


def _create_mesh(coordinates: Array) -> Handle:
    """From a contiguous array of shape (dim, ...). With one axis, a mesh is a list."""
    handle = Handle("points")
    shape = np.array(coordinates.shape[1:], np.int64)
    check(library.mbfio_points_create_mesh(len(shape), shape.ctypes, LAYOUT_C, len(coordinates),
                                           coordinates.ctypes, handle.result))
    return handle


def create_points(name: str, side: PointSet, prefer_uniform: bool) -> Handle:
    """The library's copy of `side`.

    Axes are passed as they are, so that callbacks see the user's own values to the last bit.
    `prefer_uniform` gives that up for the one method that needs an origin and a step.
    """
    if not isinstance(side, PointSet):
        raise TypeError(f"{name} is a {type(side).__name__}; use mbfio.grid or mbfio.points")
    if not side._tensor:
        return _create_mesh(np.array(side._components))
    handle = Handle("points")
    shape = np.array(side.shape, np.int64)
    if side.dim > len(shape):
        factors = [_create_mesh(np.atleast_2d(axis)) for axis in side._components]
        handles = (ctypes.c_void_p * len(factors))(*(f._as_parameter_ for f in factors))
        check(library.mbfio_points_create_product(len(factors), handles, handle.result))
        return handle
    axes = [axis.ravel() for axis in side._components]
    if prefer_uniform and (step := np.array([_even_step(axis) for axis in axes])).all():
        origin = np.array([axis[0] for axis in axes])
        check(library.mbfio_points_create_grid(
            side.dim, shape.ctypes, origin.ctypes, step.ctypes, handle.result))
    else:
        check(library.mbfio_points_create_axes(
            side.dim, shape.ctypes, np.concatenate(axes).ctypes, handle.result))
    return handle
