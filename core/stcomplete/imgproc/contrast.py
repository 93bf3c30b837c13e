"""Contrast restoration: gives back the fine detail that averaging has weakened."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.luma import luma_of
from stcomplete.imgproc.pixel_list import COLUMN, ROW, PixelList
from stcomplete.imgproc.resize import blurred
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    blur: float = 1.0  # sigma, in pixels: what is finer is detail
    window: float = 4.0  # sigma over which its strength is averaged
    tolerance: float = 1.02  # sampling between pixels loses this much, and nobody sees it
    flat: float = 0.5  # grey levels of gradient that are not worth restoring
    most_gain: float = 4.0
    halo: float = 16.0  # grey levels; stronger detail would get a halo, so is raised less


PARAMS = _Params()


def contrast_gain(wanted: Array, found: Array, strength: float) -> Array:
    """From the local mean gradients of the sources and of the fill."""
    lost = (wanted + PARAMS.flat) / (found + PARAMS.flat) - PARAMS.tolerance
    return np.asarray((strength * lost).clip(0, PARAMS.most_gain), np.float32)


def detail_strength(picture: Array) -> Array:
    """(H, W): the local mean size of an (H, W, C) picture's detail."""
    return _strength(picture - blurred(picture, PARAMS.blur))


def with_detail_strength(picture: Array, wanted: Array, strength: float) -> Array:
    """An unsharp mask, as far as the picture has less than the `wanted` `detail_strength`."""
    detail = picture - blurred(picture, PARAMS.blur)
    gain = (strength * (wanted / (_strength(detail) + 1e-3) - 1)).clip(0, PARAMS.most_gain)
    return np.asarray(
        picture + cv2.merge([gain] * picture.shape[2]).reshape(picture.shape) * detail
    )


def _strength(detail: Array) -> Array:
    channels = detail.shape[2]
    return blurred(luma_of(abs(detail), np.full(channels, 1 / channels)), PARAMS.window)


def raise_contrast(picture: Array, hole: Array, box: Box, gain: Array, luma: Array) -> PixelList:
    """An unsharp mask on the hole's pixels in a box of an (H, W, C) picture.

    `gain` covers the box. Only brightness is changed, since raised colour would look like noise.
    """
    grey = luma_of(picture[box.slices], luma)
    detail = grey - cv2.GaussianBlur(grey, (5, 5), PARAMS.blur)
    return PixelList(*_add_detail(picture, hole, detail, gain, luma, box.top, box.left))


@kernel
def _add_detail(
    picture: Array, hole: Array, detail: Array, gain: Array, luma: Array, top: int, left: int
) -> tuple[Array, Array]:
    """colour + gain * d / (1 + (d / halo)^2), where d is the detail in grey levels."""
    places, colours = np.empty((detail.size, 2), np.int32), np.empty((detail.size, 4), np.float32)
    count = 0
    for y in range(detail.shape[0]):
        for x in range(detail.shape[1]):
            if hole[top + y, left + x] and gain[y, x] > 0:
                added = detail[y, x] * gain[y, x] / (1 + (detail[y, x] / PARAMS.halo) ** 2)
                places[count, ROW], places[count, COLUMN] = top + y, left + x
                for channel in range(picture.shape[2]):
                    own = picture[top + y, left + x, channel]
                    colours[count, channel] = own + added * (luma[channel] > 0)
                count += 1
    return places[:count].copy(), colours[:count].copy()
