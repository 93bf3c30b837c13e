# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the masks that the command has found, for the preview to show and the fill to use.

Each set is a folder of TIFF files with an index, in the extension's own folder. It is named by a
digest of all that decides it, so after an undo the earlier masks are found again.
"""

import hashlib
import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from . import strips
from .order import Order
from .preview import marks
from .settings import EXTENSION, preferences
from .strips import Strip

_VERSION = 1  # of the folders; it is part of their names
_INDEX = "index.json"
_MOST_KEPT = 24
_ABANDONED_SECONDS = 7 * 24 * 3600
_DECIDING = ("mask_source", "tracker", "model", "shadows", "use_auto_grow", "grow")
_DECIDING_IF_GIVEN = ("mask_strip", "mask_file", "mask_space", "refine", "logo_file")
# A Mask datablock or a file may change unseen. What comes from one has this in its key, so it is
# shown only until Blender closes.
_SESSION = os.urandom(8).hex()

_being_made: list[str] = []


class Masks(NamedTuple):
    """Frames count from the start of the strip's content, so the strip may move."""

    files: dict[int, Path]
    least_sure: list[int]
    stamp: str


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:24]


def stamp(strip: Strip, frames: range) -> str:
    """Changes when the strip's files or its timing do. Raises `OSError` if a file is missing."""
    files = [(path, path.stat()) for path in strips.source_files(strip, frames)]
    states = [(str(path), status.st_size, status.st_mtime_ns) for path, status in files]
    decoding = [getattr(strip, name, None) for name in ("use_deinterlace", "stream_index")]
    return digest(states, strips.timing(strip), decoding, preferences().command)


def key(strip: Strip, frames: range) -> str:
    """Quick enough for every redraw: of many pictures, it looks only at the first."""
    settings, start = strip.id_data.stcomplete, strips.get_time(strip, "content_start")
    placed = [marks.shape(mark, mark.offset) for mark in marks.in_use(strip).values()]
    deciding = [getattr(settings, name) for name in _DECIDING]
    if settings.mask_source != "TRACK" or settings.marks:
        drawn = [settings.mask, settings.search_mask, *(mark.mask for mark in settings.marks)]
        deciding += [_SESSION, [mask and mask.name for mask in drawn]]
        deciding += [getattr(settings, name) for name in _DECIDING_IF_GIVEN]
        deciding += [(mark.frame, mark.kind, mark.file) for mark in settings.marks]
    span = frames.start - start, frames.stop - start
    return f"v{_VERSION}-{digest(stamp(strip, frames[:1]), span, repr(placed), deciding)}"


def partial_key(key: str) -> str:
    """For the masks of a few frames, which show until all are there."""
    return f"{key}-partial"


def load(key: str) -> Masks | None:
    index = _root() / key / _INDEX
    try:
        return _read(index, index.stat().st_mtime_ns)
    except (OSError, ValueError):
        return None


def reusable(order: Order) -> Masks | None:
    """The order's masks, if they are there and tracking again would give the same."""
    masks = load(order.mask_key) if all(mark.source == "PIXELS" for mark in order.marks) else None
    if masks and masks.stamp == order.stamp and all(map(Path.exists, masks.files.values())):
        return masks
    return None


@contextmanager
def new_folder() -> Iterator[Path]:
    """For the command to write in. It is deleted, unless `store` has taken it."""
    _root().mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="part-", dir=_root()))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def store(order: Order, files: list[Path], least_sure: list[int]) -> Masks:
    """`files` are in a `new_folder`, and there is one for each of the order's frames."""
    index = {
        "first": order.first - order.start,
        "files": [file.name for file in files],
        "least_sure": [frame - order.start for frame in dict.fromkeys(least_sure)],
        "stamp": order.stamp,
    }
    (files[0].parent / _INDEX).write_text(json.dumps(index))
    folder = _root() / order.mask_key
    for older in (folder, _root() / partial_key(order.mask_key)):
        shutil.rmtree(older, ignore_errors=True)
    files[0].parent.rename(folder)
    _prune()
    return _read(folder / _INDEX, (folder / _INDEX).stat().st_mtime_ns)


@contextmanager
def being_made(key: str) -> Iterator[None]:
    _being_made.append(key)
    try:
        yield
    finally:
        _being_made.remove(key)


def is_being_made(key: str) -> bool:
    return key in _being_made


def _root() -> Path:
    return Path(bpy.utils.extension_path_user(EXTENSION, path="masks"))


@lru_cache(maxsize=4)
def _read(index: Path, modified: int) -> Masks:
    saved = json.loads(index.read_text())
    files = {n: index.with_name(name) for n, name in enumerate(saved["files"], saved["first"])}
    return Masks(files, saved["least_sure"], saved["stamp"])


def _prune() -> None:
    with suppress(OSError):  # another Blender may be doing the same
        times = {folder: folder.stat().st_mtime for folder in _root().iterdir()}
        whole = sorted((f for f in times if f.name.startswith("v")), key=times.__getitem__)
        oldest = time.time() - _ABANDONED_SECONDS
        parts = [f for f in times if f.name.startswith("part-") and times[f] < oldest]
        for folder in (*whole[:-_MOST_KEPT], *parts):
            shutil.rmtree(folder, ignore_errors=True)
