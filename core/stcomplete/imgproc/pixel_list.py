"""New colours for some pixels of a picture."""

from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.jit import kernel_noalloc

ROW, COLUMN = 0, 1  # of a place


class PixelList(NamedTuple):
    places: Array  # (N, 2) int32
    colours: Array  # (N, 4) float32, whatever the number of channels


@kernel_noalloc
def put_pixels(places: Array, colours: Array, picture: Array) -> None:
    _, width, channels = picture.shape
    for n in range(len(places)):
        at = np.uintp((places[n, ROW] * width + places[n, COLUMN]) * channels)
        for channel in range(4):  # a fixed count unrolls
            if channel < channels:
                picture.flat[at + np.uintp(channel)] = colours[n, channel]
