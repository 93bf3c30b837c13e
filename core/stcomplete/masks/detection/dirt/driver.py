"""Finds the dirt on old film: blotches that last one frame, and scratches that run along it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame
from stcomplete.masks.detection.dirt.blotches import find_blotches
from stcomplete.masks.detection.dirt.scratches import find_scratches, without
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.proxy_clip import ProxyClip, brightness, enlarge, to_pictures
from stcomplete.masks.sequence import Area, Masks, Recent, allowed
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    side: int = 720
    reach: int = 3


PARAMS = _Params()


def find(
    footage: ProxyClip,
    areas: Sequence[Area],
    options: Options,
    progress: Callable[[str, float], None] | None,
) -> Masks:
    small, size = footage.reduced(PARAMS.side), footage.size
    recent: Recent[Frame] = Recent(4 * PARAMS.reach)

    def make(number: int) -> Array:
        where = allowed(areas, number, size)
        if not where.any():
            return where
        near = footage.near(number, PARAMS.reach)
        with open_context(1):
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

    return Masks(footage.count, make, lambda number: footage.near(number, PARAMS.reach))
