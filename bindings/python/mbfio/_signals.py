"""Swaps Python's signal handlers, and leaves those of the operating system as they are."""

from __future__ import annotations

import contextlib
import ctypes
import signal
import sys
import threading
from types import FrameType
from typing import Any, Callable, Iterator, Optional

Handler = Callable[[int, Optional[FrameType]], Any]

# On Windows the enumeration also has console events, which take no handler.
_SIGNALS = tuple(number for number in signal.Signals if number in signal.valid_signals())

if sys.platform == "win32":
    _SIG_GET = 2
    _signal = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(
        ("signal", ctypes.CDLL("ucrtbase")))

    def _native_handler(number: int) -> Any:
        return _signal(number, _SIG_GET)

    def _set_native_handler(number: int, native: Any) -> None:
        _signal(number, native)
else:
    # Room for a struct sigaction, which is only ever copied.
    _Action = ctypes.c_uint64 * 64
    _sigaction = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(
        ("sigaction", ctypes.CDLL(None)))

    def _native_handler(number: int) -> Any:
        native = _Action()
        _sigaction(number, None, native)
        return native

    def _set_native_handler(number: int, native: Any) -> None:
        _sigaction(number, native, None)


def _set_python_handler(number: int, handler: Handler) -> None:
    """signal.signal alone would also drop a native handler, such as faulthandler's, and flags."""
    native = _native_handler(number)
    try:
        signal.signal(number, handler)
    finally:
        _set_native_handler(number, native)


@contextlib.contextmanager
def handlers_wrapped(wrap: Callable[[Handler], Handler]) -> Iterator[None]:
    """Runs its block with wrap(handler) in the place of each Python handler."""
    replaced = []
    try:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    ours = wrap(handler)
                    replaced.append((number, handler, ours))
                    _set_python_handler(number, ours)
        yield
    finally:
        # SIGINT comes last, so that a Ctrl-C cannot cut the loop short.
        for number, handler, ours in sorted(replaced, key=lambda r: r[0] == signal.SIGINT):
            if signal.getsignal(number) is ours:
                _set_python_handler(number, handler)
