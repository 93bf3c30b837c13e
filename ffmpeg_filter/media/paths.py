"""Where the names of files mean something else on Windows."""

import os
import re
import sys
from pathlib import Path

# Windows stops at 260 characters. This leaves room for the names of a folder's files.
_LONG = 150
_UNLIMITED = "\\\\?\\"


def is_windows_pipe(name: str | Path) -> bool:
    r"""Told by the name alone, as in \\.\pipe\video: to look at such a pipe would use it up."""
    return sys.platform == "win32" and bool(
        re.match(r"[\\/]{2}[^\\/]+[\\/]pipe[\\/].", str(name), re.IGNORECASE)
    )


def is_pipe(path: Path) -> bool:
    return is_windows_pipe(path) or path.is_fifo()


def is_pipe_or_device(path: Path) -> bool:
    return is_windows_pipe(path) or (path.exists() and not path.is_file() and not path.is_dir())


def any_length(name: str | os.PathLike[str]) -> Path:
    """The path, in a form that Windows opens however long it is."""
    whole = os.path.abspath(name) if sys.platform == "win32" else ""  # noqa: PTH100
    if len(whole) < _LONG or whole.startswith((_UNLIMITED, "\\\\.\\")):
        return Path(name)
    return Path(_UNLIMITED + (f"UNC{whole[1:]}" if whole.startswith("\\\\") else whole))


def resolved(path: Path) -> Path:
    """With links followed, where the drive can do that for a path of this length."""
    try:
        return path.resolve()
    except OSError:
        return path.absolute()
