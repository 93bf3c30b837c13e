"""One more iteration: measure the flow again on cells of another size, fill again, and merge.

It has the order of Huang's Algorithm 1, but is not his joint optimisation: no objective is
evaluated, and the fill has too little weight to give any flow inside the hole.
"""

from dataclasses import dataclass

from stcomplete.methods.flow.iteration.previous_fill import PreviousFill
from stcomplete.methods.flow.keyframes import inpaint_key_frames
from stcomplete.methods.flow.propagation.driver import PropagationBudget, propagate_frames
from stcomplete.methods.flow.refinement.patch_refinement import refine_patches
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    belief: float = 0.1  # the weight of the fill so far, when flow is measured
    least_unseen: float = 0.005  # as in a `Preset`
    span: int = 3  # frames each way that the patch refinement searches


PARAMS = _Params()
_BUDGET = PropagationBudget(ring=8, sources=3.0, samples=6, share=0.05, uncertain=20.0)
_COSTS = {"motion": 4, "propagation": 9, "key frames": 1, "refinement": 3}


def iterate(state: FlowState, cell: int, options: Options, context: Context) -> FlowState:
    """The state that is given is used up."""
    clip, step = state.clip, context.steps(_COSTS)
    last = {frame: PreviousFill.of(state, frame) for frame in state.frames}

    motion = estimate_motion(make_proxy(clip, cell, context, PARAMS.belief), step["motion"])
    state = FlowState.of(
        clip, make_proxy(clip.sources(), cell, context), motion, context
    )  # opens the hole

    state.accept_all(propagate_frames(state, last, _BUDGET, step["propagation"]), context)
    inpaint_key_frames(state, options, step["key frames"], PARAMS.least_unseen, last)
    context.map(lambda frame: last[frame].merge_into(state, frame), last)
    state.write(refine_patches(state, PARAMS.span, step["refinement"]), context)
    return state
