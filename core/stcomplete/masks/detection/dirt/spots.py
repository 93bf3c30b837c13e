"""Tells a spot of dirt from something that moved too fast for the flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.runtime.tuning import Tuning

MIN_UNIFORM_AREA = 25  # pixels: a smaller spot may be of one shade by chance


@dataclass(frozen=True)
class _Params(Tuning):
    min_limb_area: int = 100  # pixels
    max_speed: float = 0.1  # picture heights a frame: how far a limb is looked for
    high_contrast: float = 25.0  # levels
    # Each over the spot's contrast.
    max_residual: float = 0.25  # in the ring that surrounds it
    max_residual_textured: float = 0.12
    limb_residual: float = 0.2
    max_disagreement: float = 0.6  # between the two predictions
    textured_deviation: float = 0.4  # of the ring
    shaded_deviation: float = 0.15  # of the spot
    sharp_edge: float = 0.8
    same_shade: float = 0.4


PARAMS = _Params()
_TOUCHING = np.ones((3, 3), np.uint8)


def is_dirt(spot: Array, box: Box, own: Array, predictions: Sequence[Array]) -> bool:
    """Whether a candidate is dirt.

    spot: bool, the size of `box`. own: the (H, W) float32 frame, in levels. predictions: its two
    motion-compensated predictions. Every measure is divided by the spot's contrast, which is the
    mean over the spot of its smaller residual.
    """
    ring = dilate(spot, 5) & ~dilate(spot, 1)
    if not ring.any():
        return False
    picture, first, second = (each[box.slices] for each in (own, *predictions))
    errors = np.abs(picture - first), np.abs(picture - second)
    area, shade = spot.sum(), float(np.median(picture[spot]))
    contrast = float(np.minimum(*errors)[spot].mean()) + 1e-3
    # Dirt leaves its ring as it was, and the predictions agree.
    ring_residual = min(error[ring].mean() for error in errors) / contrast
    disagreement = np.abs(first - second)[spot].mean() / contrast
    deviation = np.median(np.abs(picture[spot] - shade)) / contrast
    boundary = cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, _TOUCHING)[spot & dilate(~spot, 1)]
    sharp = np.median(boundary) / contrast

    textured = (
        area < MIN_UNIFORM_AREA and picture[ring].std() > PARAMS.textured_deviation * contrast
    )
    limit = PARAMS.max_residual_textured if textured else PARAMS.max_residual
    predictable = ring_residual < limit and disagreement < PARAMS.max_disagreement
    opaque = (
        area >= MIN_UNIFORM_AREA and contrast > PARAMS.high_contrast and sharp > PARAMS.sharp_edge
    )
    if not (predictable or (opaque and ring_residual + 0.3 * disagreement + 6 * deviation < 1)):
        return False
    search = box.padded(round(PARAMS.max_speed * len(own)), own.shape)
    arrivals = [
        (np.abs(prediction - shade) < PARAMS.same_shade * contrast)
        & (np.abs(prediction - own[search.slices]) > PARAMS.same_shade * contrast)
        for prediction in (prediction[search.slices] for prediction in predictions)
    ]
    # A limb is shaded or blurred, and changes its shape; it is enough that its like is near.
    limb_like = (
        area >= PARAMS.min_limb_area
        and contrast > PARAMS.high_contrast
        and (deviation > PARAMS.shaded_deviation or sharp < PARAMS.sharp_edge)
    )
    if limb_like and (
        ring_residual > PARAMS.limb_residual or max(map(_opened_area, arrivals)) > 0.4 * area
    ):
        return False
    return not _is_in_flight(spot, (box.left - search.left, box.top - search.top), arrivals)


def _opened_area(mask: Array) -> int:
    return cv2.countNonZero(cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, _TOUCHING))


def _is_in_flight(spot: Array, corner: tuple[int, int], arrivals: Sequence[Array]) -> bool:
    """Whether both other frames have such a spot, in line with it, as they would a ball."""
    tight = Box.around(spot)
    shape = spot[tight.slices].astype(np.float32)
    start, enough = complex(corner[0] + tight.left, corner[1] + tight.top), 0.5 * spot.sum()
    if min(arrived.sum() for arrived in arrivals) < enough:
        return False
    steps = []
    for arrived in arrivals:
        overlaps = cv2.matchTemplate(arrived.astype(np.float32), shape, cv2.TM_CCORR)
        _, most, _, place = cv2.minMaxLoc(overlaps)
        if most < enough:
            return False
        steps.append(complex(*place) - start)
    return abs((steps[0] * steps[1].conjugate()).imag) <= 0.6 * abs(steps[0] * steps[1])
