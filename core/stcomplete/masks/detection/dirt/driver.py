"""Finds the dirt on old film: blotches that last one frame, and scratches that run along it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame
from stcomplete.masks.detection.dirt.blotches import find_blotches
from stcomplete.masks.detection.dirt.scratches import find_scratches, paint_over
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.proxy_clip import ProxyClip, brightness, enlarge, to_pictures
from stcomplete.masks.sequence import Area, Masks, Recent, allowed
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    proxy_lines: int = 720
    temporal_radius: int = 3  # frames


PARAMS = _Params()


def find(clip: ProxyClip, areas: Sequence[Area], options: Options) -> Masks:
    small, size = clip.reduced(PARAMS.proxy_lines), clip.size
    recent: Recent[Frame] = Recent(4 * PARAMS.temporal_radius)

    def make(number: int) -> Array:
        where = allowed(areas, number, size)
        if not where.any():
            return where
        near = clip.near(number, PARAMS.temporal_radius)
        with open_context(1):
            frames = [recent.get(each, small.read, each) for each in near]
            own = near.index(number)
            shot = small.shot(frames, own)
            greys = [brightness(picture) for picture in to_pictures(frames)]
            others = [greys[i] for i in sorted(shot, key=lambda i: abs(i - own))[1:]]
            scratches = find_scratches(greys[own], others)
            blotches = find_blotches(paint_over(greys[own], scratches), others[:2], scratches)
            if options.grow is None:  # a scratch is found with its soft sides
                blotches = grow_mask(blotches, 1)
            found = grow_mask(enlarge(blotches | scratches, size), options.grow or 0)
        return np.asarray(found & where)

    return Masks(clip.count, make, lambda number: clip.near(number, PARAMS.temporal_radius))
