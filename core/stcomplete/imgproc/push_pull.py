"""Push-pull interpolation of a picture (Gortler et al. 1996), with OpenCV."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.resize import halved, resize, shrink


def push_pull(values: Array, confidence: Array) -> Array:
    """Fill a float32 picture smoothly where `confidence`, (H, W) from 0 to 1, is low."""
    weight = confidence.astype(np.float32)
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
