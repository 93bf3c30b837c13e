"""Tells a spot of dirt from something that moved too fast for the flow."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.runtime.tuning import Tuning

LEAST_EVEN = 25  # pixels: a smaller spot may be of one shade by chance


@dataclass(frozen=True)
class _Params(Tuning):
    least_limb: int = 100  # pixels
    fastest: float = 0.1  # of the picture's height, for each frame: how far a limb is looked for
    bold: float = 25.0  # levels of contrast


PARAMS = _Params()
_TOUCHING = np.ones((3, 3), np.uint8)


def is_dirt(spot: Array, box: Box, own: Array, guesses: Sequence[Array]) -> bool:
    """For a spot within a box of a picture, given what two other frames say that should be."""
    ring = dilate(spot, 5) & ~dilate(spot, 1)
    if not ring.any():
        return False
    picture, first, second = (each[box.slices] for each in (own, *guesses))
    errors = np.abs(picture - first), np.abs(picture - second)
    area, shade = spot.sum(), float(np.median(picture[spot]))
    contrast = float(np.minimum(*errors)[spot].mean()) + 1e-3
    # Each as a share of the contrast. Dirt leaves its ring as it was, and the guesses agree.
    around = min(error[ring].mean() for error in errors) / contrast
    apart = np.abs(first - second)[spot].mean() / contrast
    uneven = np.median(np.abs(picture[spot] - shade)) / contrast
    rim = cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, _TOUCHING)[spot & dilate(~spot, 1)]
    sharp = np.median(rim) / contrast

    glints = area < LEAST_EVEN and picture[ring].std() > 0.4 * contrast  # as fine texture does
    calm = around < (0.12 if glints else 0.25) and apart < 0.6
    opaque = area >= LEAST_EVEN and contrast > PARAMS.bold and sharp > 0.8
    if not (calm or (opaque and around + 0.3 * apart + 6 * uneven < 1)):
        return False
    search = box.padded(round(PARAMS.fastest * len(own)), own.shape)
    arrivals = [
        (np.abs(guess - shade) < 0.4 * contrast)
        & (np.abs(guess - own[search.slices]) > 0.4 * contrast)
        for guess in (guess[search.slices] for guess in guesses)
    ]
    # A limb is shaded or blurred, and changes its shape; it is enough that its like is near.
    limb_like = (
        area >= PARAMS.least_limb and contrast > PARAMS.bold and (uneven > 0.15 or sharp < 0.8)
    )
    if limb_like and (around > 0.2 or max(map(_bulk, arrivals)) > 0.4 * area):
        return False
    return not _is_in_flight(spot, (box.left - search.left, box.top - search.top), arrivals)


def _bulk(mask: Array) -> int:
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
