"""Widens a mask, since most are drawn too tight."""

import numpy as np

from stcomplete.arrays import Array, Box

_SIDE_PER_PIXEL = 120  # 4 pixels at 480p


def grow_mask(mask: Array, grow: int | None = None) -> Array:
    """The pixels that get filled for an (H, W) bool mask and this value of the `grow` option.

    >>> grow_mask(np.array([[0, 0, 1, 0, 0]], bool), 1).astype(int)
    array([[0, 1, 1, 1, 0]])
    """
    mask = np.ascontiguousarray(mask, bool)
    radius = round(min(mask.shape) / _SIDE_PER_PIXEL) if grow is None else grow
    if not radius or not mask.any():
        return mask
    import cv2

    near = Box.around(mask).padded(radius, mask.shape).slices
    outside = (~mask[near]).view(np.uint8)
    grown = np.zeros_like(mask)
    grown[near] = cv2.distanceTransform(outside, cv2.DIST_L2, cv2.DIST_MASK_PRECISE) < radius + 0.5
    return grown
