"""Operations on (H, W) bool masks."""

from functools import cache

import cv2
import numpy as np

from stcomplete.arrays import Array, Box


def distance_to(mask: Array) -> Array:
    """float32; very large if the mask is empty."""
    return np.minimum(cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 5), 1e4)


def connected_components(mask: Array) -> tuple[Array, list[Box], Array]:
    """Each pixel's connected piece, counted from 1, and the pieces' boxes and areas."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.astype(np.uint8))
    boxes = [Box(y, y + down, x, x + across) for x, y, across, down, _ in stats[1:].tolist()]
    return labels, boxes, stats[1:, cv2.CC_STAT_AREA]


def reconstruct(mask: Array, seeds: Array) -> Array:
    """The connected pieces of the mask that hold a seed."""
    count, labels = cv2.connectedComponents(mask.astype(np.uint8))
    seeded = np.zeros(count, bool)
    indices: Array = labels
    seeded[indices[seeds & mask]] = True
    return np.asarray(seeded.take(indices))


def closed(mask: Array, down: int, across: int) -> Array:
    """With gaps of up to twice these lengths bridged."""
    padded = np.pad(mask, ((down, down), (across, across))).view(np.uint8)
    window = np.ones((2 * down + 1, 2 * across + 1), np.uint8)
    bridged = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, window, borderValue=(0,))
    return bridged[down : down + mask.shape[0], across : across + mask.shape[1]] > 0


def fill_holes(mask: Array) -> Array:
    """With all that it encloses."""
    outside = np.pad(mask, 1).view(np.uint8)
    cv2.floodFill(outside, None, (0, 0), (2,))  # type: ignore[call-overload,unused-ignore]
    return np.asarray(outside[1:-1, 1:-1] != 2)


def clear(picture: Array, where: Array) -> None:
    """`picture[where] = 0` for an (H, W, C) picture, several times as quick."""
    cv2.bitwise_xor(picture, picture, picture, where.view(np.uint8))


def dilate(mask: Array, radius: int) -> Array:
    """A bool mask grown by a square."""
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), _square(radius)).view(np.bool_)


@cache
def _square(radius: int) -> Array:
    return np.ones((2 * radius + 1, 2 * radius + 1), np.uint8)
