"""Checks objects' masks against the background, shot by shot."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.masks.proxy_clip import ProxyClip, shrink_mask
from stcomplete.masks.refinement.comparison import Comparison, Shot
from stcomplete.masks.refinement.parts import missed_parts
from stcomplete.masks.refinement.shadows import add_shadows
from stcomplete.masks.sequence import Packed
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    extra_frames: int = 48  # before and after the objects, that are read for their background
    barred_margin: int = 2  # pixels around a thing that the user excluded


PARAMS = _Params()
_CACHED_MASKS = 128


class GivenObject(NamedTuple):
    masks: Packed  # of any size
    barred: Packed  # things that the user says are not part of it
    exact: set[int]  # frames whose mask the user has set: it gets a shadow, but no more parts
    marked: set[int]  # frames that the user has looked at


def refine_objects(
    clip: ProxyClip, objects: Sequence[GivenObject], shadows: bool, context: Context
) -> tuple[Packed, list[float]]:
    """What must be added to the masks, at the clip's size, and each frame's doubt from 0 to 1."""
    added, doubt = Packed(clip.size), [0.0] * clip.count
    readers = [_reader(each.masks, clip.size) for each in objects]

    def occupied(number: int) -> Array:
        return np.asarray(np.logical_or.reduce([masks(number) for masks in readers]))

    for shot in _shots(clip, occupied, context):
        for given, masks in zip(objects, readers, strict=True):
            areas = {number: int(np.count_nonzero(masks(number))) for number in shot.frames}
            for frame, whole, missed in _check(shot, given, masks, shadows, context):
                number, mask = frame.number, added[frame.number]
                mask[frame.box.slices] |= _addition(frame, whole, given, clip.size)
                added[number] = mask
                if number not in given.marked:
                    doubt[number] = max(doubt[number], _doubt(frame, missed, areas))
                context.report("tracking", (clip.count + number + 1) / 2)
    context.report("tracking", clip.count)
    return added, doubt


def _reader(masks: Packed, size: tuple[int, int]) -> Callable[[int], Array]:
    return lru_cache(_CACHED_MASKS)(lambda number: shrink_mask(masks[number], size))


def _shots(clip: ProxyClip, occupied: Callable[[int], Array], context: Context) -> Iterator[Shot]:
    """The shots, or the parts of them, that lie near a frame with a mask."""
    spans: list[range] = []
    for number in range(clip.count):
        if occupied(number).any():
            near = clip.near(number, PARAMS.extra_frames)
            start = spans.pop().start if spans and near.start <= spans[-1].stop else near.start
            spans.append(range(start, near.stop))
    for span in spans:
        start = span.start
        while start < span.stop:
            shot = Shot(clip, start, span.stop, occupied, context)
            yield shot
            start = shot.frames.stop


def _check(
    shot: Shot, given: GivenObject, masks: Callable[[int], Array], shadows: bool, context: Context
) -> Iterator[tuple[Comparison, Array, float]]:
    """For each frame, all that goes with the object, and how many pixels its mask has missed."""

    def find_parts(frame: Comparison) -> tuple[Comparison, Array, float]:
        return frame, *((frame.mask, 0.0) if frame.number in given.exact else missed_parts(frame))

    blocks = (context.map(find_parts, block) for block in shot.compare(masks))
    for block in add_shadows(blocks, context) if shadows else blocks:
        yield from (
            each for each in block if each[0].mask.any() or each[0].number not in given.exact
        )


def _addition(frame: Comparison, whole: Array, given: GivenObject, size: tuple[int, int]) -> Array:
    """Without the things that the user excluded. It overlaps the mask only where it joins it."""
    new = whole & ~frame.mask
    if frame.number in given.barred:
        barred = shrink_mask(given.barred[frame.number], size)[frame.box.slices]
        new &= ~dilate(barred, PARAMS.barred_margin)
    return np.asarray(new | (dilate(new, 1) & frame.mask))


def _doubt(frame: Comparison, missed: float, areas: dict[int, int]) -> float:
    """The share of the object that the mask has missed, or lost since the frame before or after."""
    area = areas[frame.number]
    doubt = missed / (missed + max(area, frame.size**2 / 4))
    anchor = frame.anchor
    is_at_edge = anchor[[0, -1]].any() or anchor[:, [0, -1]].any()
    if not is_at_edge:  # an object that leaves the picture shrinks for a good reason
        largest = max(areas.get(frame.number + step, 0) for step in (-1, 0, 1))
        doubt = max(doubt, 1 - area / largest if largest else 0.0)
    return doubt
