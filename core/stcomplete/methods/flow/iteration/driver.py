"""Huang's joint optimisation (Algorithm 1): flow, colour and patches in turn, coarse to fine.

Each step holds the other two fixed. It starts from a finished fill.
"""

from dataclasses import dataclass

from stcomplete.methods.flow.iteration.previous_fill import Iterate
from stcomplete.methods.flow.iteration.retexture import retexture
from stcomplete.methods.flow.keyframes import fill_unseen
from stcomplete.methods.flow.propagation.driver import Effort, accept_frames, gather_frames
from stcomplete.methods.flow.refinement.patch_refinement import polish
from stcomplete.methods.flow.refinement.temporal_smoothing import Settling, settle
from stcomplete.methods.flow.state import Scene
from stcomplete.motion.flow_field import find_motion
from stcomplete.motion.proxy import reduce
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    belief: float = 0.1  # in the fill so far, when flow is measured on it
    least_unseen: float = 0.005
    doubtful_risk: float = 60.0  # from this, patches may do better than the flow's pixels
    reach: int = 3


PARAMS = _Params()
_EFFORT = Effort(ring=8, sources=3.0, slots=6, share=0.05, risky=20.0, fine=True)
_SETTLING = Settling(steps=3, half_risk=100.0)


def optimise(
    scene: Scene, frames: list[int], cells: list[int], options: Options, context: Context
) -> Scene:
    """Make one iteration on cells of each size. The scene given is used up."""
    costs = [1 + (cells[-1] / cell) ** 2 for cell in cells]
    for number, cell in enumerate(cells):
        part = context.part(sum(costs[:number]) / sum(costs), sum(costs[: number + 1]) / sum(costs))
        last = {frame: Iterate.of(scene, frame) for frame in frames}
        scene = _update_flow(scene, cell, part.part(0, 0.2))
        _update_colours(scene, last, options, part.part(0.2, 0.7))
        retexture(scene, PARAMS.doubtful_risk, options, part.part(0.7, 0.8))
        settle(scene, frames, _SETTLING, part.part(0.8, 0.85))
        polish(scene, frames, PARAMS.reach, part.part(0.85, 1))
    return scene


def _update_flow(scene: Scene, cell: int, context: Context) -> Scene:
    """The flow that best explains the fill (equations 3 and 4), with the hole open again."""
    motion = find_motion(reduce(scene.clip, cell, context, PARAMS.belief), context)
    return Scene.of(scene.clip, reduce(scene.clip, cell, context), motion, context)


def _update_colours(
    scene: Scene, last: dict[int, Iterate], options: Options, context: Context
) -> None:
    """Equation 5: the new flow's transitive neighbours, against what the last patches voted."""
    accept_frames(scene, gather_frames(scene, last, _EFFORT, context.part(0, 0.9)), context)
    fill_unseen(scene, options, context.part(0.9, 1), PARAMS.least_unseen, last)
    context.map(lambda frame: last[frame].join(scene, frame), last)
