"""What all jobs share: a thread, progress, an error, and a way to be cancelled."""

import itertools
import logging
import threading
from typing import Any, Self

from ffmpeg_filter.cli.errors import explain
from ffmpeg_filter.cli.progress import Reporter
from stcomplete import StcompleteError

_SERIALS = itertools.count(1)
_WAIT_SECONDS = 0.1


class Cancelled(Exception):
    pass


class Job(Reporter):
    def __init__(self) -> None:
        super().__init__()
        self.serial = next(_SERIALS)
        self.state = "running"  # then "done", "failed" or "cancelled"
        self.notices: list[str] = []
        self._failure = ""
        self._cancelled, self._ended = threading.Event(), threading.Event()

    def work(self) -> None:
        raise NotImplementedError

    def start(self) -> Self:
        threading.Thread(target=self._run, daemon=True).start()
        return self

    def cancel(self) -> None:
        self._cancelled.set()

    def check(self) -> None:
        """The work calls this often, and ends here once it is cancelled."""
        if self._cancelled.is_set():
            raise Cancelled

    def join(self, seconds: float | None = None) -> bool:
        return self._ended.wait(seconds)

    def wait_for(self, other: "Job") -> None:
        """Until the other job is done. If it fails, this one does."""
        while other.state == "running":
            self.check()
            self._stage, self._done, self._total = other._stage, other._done, other._total
            other.join(_WAIT_SECONDS)
        if other.state == "failed":
            raise StcompleteError(other._failure)
        if other.state == "cancelled":
            raise Cancelled

    def status(self) -> dict[str, Any]:
        with self._lock:
            return {
                "serial": self.serial,
                "state": self.state,
                "stage": self._stage,
                "done": self._done,
                "total": self._total,
                "secondsLeft": self._seconds_left() if self.state == "running" else None,
                "error": self._failure,
                "notices": list(self.notices),
            }

    def _say(self, message: str) -> None:
        self.notices.append(message)

    def _run(self) -> None:
        try:
            self.work()
            self.state = "done"
        except Cancelled:
            self.state = "cancelled"
        except Exception as error:
            logging.getLogger("stcomplete").info("a job failed", exc_info=True)
            self._failure, self.state = explain(error), "failed"
        finally:
            self._ended.set()
