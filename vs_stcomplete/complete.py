"""`Complete`: the engine's windows as a lazy graph.

One hidden clip has a frame for each window, whose properties hold that window's fill. A frame of
the result asks for the one or two of those that it needs, so the core schedules and caches them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

import numpy as np
import vapoursynth as vs

from stcomplete import Frame, InputError, Options, Windows
from vs_stcomplete import checks, frames, graph
from vs_stcomplete.fills import fill_clip

_WINDOWS_KEPT = 3  # the two that meet at a join, and one to step back into
_MOST_REFERENCE_PIXELS = 1920 * 1080 * 120  # all of them are held, as floats, for every window


def Complete(
    clip: vs.VideoNode,
    mask: vs.VideoNode,
    reference: vs.VideoNode | Sequence[vs.VideoNode] | None = None,
    plates: vs.VideoNode | Sequence[vs.VideoNode] | None = None,
    plate_frames: int | Sequence[int] | None = None,
    keep: vs.VideoNode | None = None,
    **options: str | int | Sequence[int] | None,
) -> vs.VideoNode:
    """Fill the masked part of a clip. Nothing is computed until a frame is asked for.

    mask: white means fill. Any format; the clip's size; the clip's length, or one frame.
    reference: more footage to take patches from, of any size.
    plates: retouched frames, whose fill is carried through their shot.
    plate_frames: for each frame of `plates`, the number of the frame that it replaces.
    keep: a mask of what passes in front. It is left untouched, and is never a source.
    options: the fields of `stcomplete.Options`. `pad` is [left, top, right, bottom].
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
    near = [graph.cached(clip, held)]
    near += [graph.cached(_holes(each, near[0], warn=not n), held) for n, each in enumerate(drawn)]
    # Distant frames go round those caches, which they would only flush.
    far = [clip, *(_holes(each, clip, warn=False) for each in drawn)]
    far = [own if len(own) == 1 else other for own, other in zip(near, far, strict=True)]
    fills = fill_clip(near, far, setup.side_inputs(), setup.windows, plan)
    fills = graph.cached(fills, _WINDOWS_KEPT + ahead * len(plan) // len(clip))
    return _joined(near[0], near[1:], fills, plan, Options(**setup.options).borders)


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


def _joined(
    clip: vs.VideoNode,
    masks: list[vs.VideoNode],
    fills: vs.VideoNode,
    plan: Windows,
    borders: tuple[int, int, int, int],
) -> vs.VideoNode:
    left, top, right, bottom = borders
    padded = graph.core.std.AddBorders(clip, left, right, top, bottom) if any(borders) else clip

    def join(number: int, frame: vs.VideoFrame, every: graph.Frames) -> vs.VideoFrame:
        own, *given = every
        hole, *keep = map(frames.read_hole, given[: len(masks)])
        picture = frames.read_frame(own)
        samples = {
            window: np.frombuffer(cast(bytes, stored), picture.planes[0].dtype)
            for window, carrier in zip(plan.needed(number), given[len(masks) :], strict=True)
            if (stored := carrier.props.get(f"Frame{number}")) is not None
        }
        return frames.with_planes(frame, plan.join(number, picture, hole, samples, *keep).planes)

    def choose(n: int, f: vs.VideoFrame) -> vs.VideoNode:
        if f.props["StcEmpty"] and padded is clip:
            return clip
        return graph.combine(padded, [clip, *masks, *graph.pick(fills, plan.needed(n))], join)

    node: vs.VideoNode = graph.core.std.FrameEval(padded, choose, prop_src=masks[0])
    return node
