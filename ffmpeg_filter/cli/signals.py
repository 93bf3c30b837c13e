"""Makes every signal that asks the command to stop unwind the stack, as Ctrl-C does.

The interrupt can be raised anywhere, in a library too. So the signal is also remembered.
"""

import _thread
import signal
import sys
import threading
from types import FrameType
from typing import Any, NoReturn

_RETRY_SECONDS = 0.05
_received: list[int] = []


def install() -> None:
    """A signal that the parent process chose to ignore stays ignored."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, _stop)
    sys.unraisablehook = _retry


def cause_of(error: BaseException) -> int | None:
    """The signal behind an error. A library may have turned the interrupt into one of its own."""
    if _received:
        return _received[0]
    return int(signal.SIGINT) if isinstance(error, KeyboardInterrupt) else None


def _stop(number: int, _: FrameType | None) -> NoReturn:
    _received.append(number)
    raise KeyboardInterrupt


def _retry(unraisable: Any) -> None:
    """Python drops an interrupt that is raised in a finaliser or in a callback from C."""
    if _received and unraisable.exc_type is KeyboardInterrupt:
        timer = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [_received[0]])
        timer.daemon = True
        timer.start()
    else:
        sys.__unraisablehook__(unraisable)
