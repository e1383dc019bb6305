"""One call into the library, with its progress, its signals and its callbacks' exceptions."""

from __future__ import annotations

import contextlib
import threading
from types import FrameType
from typing import Callable, Iterator, Union

from . import _capi
from ._errors import check
from ._shutdown import stopped_at_exit
from ._signals import Handler, handlers_wrapped

Progress = Union[bool, Callable[[float], object], None]


class Call:
    """Carries an exception from a callback across the library's frames.

    ctypes prints and drops whatever leaves a callback, so `protect` catches it and fails instead.
    A pending Ctrl-C would be raised on entry to a callback, before any `try`. So, for the length
    of the call, signal handlers raise only inside the user's code, and are deferred elsewhere.
    """

    def __init__(self, report: Callable[[float], object]) -> None:
        self.report = report
        self.error: BaseException | None = None
        self._protected = False

    def protect(self, function: Callable[..., object], *arguments: object) -> int:
        """Runs `function`, and returns the status for the library."""
        try:
            self._protected = True
            if self.error is None:
                function(*arguments)
            self._protected = False
        except BaseException as error:
            self._protected = False
            self.error = error
        return int(self.error is not None)

    def end_thread(self) -> None:
        self.error = SystemExit()

    def deferring(self, handler: Handler) -> Handler:
        def handle(number: int, frame: FrameType | None) -> None:
            try:
                handler(number, frame)
            except BaseException as error:
                self.error = error
                if self._protected:
                    self._protected = False
                    raise

        return handle


class _Running(threading.local):
    """This thread's calls, innermost last: a callback may itself apply an operator."""

    def __init__(self) -> None:
        self.calls: list[Call] = []


running = _Running()


def _on_progress(_user: int, fraction: float) -> int:
    call = running.calls[-1]
    return call.protect(call.report, fraction)


# Every plan has it, since it is also where Python gets to notice a signal.
on_progress = _capi.ProgressFunction(_on_progress)


@contextlib.contextmanager
def _reporter(progress: Progress, label: str) -> Iterator[Callable[[float], object]]:
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda fraction: None
    else:
        try:
            from tqdm.auto import tqdm
        except ImportError:
            raise ImportError("progress=True needs tqdm; install it, or pass a function") from None
        # Only planning leaves its bar behind, since a solver applies hundreds of times.
        with tqdm(total=100, desc=f"mbfio {label}", leave=label == "plan",
                  bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
            yield lambda fraction: bar.update(int(100 * fraction) - bar.n)


def run(label: str, progress: Progress, function: Callable[..., int], *arguments: object) -> None:
    """Calls a library function that may call back, and raises whatever went wrong."""
    with _reporter(progress, label) as report:
        call = Call(report)
        with stopped_at_exit(call.end_thread), handlers_wrapped(call.deferring):
            running.calls.append(call)
            try:
                status = function(*arguments)
            finally:
                running.calls.pop()
    if call.error is not None:
        try:
            raise call.error
        finally:
            call.error = None  # or the traceback's frames and the exception would hold each other
    check(status)
