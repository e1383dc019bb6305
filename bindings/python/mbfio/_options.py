"""Hands an operator's keywords to the library."""

from __future__ import annotations

import numbers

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
}


def create_options(tol: float, method: str, order: int | None, threads: int | None,
                   memory_limit: int | None) -> Handle:
    if not isinstance(tol, numbers.Real):
        raise TypeError(f"tol is {tol!r}; use a number from 1e-12 to 1e-1")
    if method not in METHODS:
        raise ValueError(f"method is {method!r}; use one of {', '.join(map(repr, METHODS))}")
    options = Handle("options")
    check(library.mbfio_options_create(options.result))
    check(library.mbfio_options_set_tolerance(options, float(tol)))
    check(library.mbfio_options_set_method(options, METHODS[method]))
    if order is not None:
        if method not in ("auto", "multiscale"):
            raise ValueError(f"order belongs to the multiscale method, but method is {method!r}; "
                             "leave one of them out")
        check(library.mbfio_options_set_order(options, integer("order", order, 3, 31)))
    if threads is not None:
        check(library.mbfio_options_set_threads(options, integer("threads", threads, 0, 31)))
    if memory_limit is not None:
        limit = integer("memory_limit", memory_limit, 0, 63)
        check(library.mbfio_options_set_memory_limit(options, limit))
    check(library.mbfio_options_set_progress(options, on_progress, None))
    return options
