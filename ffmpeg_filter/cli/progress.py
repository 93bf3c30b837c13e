"""Progress, notices and errors, on standard error: as a bar, plain lines or JSON."""

import json
import logging
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta


class Reporter:
    """Reports only errors. Any thread may call it."""

    interval = 0.1  # seconds between reports of progress

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._said: set[str] = set()
        self._stage, self._done = "", 0.0
        self._total: int | None = None
        self._began = self._shown = time.monotonic()
        self._timed_from = (self._began, 0.0)  # a time, and the frames done by then

    def begin(self, stage: str, total: int | None) -> None:
        """Start a pass over `total` frames."""
        with self._lock:
            self._stage, self._done, self._total = stage, 0.0, total
            self._began = self._shown = time.monotonic()
            self._timed_from = (self._began, 0.0)
            self._show()

    def progress(self, stage: str, done: float) -> None:
        with self._lock:
            self._stage, self._done = stage, max(self._done, done)
            if self._total is not None and self._done > self._total:
                self._total = None  # it was an estimate
            if stage == "compiling":
                self._timed_from = (time.monotonic(), self._done)  # it says nothing of the speed
            if time.monotonic() - self._shown >= self.interval:
                self._shown = time.monotonic()
                self._show()

    def end(self, count: int) -> None:
        with self._lock:
            self._stage, self._done, self._total = "done", count, count
            self._timed_from = (self._began, 0.0)
            self._show()

    def notice(self, message: str) -> None:
        """Each message is given once."""
        with self._lock:
            if message not in self._said:
                self._said.add(message)
                self._say(message)

    def forget_notices(self) -> None:
        """What was said of one file of a batch may be true of the next."""
        with self._lock:
            self._said.clear()

    def data(self, **values: object) -> None:
        """Results that only a program reads."""

    def error(self, message: str) -> None:
        self.close()
        self._print(f"stcomplete: error: {' '.join(message.splitlines())}")

    def close(self) -> None:
        pass

    def _speed(self) -> float:
        """Frames a second."""
        since, already = self._timed_from
        return (self._done - already) / max(time.monotonic() - since, 1e-3)

    def _seconds_left(self) -> float | None:
        speed = self._speed()
        return (self._total - self._done) / speed if speed and self._total is not None else None

    def _show(self) -> None:
        pass

    def _say(self, message: str) -> None:
        pass

    def _print(self, line: str) -> None:
        with self._lock, suppress(OSError):  # losing the log must not lose the job
            sys.stderr.write(line + "\n")
            sys.stderr.flush()


class _Lines(Reporter):
    interval = 5.0

    def _figures(self) -> str:
        speed, left = self._speed(), self._seconds_left()
        parts = [f"{int(self._done)}{'' if self._total is None else f'/{self._total}'} frames"]
        if speed:
            parts.append(f"{speed:.1f} fps")
        if self._stage == "done":
            parts.append(f"{time.monotonic() - self._began:.1f} s")
        elif left is not None:
            parts.append(f"{timedelta(seconds=round(left))} left")
        return ", ".join(parts)

    def _show(self) -> None:
        if self._done:
            self._print(f"stcomplete: {self._stage}: {self._figures()}")

    def _say(self, message: str) -> None:
        self._print(f"stcomplete: {message}")


class _Bar(_Lines):
    interval = 0.1

    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description:12}"),
            progress.BarColumn(bar_width=24),
            progress.TextColumn("{task.fields[figures]}"),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        self._task = self._bar.add_task("", total=None, figures="")

    def _show(self) -> None:
        if self._stage == "done":
            self._bar.stop()
            super()._show()
            return
        self._bar.update(
            self._task,
            description=self._stage,
            completed=self._done,
            total=self._total,
            figures=self._figures(),
        )
        if not self._done:
            self._bar.start()

    def _say(self, message: str) -> None:
        self._bar.console.out(f"stcomplete: {message}", highlight=False)

    def close(self) -> None:
        self._bar.stop()


class _Json(Reporter):
    def _show(self, **more: object) -> None:
        state = {"stage": self._stage or "opening", "done": int(self._done), "total": self._total}
        self._print(json.dumps(state | more))

    def _say(self, message: str) -> None:
        self._show(notice=message)

    def data(self, **values: object) -> None:
        self._show(**values)

    def error(self, message: str) -> None:
        self._print(json.dumps({"error": message}))


class Notices(logging.Handler):
    """Hands what is logged to a reporter."""

    def __init__(self, reporter: Reporter) -> None:
        super().__init__()
        self._reporter = reporter

    def emit(self, record: logging.LogRecord) -> None:
        self._reporter.notice(record.getMessage())


@contextmanager
def open_reporter(arguments: Namespace) -> Iterator[Reporter]:
    """The reporter that the flags ask for. It also shows the logger "stcomplete"."""
    usual = Reporter if arguments.quiet else _Bar if sys.stderr.isatty() else _Lines
    asked = {"json": _Json} if arguments.quiet else {"json": _Json, "bar": _Bar, "plain": _Lines}
    reporter = asked.get(arguments.progress, usual)()
    log, handler = logging.getLogger("stcomplete"), Notices(reporter)
    log.setLevel(logging.INFO if arguments.verbose else logging.WARNING)
    log.addHandler(handler)
    try:
        yield reporter
    finally:
        log.removeHandler(handler)
        reporter.close()


def notice(message: str) -> None:
    """Tell the user of something that is no error."""
    logging.getLogger("stcomplete").warning("%s", message)
