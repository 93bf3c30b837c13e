"""Gathers what a frame is missing from the frames that show it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.methods.flow.propagation.alignment import correct, warp
from stcomplete.methods.flow.propagation.boundary import finish
from stcomplete.methods.flow.propagation.confidence import Canvas, Verdict, appraise
from stcomplete.methods.flow.propagation.fusion import vote
from stcomplete.methods.flow.propagation.trajectories import Route, advance, start_chain
from stcomplete.methods.flow.state import Found, Scene
from stcomplete.motion.flow_field import BACKWARD, FORWARD
from stcomplete.motion.lucas_kanade import make_plate
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

Gathered = dict[int, list[Found]]  # by frame


@dataclass(frozen=True)
class _Params(Tuning):
    worst_risk: float = 600.0  # beyond this, made-up texture does better than a real pixel
    soft_risk: float = 200.0  # a pixel with this risk is half blurred away
    visit_cost: float = 0.2  # as a share of the hole: late visits, for a few cells, are spaced out
    least_risky: int = 4  # risky cells that make another route worth trying


PARAMS = _Params()


class Effort(NamedTuple):
    ring: int  # cells round the hole on which sources are aligned and judged
    sources: float  # good sources that a pixel wants
    slots: int  # samples in a pixel's vote
    share: float  # of what is still needed, which the very next frame must offer to be visited
    risky: float  # a cell whose sources leave more risk than this tries the next route
    fine: bool  # whether to restore the detail and grain that averaging takes


class Sources(NamedTuple):
    """Where pixels may be taken from, and how."""

    offered: Array  # (T, h, w) float32: the share of each cell
    frames: range
    routes: tuple[Route, ...]  # each is tried where those before it did badly
    worst_risk: float  # a source with more is refused
    soft_risk: float  # a pixel with this much is half blurred away


def gather_frames(
    scene: Scene, frames: Iterable[int], effort: Effort, context: Context
) -> Gathered:
    """What all the clip has for these frames. The scene is left as it is."""
    frames, known = list(frames), scene.reduced.known
    routes = Route.in_front(scene.motion), Route.behind(scene.motion)
    sources = Sources(known, range(len(known)), routes, PARAMS.worst_risk, PARAMS.soft_risk)
    found = context.map(lambda t: gather(scene, t, sources, effort), frames, "following the flow")
    return dict(zip(frames, found, strict=True))


def accept_frames(scene: Scene, gathered: Gathered, context: Context) -> None:
    """`gathered` is emptied, to free its memory."""
    context.map(lambda frame: scene.accept(frame, gathered.pop(frame)), list(gathered))


def gather(scene: Scene, frame: int, sources: Sources, effort: Effort) -> list[Found]:
    """Changes nothing in the scene, so frames can be gathered side by side."""
    parts = []
    for box, cells in _groups(scene.reduced.known[frame] < 1, effort.ring):
        part = _Part(scene, frame, box, _canvas(scene, frame, box, cells), sources, effort)
        if verdicts := list(part.verdicts()):
            found = vote(scene, frame, box, cells, verdicts, effort.slots)
            parts.append(finish(found, scene, frame, sources.soft_risk, effort.fine))
    return parts


def _groups(hidden: Array, ring: int) -> Iterator[tuple[Box, Array]]:
    """Each separate group of hidden cells: its box, and it with its ring."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(dilate(hidden, ring).view(np.uint8))
    for label, (left, top, across, down, _) in enumerate(boxes[1:].tolist(), 1):
        box = Box(top, top + down, left, left + across)
        yield box, labels[box.slices] == label


def _canvas(scene: Scene, frame: int, box: Box, cells: Array) -> Canvas:
    reduced, samples = scene.reduced, box.scaled(2).slices
    known = reduced.known[frame][box.slices].copy()
    return Canvas(
        make_plate(reduced.grey[frame][samples], reduced.seen[frame][samples]),
        reduced.colour[frame][box.slices][None].copy(),
        known,
        np.zeros_like(known),
        (cells & (known < 1)).astype(np.float32),
        np.zeros(box.shape, bool),
    )


@dataclass(frozen=True)
class _Part:
    """One group of a frame's hidden cells."""

    scene: Scene
    frame: int
    box: Box
    canvas: Canvas
    sources: Sources
    effort: Effort

    def verdicts(self) -> Iterator[Verdict]:
        need = self.canvas.need
        hidden = need > 0
        for route in self.sources.routes:
            yield from self._walk(route)
            need[...] = hidden & (self.canvas.weight * self.effort.risky**2 < 1)
            if np.count_nonzero(need) < PARAMS.least_risky:
                break

    def _walk(self, route: Route) -> Iterator[Verdict]:
        """Walk away from the frame both ways, nearest first, and judge each frame worth a visit."""
        frame, canvas, sources, effort = self.frame, self.canvas, self.sources, self.effort
        reduced, warped = self.scene.reduced, np.zeros_like(canvas.plate)
        sides = FORWARD, BACKWARD
        chains = [
            start_chain(route, frame, side, self.box.top, self.box.left, self.box.shape)
            for side in sides
        ]
        ends = max(sources.frames[-1], frame), min(sources.frames[0], frame)

        least = PARAMS.visit_cost * effort.share * np.count_nonzero(canvas.known < 1)

        def next_source(side: int, start: int) -> int:
            wants = dilate(canvas.need > 0, effort.ring), canvas.need, effort.share, least
            return advance(chains[side], route, start, ends[side], *wants, sources.offered)

        ahead = [next_source(side, frame) for side in sides]
        while max(ahead) >= 0:
            _, side = min((abs(at - frame), side) for side, at in enumerate(ahead) if at >= 0)
            chain, source = chains[side], ahead[side]
            warp(chain, source, reduced.grey, reduced.seen, warped)
            correct(chain, canvas.plate, warped)
            warp(chain, source, reduced.grey, reduced.seen, warped)
            yield appraise(
                chain, source, reduced, canvas, warped, effort.sources, sources.worst_risk
            )
            ahead[side] = next_source(side, source)
