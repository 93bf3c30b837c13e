"""Gathers what a frame is missing from the frames that show it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.methods.flow.propagation.alignment import correct_drift, warp_source
from stcomplete.methods.flow.propagation.boundary import blend_boundary
from stcomplete.methods.flow.propagation.confidence import ScoredSource, TargetBox, score_source
from stcomplete.methods.flow.propagation.fusion import fuse
from stcomplete.methods.flow.propagation.trajectories import (
    MotionLayer,
    advance,
    start_trajectories,
)
from stcomplete.methods.flow.state import FlowState, Propagated
from stcomplete.motion.directions import BACKWARD, FORWARD
from stcomplete.motion.lucas_kanade import weighted_luma
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

PropagatedFrames = dict[int, list[Propagated]]  # by frame


@dataclass(frozen=True)
class _Params(Tuning):
    worst_uncertainty: float = 600.0  # beyond this, made-up texture does better than a real pixel
    soft_uncertainty: float = 200.0  # a pixel with this risk is half blurred away
    visit_cost: float = 0.2  # as a share of the hole: late visits, for a few cells, are spaced out
    least_uncertain: int = 4  # risky cells that make another route worth trying


PARAMS = _Params()


class PropagationBudget(NamedTuple):
    ring: int  # cells around the hole on which sources are aligned and judged
    sources: float  # good sources that a pixel wants
    slots: int  # samples in a pixel's vote
    share: float  # of what is still needed, which the very next frame must offer to be visited
    uncertain: float  # a cell whose sources leave more risk than this tries the next route
    fine: bool  # whether to restore the detail and grain that averaging takes


class SourceFrames(NamedTuple):
    """Where pixels may be taken from, and how."""

    offered: Array  # (T, h, w) float32: the share of each cell
    frames: range
    layers: tuple[MotionLayer, ...]  # each is tried where those before it did badly
    worst_uncertainty: float  # a source with more is refused
    soft_uncertainty: float  # a pixel with this much is half blurred away


def propagate_frames(
    state: FlowState, frames: Iterable[int], budget: PropagationBudget, context: Context
) -> PropagatedFrames:
    """What all the clip has for these frames. The scene is left as it is."""
    frames, known = list(frames), state.proxy.known
    layers = MotionLayer.in_front(state.motion), MotionLayer.behind(state.motion)
    sources = SourceFrames(
        known, range(len(known)), layers, PARAMS.worst_uncertainty, PARAMS.soft_uncertainty
    )
    found = context.map(
        lambda t: propagate(state, t, sources, budget), frames, "following the flow"
    )
    return dict(zip(frames, found, strict=True))


def accept_frames(state: FlowState, propagated: PropagatedFrames, context: Context) -> None:
    """`propagated` is emptied, to free its memory."""
    context.map(lambda frame: state.accept(frame, propagated.pop(frame)), list(propagated))


def propagate(
    state: FlowState, frame: int, sources: SourceFrames, budget: PropagationBudget
) -> list[Propagated]:
    """Changes nothing in the scene, so frames can be gathered side by side."""
    parts = []
    for box, cells in _groups(state.proxy.known[frame] < 1, budget.ring):
        part = _Part(state, frame, box, _canvas(state, frame, box, cells), sources, budget)
        if scored := list(part.scored()):
            found = fuse(state, frame, box, cells, scored, budget.slots)
            parts.append(blend_boundary(found, state, frame, sources.soft_uncertainty, budget.fine))
    return parts


def _groups(hidden: Array, ring: int) -> Iterator[tuple[Box, Array]]:
    """Each separate group of hidden cells: its box, and it with its ring."""
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(dilate(hidden, ring).view(np.uint8))
    for label, (left, top, across, down, _) in enumerate(boxes[1:].tolist(), 1):
        box = Box(top, top + down, left, left + across)
        yield box, labels[box.slices] == label


def _canvas(state: FlowState, frame: int, box: Box, cells: Array) -> TargetBox:
    proxy, samples = state.proxy, box.scaled(2).slices
    known = proxy.known[frame][box.slices].copy()
    return TargetBox(
        weighted_luma(proxy.grey[frame][samples], proxy.seen[frame][samples]),
        proxy.colour[frame][box.slices][None].copy(),
        known,
        np.zeros_like(known),
        (cells & (known < 1)).astype(np.float32),
        np.zeros(box.shape, bool),
    )


@dataclass(frozen=True)
class _Part:
    """One group of a frame's hidden cells."""

    state: FlowState
    frame: int
    box: Box
    target: TargetBox
    sources: SourceFrames
    budget: PropagationBudget

    def scored(self) -> Iterator[ScoredSource]:
        need = self.target.need
        hidden = need > 0
        for layer in self.sources.layers:
            yield from self._walk(layer)
            need[...] = hidden & (self.target.weight * self.budget.uncertain**2 < 1)
            if np.count_nonzero(need) < PARAMS.least_uncertain:
                break

    def _walk(self, layer: MotionLayer) -> Iterator[ScoredSource]:
        """Walk away from the frame both ways, nearest first, and judge each frame worth a visit."""
        frame, target, sources, budget = self.frame, self.target, self.sources, self.budget
        proxy, warped = self.state.proxy, np.zeros_like(target.image)
        directions = FORWARD, BACKWARD
        walks = [
            start_trajectories(layer, frame, direction, self.box.top, self.box.left, self.box.shape)
            for direction in directions
        ]
        ends = max(sources.frames[-1], frame), min(sources.frames[0], frame)

        least = PARAMS.visit_cost * budget.share * np.count_nonzero(target.known < 1)

        def next_source(direction: int, start: int) -> int:
            wants = dilate(target.need > 0, budget.ring), target.need, budget.share, least
            return advance(walks[direction], layer, start, ends[direction], *wants, sources.offered)

        ahead = [next_source(direction, frame) for direction in directions]
        while max(ahead) >= 0:
            _, direction = min(
                (abs(at - frame), direction) for direction, at in enumerate(ahead) if at >= 0
            )
            trajectories, source = walks[direction], ahead[direction]
            warp_source(trajectories, source, proxy.grey, proxy.seen, warped)
            correct_drift(trajectories, target.image, warped)
            warp_source(trajectories, source, proxy.grey, proxy.seen, warped)
            yield score_source(
                trajectories,
                source,
                proxy,
                target,
                warped,
                budget.sources,
                sources.worst_uncertainty,
            )
            ahead[direction] = next_source(direction, source)
