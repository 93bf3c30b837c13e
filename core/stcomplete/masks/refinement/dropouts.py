"""Finds the frames in which a mask from another tool loses its object."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    longest_gap: int = 12  # frames; a longer one is taken to be meant
    longest_end_gap: int = 1  # the same, at the start or the end of the clip
    least_area: float = 0.5  # of the masks before and after: a smaller one has lost its object
    least_run: int = 2  # frames before or after a gap, in which the mask must be steady
    least_fill: float = (
        0.1  # of its box, which a mask of one object covers, and one of dirt does not
    )
    most_box: float = 0.9  # of the picture: a larger mask marks a lost frame


PARAMS = _Params()


class Outline(NamedTuple):
    box: Box
    area: int
    is_object: bool


def outline_of(mask: Array) -> Outline | None:
    area = int(np.count_nonzero(mask))
    if not area:
        return None
    box = Box.around(mask)
    is_compact = area >= PARAMS.least_fill * box.shape[0] * box.shape[1]
    return Outline(box, area, is_compact and area <= PARAMS.most_box * mask.size)


def find_dropouts(outlines: Sequence[Outline | None]) -> list[range]:
    """Short runs of frames whose mask is empty or much smaller, between masks that are alike."""
    count, gaps = len(outlines), []

    def is_steady(start: int, step: int) -> bool:
        run = [start + step * index for index in range(PARAMS.least_run)]
        return all(0 <= n < count and _is_alike(outlines[start], outlines[n], 1) for n in run)

    def is_lost(number: int, known: int) -> bool:
        own, other = outlines[number], outlines[known]
        return other is not None and (own is None or own.area < PARAMS.least_area * other.area)

    start = 1
    while start < count:
        stop = start
        while stop < min(count, start + PARAMS.longest_gap + 1) and is_lost(stop, start - 1):
            stop += 1
        if 0 < stop - start <= PARAMS.longest_gap and stop < count:
            is_same = _is_alike(outlines[start - 1], outlines[stop], stop - start + 1)
            if is_same and (is_steady(start - 1, -1) or is_steady(stop, 1)):
                gaps.append(range(start, stop))
                start = stop
        start += 1
    end = PARAMS.longest_end_gap
    if count > end and not any(outlines[:end]) and is_steady(end, 1):
        gaps.insert(0, range(end))
    if count > end and not any(outlines[-end:]) and is_steady(count - end - 1, -1):
        gaps.append(range(count - end, count))
    return gaps


def _is_alike(first: Outline | None, second: Outline | None, frames: int) -> bool:
    """Whether they could be one object, which moves by at most half its size in a frame."""
    if first is None or second is None or not (first.is_object and second.is_object):
        return False
    apart = np.abs(np.subtract(first.box, second.box)).max()
    is_near = apart <= min(frames / 2, 2) * max(first.box.shape)
    return bool(is_near and PARAMS.least_area < first.area / second.area < 1 / PARAMS.least_area)
