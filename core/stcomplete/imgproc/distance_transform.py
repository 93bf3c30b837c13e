"""Distance transforms in space, and in space and time."""

from itertools import pairwise

import cv2
import numpy as np

from stcomplete.arrays import Array

_DEEPEST = 4000.0  # stands for the depth of a frame that is all hole


def spatial_depth(hole: Array) -> Array:
    """Each pixel's distance from the known pixels of an (H, W) hole."""
    depth = cv2.distanceTransform(np.ascontiguousarray(hole).view(np.uint8), cv2.DIST_L2, 3)
    return np.asarray(np.minimum(depth, _DEEPEST))


def space_time_depth(hole: Array, per_frame: float = 1.0) -> Array:
    """The same for (T, H, W), where a frame counts as `per_frame` pixels."""
    depth = np.zeros(hole.shape, np.float32)
    for frame in np.flatnonzero(hole.any(axis=(1, 2))):
        depth[frame] = spatial_depth(hole[frame])
    for order in (depth, depth[::-1]):
        for before, after in pairwise(order):
            np.minimum(after, before + np.float32(per_frame), out=after)
    return depth
