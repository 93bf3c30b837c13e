# SPDX-License-Identifier: GPL-3.0-or-later
"""A child process that reports in lines of JSON."""

import json
import subprocess
from pathlib import Path

from ..errors import FillError
from .process import ProcessTree
from .programs import Program


class Child:
    """Its standard error goes to a file, which can be read without waiting on any platform."""

    def __init__(
        self,
        program: Program,
        arguments: list[str],
        log: Path,
        stdin: int = subprocess.DEVNULL,
        stdout: int = subprocess.DEVNULL,
    ) -> None:
        self.stage, self.share = "starting", 0.0
        self.notices: list[str] = []
        self.least_sure: list[int] = []  # frames of its input, the most doubtful first
        self._title, self._log, self._read = program.title, log, 0
        self._error = self._last_words = ""
        self._is_stopped = False
        with log.open("wb") as file:
            try:
                self._tree = ProcessTree(
                    [*program.words, *arguments],
                    stdin=stdin,
                    stdout=stdout,
                    stderr=file,
                    env=program.environment,
                )
            except OSError as error:
                raise FillError(f"{program.words[0]} would not start: {error.strerror}") from None

    def is_done(self) -> bool:
        """Take in what it has reported. Raises `FillError` if it has failed."""
        status = self._tree.process.poll()
        if status is not None:
            self.stop()  # now, before the system gives its number to another process
        with self._log.open("rb") as file:
            file.seek(self._read)
            for line in file:
                if line.endswith(b"\n") or status is not None:
                    self._read += len(line)
                    self._hear(line.decode(errors="replace").strip())
        if status:
            raise FillError(self._error or self._crash(status))
        return status is not None

    def stop(self) -> None:
        if not self._is_stopped:
            self._is_stopped = True
            self._tree.end()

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
            self.stage = message["stage"]
            self.share = min(message["done"] / message["total"], 1) if message["total"] else 0
            self.least_sure += [*message.get("runaways", ()), *message.get("least_sure", ())]
            if "notice" in message and self.stage != "compiling":
                self.notices.append(message["notice"])

    def _crash(self, status: int) -> str:
        if status < 0:
            return (
                f"{self._title} was ended by signal {-status}. "
                "If memory ran out, close other programs or fill fewer frames"
            )
        shown = f"{status:#x}" if status > 0xFFFF else status  # as Windows lists its crashes
        return f"{self._title} failed with status {shown}: {self._last_words or 'no message'}"
