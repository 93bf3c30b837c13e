"""Merges several fills of one picture into what they agree on.

Turned patches find the right things, but each fill puts them in a slightly different place. A plain
mean would blur that. So the fills are first warped onto one another, as in congealing
(Learned-Miller 2006).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.contrast import detail_strength, with_detail_strength
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.morphology import distance_to
from stcomplete.imgproc.remap import grid, sample
from stcomplete.imgproc.resize import blurred
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    margin: int = 16  # pixels around the hole that hold the alignment
    stiffness: float = 2.0  # sigma, in pixels, of the warps
    rim: float = 4.0  # pixels from the boundary within which they die away
    gain: float = 1.8  # for a share of the detail's strength lost


PARAMS = _Params()


def consensus(picture: Array, hole: Array, fills: Sequence[Array], luma: Array) -> Array:
    """(N, C) colours for the (H, W) hole of a picture, from several such."""
    box = Box.around(hole).padded(PARAMS.margin, hole.shape).slices
    hole, pictures = hole[box], np.stack([picture[box]] * len(fills))
    pictures[:, hole] = fills
    free = np.minimum(distance_to(~hole) / PARAMS.rim, 1)[..., None]

    def grey(one: Array) -> Array:
        return np.asarray(np.rint(luma_of(one, luma)).clip(0, 255).astype(np.uint8))

    def aligned(one: Array, target: Array) -> Array:
        flow = blurred(flow_between(grey(target), grey(one)), PARAMS.stiffness)
        return sample(one, grid(hole.shape) + flow * free, cv2.INTER_CUBIC)

    mean = pictures.mean(axis=0)
    merged = np.mean([aligned(one, mean) for one in pictures], axis=0)

    wanted = np.mean([detail_strength(one) for one in pictures], axis=0)
    colours = with_detail_strength(merged, wanted, PARAMS.gain)[hole]
    return np.asarray(colours.clip(np.min(fills, axis=(0, 1)), np.max(fills, axis=(0, 1))))
