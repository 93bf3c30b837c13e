"""New colours for some pixels of a picture."""

from typing import NamedTuple

from stcomplete.arrays import Array
from stcomplete.runtime.jit import kernel_noalloc

ROW, COLUMN = 0, 1  # of a place


class PixelList(NamedTuple):
    places: Array  # (N, 2) int32
    colours: Array  # (N, 4) float32, whatever the number of channels


@kernel_noalloc
def put_pixels(places: Array, colours: Array, picture: Array) -> None:
    for n in range(len(places)):
        for channel in range(picture.shape[2]):
            picture[places[n, ROW], places[n, COLUMN], channel] = colours[n, channel]
