"""The brightness of a picture."""

import cv2
import numpy as np

from stcomplete.arrays import Array


def luma_of(picture: Array, weights: Array) -> Array:
    """(H, W) float32 from (H, W, C) float32, given each channel's share, (C,)."""
    return np.asarray(cv2.transform(picture, weights[None])).reshape(picture.shape[:2])
