"""`Complete`: the engine's windows as a lazy graph.

One hidden clip has a frame for each window, whose properties hold that window's fill. A frame of
the result asks for the one or two of those that it needs, so the core schedules and caches them.
"""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, cast

import numpy as np
import vapoursynth as vs

from stcomplete import Frame, InputError, Windows
from vs_stcomplete import checks, frames, graph
from vs_stcomplete.tracking import warning_of_dropouts

_WINDOWS_KEPT = 3  # the two that meet at a join, and one to step back into
_MOST_REFERENCE_PIXELS = 1920 * 1080 * 120  # all of them are held, as floats, for every window


def Complete(
    clip: vs.VideoNode,
    mask: vs.VideoNode,
    reference: vs.VideoNode | Sequence[vs.VideoNode] | None = None,
    plates: vs.VideoNode | Sequence[vs.VideoNode] | None = None,
    plate_frames: int | Sequence[int] | None = None,
    keep: vs.VideoNode | None = None,
    **options: str | int | None,
) -> vs.VideoNode:
    """Fill the masked part of a clip. Nothing is computed until a frame is asked for.

    mask: white means fill. Any format; the clip's size; the clip's length, or one frame.
    reference: more footage to take patches from, of any size.
    plates: retouched frames, whose fill is carried through their shot.
    plate_frames: for each frame of `plates`, the number of the frame that it replaces.
    keep: a mask of what passes in front. It is left untouched, and is never a source.
    options: the fields of `stcomplete.Options`.
    """
    with checks.errors_of("Complete"):
        clip = checks.check_clip("clip", clip)
        drawn = [checks.check_mask("mask", mask, clip)]
        if keep is not None:
            drawn.append(checks.check_mask("keep", keep, clip))
        pictures = checks.check_pictures("plates", plates, clip)
        setup = _Setup(
            frames.stand_in(clip),
            len(clip),
            _check_references(reference),
            checks.by_frame("plates", pictures, "plate_frames", plate_frames),
            {name: value for name, value in options.items() if value is not None},
        )
        plan = setup.windows(map(frames.stand_in, setup.side_inputs()))

    # Each source frame is read by up to two windows and then by the result, but made only once.
    ahead = 2 * vs.core.num_threads
    last = len(plan) - 1
    held = max(len(plan.inputs(window)) for window in (min(1, last), last)) + ahead
    clip = graph.cached(clip, held)
    masks = [graph.cached(_holes(each, clip, warn=not n), held) for n, each in enumerate(drawn)]
    fills = _fills(clip, masks, setup, plan)
    fills = graph.cached(fills, _WINDOWS_KEPT + ahead * len(plan) // len(clip))
    return _joined(clip, masks, fills, plan)


@dataclass(frozen=True)
class _Setup:
    """All that the engine is told once, with clips in place of the frames not yet made."""

    like: Frame
    count: int
    references: list[vs.VideoNode]
    plates: dict[int, vs.VideoNode]
    options: dict[str, Any]

    def side_inputs(self) -> list[vs.VideoNode]:
        """Each frame of the references and the plates."""
        stills = [still for clip in self.references for still in graph.pick(clip, range(len(clip)))]
        return [*stills, *self.plates.values()]

    def windows(self, side_inputs: Iterable[Frame]) -> Windows:
        rest = iter(side_inputs)
        reference = [list(islice(rest, len(clip))) for clip in self.references]
        plates = dict(zip(self.plates, rest, strict=True))
        return Windows(self.like, self.count, reference=reference, plates=plates, **self.options)


def _check_references(reference: Any) -> list[vs.VideoNode]:
    clips = [checks.check_clip("reference", each) for each in checks.as_list(reference)]
    if sum(len(clip) * clip.width * clip.height for clip in clips) > _MOST_REFERENCE_PIXELS:
        raise InputError(
            f"reference has {sum(map(len, clips))} frames, and all would be held in memory: trim "
            "it to at most the pixels of 120 frames of 1080p"
        )
    return clips


def _holes(mask: vs.VideoNode, clip: vs.VideoNode, warn: bool) -> vs.VideoNode:
    """A mask in any format as black and white. It may be painted on the clip's own frames."""
    warning = "Complete: the mask is empty in every frame, so nothing is filled" if warn else None
    writer = graph.MaskWriter(len(mask), warning)
    return graph.combine(
        graph.blank_mask(mask),
        [mask, clip],
        lambda number, blank, drawn: writer.write(number, blank, frames.read_mask(*drawn)),
    )


def _hole(frame: vs.VideoFrame) -> frames.Array:
    return np.asarray(frame[0]).astype(bool)


def _fills(
    clip: vs.VideoNode, masks: list[vs.VideoNode], setup: _Setup, plan: Windows
) -> vs.VideoNode:
    """A frame for each window, with the samples made for frame n in the property `Frame<n>`."""
    side_inputs = [graph.cached(still, 1) for still in setup.side_inputs()]
    one_at_a_time = threading.Lock()  # a window uses every core, and much memory

    def inputs(window: int) -> list[vs.VideoNode]:
        numbers = plan.inputs(window)
        runs = [[each] if len(each) == 1 else graph.pick(each, numbers) for each in (clip, *masks)]
        return list(chain(side_inputs, *runs))

    def solve(window: int, blank: vs.VideoFrame, given: graph.Frames) -> vs.VideoFrame:
        rest, count = iter(given), len(plan.inputs(window))
        with one_at_a_time, checks.errors_of("Complete"):
            windows = setup.windows(map(frames.read_frame, islice(rest, len(side_inputs))))
            pictures = frames.read_run(list(islice(rest, count)))
            holes: list[Any] = [
                _hole(next(rest)) if len(mask) == 1 else map(_hole, list(islice(rest, count)))
                for mask in masks
            ]
            if len(masks[0]) > 1:
                holes[0] = warning_of_dropouts(holes[0], plan.inputs(window))
            fill = windows.solve(window, pictures, *holes)
        carrier = blank.copy()
        for number, samples in fill.items():
            carrier.props[f"Frame{number}"] = samples.tobytes()
        return carrier

    blank = graph.core.std.BlankClip(width=1, height=1, format=vs.GRAY8, length=len(plan))
    return graph.per_frame(blank, inputs, solve)


def _joined(
    clip: vs.VideoNode, masks: list[vs.VideoNode], fills: vs.VideoNode, plan: Windows
) -> vs.VideoNode:
    def join(number: int, frame: vs.VideoFrame, given: graph.Frames) -> vs.VideoFrame:
        hole, *keep = map(_hole, given[: len(masks)])
        picture = frames.read_frame(frame)
        samples = {
            window: np.frombuffer(cast(bytes, stored), picture.planes[0].dtype)
            for window, carrier in zip(plan.needed(number), given[len(masks) :], strict=True)
            if (stored := carrier.props.get(f"Frame{number}")) is not None
        }
        return frames.with_planes(frame, plan.join(number, picture, hole, samples, *keep).planes)

    def choose(n: int, f: vs.VideoFrame) -> vs.VideoNode:
        if f.props["StcEmpty"]:
            return clip
        return graph.combine(clip, [*masks, *graph.pick(fills, plan.needed(n))], join)

    node: vs.VideoNode = graph.core.std.FrameEval(clip, choose, prop_src=masks[0])
    return node
