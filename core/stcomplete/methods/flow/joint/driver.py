"""Huang's Algorithm 1: the flow, the colours and the patches are updated in turn.

The fill that propagation and refinement have made is the starting point. The flow's cells get
smaller from one iteration to the next, and the patch step has a pyramid of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from stcomplete.methods.flow.joint.flow_update import update_flow
from stcomplete.methods.flow.joint.objective import objective
from stcomplete.methods.flow.joint.previous_fill import PreviousFill
from stcomplete.methods.flow.keyframes import inpaint_key_frames
from stcomplete.methods.flow.propagation.driver import PropagationBudget
from stcomplete.methods.flow.propagation.schedule import Schedule, propagate_all
from stcomplete.methods.flow.refinement.coarse_to_fine import Pass, refine_patches
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import cell_size, make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_unseen: float = 0.005  # as in a `Preset`
    # The fill repeats the errors of the last cells' flow, so it must win clearly over a finer one.
    bar_on_new_cells: float = 0.4
    large_frame: int = 720  # above this side, cells finer than usual would take too much memory


PARAMS = _Params()
_SCHEDULE = Schedule(
    stride=4,
    far=PropagationBudget(ring=8, sources=3.0, samples=6, share=0.1, uncertain=20.0),
    near=PropagationBudget(ring=4, sources=1.5, samples=3, share=0.3, uncertain=100.0),
)
_PASSES = (
    Pass(factor=4, span=6, uncertain=15.0, rounds=1),
    Pass(factor=2, span=4, uncertain=10.0, rounds=1, transforms=True),
    Pass(factor=1, span=3, uncertain=2.0, rounds=1, transforms=True),
)
_COSTS = {"flow": 4, "colour": 8, "key frames": 1, "patches": 4}


def optimise(
    state: FlowState, levels: Sequence[int], options: Options, context: Context
) -> FlowState:
    """An iteration for each of `levels`: its cell over the finest. The state is used up."""
    finest = cell_size(state.clip, 1 if state.clip.frame_side > PARAMS.large_frame else 0.5)
    cells = [level * finest for level in levels]
    values = [objective(state, context).total]
    for cell, part in zip(cells, context.split(1 / n for n in cells), strict=True):
        state = iterate(state, cell, options, part)
        values.append(objective(state, context).total)
    context.notes.append("Huang's objective: " + ", then ".join(f"{v:.4f}" for v in values))
    return state


def iterate(state: FlowState, cell: int, options: Options, context: Context) -> FlowState:
    clip, step = state.clip, context.steps(_COSTS)
    last = {frame: PreviousFill.of(state, frame) for frame in state.frames}

    # The flow, measured on the fill. New cells start from what the known pixels say.
    proxy, motion = make_proxy(clip.sources(), cell, context), state.motion
    starting, updating = step["flow"].split([2, 1])
    if cell == state.proxy.cell:
        update_flow(clip, motion, cell, updating)
    else:
        motion = estimate_motion(proxy.first(len(clip.hole)), starting, clip)
        update_flow(clip, motion, cell, updating, PARAMS.bar_on_new_cells)

    # The colours (equation 5): the transitive neighbours, mixed with the patches' last vote.
    state = FlowState.of(clip, proxy, motion, context)  # opens the hole
    propagate_all(state, {}, _SCHEDULE, step["colour"])
    inpaint_key_frames(state, options, step["key frames"], PARAMS.least_unseen, last)
    context.map(lambda frame: last[frame].merge_into(state, frame), last)

    # The nearest neighbours (equation 2), and their vote.
    refine_patches(state, _PASSES, step["patches"])
    return state
