"""Brings users' arrays into the form that the library reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]

REAL = "biuf"
COMPLEX = "biufc"

_SCALARS = (int, float, complex, np.generic, str, bytes)


def _has_mask(values: Any) -> bool:
    mask = getattr(values, "_mask", None)
    return mask is not None and bool(np.any(mask))


def _hides_masked_values(values: Any) -> bool:
    """Whether there are any in `values`, in its nested lists, or behind its __array__."""
    if isinstance(values, _SCALARS):
        return False
    if isinstance(values, Sequence) and not isinstance(values, memoryview):
        # One pass in C settles a long list of numbers.
        return (not all(issubclass(kind, _SCALARS) for kind in set(map(type, values)))
                and any(map(_hides_masked_values, values)))
    return _has_mask(values) or _has_mask(np.asanyarray(values))


def unmasked(name: str, values: ArrayLike) -> Array:
    """`values` as a plain array. NumPy alone would drop a mask, and show what lies under it."""
    if type(values) is np.ndarray:
        return values
    if not isinstance(values, Sequence) and not _has_mask(values):
        values = np.asanyarray(values)  # so that a file's variable is read only once
    if _hides_masked_values(values):
        raise ValueError(f"{name} has masked values; replace them first, as with filled(0)")
    return np.asarray(values)


def numbers(name: str, values: ArrayLike, kinds: str) -> Array:
    """`values` as an array whose dtype is of one of the `kinds`."""
    array = unmasked(name, values)
    if array.dtype.kind not in kinds:
        found = "is None" if values is None else f"has dtype {array.dtype}"
        wanted = "real or complex numbers" if "c" in kinds else "real numbers"
        raise TypeError(f"{name} {found}; it must hold {wanted}")
    return array


def clean(array: Array, dtype: DTypeLike) -> Array:
    """Contiguous, aligned and in native byte order, with a copy only where one is needed."""
    result = np.asarray(array, dtype, order="C")
    return result if result.flags.aligned else result.copy()


def value_type(kinds: str, single: bool = False) -> np.dtype[Any]:
    """The type in which the library takes values of these `kinds`."""
    return np.dtype(("F" if single else "D") if "c" in kinds else ("f" if single else "d"))


def vectors(name: str, values: ArrayLike, shape: tuple[int, ...], kinds: str) -> Array:
    """A clean array in the precision of `values`, whose last axes are `shape`."""
    array = numbers(name, values, kinds)
    if array.shape[-len(shape):] != shape:
        raise ValueError(
            f"{name} has shape {array.shape}; it must be {shape}, after any leading batch axes"
        )
    return clean(array, value_type(kinds, array.dtype.char in "efF"))


def one_vector(name: str, values: ArrayLike, shape: tuple[int, ...], kinds: str) -> Array:
    array = numbers(name, values, kinds)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; it must be {shape}")
    return clean(array, value_type(kinds))


def check_out(out: Array, shape: tuple[int, ...], kinds: str) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.kind != value_type(kinds).kind:
        found = f"has dtype {out.dtype}" if isinstance(out, np.ndarray) else f"is a {type(out)}"
        wanted = "complex" if "c" in kinds else "real floating-point"
        raise TypeError(f"out {found}; it must be a {wanted} NumPy array")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}; it must be {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writeable array")


def can_receive(out: Array, source: Array) -> bool:
    """Whether the library can write its result for `source` straight into `out`."""
    return (out.dtype == source.dtype and out.flags.carray and not _has_mask(out)
            and not np.may_share_memory(out, source))
