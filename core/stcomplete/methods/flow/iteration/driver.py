"""Huang's joint optimisation (Algorithm 1): flow, colour and patches in turn, coarse to fine.

Each step holds the other two fixed. It starts from a finished fill.
"""

from dataclasses import dataclass

from stcomplete.methods.flow.iteration.previous_fill import PreviousFill
from stcomplete.methods.flow.iteration.retexture import retexture
from stcomplete.methods.flow.keyframes import inpaint_key_frames
from stcomplete.methods.flow.propagation.driver import (
    PropagationBudget,
    accept_frames,
    propagate_frames,
)
from stcomplete.methods.flow.refinement.patch_refinement import refine_patches
from stcomplete.methods.flow.refinement.temporal_smoothing import Smoothing, smooth_in_time
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    belief: float = 0.1  # in the fill so far, when flow is measured on it
    least_unseen: float = 0.005
    doubtful_uncertainty: float = 60.0  # from this, patches may do better than the flow's pixels
    reach: int = 3


PARAMS = _Params()
_EFFORT = PropagationBudget(ring=8, sources=3.0, slots=6, share=0.05, uncertain=20.0, fine=True)
_SETTLING = Smoothing(steps=3, half_uncertainty=100.0)


def iterate(
    state: FlowState, frames: list[int], cells: list[int], options: Options, context: Context
) -> FlowState:
    """Make one iteration on cells of each size. The scene given is used up."""
    costs = [1 + (cells[-1] / cell) ** 2 for cell in cells]
    for number, cell in enumerate(cells):
        part = context.part(sum(costs[:number]) / sum(costs), sum(costs[: number + 1]) / sum(costs))
        last = {frame: PreviousFill.of(state, frame) for frame in frames}
        state = _update_flow(state, cell, part.part(0, 0.2))
        _update_colours(state, last, options, part.part(0.2, 0.7))
        retexture(state, PARAMS.doubtful_uncertainty, options, part.part(0.7, 0.8))
        smooth_in_time(state, frames, _SETTLING, part.part(0.8, 0.85))
        refine_patches(state, frames, PARAMS.reach, part.part(0.85, 1))
    return state


def _update_flow(state: FlowState, cell: int, context: Context) -> FlowState:
    """The flow that best explains the fill (equations 3 and 4), with the hole open again."""
    motion = estimate_motion(make_proxy(state.clip, cell, context, PARAMS.belief), context)
    return FlowState.of(state.clip, make_proxy(state.clip, cell, context), motion, context)


def _update_colours(
    state: FlowState, last: dict[int, PreviousFill], options: Options, context: Context
) -> None:
    """Equation 5: the new flow's transitive neighbours, against what the last patches voted."""
    accept_frames(state, propagate_frames(state, last, _EFFORT, context.part(0, 0.9)), context)
    inpaint_key_frames(state, options, context.part(0.9, 1), PARAMS.least_unseen, last)
    context.map(lambda frame: last[frame].join(state, frame), last)
