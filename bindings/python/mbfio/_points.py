"""Point sets: the targets and the sources of an operator."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import REAL, Array, numbers
from ._capi import library
from ._errors import check
from ._handle import Handle


class PointSet:
    """What `grid` and `points` return."""

    def __init__(self, _components: list[Array], _tensor: bool) -> None:
        # Stored pickles hold these two names.
        self._components = _components
        self._tensor = _tensor

    @property
    def dim(self) -> int:
        """The number of coordinates of a point."""
        return len(self._components)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array with one value for each point."""
        sizes = tuple(map(len, self._components))
        return sizes if self._tensor else sizes[:1]

    def __repr__(self) -> str:
        if self._tensor:
            return f"<mbfio.grid of shape {self.shape}>"
        return f"<mbfio.points, {self.shape[0]} in {self.dim}D>"


def _coordinates(name: str, values: ArrayLike) -> Array:
    array = numbers(name, values, REAL).astype(np.float64)
    if array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}; give at least one point")
    if array.ndim > 0 and not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} holds {array[tuple(where)]} at {where}; give finite coordinates")
    return array


def grid(*axes: ArrayLike) -> PointSet:
    """A tensor grid, from one 1-D array per axis. Axes may be uneven and unsorted."""
    if not 1 <= len(axes) <= 3:
        raise ValueError(f"grid got {len(axes)} axes; give 1, 2 or 3")
    arrays = [_coordinates(f"axis {k}", axis) for k, axis in enumerate(axes)]
    for k, array in enumerate(arrays):
        if array.ndim != 1:
            raise ValueError(
                f"axis {k} has shape {array.shape}; give one 1-D array per axis, as in grid(x, y)"
            )
    return PointSet(arrays, _tensor=True)


def points(coordinates: ArrayLike) -> PointSet:
    """Scattered points, from an (n, dim) array. An (n,) array gives points on a line."""
    array = _coordinates("coordinates", coordinates)
    if array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2 or array.shape[1] > 3:
        raise ValueError(
            f"coordinates has shape {array.shape}; it must be (n, dim) with dim 1, 2 or 3"
        )
    return PointSet(list(array.T), _tensor=False)


def _even_step(axis: Array) -> float:
    """The step of an axis that is evenly spaced up to rounding, or else 0."""
    if len(axis) == 1:
        return 1.0
    even, step = np.linspace(axis[0], axis[-1], len(axis), retstep=True)
    return float(step) if np.abs(axis - even).max() <= 4 * np.spacing(np.abs(axis).max()) else 0.0


def create_points(name: str, side: PointSet, prefer_uniform: bool) -> Handle:
    """The library's copy of `side`.

    Axes are passed as they are, so that callbacks see the user's own values to the last bit.
    `prefer_uniform` gives that up for the one method that needs an origin and a step.
    """
    if not isinstance(side, PointSet):
        raise TypeError(f"{name} is a {type(side).__name__}; use mbfio.grid or mbfio.points")
    handle = Handle("points")
    shape = np.array(side.shape, np.int64)
    values = np.concatenate(side._components)
    if not side._tensor:
        check(library.mbfio_points_create_scattered(
            side.dim, side.shape[0], values.ctypes, handle.result))
    elif prefer_uniform and (step := np.array([_even_step(a) for a in side._components])).all():
        origin = np.array([axis[0] for axis in side._components])
        check(library.mbfio_points_create_grid(
            side.dim, shape.ctypes, origin.ctypes, step.ctypes, handle.result))
    else:
        check(library.mbfio_points_create_axes(
            side.dim, shape.ctypes, values.ctypes, handle.result))
    return handle
