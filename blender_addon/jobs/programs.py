# SPDX-License-Identifier: GPL-3.0-or-later
"""The two programs that are run as children: the `stcomplete` command, and a second Blender."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import bpy

from ..errors import FillError
from ..settings import EXTENSION, preferences

_FOLDER = Path(__file__).parents[1]
# Where pipx, uv and Homebrew put commands. A Blender started from the desktop may not look there.
_USUAL_PLACES = ("~/.local/bin", "/opt/homebrew/bin", "/usr/local/bin")


class Program(NamedTuple):
    title: str
    words: list[str]
    environment: dict[str, str]


def engine() -> Program:
    """The command that the preferences name, or else the bundled one, or else an installed one."""
    advice = "In the extension's preferences, set Command to an installed stcomplete"
    if chosen := preferences().command:
        found = shutil.which(Path(bpy.path.abspath(chosen)).expanduser())
        if found is None:
            raise FillError(f"{chosen} is not a program. {advice}, or clear it")
    elif _is_bundled():
        cache = bpy.utils.extension_path_user(EXTENSION, path="kernels", create=True)
        environment = _with_packages() | {"NUMBA_CACHE_DIR": cache}
        return Program("The engine", [sys.executable, "-P", "-m", "ffmpeg_filter"], environment)
    else:
        places = [*os.get_exec_path(), *(str(Path(p).expanduser()) for p in _USUAL_PLACES)]
        found = shutil.which("stcomplete", path=os.pathsep.join(places))
        if found is None:
            raise FillError(
                "This zip has no engine for this Blender's Python, and stcomplete is not on the "
                f"PATH. {advice}"
            )
    return Program("The engine", [str(Path(found).absolute())], dict(os.environ))


def exporter() -> Program:
    """A second Blender, with no window, that runs `export`."""
    script = str(_FOLDER / "export" / "start.py")
    if bpy.app.binary_path:
        settings = ["--background", "--factory-startup", "-noaudio", "--python-exit-code", "1"]
        words, environment = [bpy.app.binary_path, *settings, "--python", script], dict(os.environ)
    else:  # Blender is a Python module
        words, environment = [sys.executable, "-P", script], _with_packages()
    environment.pop("OCIO", None)  # the export names colour spaces of the stock configuration
    environment["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin at start-up
    return Program("Blender's export", [*words, "--"], environment)


def _is_bundled() -> bool:
    if not (_FOLDER / "wheels").is_dir():  # the small zip
        return False
    return (_wheels() / "ffmpeg_filter").is_dir() or find_spec("ffmpeg_filter") is not None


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
