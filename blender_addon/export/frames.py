# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a run of frames to a folder, and reads them."""

import json
import re
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_DATE = re.compile(rb"\d{4}:\d\d:\d\d \d\d:\d\d:\d\d")  # as TIFF and OpenEXR spell it
_HEADER_BYTES = 1 << 16
_SMALL_HEADER_BYTES = 1 << 12


def say(**message: Any) -> None:
    print(json.dumps(message), file=sys.stderr, flush=True)


def write_run(
    folder: Path, suffix: str, frames: range, write: Callable[[int, Path], None]
) -> dict[str, Any]:
    """Call `write` for each scene frame, and report on which the file differs from the last."""
    folder.mkdir()
    changes, before = [], None
    for number, frame in enumerate(frames):
        path = folder / f"{number:06d}{suffix}"
        write(frame, path)
        if (now := content(path)) != before:
            changes.append(frame)
        before = now
        say(stage="exporting", done=number + 1, total=len(frames))
    return {"folder": folder.name, "changes": changes}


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


def may_be_black(path: Path) -> bool:
    """Of an uncompressed picture, in any format."""
    data = path.read_bytes()
    return len(data) - data.count(0) < _SMALL_HEADER_BYTES + len(data) // 16
