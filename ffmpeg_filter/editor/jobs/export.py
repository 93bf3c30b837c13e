"""Runs the command that the page offers, as a child process."""

import json
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ffmpeg_filter.editor.command import Command
from ffmpeg_filter.editor.jobs.job import Job
from ffmpeg_filter.inputs.marks.file import write_marks
from ffmpeg_filter.inputs.marks.model import Marks
from ffmpeg_filter.jobs.queues import in_background
from ffmpeg_filter.outputs.atomic import remove_abandoned
from stcomplete import StcompleteError

SECONDS_TO_LEAVE = 10  # after being asked to; then it is killed


class Export(Job):
    def __init__(self, command: Command, marks: Marks, overwrite: bool) -> None:
        super().__init__()
        self._command, self._marks, self._overwrite = command, marks, overwrite
        self._output = command.output(marks.settings)
        self._process: subprocess.Popen[bytes] | None = None
        self._started, self._seconds = time.monotonic(), 0.0
        self._error = self._last_words = ""

    def work(self) -> None:
        self.begin("opening", None)
        with TemporaryDirectory(prefix="stcomplete-") as folder:
            copy = Path(folder, self._command.marks.name)  # since the user may go on marking
            write_marks(self._marks, copy)
            words = self._command.words(self._marks.settings, copy)
            status = self._run_command(
                [*words, "--progress=json", *["--overwrite"] * self._overwrite]
            )
        self._seconds = time.monotonic() - self._started
        if status:
            for home in (self._command.folder, Path(self._output)):
                remove_abandoned(home)  # in case it was killed, as on Windows without a console
            self.check()
            cause = self._last_words or "if memory ran out, set a shorter window"
            raise StcompleteError(self._error or f"the command ended with status {status}: {cause}")

    def cancel(self) -> None:
        with self._lock:
            super().cancel()
            if process := self._process:
                in_background(lambda: _stop(process))

    def status(self) -> dict[str, Any]:
        return super().status() | {"output": self._output, "seconds": self._seconds}

    def _run_command(self, words: list[str]) -> int:
        with self._lock:
            self.check()
            self._process = process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ffmpeg_filter", *words],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        with process:
            for line in process.stderr or ():
                self._hear(line.decode(errors="replace").strip())
        return process.returncode

    def _hear(self, line: str) -> None:
        try:
            message = json.loads(line)
        except ValueError:
            message = None
        if not isinstance(message, dict):
            self._last_words = line or self._last_words
        elif "error" in message:
            self._error = message["error"]
        elif "stage" in message:
            if message["done"] < self._done or message["total"] != self._total:
                self.begin(message["stage"], message["total"])
            self.progress(message["stage"], message["done"])
            if "notice" in message and message["stage"] != "compiling":
                self.notice(message["notice"])


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Ask first, so that the command removes what it has written."""
    with suppress(OSError, subprocess.TimeoutExpired):
        process.send_signal(getattr(signal, "CTRL_BREAK_EVENT", signal.SIGTERM))
        process.wait(SECONDS_TO_LEAVE)
    process.kill()
