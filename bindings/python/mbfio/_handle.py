"""Ownership of the library's objects."""

from __future__ import annotations

import ctypes

from ._capi import library


class Handle:
    """An mbfio_<kind>, destroyed with its last reference. A create function fills `result`."""

    def __init__(self, kind: str, keeps: object = None) -> None:
        self._destroy = getattr(library, f"mbfio_{kind}_destroy")
        self._as_parameter_ = ctypes.c_void_p()
        self._keeps = keeps
        self.result = ctypes.byref(self._as_parameter_)

    def __del__(self) -> None:
        self._destroy(self._as_parameter_)
        self._as_parameter_.value = None
