"""Flow-guided propagation: takes what a frame is missing from the frames that show it.

For each group of missing cells: follow them along the flow (`trajectories`), align each source
frame on the way (`alignment`), score it (`confidence`), sample the best ones (`fusion`), and blend
the result in (`boundary`).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import connected_components, dilate
from stcomplete.methods.flow.propagation.alignment import correct_drift, warp_source
from stcomplete.methods.flow.propagation.boundary import remove_step, soften
from stcomplete.methods.flow.propagation.confidence import ScoredSource, TargetBox, score_source
from stcomplete.methods.flow.propagation.distant_frames import carry_on
from stcomplete.methods.flow.propagation.fusion.driver import fuse
from stcomplete.methods.flow.propagation.layers import Hypothesis, Layers, all_layers
from stcomplete.methods.flow.propagation.trajectories import Trajectories, advance
from stcomplete.methods.flow.state import FlowState, Propagated, PropagatedFrames
from stcomplete.motion.directions import BACKWARD, FORWARD
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    worst_uncertainty: float = 600.0  # beyond this, synthesis does better than a real pixel
    soft_uncertainty: float = 200.0  # a pixel with this much is half blurred away
    visit_cost: float = 0.2  # as a share of the hole: late visits, for a few cells, are spaced out
    distant_cost: float = 0.2  # of a visit to a distant frame, against one to the very next
    least_uncertain: int = 4  # uncertain cells that make another motion layer worth trying


PARAMS = _Params()


class PropagationBudget(NamedTuple):
    ring: int  # cells around the hole on which sources are aligned and scored
    sources: float  # good sources that a pixel wants
    samples: int  # that are fused for a pixel
    share: float  # of what is still needed, which the very next frame must offer to be visited
    uncertain: float  # a cell that is left more uncertain than this tries the next motion layer
    aligns: bool = True  # whether the drift of trajectories is corrected


class SourceFrames(NamedTuple):
    """Where pixels may be taken from, and how."""

    offered: Array  # (T, h, w) float32: the share of each cell
    frames: range
    distant: list[int]  # indices in `Clip.distant`, nearest first
    layers: Layers  # each is tried where those before it did badly
    worst_uncertainty: float  # a source with more is refused
    soft_uncertainty: float


def propagate_frames(
    state: FlowState,
    frames: Iterable[int],
    budget: PropagationBudget,
    context: Context,
    span: int | None = None,
) -> PropagatedFrames:
    """What the whole clip has for these frames; or, with a `span`, only frames so near to each."""
    frames, known = list(frames), state.proxy.known
    limits = PARAMS.worst_uncertainty, PARAMS.soft_uncertainty
    distant = [index for index, frame in enumerate(state.clip.distant) if not frame.is_key]
    whole = SourceFrames(known, range(len(known)), distant, all_layers, *limits)

    def for_frame(frame: int) -> list[Propagated]:
        if span is None:
            return propagate(state, frame, whole, budget)
        near = range(max(frame - span, 0), min(frame + span + 1, len(known)))
        return propagate(state, frame, whole._replace(frames=near, distant=[]), budget)

    return dict(zip(frames, context.map(for_frame, frames, "following the flow"), strict=True))


def propagate(
    state: FlowState, frame: int, sources: SourceFrames, budget: PropagationBudget
) -> list[Propagated]:
    """Changes nothing in the state, so frames can be propagated side by side."""
    parts = []
    labels, boxes, _ = connected_components(dilate(state.proxy.known[frame] < 1, budget.ring))
    for label, box in enumerate(boxes, 1):
        cells = labels[box.slices] == label
        target = TargetBox.of(state.proxy, frame, box, cells)
        if scored := list(_Search(state, frame, box, target, sources, budget).scored_sources()):
            pixels = fuse(state, frame, box, cells, scored, budget.samples)
            if len(pixels.places):
                pixels = remove_step(pixels, state, frame)
                parts.append(soften(pixels, state, frame, sources.soft_uncertainty))
    return parts


@dataclass(frozen=True)
class _Search:
    """For the sources of one group of a frame's missing cells."""

    state: FlowState
    frame: int
    box: Box
    target: TargetBox
    sources: SourceFrames
    budget: PropagationBudget

    def scored_sources(self) -> Iterator[ScoredSource]:
        need = self.target.need
        hidden = need > 0
        uncertain, least = hidden, 1
        for hypothesis in self.sources.layers(self.state, self.frame, self.box):
            need[...] = uncertain & (hypothesis.odds > 0)
            if np.count_nonzero(need) >= least:
                yield from self._walk(hypothesis)
            uncertain = hidden & (self.target.weight * self.budget.uncertain**2 < 1)
            if np.count_nonzero(uncertain) < (least := PARAMS.least_uncertain):
                break

    def _walk(self, hypothesis: Hypothesis) -> Iterator[ScoredSource]:
        """Walk away from the frame both ways, nearest first, and score each frame worth a visit."""
        frame, need, sources, budget = self.frame, self.target.need, self.sources, self.budget
        layer, flow, odds = hypothesis
        walks = [Trajectories.start(flow, odds, way, self.box) for way in (FORWARD, BACKWARD)]
        lasts = max(sources.frames[-1], frame), min(sources.frames[0], frame)
        least = PARAMS.visit_cost * budget.share * np.count_nonzero(self.target.known < 1)

        def next_source(way: int, start: int) -> int:
            wants = dilate(need > 0, budget.ring), need, budget.share, least
            return advance(walks[way], layer, start, lasts[way], *wants, sources.offered)

        ahead = [next_source(way, frame) for way in (FORWARD, BACKWARD)]
        while max(ahead) >= 0:
            _, way = min((abs(at - frame), way) for way, at in enumerate(ahead) if at >= 0)
            yield self._visit(walks[way], ahead[way])
            ahead[way] = next_source(way, ahead[way])
        yield from self._beyond(walks, least)

    def _beyond(self, walks: list[Trajectories], least: float) -> Iterator[ScoredSource]:
        """Score the distant frames that show enough of what is still needed."""
        need, proxy, first = self.target.need, self.state.source_proxy, len(self.state.clip.hole)
        # Every cell with a need left takes each of them, so that they can outvote one another.
        wanting = need > 0
        for index in self.sources.distant if wanting.any() else ():
            frame, source = self.state.clip.distant[index], first + index
            walk = walks[FORWARD if frame.is_later else BACKWARD]
            trajectories, shown = carry_on(walk, frame, proxy.cell, proxy.known[source])
            if shown[wanting].sum() > PARAMS.distant_cost * least:
                yield self._visit(trajectories, source)

    def _visit(self, trajectories: Trajectories, source: int) -> ScoredSource:
        proxy, target = self.state.source_proxy, self.target
        warp_source(trajectories, source, proxy.grey, proxy.seen, target.warped)
        if self.budget.aligns:
            correct_drift(trajectories, target.image, target.warped)
            warp_source(trajectories, source, proxy.grey, proxy.seen, target.warped)
        limits = self.budget.sources, self.sources.worst_uncertainty
        return score_source(trajectories, source, proxy, self.state.uncertainty, target, *limits)
