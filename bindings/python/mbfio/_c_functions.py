"""Recognises callbacks that are C functions already, which the library calls without Python."""

from __future__ import annotations

import ctypes
import re
import sys
from typing import Any

_CFunction = getattr(ctypes, "_CFuncPtr")
# A long has 32 bits on Windows, where ctypes also gives that name to an int.
_LONG = "int64_t" if ctypes.sizeof(ctypes.c_long) == 8 else "int"
_SPELLINGS = {
    "int": r"int|(npy_)?int32(_t)?",
    "int64_t": r"longlong(int)?|\w*int64(_t)?|\w*intp(_t)?|(Py_)?ssize_t",
    "double": r"double|\w*float64(_t)?",
}


def _capsule(name: str, result: Any, *arguments: Any) -> Any:
    """A private prototype, so that other users of ctypes.pythonapi keep theirs."""
    prototype = ctypes.PYFUNCTYPE(result, ctypes.py_object, *arguments)
    return prototype((f"PyCapsule_{name}", ctypes.pythonapi))


def _ctypes_name(ctype: Any) -> str:
    if ctype is ctypes.c_void_p:
        return "void *"
    if isinstance(target := getattr(ctype, "_type_", None), type):
        return _ctypes_name(target) + " *"
    return "void" if ctype is None else str(ctype.__name__).removeprefix("c_")


def _matches(found: str, wanted: str) -> bool:
    found = re.sub(r"\bconst\b|\s", "", found)
    if wanted.endswith("*"):
        return found.endswith("*") and (
            "void" in wanted or found == "void*" or _matches(found[:-1], wanted[:-2]))
    if found in ("long", "longint"):
        return wanted == _LONG
    return re.fullmatch(_SPELLINGS[wanted], found) is not None


def _check_signature(name: str, types: list[str], indexed: bool) -> None:
    site = "int64_t *" if indexed else "double *"
    wanted = ["int", "void *", "int64_t", site, "int64_t", site, "double *"]
    if len(types) != len(wanted) or not all(map(_matches, types, wanted)):
        raise TypeError(
            f"{name} has the signature {types[0]} ({', '.join(types[1:])}); "
            f"with indexed={indexed} it must be int ({', '.join(wanted[1:])})"
        )


def c_function(name: str, function: Any, indexed: bool) -> tuple[Any, int | None] | None:
    """The C function and its user data, or None for a Python callable."""
    # Nobody holds a LowLevelCallable unless SciPy has been imported already.
    if isinstance(function, getattr(sys.modules.get("scipy"), "LowLevelCallable", ())):
        _check_signature(name, re.split(r"\s*[(,]\s*", function.signature.rstrip(") ")), indexed)
        capsule = tuple.__getitem__(function, 0)
        get_pointer = _capsule("GetPointer", ctypes.c_void_p, ctypes.c_char_p)
        get_context = _capsule("GetContext", ctypes.c_void_p)
        return get_pointer(capsule, function.signature.encode()), get_context(capsule)
    function = getattr(function, "ctypes", function)  # where a numba cfunc keeps its pointer
    if not isinstance(function, _CFunction):
        return None
    if function.argtypes is not None:
        types = [function.restype, *function.argtypes]
        _check_signature(name, [_ctypes_name(ctype) for ctype in types], indexed)
    return function, None
