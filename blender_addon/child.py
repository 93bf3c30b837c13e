# SPDX-License-Identifier: GPL-3.0-or-later
"""A child process that reports in lines of JSON, and the two programs that are run as one."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from .errors import FillError

_SECONDS_TO_LEAVE = 1.0  # after being asked to; then it is killed


class Program(NamedTuple):
    title: str
    words: list[str]
    environment: dict[str, str]


def engine(context: Any) -> Program:
    """The `stcomplete` command: the one named in the preferences, or else the bundled one."""
    advice = "In the extension's preferences, set Command to an installed stcomplete"
    if chosen := context.preferences.addons[__package__].preferences.command:
        found = shutil.which(Path(chosen).expanduser())
        if found is None:
            raise FillError(f"{chosen} is not a program. {advice}, or clear it")
        return Program("The engine", [str(Path(found).absolute())], dict(os.environ))
    if not (_wheels() / "ffmpeg_filter").is_dir() and find_spec("ffmpeg_filter") is None:
        raise FillError(f"This zip has no engine for this Blender's Python. {advice}")
    cache = bpy.utils.extension_path_user(__package__, path="kernels", create=True)
    environment = _with_packages() | {"NUMBA_CACHE_DIR": cache}
    return Program("The engine", [sys.executable, "-P", "-m", "ffmpeg_filter"], environment)


def exporter() -> Program:
    """A second Blender, with no window, that runs `export`."""
    script = str(Path(__file__).with_name("export") / "start.py")
    if bpy.app.binary_path:
        settings = ["--background", "--factory-startup", "-noaudio", "--python-exit-code", "1"]
        words, environment = [bpy.app.binary_path, *settings, "--python", script], dict(os.environ)
    else:  # Blender is a Python module
        words, environment = [sys.executable, "-P", script], _with_packages()
    environment.pop("OCIO", None)  # the export names colour spaces of the stock configuration
    environment["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin at start-up
    return Program("Blender's export", [*words, "--"], environment)


def _wheels() -> Path:
    """Where Blender unpacks the wheels of extensions."""
    python = "python{}.{}".format(*sys.version_info)
    return Path(bpy.utils.user_resource("EXTENSIONS"), ".local", "lib", python, "site-packages")


def _with_packages() -> dict[str, str]:
    """An environment in which Python finds the packages that Blender sees, and no others."""
    folders = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    folders.insert(0, str(_wheels()))  # just after installing, it may not yet lead `sys.path`
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONHOME"}
    return environment | {"PYTHONPATH": os.pathsep.join(folders), "PYTHONNOUSERSITE": "1"}


class Child:
    """Its standard error goes to a file, which can be read without waiting on any platform."""

    def __init__(self, program: Program, arguments: list[str], log: Path) -> None:
        self.stage, self.share = "starting", 0.0
        self.notices: list[str] = []
        self._title, self._log, self._read = program.title, log, 0
        self._error = self._last_words = ""
        with log.open("wb") as file:
            try:
                self._process = subprocess.Popen(
                    [*program.words, *arguments],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=file,
                    env=program.environment,
                    start_new_session=True,  # so that its own children can be ended with it
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            except OSError as error:
                raise FillError(f"{program.words[0]} would not start: {error.strerror}") from None

    def is_done(self) -> bool:
        """Take in what it has reported. Raises `FillError` if it has failed."""
        status = self._process.poll()
        with self._log.open("rb") as file:
            file.seek(self._read)
            for line in file:
                if line.endswith(b"\n") or status is not None:
                    self._read += len(line)
                    self._hear(line.decode(errors="replace").strip())
        if status:
            raise FillError(self._error or self._crash(status))
        return status is not None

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

    def stop(self) -> None:
        if self._process.poll() is not None:
            return
        if sys.platform == "win32":  # an installed command is a launcher, with Python as its child
            _end_on_windows(self._process.pid)
            self._process.kill()
        else:
            for number in (signal.SIGTERM, signal.SIGKILL):
                with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                    os.killpg(self._process.pid, number)
                    self._process.wait(_SECONDS_TO_LEAVE)
        self._process.wait()


def _end_on_windows(process: int) -> None:
    """End a process and its children. Blender's PATH may lack taskkill, and its input a handle."""
    program = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "taskkill.exe")
    with suppress(OSError, subprocess.TimeoutExpired):
        subprocess.run(
            [program, "/F", "/T", "/PID", str(process)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=10,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
