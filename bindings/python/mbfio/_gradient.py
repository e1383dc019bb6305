"""The gradient of an operator in its geometry."""

from __future__ import annotations

import math
from typing import Any, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, clean, value_type, vectors
from ._call import run
from ._capi import library
from ._errors import located
from ._geometry import WRT, Arrays, Geometry, shaped_like
from ._points import PointSet

# What the frameworks are told.
FORWARD_MODE = ("mbfio has no forward-mode derivative in the geometry; use reverse mode, or keep "
                "the geometry constant")
SECOND_DERIVATIVE = ("mbfio's gradient in the geometry cannot be differentiated again; stop the "
                     "gradient there, or take differences of two gradients")


def _operands(op: Any, f: Array, v: Array) -> tuple[Array, Array]:
    """In the plan's own type. A real plan takes the parts of complex data as a batch."""
    batches = f.shape[:-len(op.input_shape)], v.shape[:-len(op.output_shape)]
    if batches[0] != batches[1]:
        raise ValueError(f"f has the batch axes {batches[0]} and v has {batches[1]}; give one v "
                         "for each f")
    dtype = value_type(op._kinds, single=f.dtype.char in "fF" and v.dtype.char in "fF")
    if dtype.kind == "f" and f.dtype.kind == v.dtype.kind == "c":
        f, v = np.stack([f.real, f.imag]), np.stack([v.real, v.imag])
    elif dtype.kind == "f":
        f, v = f.real, v.real
    return clean(f, dtype), clean(v, dtype)


def _in_argument(op: Any, geometry: Geometry, name: str, f: Array, v: Array) -> Array:
    part, shape = geometry[name], None
    if isinstance(part, PointSet):
        result = np.empty((part.dim, *part.shape))
    else:
        result = np.empty(part.given_shape, complex if geometry.is_complex(name) else float)
        shape = np.array((1,) * (len(part.whole_shape) - result.ndim) + result.shape, np.int64)
    function = library.mbfio_gradient_f32 if f.dtype.char in "fF" else library.mbfio_gradient
    count = f.size // math.prod(op.input_shape)
    run("gradient", op._progress, function, op._plan, WRT[name], count, f.ctypes, v.ctypes,
        None if shape is None else shape.ctypes, result.ctypes)
    return result


def gradient(op: Any, f: ArrayLike, v: ArrayLike, wrt: object) -> Arrays:
    geometry = Geometry(op)
    first, *others = geometry.names_of(wrt)
    f, v = vectors("f", f, op.input_shape, op._kinds), vectors("v", v, op.output_shape, op._kinds)
    operands = _operands(op, f, v)
    with located(f=f, v=v):
        result = _in_argument(op, geometry, first, *operands)
        for name in others:
            result += _in_argument(op, geometry, name, *operands)
    part = geometry[first]
    return shaped_like(part, result) if isinstance(part, PointSet) else result


def gradient_of_any_values(op: Any, x: Array, v: Array, name: str,
                           like: Sequence[Array]) -> list[Array]:
    """For a framework, in the types of its arrays. Vectors that are not finite give NaN."""
    if not (np.isfinite(x).all() and np.isfinite(v).all()):
        return [np.full_like(array, np.nan) for array in like]
    found = op.gradient(x, v, name)
    with np.errstate(over="ignore"):
        return [clean(own if np.iscomplexobj(array) else own.real, array.dtype)
                for own, array in zip(found if isinstance(found, tuple) else [found], like)]
