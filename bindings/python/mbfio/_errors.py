"""Turns the library's statuses into exceptions."""

from __future__ import annotations

import contextlib
import operator
import re
from typing import Any, Iterator

import numpy as np

from . import _capi


class AccuracyError(ValueError):
    """The tolerance cannot be met for this kernel."""


class DirectSumWarning(RuntimeWarning):
    """No fast method fits a large problem, so every apply sums all pairs."""


class OutsideRecordWarning(RuntimeWarning):
    """Every delay of a delay and sum lies outside the record, as when units are mixed."""


# What a callback from `compiled` returns when its function raises.
RAISED = -0x6D62

_EXCEPTIONS: dict[int, type[Exception]] = {
    _capi.ERROR_ARGUMENT: ValueError,
    _capi.ERROR_NOT_FINITE: ValueError,
    _capi.ERROR_MEMORY: MemoryError,
    _capi.ERROR_ACCURACY: AccuracyError,
    _capi.ERROR_UNSUPPORTED: NotImplementedError,
}


def in_python_terms(message: str) -> str:
    """Respells the C names in one of the library's messages as keywords."""
    message = re.sub(r"^mbfio_\w+: ", "", message)
    message = re.sub(f"callback returned {RAISED}(.*);.*",
                     r"raised an exception\1; pass it without mbfio.compiled to see which", message)
    message = re.sub(r"mbfio_options_set_(\w+)", r"\1=", message)
    message = message.replace("tolerance=", "tol=").replace("expected_applies=", "applies=")
    return re.sub(r"MBFIO_(METHOD|CHECK)_(\w+)", lambda name: f'{name[1]}="{name[2]}"'.lower(),
                  message)


def check(status: int) -> None:
    if status != _capi.OK:
        message = _capi.library.mbfio_last_error().decode(errors="replace")
        raise _EXCEPTIONS.get(status, RuntimeError)(in_python_terms(message))


@contextlib.contextmanager
def located(**arrays: Any) -> Iterator[None]:
    """Words the library's refusal of NaN or Inf by the name and the shape of the user's array."""
    try:
        yield
    except ValueError as error:
        pattern = r"(?:input|output|cotangent)\[[\d, ]+\] is \w+(; .*)"
        if refusal := re.fullmatch(pattern, str(error)):
            for name, array in arrays.items():
                if len(bad := np.argwhere(~np.isfinite(array))) > 0:
                    value = "NaN" if np.isnan(array[tuple(bad[0])]) else "Inf"
                    error.args = (f"{name}{bad[0].tolist()} is {value}{refusal[1]}",)
                    break
        raise


def integer(name: str, value: int, lowest: int, bits: int) -> int:
    """Checks what ctypes would otherwise wrap around in silence."""
    try:
        value = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} is {value!r}; use an integer") from None
    if value < lowest:
        raise ValueError(f"{name} is {value}; use at least {lowest}")
    if value >= 2**bits:
        raise ValueError(f"{name} is {value}; use less than 2**{bits}")
    return value
