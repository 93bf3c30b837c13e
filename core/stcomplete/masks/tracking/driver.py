"""Follows marked objects both ways through their shots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.masks.proxy_clip import ProxyClip, shrink_mask
from stcomplete.masks.refinement.driver import GivenObject, refine_objects
from stcomplete.masks.refinement.dropouts import find_dropouts, outline_of
from stcomplete.masks.result import ObjectMasks
from stcomplete.masks.sequence import Packed
from stcomplete.masks.tracking.marks import Mark
from stcomplete.masks.tracking.passes import Tracker
from stcomplete.masks.tracking.selection import MarkedFrame
from stcomplete.options import Options
from stcomplete.runtime.threads import Context, open_context
from stcomplete.runtime.tuning import Tuning

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class _Params(Tuning):
    # The proxy's shorter side: the least, and the most for small objects.
    proxy_sides: tuple[int, int] = (240, 480)
    object_side: int = 32  # proxy pixels that the root of an object's area should span
    check_share: float = 2 / 3  # of the proxy's side, for the check against the background
    least_check_side: int = 160


PARAMS = _Params()


def follow(
    clip: ProxyClip,
    objects: Sequence[Mapping[int, Mark]],
    model: Any,
    shadows: bool,
    options: Options,
    progress: Progress | None,
    on_mask: Callable[[int, int, Array], None] | None = None,
) -> ObjectMasks:
    """Each object has its marks by frame. `model` is SAM, or None for the classic tracker.

    1. Find each object in its marked frames.
    2. Carry its mask from there through the shot.
    3. Check the masks against the background, for missed parts and for shadows.
    """
    with open_context(options.threads, progress) as context:
        area = min(_marked_area(clip, marks, model, context) for marks in objects)
        proxy = clip.reduced(_proxy_side(area, clip.size))
        selected = [_select(proxy, clip, marks, model, context) for marks in objects]
        tracker, classic = (Tracker(proxy, clip, each, context) for each in (model, None))
        given = []
        for index, (marks, selections) in enumerate(zip(objects, selected, strict=True)):
            show = partial(on_mask or _ignore, index)
            masks, excluded = _track(proxy, clip, marks, selections, tracker, model, context, show)
            settled = _painted(marks) | _ended(marks, masks, clip.count)
            barred = _carry_all(excluded, classic, proxy)
            given.append(GivenObject(masks, barred, exact=settled, marked=set(marks)))
        added, doubt = refine_objects(_for_check(clip, proxy), given, shadows, context)
    exact = [Packed(clip.size) for _ in objects]
    for store, each, marks in zip(exact, given, objects, strict=True):
        for number in _painted(marks):
            store[number] = np.asarray(marks[number].outline)
            each.masks[number] = np.zeros(proxy.size, bool)
    layers = [added, *exact, *(each.masks for each in given)]
    return ObjectMasks(layers, clip.size, options.grow, doubt, tracker.runaways)


def mend(
    clip: ProxyClip,
    masks: Callable[[int], Array],
    shadows: bool,
    options: Options,
    progress: Progress | None,
) -> ObjectMasks:
    """Track across the frames where given masks drop out, and check them against the background."""
    exact, outlines = Packed(clip.size), []
    for number in range(clip.count):
        exact[number] = mask = masks(number)
        outlines.append(outline_of(mask))
    area = np.median([outline.area for outline in outlines if outline] or [1])
    proxy = clip.reduced(_proxy_side(float(area), clip.size))
    small, tracked = Packed(proxy.size), Packed(proxy.size)
    for number in range(clip.count):
        small[number] = shrink_mask(exact[number], proxy.size)
    with open_context(options.threads, progress) as context:
        tracker = Tracker(proxy, clip, None, context)
        for gap in find_dropouts(outlines):
            for start, stop in ((gap.start - 1, gap.stop), (gap.stop, gap.start - 1)):
                for number, mask in tracker.carry(small[start], start, stop):
                    tracked[number] |= mask
            for number in gap:
                small[number] |= tracked[number]
        given = GivenObject(small, Packed(proxy.size), exact=set(), marked=set())
        added, doubt = refine_objects(_for_check(clip, proxy), [given], shadows, context)
    return ObjectMasks([added, exact, tracked], clip.size, options.grow, doubt, tracker.runaways)


def _ignore(index: int, number: int, mask: Array) -> None:
    pass


def _marked_area(clip: ProxyClip, marks: Mapping[int, Mark], model: Any, context: Context) -> float:
    """The object's largest area in its marks, in pixels of the full frame."""
    outlines = [mark.outline for mark in marks.values() if mark.outline is not None]
    areas = [np.prod(each.shape) / 2 if isinstance(each, Box) else each.sum() for each in outlines]
    if not any(areas):
        proxy = clip.reduced(PARAMS.proxy_sides[0])
        selections = _select(proxy, clip, marks, model, context).values()
        areas = [mask.mean() * np.prod(clip.size) for mask in selections]
    return float(max(areas))


