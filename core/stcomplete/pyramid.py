"""Pictures at several sizes."""

import cv2
import numpy as np

from stcomplete.arrays import Array


def resize(picture: Array, shape: tuple[int, ...], how: int = cv2.INTER_LINEAR) -> Array:
    """To `shape`'s (H, W). Unlike OpenCV's, it keeps a channel axis of length 1."""
    resized = cv2.resize(picture, (shape[1], shape[0]), interpolation=how)
    return resized.reshape(shape[0], shape[1], *picture.shape[2:])


def shrink(picture: Array, shape: tuple[int, ...]) -> Array:
    return resize(picture, shape, cv2.INTER_AREA)


def shrink_hole(hole: Array, shape: tuple[int, ...]) -> Array:
    """A small pixel is in the hole if any of its large ones is."""
    return shrink(hole.astype(np.float32), shape) > 0


def halved(shape: tuple[int, ...]) -> tuple[int, int]:
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2


def dilate(mask: Array, radius: int) -> Array:
    """A bool mask grown by a square."""
    square = cv2.getStructuringElement(cv2.MORPH_RECT, (2 * radius + 1, 2 * radius + 1))
    return cv2.dilate(np.ascontiguousarray(mask).view(np.uint8), square).view(np.bool_)


def spread(values: Array, trust: Array) -> Array:
    """Fill a float32 picture smoothly where `trust`, (H, W) from 0 to 1, is low (push-pull)."""
    weight = trust.astype(np.float32)
    if values.ndim == 3:
        weight = np.repeat(weight[..., None], values.shape[2], axis=2)
    return _push_pull(values * weight, weight)


def _push_pull(weighted: Array, weight: Array) -> Array:
    if max(weight.shape[:2]) == 1:
        return np.asarray(weighted / np.maximum(weight, np.float32(1e-20)))
    shape = halved(weight.shape)
    small, small_weight = shrink(weighted, shape), shrink(weight, shape)
    # Two known pixels in four are enough to trust their mean in full.
    boost = 1 / np.maximum(small_weight, np.float32(0.5))
    coarse = resize(_push_pull(small * boost, small_weight * boost), weight.shape)
    return np.asarray(weighted + (1 - weight) * coarse)
