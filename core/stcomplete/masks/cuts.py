"""The cuts of a clip of any length, in one pass."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame, size_of
from stcomplete.masks.proxy_clip import scale_of
from stcomplete.motion.shots import PARAMS, small_luma, split_at_cuts

_BLOCK = 32  # frames that are judged at a time


def cuts_in(frames: Iterator[Frame]) -> Iterator[int]:
    """A cut is judged by the changes around it, so the blocks overlap."""
    context = PARAMS.nearby + 1
    small = ((_thumbnail(frame), frame.cut) for frame in frames)
    held = list(islice(small, _BLOCK))
    first, judged = 0, 1  # the numbers of the first frame that is held, and that is not judged
    while judged < first + len(held):
        held += (new := list(islice(small, _BLOCK)))
        sure = first + len(held) - context * bool(new)
        shots = split_at_cuts([picture for picture, _ in held], [cut for _, cut in held])
        yield from (first + shot.start for shot in shots if judged <= first + shot.start < sure)
        dropped = max(sure - context - first, 0)
        held, first, judged = held[dropped:], first + dropped, sure


def _thumbnail(frame: Frame) -> tuple[Array, Array]:
    return small_luma(frame, np.zeros(size_of(frame), bool), scale_of([frame]), PARAMS.thumbnail)
