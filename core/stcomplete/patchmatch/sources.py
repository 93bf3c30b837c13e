"""The footage that patches come from, at one level of the pyramid."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.features import Volume
from stcomplete.runtime.simd_bytes import LANES

# Columns of `Sources.frames`. FIRST and LAST are the frames at the ends of the same clip.
START, HEIGHT, WIDTH, FIRST, LAST = range(5)

_SPOTS = 20_000  # about this many pixels are looked at for places to start a search from


class Shape(NamedTuple):
    """A patch's extent, and how far apart patches lie."""

    radius: int  # pixels on each side of the centre
    span: int  # frames on each side
    stride: int  # pixels from one patch to the next
    pace: int  # and frames
    round: bool


class Sources(NamedTuple):
    """Clips of any sizes, laid end to end. Frames are numbered through them all."""

    features: Array  # (pixels + 1, 8) uint8; rows are read in pairs, so one pixel is spare
    room: Array  # (pixels,) uint8: a patch centred here is usable if it reaches less far than this
    frames: Array  # (N, 5) int64
    spots: Array  # (M, 3) int64: the (frame, y, x) of some usable patches


def gather(volumes: Sequence[Volume], usable: Sequence[Array], shape: Shape) -> Sources:
    radius, span = shape.radius, shape.span
    rooms = [_room(mask, span) for mask in usable]
    frames: list[tuple[int, ...]] = []
    spots, start = [], 0
    stride = max(int((sum(room.size for room in rooms) / _SPOTS) ** 0.5), 1)
    for room in rooms:
        (count, height, width), first = room.shape, len(frames)
        found = np.argwhere(room[:, ::stride, ::stride] > radius) * (1, stride, stride)
        spots.append(
            (found if len(found) else np.argwhere(room > radius)) + np.array([first, 0, 0])
        )
        for _ in range(count):
            frames.append((start, height, width, first, first + count - 1))
            start += height * width
    spare = np.zeros((1, LANES), np.uint8)
    return Sources(
        np.concatenate([*(volume.features.reshape(-1, LANES) for volume in volumes), spare]),
        np.concatenate([room.ravel() for room in rooms]),
        np.array(frames, np.int64),
        np.ascontiguousarray(np.concatenate(spots), np.int64),
    )


def _room(usable: Array, span: int) -> Array:
    """The chessboard distance to the nearest unusable pixel, in any frame within `span`."""
    count = len(usable)
    room = np.zeros(usable.shape, np.uint8)
    before = None
    # A clip shorter than a patch serves too: its end frames stand for those beyond.
    for frame in range(span, count - span) if count > 2 * span else range(count):
        free = usable[max(frame - span, 0) : frame + span + 1].all(axis=0)
        if before is not None and np.array_equal(free, before):
            room[frame] = room[frame - 1]
            continue
        framed = cv2.copyMakeBorder(free.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
        room[frame] = cv2.distanceTransform(framed, cv2.DIST_C, 3)[1:-1, 1:-1].clip(0, 255)
        before = free
    return room
