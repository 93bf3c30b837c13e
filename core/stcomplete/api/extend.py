"""Video textures: a clip made longer, or made to loop."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from stcomplete.api import checks
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.clip import Clip
from stcomplete.frames.planes import Frame, as_frame, luma_weights
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.options import Options, parse_options
from stcomplete.pipeline.crossfade import Picture
from stcomplete.pipeline.plan import Plan
from stcomplete.runtime.threads import open_context

_REBUILT = 2  # added frames on each side of a jump that are masked and filled
_CONTEXT = 3  # frames on each side of those, which the fill must join
_LONGEST_BRIDGE = 8  # frames filled at once
_BORROWED = 6  # frames on each side of a jump's two ends, to take patches from
_THUMBNAIL = (36, 48)


def extend_stream(
    frames: Iterable[Picture], count: int, *, loop: bool = False, **options: Any
) -> Iterator[Picture]:
    """Yield a clip's frames, and then `count` new ones that carry it on.

    Stretches of the clip are played again in the order that shows least, and the frames round
    each jump are rebuilt from space-time patches. It suits a still camera on water, fire or cloth.

    frames: (H, W, C) or (H, W) arrays, or `Frame`s. The first and the last `window` / 2 are held,
        so do not reuse a buffer.
    loop: whether the new frames lead back to the first.
    options: the fields of `Options`. The method is always patches.

    >>> import numpy as np
    >>> clip = np.full((8, 32, 32), 90, np.uint8)
    >>> len(list(extend_stream(clip, 4, loop=True)))
    12
    """
    parsed = parse_options(options)
    if any(parsed.borders):
        raise InputError("extend_stream takes no pad: pass it to complete_stream, and extend that")
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < 0:
        raise InputError(f"count must be a whole number from 0, not {count!r}")
    return _extend(checks.iterate("frames", frames), int(count), bool(loop), parsed)


def _extend(frames: Iterator[Any], count: int, loop: bool, options: Options) -> Iterator[Any]:
    head: list[Any] = []
    tail: deque[Any] = deque()
    layout, seen = "", 0
    for seen, picture in enumerate(frames, 1):
        frame = checks.check_picture(f"frame {seen - 1}", picture)
        if not layout:
            layout = checks.describe(frame)
            tail = deque(maxlen=Plan.for_frames(frame, options.window).length // 2)
        if checks.describe(frame) != layout:
            raise InputError(
                f"frame {seen - 1} is {checks.describe(frame)}; frames must all be {layout}"
            )
        (tail if len(head) == tail.maxlen else head).append(picture)
        yield picture
    if not count:
        return
    if not seen:
        raise InputError("frames is empty, so there is nothing to extend: pass at least one frame")
    held = [*head, *tail]
    runs = (
        [range(len(held))] if seen == len(held) else [range(len(head)), range(len(head), len(held))]
    )
    yield from _Texture(held, runs, options).added(count, loop)


class _Texture:
    """The frames that were held, and the `runs` of them that follow one another in the clip."""

    def __init__(self, pictures: list[Any], runs: list[range], options: Options) -> None:
        self._pictures, self._runs, self._options = pictures, runs, options
        self._frames = [as_frame(picture) for picture in pictures]
        self._scale = SampleScale.of(self._frames, [None] * len(pictures))

    def added(self, count: int, loop: bool) -> Iterator[Any]:
        from stcomplete.imgproc.resize import shrink
        from stcomplete.methods.patches.video_texture import jump_costs, viterbi_order

        thumbnails = [shrink(self._volume([n])[0], _THUMBNAIL) for n in range(len(self._frames))]
        costs = jump_costs(np.stack(thumbnails), self._runs)
        before = list(self._runs[-1][-_CONTEXT:])
        after = list(self._runs[0][: _CONTEXT * loop])
        order = [*before, *viterbi_order(costs, count, loop=loop), *after]
        masked = np.zeros(len(order), bool)
        for jump in np.flatnonzero(costs[order[:-1], order[1:]]) + 1:
            masked[max(jump - _REBUILT, 0) : jump + _REBUILT] = len(self._frames) > 1
        latest = deque((self._pictures[number] for number in before), _CONTEXT)
        for is_masked, group in groupby(range(len(before), len(before) + count), masked.item):
            places = list(group)
            for start in places[::_LONGEST_BRIDGE]:
                stop = min(start + _LONGEST_BRIDGE, places[-1] + 1)
                if is_masked:
                    pictures = self._bridge(list(latest), order, start, stop)
                else:
                    pictures = [self._copy(number) for number in order[start:stop]]
                latest.extend(pictures)
                yield from pictures

    def _volume(self, numbers: Sequence[int]) -> Array:
        return self._in_levels([self._frames[number] for number in numbers])

    def _in_levels(self, frames: Sequence[Frame]) -> Array:
        from stcomplete.pipeline.crop import whole_volume

        return whole_volume(frames, self._frames[0], self._scale)

    def _bridge(self, before: list[Any], order: list[int], start: int, stop: int) -> list[Any]:
        """New frames in place of `order[start:stop]`, to follow the pictures `before`."""
        from stcomplete.methods.patches.driver import fill_unstabilized

        others = [self._frames[number] for number in order[start : stop + _CONTEXT]]
        pixels = self._in_levels([*map(as_frame, before), *others])
        hole = np.zeros(pixels.shape[:3], bool)
        lost = slice(len(before), len(before) + stop - start)
        hole[lost], pixels[lost] = True, 0
        wanted = {
            n + step
            for n in order[start - 1 : stop + 1]
            for step in range(-_BORROWED, _BORROWED + 1)
        }
        near = [[number for number in run if number in wanted] for run in self._runs]
        references = tuple(self._volume(part) for run in near for part in _stretches(run))
        clip = Clip(pixels, hole, luma_weights(self._frames[0]), references)
        with open_context(self._options.threads) as context:
            fill_unstabilized(clip, self._options, context)
        return [self._picture(scale) for scale in pixels[lost]]

    def _picture(self, scale: Array) -> Any:
        from stcomplete.imgproc.resize import shrink

        planes = [
            self._scale.to_samples(shrink(scale[..., n], plane.shape), n)
            for n, plane in enumerate(self._frames[0].planes)
        ]
        return self._in_kind(planes)

    def _copy(self, number: int) -> Any:
        return self._in_kind([plane.copy() for plane in self._frames[number].planes])

    def _in_kind(self, planes: list[Array]) -> Any:
        like = self._pictures[-1]
        if isinstance(like, Frame):
            return replace(like, planes=tuple(planes), cut=False)
        return np.stack(planes, axis=-1).reshape(like.shape)


def _stretches(numbers: list[int]) -> list[list[int]]:
    """Rising numbers, split where they skip."""
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    return [[number for _, number in group] for _, group in groups]
