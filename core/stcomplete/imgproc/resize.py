"""Resizing and blurring that keep a channel axis, and that treat holes safely."""

import cv2
import numpy as np

from stcomplete.arrays import Array


def resize(picture: Array, shape: tuple[int, ...], how: int = cv2.INTER_LINEAR) -> Array:
    """To `shape`'s (H, W). Unlike OpenCV's, it keeps a channel axis of length 1."""
    resized = cv2.resize(picture, (shape[1], shape[0]), interpolation=how)
    return resized.reshape(shape[0], shape[1], *picture.shape[2:])


def shrink(picture: Array, shape: tuple[int, ...]) -> Array:
    return resize(picture, shape, cv2.INTER_AREA)


def blurred(picture: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(picture, (0, 0), sigma).reshape(picture.shape)


def shrink_hole(hole: Array, shape: tuple[int, ...]) -> Array:
    """A small pixel is in the hole if any of its large ones is."""
    return shrink(hole.astype(np.float32), shape) > 0


def halved(shape: tuple[int, ...]) -> tuple[int, int]:
    return (shape[0] + 1) // 2, (shape[1] + 1) // 2
