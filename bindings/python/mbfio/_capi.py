"""mbfio.h for ctypes. A test compares every name here with the header."""

from __future__ import annotations

import ctypes
import os
import sys
from ctypes import c_char_p, c_double, c_int, c_int64, c_uint64
from ctypes import c_void_p as pointer
from typing import Any

OK = 0
ERROR_ARGUMENT = 1
ERROR_MEMORY = 2
ERROR_CALLBACK = 3
ERROR_NOT_FINITE = 4
ERROR_ACCURACY = 5
ERROR_CANCELLED = 6
ERROR_UNSUPPORTED = 7
ERROR_INTERNAL = 8

METHOD_AUTO = 0
METHOD_DIRECT = 1
METHOD_MULTISCALE = 2
METHOD_ADAPTIVE = 3
METHOD_LOWRANK_FFT = 4
METHOD_STACK = 5
METHOD_BLOCKS = 6
METHOD_FACTORISED = 7

CHECK_AUTO = 0
CHECK_FULL = 1
CHECK_SAMPLE = 2

LAYOUT_C = 0
LAYOUT_FORTRAN = 1

FORWARD = 0
ADJOINT = 1

TYPE_DOUBLE = 0
TYPE_FLOAT = 1
TYPE_COMPLEX_DOUBLE = 2
TYPE_COMPLEX_FLOAT = 3

TABLE_DELAYS = 0
TABLE_WEIGHTS = 1
TABLE_SECOND_DELAYS = 2
TABLE_SECOND_WEIGHTS = 3

WRT_TARGETS = 0
WRT_SOURCES = 1
WRT_FIRST_STATIONS = 2
WRT_SECOND_STATIONS = 3
WRT_DELAYS = 4
WRT_WEIGHTS = 5
WRT_SECOND_DELAYS = 6
WRT_SECOND_WEIGHTS = 7

INFO_INPUT_SIZE = 0
INFO_OUTPUT_SIZE = 1
INFO_METHOD = 2
INFO_ERROR = 3
INFO_EVALUATIONS = 4
INFO_BYTES = 5
INFO_THREADS = 6
INFO_FALLBACK = 7
INFO_FULLY_CHECKED = 8
INFO_CALLS_KERNEL = 9
INFO_DIRECT_SHARE = 10
INFO_IS_REAL = 11
INFO_OUTSIDE_RECORD = 12

MAX_COORDINATES = 16
FINGERPRINT_SIZE = 512

# Phases, amplitudes and their indexed forms differ only in what their pointers point to.
KernelFunction = ctypes.CFUNCTYPE(c_int, pointer, c_int64, pointer, c_int64, pointer, pointer)
ProgressFunction = ctypes.CFUNCTYPE(c_int, pointer, c_double)

