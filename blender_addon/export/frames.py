# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a run of frames to a folder, and reads them."""

import json
import re
import shutil
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

_DATE = re.compile(rb"\d{4}:\d\d:\d\d \d\d:\d\d:\d\d")  # as TIFF and OpenEXR spell it
_HEADER_BYTES = 1 << 16


def say(**message: Any) -> None:
    print(json.dumps(message), file=sys.stderr, flush=True)


def write_run(
    folder: Path, suffix: str, frames: range, write: Callable[[int, Path], None]
) -> dict[str, Any]:
    """Call `write` for each scene frame, and report which files repeat the one before."""
    folder.mkdir()
    repeats, before = [], None
    for number, frame in enumerate(frames):
        path = folder / f"{number:06d}{suffix}"
        write(frame, path)
        if (now := content(path)) == before:
            repeats.append(number)
        before = now
        say(stage="exporting", done=number + 1, total=len(frames))
    return {"folder": folder.name, "repeats": repeats}


def content(path: Path) -> bytes:
    """What the file holds, without the time at which Blender wrote it."""
    data = path.read_bytes()
    if path.suffix in (".tif", ".exr") and (stamp := _DATE.search(data, 0, _HEADER_BYTES)):
        return data[: stamp.start()] + data[stamp.end() :]
    return data


def link(original: Path, path: Path) -> None:
    """Give a file a second name, or where the disk cannot, copy it."""
    try:
        path.hardlink_to(original.resolve())
    except OSError:
        shutil.copyfile(original, path)


def is_black(path: Path) -> bool:
    """Of a file that the export wrote."""
    if path.suffix == ".ppm":
        return not path.read_bytes().partition(b"\n")[2].lstrip(b"\0")
    return not _open(path).read_image("float").any()


def holds_floats(path: Path) -> bool:
    """Taken to be so where it cannot be told, since floats lose nothing."""
    file = _open(path)
    return not file or not str(file.spec().format).startswith("uint")


def _open(path: Path) -> Any:
    return import_module("OpenImageIO").ImageInput.open(str(path))  # it comes with Blender
