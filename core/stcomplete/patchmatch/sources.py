"""The footage that patches come from, at one level of the pyramid."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.patchmatch.features import Features
from stcomplete.runtime.simd_bytes import LANES

# Columns of `Sources.frames`. FIRST and LAST are the frames at the ends of the same clip.
START, HEIGHT, WIDTH, FIRST, LAST = range(5)

_SPOTS = 20_000  # about this many pixels are looked at for places to start a search from


class PatchShape(NamedTuple):
    """A patch's extent, and how far apart patches lie."""

    radius: int  # pixels on each side of the centre
    radius_t: int  # frames on each side
    stride: int  # pixels from one patch to the next
    stride_t: int  # and frames
    round: bool


class Sources(NamedTuple):
    """Clips of any sizes, laid end to end. Frames are numbered through them all."""

    features: Array  # (pixels + 1, 8) uint8; rows are read in pairs, so one pixel is spare
    clearance: (
        Array  # (pixels,) uint8: a patch centred here is usable if it reaches less far than this
    )
    frames: Array  # (N, 5) int64
    seeds: Array  # (M, 3) int64: the (frame, y, x) of some usable patches


def pack_sources(
    volumes: Sequence[Features], usable: Sequence[Array], shape: PatchShape
) -> Sources:
    radius, radius_t = shape.radius, shape.radius_t
    clearances = [_clearance(mask, radius_t) for mask in usable]
    frames: list[tuple[int, ...]] = []
    seeds, start = [], 0
    stride = max(int((sum(clearance.size for clearance in clearances) / _SPOTS) ** 0.5), 1)
    for clearance in clearances:
        (count, height, width), first = clearance.shape, len(frames)
        found = np.argwhere(clearance[:, ::stride, ::stride] > radius) * (1, stride, stride)
        seeds.append(
            (found if len(found) else np.argwhere(clearance > radius)) + np.array([first, 0, 0])
        )
        for _ in range(count):
            frames.append((start, height, width, first, first + count - 1))
            start += height * width
    spare = np.zeros((1, LANES), np.uint8)
    return Sources(
        np.concatenate([*(volume.features.reshape(-1, LANES) for volume in volumes), spare]),
        np.concatenate([clearance.ravel() for clearance in clearances]),
        np.array(frames, np.int64),
        np.ascontiguousarray(np.concatenate(seeds), np.int64),
    )


def _clearance(usable: Array, radius_t: int) -> Array:
    """The chessboard distance to the nearest unusable pixel, in any frame within `radius_t`."""
    count = len(usable)
    clearance = np.zeros(usable.shape, np.uint8)
    before = None
    # A clip shorter than a patch serves too: its end frames stand for those beyond.
    for frame in range(radius_t, count - radius_t) if count > 2 * radius_t else range(count):
        free = usable[max(frame - radius_t, 0) : frame + radius_t + 1].all(axis=0)
        if before is not None and np.array_equal(free, before):
            clearance[frame] = clearance[frame - 1]
            continue
        framed = cv2.copyMakeBorder(free.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
        clearance[frame] = cv2.distanceTransform(framed, cv2.DIST_C, 3)[1:-1, 1:-1].clip(0, 255)
        before = free
    return clearance
