"""Pickles and copies of an operator. They hold its arguments, from which it is planned again."""

from __future__ import annotations

import copy
import copyreg
import functools
import io
import pickle
import re
import sys
import threading
import traceback
from types import MethodType, SimpleNamespace
from typing import TYPE_CHECKING, Any, Callable, TypeVar

import numpy as np

from ._c_functions import c_function
from ._call import run
from ._capi import FINGERPRINT_SIZE, library
from ._errors import check
from ._legs import nested
from ._tables import PlannedTable

# A release that changes the state's layout or meaning raises this, and still reads the older ones.
_VERSION = 2

# The attributes that planning sets.
_PLANNED = ("_plan", "_progress", "_input_shape", "_output_shape", "_kinds")
_OURS = (*_PLANNED, "_constructor", "_arguments", "_planning", "_first_fingerprint", "_moved")

Self = TypeVar("Self", bound="Picklable")


class Picklable:
    """The part of `Operator` that remembers how it was made."""

    def _remember(self, constructor: str, arguments: dict[str, Any]) -> None:
        """Keeps the call of a public constructor, safe from later changes to its lists."""
        self._constructor = constructor
        self._arguments = {name: value if _is_callback(name, value) else copy.copy(value)
                           for name, value in arguments.items() if name != "self"}

    def _callbacks(self) -> dict[str, Any]:
        return {name: value for name, value in self._arguments.items() if _is_callback(name, value)}

    def _planned_arguments(self) -> dict[str, Any]:
        """The arguments, with the values that the plan has of each table."""
        return {name: value.read(vars(self)["_plan"]) if isinstance(value, PlannedTable) else value
                for name, value in self._arguments.items()}

    def _user_attributes(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _OURS}

    def _fingerprint(self) -> list[float] | None:
        """A few of the kernel's values at the first planning; a pickle of version 1 had none."""
        stored: list[float] | None = vars(self).get("_first_fingerprint")
        if stored is not None or "_plan" not in vars(self):
            return stored
        values = np.empty(FINGERPRINT_SIZE)
        check(library.mbfio_plan_get_fingerprint(vars(self)["_plan"], values.ctypes))
        return [float(value) for value in values]

    def __getstate__(self) -> dict[str, Any]:
        indexed = bool(self._arguments["indexed"])
        early = [_loads_first(name, value, indexed) for name, value in self._callbacks().items()]
        return {"version": _VERSION, "constructor": self._constructor,
                "arguments": self._planned_arguments(), "attributes": self._user_attributes(),
                "plan_now": all(early), "fingerprint": self._fingerprint()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _VERSION:
            raise pickle.UnpicklingError(
                f"this operator's pickle has version {state['version']}, and this mbfio reads up "
                f"to version {_VERSION}; upgrade mbfio")
        vars(self).update(state["attributes"])
        self._constructor, self._arguments = state["constructor"], state["arguments"]
        self._first_fingerprint = state.get("fingerprint")
        if state["plan_now"]:
            self._plan_again()

    def __copy__(self: Self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self: Self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = self.__copy__()
        vars(twin).update(copy.deepcopy(self._user_attributes(), memo))
        indexed = bool(self._arguments["indexed"])
        copies = {name: copy.deepcopy(value, memo) for name, value in self._callbacks().items()
                  if not _is_compiled(name, value, indexed)}
        # A function is its own deep copy. A plan never changes, so the two can then share theirs.
        if any(value is not self._arguments[name] for name, value in copies.items()):
            twin._arguments = {**self._planned_arguments(), **copies}
            twin._first_fingerprint = self._fingerprint()
            for name in (*_PLANNED, "_planning", "_moved"):
                vars(twin).pop(name, None)
        return twin

    def _plan_again(self) -> None:
        with vars(self).setdefault("_planning", threading.Lock()):
            if "_plan" not in vars(self):
                constructor = getattr(sys.modules[__package__], self._constructor)
                planned = constructor(**nested(self._arguments))
                if (fingerprint := self._fingerprint()) is not None:
                    run("check", False, library.mbfio_plan_check_fingerprint, planned._plan,
                        np.array(fingerprint, np.float64).ctypes)
                vars(self).update({name: getattr(planned, name) for name in _PLANNED})
                self._arguments = planned._arguments  # whose tables only the plan holds

    if not TYPE_CHECKING:  # or a type checker would accept every misspelt attribute
        def __getattr__(self, name: str) -> Any:
            """Plans a loaded or copied operator at its first use, if that had to wait."""
            if name in _PLANNED and "_arguments" in vars(self):
                self._plan_again()
            return object.__getattribute__(self, name)


def _is_callback(name: str, value: object) -> bool:
    if name == "progress":
        return callable(value)
    return (name.rpartition(".")[2] in ("phase", "amplitude", "delay", "weight")
            and value is not None and not isinstance(value, (PlannedTable, np.ndarray)))


def _is_compiled(name: str, callback: object, indexed: bool) -> bool:
    return name != "progress" and c_function(name, callback, indexed) is not None


def _handles_of_multiprocessing() -> Callable[[type], bool]:
    """Tells the types that only multiprocessing can send: shared memory, pipes, locks and so on.

    The trial must leave them alone, since pickling one hands a descriptor to the other process.
    """
    from multiprocessing.reduction import ForkingPickler

    # The last two are in its table too, but may hold anything.
    own = set(ForkingPickler(io.BytesIO()).dispatch_table) - {
        *copyreg.dispatch_table, functools.partial, MethodType}
    return lambda kind: kind in own or kind.__module__.startswith("multiprocessing.")


class _Trial(pickle.Pickler):
    """Pickles into nothing, and stops at every operator."""

    def __init__(self, for_a_process: bool) -> None:
        super().__init__(SimpleNamespace(write=lambda data: None), protocol=5)
        self.met_operator = False
        self._is_handle = _handles_of_multiprocessing() if for_a_process else lambda kind: False

    def persistent_id(self, value: object) -> int | None:
        if self._is_handle(type(value)):
            return id(value)
        if not isinstance(value, Picklable):
            return None
        self.met_operator = True
        return id(value)


def _loads_first(name: str, callback: object, indexed: bool) -> bool:
    """Whether `callback` is sure to be complete when its operator loads.

    It is not if it leads back to the operator, as a method of the operator's owner does.
    """
    callers = {frame.f_globals.get("__name__", "")
               for frame, _ in traceback.walk_stack(sys._getframe())}
    # These picklers, which joblib and Dask use, store a lambda's code and follow its globals.
    stores_code = any(re.search(r"\b(cloudpickle|dill)\b", module) for module in callers)
    is_compiled = _is_compiled(name, callback, indexed)
    if stores_code and not is_compiled:
        return False
    trial = _Trial("multiprocessing.reduction" in callers)
    try:
        trial.dump(callback)
    except Exception as error:
        remedy = ("A compiled callback's address means nothing in another process; make the "
                  "operator there, or fork" if is_compiled else
                  "Give a function or an instance of a class that is defined at the top level of a "
                  "module, or a functools.partial of one; cloudpickle also takes lambdas")
        raise TypeError(f"this mbfio operator cannot be pickled, because its {name}, {callback!r}, "
                        f"cannot be ({error}). {remedy}") from error
    return not trial.met_operator
