"""Brings daemon threads out of the library before the interpreter is taken apart.

Once it is, a callback through ctypes would crash, and the library calls back for progress.
"""

from __future__ import annotations

import atexit
import contextlib
import os
import sys
import threading
import time
from typing import Callable, Iterator

# Calls stop at their next callback. One that takes longer is asleep in the user's Python code,
# where Python itself ends the thread safely.
_PATIENCE_SECONDS = 2.0

_running: dict[Callable[[], None], int] = {}  # each call's way to stop, and its thread
_exiting_thread: int | None = None


@contextlib.contextmanager
def stopped_at_exit(stop: Callable[[], None]) -> Iterator[None]:
    """Runs one call. If another thread exits the interpreter, it runs `stop` and waits."""
    try:
        _running[stop] = threading.get_ident()
        if _exiting_thread not in (None, threading.get_ident()):
            raise SystemExit  # which ends a thread without a word
        yield
    finally:
        _running.pop(stop, None)


@atexit.register
def _stop_calls() -> None:
    global _exiting_thread
    _exiting_thread = threading.get_ident()
    for stop in _running.copy():
        stop()
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while set(_running.copy().values()) - {_exiting_thread} and time.monotonic() < deadline:
        time.sleep(0.005)


if sys.platform != "win32":
    # A child has none of the other threads.
    os.register_at_fork(after_in_child=_running.clear)