# The result's type, then the arguments'.
_prototypes: dict[str, tuple[Any, ...]] = {
    "version": (c_char_p,),
    "status_name": (c_char_p, c_int),
    "last_error": (c_char_p,),
    "points_create_grid": (c_int, c_int, pointer, pointer, pointer, pointer),
    "points_create_axes": (c_int, c_int, pointer, pointer, pointer),
    "points_create_scattered": (c_int, c_int, c_int64, pointer, pointer),
    "points_create_mesh": (c_int, c_int, pointer, c_int, c_int, pointer, pointer),
    "points_create_product": (c_int, c_int, pointer, pointer),
    "points_destroy": (None, pointer),
    "kernel_create": (c_int, pointer, pointer, pointer),
    "kernel_set_amplitude": (c_int, pointer, pointer, pointer),
    "kernel_create_indexed": (c_int, pointer, pointer, pointer),
    "kernel_set_indexed_amplitude": (c_int, pointer, pointer, pointer),
    "kernel_set_real_amplitude": (c_int, pointer, pointer, pointer),
    "kernel_set_indexed_real_amplitude": (c_int, pointer, pointer, pointer),
    "kernel_set_thread_safe": (c_int, pointer, c_int),
    "kernel_set_cost": (c_int, pointer, c_double),
    "kernel_destroy": (None, pointer),
    "kernel_create_table": (c_int, pointer, c_int, c_int, pointer, pointer, pointer),
    "kernel_set_weight_table": (c_int, pointer, pointer, c_int, c_int, pointer, pointer),
    "kernel_create_legs": (c_int, pointer, pointer, pointer, pointer, pointer),
    "kernel_set_support": (c_int, pointer, c_int64, pointer, pointer),
    "record_create_samples": (c_int, c_int64, c_double, c_double, pointer),
    "record_create_spectrum": (c_int, c_int64, pointer, pointer),
    "record_set_carrier": (c_int, pointer, c_double),
    "record_set_band": (c_int, pointer, c_double, c_double),
    "record_set_starts": (c_int, pointer, c_int64, pointer),
    "record_destroy": (None, pointer),
    "options_create": (c_int, pointer),
    "options_set_tolerance": (c_int, pointer, c_double),
    "options_set_method": (c_int, pointer, c_int),
    "options_set_order": (c_int, pointer, c_int),
    "options_set_threads": (c_int, pointer, c_int),
    "options_set_spawn": (c_int, pointer, pointer, pointer),
    "options_set_layout": (c_int, pointer, c_int),
    "options_set_memory_limit": (c_int, pointer, c_int64),
    "options_set_progress": (c_int, pointer, pointer, pointer),
    "options_set_expected_applies": (c_int, pointer, c_int64),
    "options_set_check": (c_int, pointer, c_int),
    "options_destroy": (None, pointer),
    "plan_create": (c_int, pointer, pointer, pointer, pointer, pointer),
    "plan_create_periodic": (c_int, c_int, pointer, pointer, pointer, pointer),
    "plan_create_delay_and_sum": (c_int, pointer, pointer, c_int64, c_double, c_double, c_double,
                                  c_double, pointer, pointer, pointer),
    "plan_create_from_record": (c_int, pointer, pointer, pointer, pointer, pointer, pointer),
    "plan_get_table": (c_int, pointer, c_int, pointer, pointer),
    "plan_get_info": (c_int, pointer, c_int, pointer),
    "plan_describe": (c_char_p, pointer),
    "plan_get_fingerprint": (c_int, pointer, pointer),
    "plan_check_fingerprint": (c_int, pointer, pointer),
    "plan_destroy": (None, pointer),
    "apply": (c_int, pointer, c_int64, pointer, pointer),
    "apply_adjoint": (c_int, pointer, c_int64, pointer, pointer),
    "apply_f32": (c_int, pointer, c_int64, pointer, pointer),
    "apply_adjoint_f32": (c_int, pointer, c_int64, pointer, pointer),
    "apply_direct": (c_int, pointer, c_int, pointer, c_int64, pointer, pointer),
    "estimate_error": (c_int, pointer, c_int, pointer, pointer, c_int64, c_uint64, pointer),
    "gradient": (c_int, pointer, c_int, c_int64, pointer, pointer, pointer, pointer),
    "gradient_f32": (c_int, pointer, c_int, c_int64, pointer, pointer, pointer, pointer),
}


def _load() -> ctypes.CDLL:
    file = {"win32": "mbfio.dll", "darwin": "libmbfio.1.dylib"}.get(sys.platform, "libmbfio.so.1")
    # An editable install spreads the package over two folders.
    bundled = (os.path.join(folder, file) for folder in __import__(__package__).__path__)
    try:
        loaded = ctypes.CDLL(next((path for path in bundled if os.path.exists(path)), file))
    except OSError as error:
        remedy = ("Put OpenBLAS's DLL beside mbfio.dll, or give its folder to os.add_dll_directory"
                  if sys.platform == "win32" else
                  "Install a wheel from scripts/build-wheel, or build the package with pip on a "
                  "machine that has OpenBLAS, LAPACKE and FFTW")
        raise ImportError(f"mbfio cannot load its library: {error}. {remedy}") from None
    for name, (result, *arguments) in _prototypes.items():
        function = getattr(loaded, "mbfio_" + name)
        function.restype = result
        function.argtypes = arguments
    return loaded


library = _load()
