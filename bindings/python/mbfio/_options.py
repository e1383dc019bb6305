"""Hands an operator's keywords to the library."""

from __future__ import annotations

import math
import numbers
from typing import cast

from . import _capi
from ._call import on_progress
from ._capi import library
from ._errors import check, integer
from ._handle import Handle

METHODS = {
    "auto": _capi.METHOD_AUTO,
    "direct": _capi.METHOD_DIRECT,
    "multiscale": _capi.METHOD_MULTISCALE,
    "adaptive": _capi.METHOD_ADAPTIVE,
    "lowrank_fft": _capi.METHOD_LOWRANK_FFT,
    "stack": _capi.METHOD_STACK,
    "blocks": _capi.METHOD_BLOCKS,
    "factorised": _capi.METHOD_FACTORISED,
}
_CHECKS = {"auto": _capi.CHECK_AUTO, "full": _capi.CHECK_FULL, "sample": _capi.CHECK_SAMPLE}


def _choice(name: str, value: str, choices: dict[str, int]) -> int:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; use one of {', '.join(map(repr, choices))}")
    return choices[value]


def _count(name: str, value: float, lowest: int) -> int:
    """A large count, which people write as 4e9 or work out as a share of something."""
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        if not math.isfinite(value):
            raise ValueError(f"{name} is {value}; use a finite number")
        return integer(name, math.ceil(value) if value > 0 else math.floor(value), lowest, 63)
    return integer(name, cast(int, value), lowest, 63)


def create_options(tol: float, method: str, order: int | None, threads: int | None,
                   memory_limit: float | None, applies: float, check_mode: str) -> Handle:
    if not isinstance(tol, numbers.Real):
        raise TypeError(f"tol is {tol!r}; use a number from 1e-12 to 1e-1")
    options = Handle("options", keeps=on_progress)
    check(library.mbfio_options_create(options.result))
    check(library.mbfio_options_set_tolerance(options, float(tol)))
    check(library.mbfio_options_set_method(options, _choice("method", method, METHODS)))
    check(library.mbfio_options_set_expected_applies(options, _count("applies", applies, 1)))
    check(library.mbfio_options_set_check(options, _choice("check", check_mode, _CHECKS)))
    if order is not None:
        if method not in ("auto", "multiscale"):
            raise ValueError(f"order belongs to the multiscale method, but method is {method!r}; "
                             "leave one of them out")
        check(library.mbfio_options_set_order(options, integer("order", order, 3, 31)))
    if threads is not None:
        check(library.mbfio_options_set_threads(options, integer("threads", threads, 0, 31)))
    if memory_limit is not None:
        limit = _count("memory_limit", memory_limit, 0)
        check(library.mbfio_options_set_memory_limit(options, limit))
    check(library.mbfio_options_set_progress(options, on_progress, None))
    return options
