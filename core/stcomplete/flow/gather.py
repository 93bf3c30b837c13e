"""Gathers what a frame is missing from the frames that show it."""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.flow.appraise import Canvas, appraise
from stcomplete.flow.chains import advance, start_chain
from stcomplete.flow.motion import BACKWARD, FORWARD
from stcomplete.flow.patches import make_plate
from stcomplete.flow.register import correct, warp
from stcomplete.flow.rim import RIM, blend_rim
from stcomplete.flow.scene import Found, Scene
from stcomplete.flow.votes import cast, count, no_votes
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
    return [
        _gather_part(scene, frame, box, followed, sources, effort)
        for box, followed in _parts(scene.reduced.known[frame] < 1, effort.ring)
    ]


def _parts(hidden: Array, ring: int) -> Iterator[tuple[Box, Array]]:
    """Each separate group of hidden cells: its box, and it with its ring."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(dilate(hidden, ring).view(np.uint8))
    for label, (left, top, across, down, _) in enumerate(boxes[1:].tolist(), 1):
        box = Box(top, top + down, left, left + across)
        yield box, labels[box.slices] == label


def _gather_part(
    scene: Scene, frame: int, box: Box, followed: Array, sources: Sources, effort: Effort
) -> Found:
    reduced, motion, pixels = scene.reduced, scene.motion, scene.clip.pixels
    canvas = _canvas(scene, frame, box, followed)
    warped = np.zeros_like(canvas.plate)
    votes = no_votes(_places(scene, frame, box, followed), effort.slots)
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
        verdict, light = appraise(
            chain, source, reduced.colour, reduced.luma, canvas, warped, effort.sources
        )
        cast(votes, chain, source, verdict, light, pixels, scene.clearance, reduced.cell)
        ahead[side] = next_source(side, source)
    colours, found = count(votes), votes.best[:, 3] > 0
    missing = scene.missing(frame)
    blend_rim(colours, found, votes.places, pixels[frame], missing, reduced.cell)
    kept = np.flatnonzero(found & missing[votes.places[:, 0], votes.places[:, 1]])
    return Found(*(part.take(kept, 0) for part in (votes.places, colours, votes.best)))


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


def _places(scene: Scene, frame: int, box: Box, followed: Array) -> Array:
    """The (y, x) of the part's missing pixels and their rim, in raster order."""
    cell = scene.reduced.cell
    near = scene.clearance[frame][Box(*(cell * side for side in box)).slices] <= RIM
    near &= followed.repeat(cell, 0).repeat(cell, 1)[: near.shape[0], : near.shape[1]]
    across_first = cv2.findNonZero(near.view(np.uint8)).reshape(-1, 2)
    return np.asarray(across_first[:, ::-1] + np.array([box.top, box.left], np.int32) * cell)
