"""Makes every signal that asks the command to stop unwind the stack, as Ctrl-C does.

The interrupt can be raised anywhere, in a library too. So the signal is also remembered.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_RETRY_SECONDS = 0.05
_received: list[int] = []
_retries: list[threading.Timer] = []
_holding = threading.local()  # a handler runs on the main thread, and sees only its value


def install() -> None:
    """A signal that the parent process chose to ignore stays ignored."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, _stop)
    sys.unraisablehook = _retry


def cause_of(error: BaseException) -> int | None:
    """The signal behind an error. A library may have turned the interrupt into one of its own."""
    for timer in _retries:  # the command has stopped, so a late one would only break its report
        timer.cancel()
    if _received:
        return _received[0]
    return int(signal.SIGINT) if isinstance(error, KeyboardInterrupt) else None


def count() -> int:
    """How many signals have come to this thread. Only the main one gets any."""
    return len(_received) if threading.current_thread() is threading.main_thread() else 0


@contextmanager
def held_back() -> Iterator[None]:
    """For a step that must not be left half done. A signal interrupts when the block ends."""
    before, _holding.is_on = count(), True
    try:
        yield
    finally:
        _holding.is_on = False
    if count() > before:
        raise KeyboardInterrupt


def _stop(number: int, _: FrameType | None) -> None:
    _received.append(number)
    if not getattr(_holding, "is_on", False):
        raise KeyboardInterrupt


def _retry(unraisable: Any) -> None:
    """Python drops an interrupt that is raised in a finaliser or in a callback from C."""
    if _received and unraisable.exc_type is KeyboardInterrupt:
        timer = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [_received[0]])
        timer.daemon = True
        _retries.append(timer)
        timer.start()
    else:
        sys.__unraisablehook__(unraisable)
