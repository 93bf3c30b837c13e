"""Huang's joint optimisation (Algorithm 1): flow, colour and patches in turn, coarse to fine.

Each step holds the other two fixed. It starts from a finished fill.
"""

from stcomplete.flow.gather import Effort, accept_frames, gather_frames
from stcomplete.flow.iterate import Iterate
from stcomplete.flow.motion import find_motion
from stcomplete.flow.polish import polish
from stcomplete.flow.reduced import reduce
from stcomplete.flow.scene import Scene
from stcomplete.flow.settle import Settling, settle
from stcomplete.methods.retexture import retexture
from stcomplete.methods.unseen import fill_unseen
from stcomplete.options import Options
from stcomplete.threads import Work

_BELIEF = 0.1  # in the fill so far, when flow is measured on it
_EFFORT = Effort(ring=8, sources=3.0, slots=6, share=0.05, risky=20.0, fine=True)
_LEAST_UNSEEN = 0.005
_DOUBTFUL_RISK = 60.0  # from this, patches may do better than the flow's pixels
_SETTLING = Settling(steps=3, half_risk=100.0)
_REACH = 3


def optimise(
    scene: Scene, frames: list[int], cells: list[int], options: Options, work: Work
) -> Scene:
    """Make one iteration on cells of each size. The scene given is used up."""
    costs = [1 + (cells[-1] / cell) ** 2 for cell in cells]
    for number, cell in enumerate(cells):
        part = work.part(sum(costs[:number]) / sum(costs), sum(costs[: number + 1]) / sum(costs))
        last = {frame: Iterate.of(scene, frame) for frame in frames}
        scene = _update_flow(scene, cell, part.part(0, 0.2))
        _update_colours(scene, last, options, part.part(0.2, 0.7))
        retexture(scene, _DOUBTFUL_RISK, options, part.part(0.7, 0.8))
        settle(scene, frames, _SETTLING, part.part(0.8, 0.85))
        polish(scene, frames, _REACH, part.part(0.85, 1))
    return scene


def _update_flow(scene: Scene, cell: int, work: Work) -> Scene:
    """The flow that best explains the fill (equations 3 and 4), with the hole open again."""
    motion = find_motion(reduce(scene.clip, cell, work, _BELIEF), work)
    return Scene.of(scene.clip, reduce(scene.clip, cell, work), motion, work)


def _update_colours(scene: Scene, last: dict[int, Iterate], options: Options, work: Work) -> None:
    """Equation 5: the new flow's transitive neighbours, against what the last patches voted."""
    accept_frames(scene, gather_frames(scene, last, _EFFORT, work.part(0, 0.9)), work)
    fill_unseen(scene, options, work.part(0.9, 1), _LEAST_UNSEEN, last)
    work.map(lambda frame: last[frame].join(scene, frame), last)
