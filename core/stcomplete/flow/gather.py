"""Gathers what a frame is missing from the frames that show it."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.flow.appraise import Canvas, Verdict, appraise
from stcomplete.flow.chains import advance, start_chain
from stcomplete.flow.motion import BACKWARD, FORWARD
from stcomplete.flow.patches import make_plate
from stcomplete.flow.register import correct, warp
from stcomplete.flow.rim import blend_rim
from stcomplete.flow.scene import Found, Scene
from stcomplete.flow.votes import vote
from stcomplete.pyramid import dilate


class Effort(NamedTuple):
    ring: int  # cells round the hole on which sources are aligned and judged
    sources: float  # good sources that a pixel wants
    slots: int  # samples that a pixel keeps for its vote
    share: float  # of what is still needed, which the very next frame must offer to be visited
    alignments: int


class Sources(NamedTuple):
    """Where pixels may be taken from."""

    offered: Array  # (T, h, w) float32: the share of each cell
    first: int
    last: int


def gather(scene: Scene, frame: int, sources: Sources, effort: Effort) -> list[Found]:
    """Changes nothing in the scene, so frames can be gathered side by side."""
    parts = []
    for box, followed in _parts(scene.reduced.known[frame] < 1, effort.ring):
        if verdicts := _visit(scene, frame, box, followed, sources, effort):
            found = vote(scene, frame, box, followed, verdicts, effort.slots)
            parts.append(blend_rim(found, scene, frame, box))
    return parts


def _parts(hidden: Array, ring: int) -> Iterator[tuple[Box, Array]]:
    """Each separate group of hidden cells: its box, and it with its ring."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(dilate(hidden, ring).view(np.uint8))
    for label, (left, top, across, down, _) in enumerate(boxes[1:].tolist(), 1):
        box = Box(top, top + down, left, left + across)
        yield box, labels[box.slices] == label


def _visit(
    scene: Scene, frame: int, box: Box, followed: Array, sources: Sources, effort: Effort
) -> list[Verdict]:
    """Walk away from a frame both ways, nearest first, and judge each frame worth a visit."""
    reduced, motion = scene.reduced, scene.motion
    canvas = _canvas(scene, frame, box, followed)
    warped = np.zeros_like(canvas.plate)
    verdicts = []
    chains = [
        start_chain(motion.residual, frame, side, box.top, box.left, followed)
        for side in (FORWARD, BACKWARD)
    ]
    ends = max(sources.last, frame), min(sources.first, frame)

    def next_source(side: int, start: int) -> int:
        flow = motion.cameras, motion.residual, sources.offered
        return advance(chains[side], start, ends[side], canvas.need, effort.share, *flow)

    ahead = [next_source(side, frame) for side in (FORWARD, BACKWARD)]
    while max(ahead) >= 0:
        _, side = min((abs(at - frame), side) for side, at in enumerate(ahead) if at >= 0)
        chain, source = chains[side], ahead[side]
        warp(chain, source, reduced.grey, reduced.seen, warped)
        for _ in range(effort.alignments):
            correct(chain, canvas.plate, warped)
            warp(chain, source, reduced.grey, reduced.seen, warped)
        verdicts.append(appraise(chain, source, reduced, canvas, warped, effort.sources))
        ahead[side] = next_source(side, source)
    return verdicts


def _canvas(scene: Scene, frame: int, box: Box, followed: Array) -> Canvas:
    reduced, samples = scene.reduced, Box(*(2 * side for side in box)).slices
    known = reduced.known[frame][box.slices].copy()
    return Canvas(
        make_plate(reduced.grey[frame][samples], reduced.seen[frame][samples]),
        reduced.colour[frame][box.slices][None].copy(),
        known,
        np.zeros_like(known),
        (followed & (known < 1)).astype(np.float32),
    )
