# SPDX-License-Identifier: GPL-3.0-or-later
"""For a movie that is handed to the command as it is: checks that beforehand, and finishes it."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ..order import Order
from ..placement import Array
from .frames import say
from .raw import read_tiff, write_png

# The weights of red, green and blue in luma, in BT.709, BT.601 and BT.2020.
_LUMA = np.array([(0.2126, 0.7152, 0.0722), (0.299, 0.587, 0.114), (0.2627, 0.678, 0.0593)], "f4")
_ROUNDING = 3.5  # levels of 255, by which two conversions to RGB may differ
_ROWS_COMPARED = 135
_CHROMA_EDGES = 0.25  # the share of the picture in which the colour may differ by more
_WRITERS = 3


def is_read_alike(frames: range, render: Callable[[int], Array]) -> bool:
    """Whether standard input, the command's RGB of these frames, shows what Blender does.

    It does not if the strip is retimed, if the movie's rate varies, or if the two take its
    colours or its rotation differently.
    """
    with open(0, "rb", closefd=False) as stream:
        for number, frame in enumerate(frames):
            ours = render(frame)[..., :3]
            theirs = np.frombuffer(stream.read(ours.size), np.uint8)
            if theirs.size < ours.size or not shows_the_same(ours, theirs.reshape(ours.shape)):
                return False
            say(stage="checking the movie", done=number + 1, total=len(frames))
    return True


def shows_the_same(ours: Array, theirs: Array) -> bool:
    """Chroma may be interpolated in another way. That changes colours at edges, but no luma."""
    step = max(len(ours) // _ROWS_COMPARED, 1)
    one = ours[::step, ::step] * np.float32(255 / np.iinfo(ours.dtype).max)
    other = theirs[::step, ::step]
    difference = one - other
    is_unclipped = ((np.minimum(one, other) > 0) & (np.maximum(one, other) < 254.5)).all(axis=2)
    luma_error = np.abs(difference[is_unclipped] @ _LUMA.T).max(axis=0, initial=0).min()
    is_off = np.abs(difference).max(axis=2) > _ROUNDING
    return bool(luma_error <= _ROUNDING and is_off.mean() <= _CHROMA_EDGES)


def paste(order: Order, folder: Path, render: Callable[[int], Array]) -> None:
    """Lay the command's fills, in `filled`, over Blender's frames, and write those to `pasted`."""
    layers = dict(zip(order.filled, sorted((folder / "filled").glob("*.tif")), strict=True))
    left, top, right, bottom = order.borders

    def write(picture: Array, layer: Path, path: Path) -> None:
        picture = np.pad(picture[..., :3], ((top, bottom), (left, right), (0, 0)))
        fill = read_tiff(layer)
        hole = fill[..., 3] > 0
        scale = np.iinfo(picture.dtype).max / np.iinfo(fill.dtype).max
        picture[hole] = np.rint(fill[hole][:, :3] * scale)
        write_png(path, picture)
        layer.unlink()

    (folder / "pasted").mkdir()
    with ThreadPoolExecutor(_WRITERS) as writers:
        pending: deque[Future[None]] = deque()
        for number, frame in enumerate(order.wanted):
            path = folder / "pasted" / f"{number:06d}.png"
            pending.append(writers.submit(write, render(frame), layers[frame], path))
            if len(pending) > _WRITERS:
                pending.popleft().result()
            say(stage="writing", done=number + 1, total=len(order.wanted))
        for each in pending:
            each.result()
