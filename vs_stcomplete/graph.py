"""Nodes that give a Python function the frames that it needs.

A callback must not fetch frames: that blocks one of the core's threads, and can hang it. Nor may
it refer to its own node or a later one, since Python cannot collect a cycle through the core.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import vapoursynth as vs

from vs_stcomplete.frames import Array, with_planes

Frames = list[vs.VideoFrame]

core: Any = vs.core  # VapourSynth's type stubs know no plugins


def combine(
    base: vs.VideoNode,
    clips: Sequence[vs.VideoNode],
    make: Callable[[int, vs.VideoFrame, Frames], vs.VideoFrame],
) -> vs.VideoNode:
    """Frame n is `make(n, base's frame n, each clip's frame n)`. A short clip gives its last."""

    def select(n: int, f: vs.VideoFrame | Frames) -> vs.VideoFrame:
        first, *others = [f] if isinstance(f, vs.VideoFrame) else f
        return make(n, first, others)

    node: vs.VideoNode = core.std.ModifyFrame(base, [base, *clips], select)
    return node


def per_frame(
    base: vs.VideoNode,
    inputs: Callable[[int], Sequence[vs.VideoNode]],
    make: Callable[[int, vs.VideoFrame, Frames], vs.VideoFrame],
) -> vs.VideoNode:
    """As `combine`, with clips that are chosen only when frame n is asked for."""
    node: vs.VideoNode = core.std.FrameEval(base, lambda n: combine(base, inputs(n), make))
    return node


def after(
    base: vs.VideoNode, clips: Sequence[vs.VideoNode], make: Callable[[Frames], vs.VideoNode]
) -> vs.VideoNode:
    """Frame n comes from the node that `make` gives, once it has been shown each clip's frame n."""

    def choose(n: int, f: vs.VideoFrame | Frames) -> vs.VideoNode:
        return make([] if isinstance(f, vs.VideoFrame) else list(f[1:]))

    node: vs.VideoNode = core.std.FrameEval(base, choose, prop_src=[base, *clips])
    return node


def pick(clip: vs.VideoNode, numbers: Sequence[int]) -> list[vs.VideoNode]:
    return [clip[number] for number in numbers]


def cached(clip: vs.VideoNode, count: int) -> vs.VideoNode:
    """The clip, with its last `count` frames kept whatever the core's cache limit."""
    node: vs.VideoNode = core.std.CopyFrameProps(clip, clip)  # the caller's node keeps its cache
    core.std.SetVideoCache(node, mode=1, fixedsize=1, maxsize=count)
    return node


def blank_mask(like: vs.VideoNode) -> vs.VideoNode:
    blank = core.std.BlankClip(like, format=vs.GRAY8, color=0, keep=True)
    node: vs.VideoNode = core.std.SetFrameProps(blank, _Range=vs.RANGE_FULL)
    return node


class MaskWriter:
    """Makes the frames of a mask clip, and warns once all of them have turned out empty."""

    def __init__(self, count: int, warning: str | None) -> None:
        self._maybe_marked = np.ones(count, bool)
        self._warning = warning

    def write(self, number: int, blank: vs.VideoFrame, mask: Array) -> vs.VideoFrame:
        is_empty = not mask.any()
        frame = blank.copy() if is_empty else with_planes(blank, [mask * np.uint8(255)])
        frame.props["StcEmpty"] = int(is_empty)
        self._maybe_marked[number] = not is_empty
        if self._warning and not self._maybe_marked.any():
            warning, self._warning = self._warning, None
            vs.core.log_message(vs.MESSAGE_TYPE_WARNING, warning)
        return frame
