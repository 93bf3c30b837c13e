"""Lays frames that the user retouched into a clip, where they count as known."""

from collections.abc import Mapping

from stcomplete.arrays import Array, Box
from stcomplete.clip import Clip
from stcomplete.threads import Work


def lay_plates(clip: Clip, plates: Mapping[int, Array], box: Box, work: Work) -> None:
    """Copy plates into the hole, and take what they cover out of it.

    Plates are whole (H, W, C) pictures in levels, and the clip is the `box` of such pictures.
    Their numbers count from the clip's first frame, so they may lie before it or after it.
    """
    for frame, plate in plates.items():
        if 0 <= frame < len(clip.pixels):
            hole = clip.hole[frame]
            clip.pixels[frame][hole] = plate[box.slices][hole]
            hole[...] = False
