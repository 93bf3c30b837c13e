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

from ..errors import FillError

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
    if stamp := _DATE.search(data, 0, _HEADER_BYTES):
        return data[: stamp.start()] + data[stamp.end() :]
    return data


def link(original: Path, path: Path) -> None:
    """Give a file a second name, or where the disk cannot, copy it."""
    try:
        path.hardlink_to(original.resolve())
    except OSError:
        shutil.copyfile(original, path)


def read_picture(path: Path, sample: str = "uint8") -> Any:
    """An (H, W, C) array, top row first, with straight alpha."""
    file = _open(path)
    pixels = file.read_image(sample) if file else None
    if pixels is None:
        raise FillError(f"{path} cannot be read as a picture. Choose another file")
    return pixels


def holds_floats(path: Path) -> bool:
    """Taken to be so where it cannot be told, since floats lose nothing."""
    file = _open(path)
    return not file or not str(file.spec().format).startswith("uint")


def _open(path: Path) -> Any:
    oiio = import_module("OpenImageIO")  # it comes with Blender
    hints = oiio.ImageSpec()
    hints.attribute("oiio:UnassociatedAlpha", 1)
    return oiio.ImageInput.open(str(path), hints)
