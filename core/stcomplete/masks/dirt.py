"""Finds the dirt on old film: blotches that last one frame, and scratches that run along it."""

from collections.abc import Callable, Sequence

import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.blotches import find_blotches
from stcomplete.masks.footage import Footage, brightness, enlarge, to_pictures
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.scratches import find_scratches, without
from stcomplete.masks.sequence import Area, Masks, Recent, allowed
from stcomplete.options import Options
from stcomplete.planes import Frame
from stcomplete.threads import working

_SIDE = 720
_REACH = 3


def find(
    footage: Footage,
    areas: Sequence[Area],
    options: Options,
    progress: Callable[[str, float], None] | None,
) -> Masks:
    small, size = footage.reduced(_SIDE), footage.size
    recent: Recent[Frame] = Recent(4 * _REACH)

    def make(number: int) -> Array:
        where = allowed(areas, number, size)
        if not where.any():
            return where
        near = footage.near(number, _REACH)
        with working(1):
            frames = [recent.get(each, small.read, each) for each in near]
            own = near.index(number)
            shot = small.shot(frames, own)
            greys = [brightness(picture) for picture in to_pictures(frames)]
            others = [greys[i] for i in sorted(shot, key=lambda i: abs(i - own))[1:]]
            scratches = find_scratches(greys[own], others)
            blotches = find_blotches(without(greys[own], scratches), others[:2], scratches)
            if options.grow is None:  # a scratch is found with its soft sides
                blotches = grow_mask(blotches, 1)
            found = grow_mask(enlarge(blotches | scratches, size), options.grow or 0)
        return np.asarray(found & where)

    return Masks(footage.count, make, lambda number: footage.near(number, _REACH))
