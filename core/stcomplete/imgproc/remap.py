"""Reads a picture at other places than its pixels, with OpenCV. A place is (x, y)."""

import cv2
import numpy as np

from stcomplete.arrays import Array


def grid(shape: tuple[int, ...]) -> Array:
    """Each pixel's own (x, y), float32."""
    places = np.empty((shape[0], shape[1], 2), np.float32)
    places[..., 0], places[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return places


def sample(picture: Array, places: Array, how: int = cv2.INTER_LINEAR) -> Array:
    """The picture at these (x, y); beyond its edge, the nearest pixel."""
    values = cv2.remap(picture, places, None, how, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload,unused-ignore]
    return np.asarray(values).reshape(*places.shape[:2], *picture.shape[2:])


def is_inside(places: Array, shape: tuple[int, ...]) -> Array:
    low, high = np.full(2, -0.5), np.array([shape[1] - 0.5, shape[0] - 0.5])
    return np.asarray(cv2.inRange(places, low, high) > 0)


def length(vectors: Array) -> Array:
    """Of (H, W, C) float32 vectors."""
    return np.sqrt(cv2.transform(np.square(vectors), np.ones((1, vectors.shape[2]), np.float32)))
