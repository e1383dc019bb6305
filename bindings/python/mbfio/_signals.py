"""Swaps Python's signal handlers, and leaves those of the operating system as they are."""

from __future__ import annotations

import contextlib
import ctypes
import signal
import threading
from types import FrameType
from typing import Any, Callable, Iterator, Optional

Handler = Callable[[int, Optional[FrameType]], Any]

_SIGNALS = tuple(signal.Signals)

# Room for a struct sigaction, which is only ever copied.
_Action = ctypes.c_uint64 * 64
_sigaction = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(
    ("sigaction", ctypes.CDLL(None)))


def _set_python_handler(number: int, handler: Handler) -> None:
    """signal.signal alone would also drop a native handler, such as faulthandler's, and flags."""
    native = _Action()
    _sigaction(number, None, native)
    try:
        signal.signal(number, handler)
    finally:
        _sigaction(number, native, None)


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
