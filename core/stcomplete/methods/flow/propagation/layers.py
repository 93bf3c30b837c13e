"""The motion layers along which a hole's cells may be followed, and how likely each one is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.methods.flow.propagation.trajectories import MotionLayer, agreement
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.subject_layers import subject_flow
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    layer_odds: float = 0.4  # against the front flow, which fits more closely where it holds
    least_odds: float = 0.1  # that a cell is in a layer although it seems to move otherwise
    least_share: float = 0.35  # a cell that is less likely to be on a subject does not try it
    same: float = 0.98  # a subject that agrees so well with the background is the background


PARAMS = _Params()


class Hypothesis(NamedTuple):
    """That a box of a frame's cells moves with a layer."""

    layer: MotionLayer
    flow: Array  # (h, w, 4): their residual, if so
    odds: Array  # (h, w): from 0 to 1


Layers = Callable[[FlowState, int, Box], Iterator[Hypothesis]]


def all_layers(state: FlowState, frame: int, box: Box) -> Iterator[Hypothesis]:
    """The completed flow, then the background behind it, then each subject as one piece."""
    motion = state.motion
    front, behind = motion.residual[frame][box.slices], motion.background[frame][box.slices]
    yield Hypothesis(MotionLayer.in_front(motion), front, np.ones(box.shape, np.float32))
    yield Hypothesis(MotionLayer.behind(motion), behind, _odds(agreement(front, behind)))
    yield from subjects(state, frame, box)


def subjects(state: FlowState, frame: int, box: Box) -> Iterator[Hypothesis]:
    """A cell is likely on a subject if the completed flow says so, or the known cells near it."""
    motion, known = state.motion, state.proxy.known[frame][box.slices]
    front, behind = motion.residual[frame][box.slices], motion.background[frame][box.slices]
    for subject in motion.subjects[frame]:
        if np.isnan(subject[0, 0]):
            break
        flow = subject_flow(subject, box.top, box.left, box.shape)
        agrees = agreement(front, flow)
        share = (agrees + push_pull(agrees, known / 2)) / 2
        is_tried = (share > PARAMS.least_share) & (agreement(behind, flow) < PARAMS.same)
        yield Hypothesis(MotionLayer.of_subjects(motion), flow, _odds(share) * is_tried)


def background_alone(state: FlowState, frame: int, box: Box) -> Iterator[Hypothesis]:
    flow = state.motion.background[frame][box.slices]
    yield Hypothesis(MotionLayer.bare(state.motion), flow, _odds(np.ones(box.shape, np.float32)))


def _odds(share: Array) -> Array:
    return PARAMS.layer_odds * (PARAMS.least_odds + (1 - PARAMS.least_odds) * share)