def _proxy_side(area: float, size: tuple[int, int]) -> float:
    return float(np.clip(min(size) * PARAMS.object_side / np.sqrt(area), *PARAMS.proxy_sides))


def _for_check(clip: ProxyClip, proxy: ProxyClip) -> ProxyClip:
    return clip.reduced(max(PARAMS.check_share * min(proxy.size), PARAMS.least_check_side))


def _painted(marks: Mapping[int, Mark]) -> set[int]:
    return {n for n, m in marks.items() if isinstance(m.outline, np.ndarray) and not m.clicks}


def _ended(marks: Mapping[int, Mark], masks: Packed, count: int) -> set[int]:
    """The frames beyond each empty mask. The check must not find the object there again."""
    first = min(number for number, mark in marks.items() if mark.shows_object)
    ended: set[int] = set()
    for number in (n for n in _painted(marks) if not marks[n].shows_object):
        beyond = range(number + 1, count) if number > first else range(number - 1, -1, -1)
        ended.update(takewhile(lambda n: n not in masks, beyond))
    return ended


def _select(
    proxy: ProxyClip, clip: ProxyClip, marks: Mapping[int, Mark], model: Any, context: Context
) -> dict[int, Array]:
    """What each mark shows by itself. A bad click is refused here, before any tracking."""
    selections = {}
    for number, mark in sorted(marks.items()):
        frame = MarkedFrame(proxy, clip, number, model, context)
        mask = frame.select(mark.reduced(clip.size, proxy.size))
        if mask is None:
            places = " or ".join(f"{click.x},{click.y}" for click in mark.includes)
            raise InputError(
                f"the click at {places} is on nothing that stands out from its surroundings: "
                "click the middle of the object, or mark it with a box"
            )
        selections[number] = mask
    return selections


def _track(
    proxy: ProxyClip,
    clip: ProxyClip,
    marks: Mapping[int, Mark],
    selections: Mapping[int, Array],
    tracker: Tracker,
    model: Any,
    context: Context,
    show: Callable[[int, Array], None],
) -> tuple[Packed, dict[int, Array]]:
    """One object's masks, and by marked frame the things that its clicks exclude.

    The track goes outward from the first mark that shows the object, and each mark that it meets
    corrects it. Between two marks the nearer one decides; in the middle third, both do.
    """
    masks, excluded = Packed(proxy.size), {}

    def put(number: int, mask: Array) -> None:
        masks[number] = mask
        show(number, masks[number])  # a copy: the tracker goes on from the mask itself

    def apply_mark(number: int) -> None:
        frame = MarkedFrame(proxy, clip, number, model, context)
        mark = marks[number].reduced(clip.size, proxy.size)
        mask, excluded[number] = frame.correct(mark, selections[number], masks[number])
        put(number, mask)

    first = min(number for number, mark in marks.items() if mark.shows_object)
    apply_mark(first)
    for step, end in ((1, proxy.count), (-1, -1)):
        ahead = [number for number in range(first, end, step) if number in marks]
        for start, stop in pairwise([*ahead, end]):
            is_corrected = stop != end and marks[stop].outline is None
            reached = start
            for reached, mask in tracker.carry(masks[start], start, stop + step * is_corrected):
                put(reached, mask)
            if stop != end:
                apply_mark(stop)
                third = abs(stop - start) // 3
                back_to = start + step * min(third, abs(reached - start))
                for number, mask in tracker.carry(masks[stop], stop, back_to):
                    put(number, mask if abs(stop - number) <= third else mask | masks[number])
    return masks, excluded


def _carry_all(starts: Mapping[int, Array], tracker: Tracker, proxy: ProxyClip) -> Packed:
    """The union of the tracks of these masks, each of which goes both ways."""
    masks = Packed(proxy.size)
    for start, first in starts.items():
        masks[start] |= first
        for stop in (proxy.count, -1):
            for number, mask in tracker.carry(first, start, stop):
                masks[number] |= mask
    return masks
