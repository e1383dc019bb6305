"""Brings users' arrays into the form that the library reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]

REAL = "biuf"
COMPLEX = "biufc"

_SCALARS = (int, float, complex, np.generic, str, bytes)


def _has_mask(values: Any) -> bool:
    mask = getattr(values, "_mask", None)
    return mask is not None and bool(np.any(mask))


def _refuse_unit(name: str, values: Any) -> None:
    """Knows the quantities of astropy, pint and their like without importing any of them."""
    holders = [values, getattr(values, "dtype", None)]  # pandas keeps a unit in the dtype
    if isinstance(values, np.ma.MaskedArray) or not isinstance(values, np.ndarray):
        holders.append(getattr(values, "data", None))  # and xarray wraps a quantity
    for holder in holders:
        for unit in getattr(holder, "unit", None), getattr(holder, "units", None):
            # A string, as in a file's attributes, is only a label that no arithmetic follows.
            if "Unit" in type(unit).__name__ and str(unit) not in ("", "dimensionless"):
                raise TypeError(
                    f"{name} has the unit {unit}, which mbfio would ignore; give plain numbers in "
                    "one system of units, as with to_value(unit) in astropy or m_as(unit) in pint")


def _unwrapped(name: str, values: Any) -> Any:
    """`values` with every array read once, in nested lists too, and none with a unit or a mask."""
    if type(values) is np.ndarray or isinstance(values, _SCALARS):
        return values
    if isinstance(values, Sequence) and not isinstance(values, memoryview):
        # One pass in C settles a long list of numbers.
        if all(issubclass(kind, _SCALARS) for kind in set(map(type, values))):
            return values
        return [_unwrapped(name, item) for item in values]
    _refuse_unit(name, values)
    if not _has_mask(values):
        values = np.asanyarray(values)  # a file's variable shows its mask only when it is read
        _refuse_unit(name, values)
    if _has_mask(values):
        raise ValueError(f"{name} has masked values; replace them first, as with filled(0)")
    return values


def plain(name: str, values: ArrayLike) -> Array:
    """`values` as a plain array. NumPy alone would drop a unit or a mask in silence."""
    return np.asarray(_unwrapped(name, values))


def numbers(name: str, values: ArrayLike, kinds: str) -> Array:
    """`values` as an array whose dtype is of one of the `kinds`."""
    array = plain(name, values)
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


def _operand_type(array: Array, kinds: str, single: bool) -> np.dtype[Any]:
    """Complex data stays complex for a real operator, which then takes each part in turn."""
    return value_type(kinds + array.dtype.kind, single)


def vectors(name: str, values: ArrayLike, shape: tuple[int, ...], kinds: str) -> Array:
    """A clean array in the precision of `values`, whose last axes are `shape`."""
    array = numbers(name, values, COMPLEX)
    if array.shape[-len(shape):] != shape:
        raise ValueError(
            f"{name} has shape {array.shape}; it must be {shape}, after any leading batch axes"
        )
    return clean(array, _operand_type(array, kinds, array.dtype.char in "efF"))


def one_vector(name: str, values: ArrayLike, shape: tuple[int, ...], kinds: str) -> Array:
    array = numbers(name, values, COMPLEX)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; it must be {shape}")
    return clean(array, _operand_type(array, kinds, False))


def by_parts(real_map: Callable[[Array], Array], values: Array) -> Array:
    """Extends a linear map of clean real arrays to complex ones, as a real matrix does."""
    result = real_map(values.real.copy()).astype(values.dtype)
    result.imag = real_map(values.imag.copy())
    return result


def check_out(out: Array, shape: tuple[int, ...], is_complex: bool) -> None:
    _refuse_unit("out", out)
    if not isinstance(out, np.ndarray) or out.dtype.kind not in ("c" if is_complex else "fc"):
        found = f"has dtype {out.dtype}" if isinstance(out, np.ndarray) else f"is a {type(out)}"
        wanted = "complex" if is_complex else "floating-point"
        raise TypeError(f"out {found}; it must be a {wanted} NumPy array")
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}; it must be {shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writeable array")


def can_receive(out: Array, source: Array) -> bool:
    """Whether the library can write its result for `source` straight into `out`."""
    return (out.dtype == source.dtype and out.flags.carray and not _has_mask(out)
            and not np.may_share_memory(out, source))
