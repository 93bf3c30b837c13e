"""The hidden clip of `Complete`, which has a frame for each window.

The engine asks for frames in rounds, and a callback may not fetch any. So each round is a node that
waits for its frames, hands them over, and then makes the node of the next round.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import vapoursynth as vs

from stcomplete import Frame, Windows
from vs_stcomplete import checks, frames, graph
from vs_stcomplete.tracking import warning_of_dropouts

_BATCH = 4  # distant frames that one node hands over


def fill_clip(
    near: list[vs.VideoNode],
    far: list[vs.VideoNode],
    side_inputs: list[vs.VideoNode],
    make_windows: Callable[[Iterable[Frame]], Windows],
    plan: Windows,
) -> vs.VideoNode:
    """Its frames have the samples made for frame n in the property `Frame<n>`.

    near, far: the clip and its masks, for a window's own frames and for all others.
    """
    blank = graph.core.std.BlankClip(width=1, height=1, format=vs.GRAY8, length=len(plan))
    made: dict[str, Windows] = {}  # one for the clip, because it keeps the index

    def begin(n: int, given: graph.Frames) -> vs.VideoNode:
        with checks.errors_of("Complete"):
            if not made:
                made.setdefault("windows", make_windows(map(_copied, given)))
            request = made["windows"].request(n)
            numbers = request.wanted()
        own = _handing_over(blank, request, near, numbers, is_own=True)
        return graph.after(blank, [own], partial(_next_round, blank, request, far))

    node: vs.VideoNode = graph.core.std.FrameEval(
        blank, lambda n: graph.after(blank, [] if made else side_inputs, partial(begin, n))
    )
    return node


def _copied(frame: vs.VideoFrame) -> Frame:
    picture = frames.read_frame(frame)
    return replace(picture, planes=tuple(plane.copy() for plane in picture.planes))


def _next_round(
    blank: vs.VideoNode, request: Any, clips: list[vs.VideoNode], _: graph.Frames
) -> vs.VideoNode:
    with checks.errors_of("Complete"):
        numbers = request.wanted()
    if not numbers:
        return graph.combine(blank, [], partial(_with_samples, request.result()))
    batches = (numbers[start : start + _BATCH] for start in range(0, len(numbers), _BATCH))
    nodes = [_handing_over(blank, request, clips, batch, is_own=False) for batch in batches]
    return graph.after(blank, nodes, partial(_next_round, blank, request, clips))


def _handing_over(
    blank: vs.VideoNode,
    request: Any,
    clips: list[vs.VideoNode],
    numbers: Sequence[int],
    *,
    is_own: bool,
) -> vs.VideoNode:
    """A node whose making gives these frames to the request."""
    clip, *masks = clips
    # The frame before may tell of a cut.
    shown = sorted({*numbers, *(max(number - 1, 0) for number in numbers)})
    runs = [
        graph.pick(clip, shown),
        *([m] if len(m) == 1 else graph.pick(m, numbers) for m in masks),
    ]

    def hand_over(_: int, base: vs.VideoFrame, given: graph.Frames) -> vs.VideoFrame:
        rest = iter(given)
        pictures, *drawn = ([next(rest) for _ in run] for run in runs)
        by_number = dict(zip(shown, pictures, strict=True))
        holes: list[Iterable[frames.Array]] = [
            [frames.read_hole(run[0])] * len(numbers)
            if len(run) == 1
            else map(frames.read_hole, run)
            for run in drawn
        ]
        if is_own and len(masks[0]) > 1:
            holes[0] = warning_of_dropouts(holes[0], numbers)
        with checks.errors_of("Complete"):
            for number, *own in zip(numbers, *holes, strict=True):
                request.give(
                    number, frames.read_after(by_number[number], by_number.get(number - 1)), *own
                )
        return base

    return graph.combine(blank, [node for run in runs for node in run], hand_over)


def _with_samples(
    fill: dict[int, frames.Array], _: int, blank: vs.VideoFrame, __: graph.Frames
) -> vs.VideoFrame:
    carrier = blank.copy()
    for number, samples in fill.items():
        carrier.props[f"Frame{number}"] = samples.tobytes()
    return carrier
