"""The order in which frames are propagated: a few from the whole clip, and the rest from those.

Neighbouring frames would find nearly the same sources. So only base frames make the long search.
The frames between them are then filled by halves, as a video codec predicts its B-frames.
"""

from typing import NamedTuple

from stcomplete.methods.flow.propagation.driver import PropagationBudget, propagate_frames
from stcomplete.methods.flow.state import FlowState, PropagatedFrames
from stcomplete.runtime.threads import Context

_FAR_COST = 4  # of a base frame against another frame, for the progress


class Schedule(NamedTuple):
    stride: int  # frames from one base frame to the next; a power of two
    far: PropagationBudget  # for the base frames
    near: PropagationBudget  # for the other frames


def base_frames(state: FlowState, stride: int) -> list[int]:
    """The first and the last frame of each run of holes are among them."""
    holes = set(state.frames)
    return [t for t in state.frames if t % stride == 0 or not {t - 1, t + 1} <= holes]


def propagate_all(
    state: FlowState, done: PropagatedFrames, schedule: Schedule, context: Context
) -> None:
    """Fill what any frame shows. `done` holds some propagated base frames, and is emptied."""
    bases = base_frames(state, schedule.stride)
    rest = sorted(set(state.frames) - set(bases))
    gaps = [schedule.stride >> level for level in range(1, schedule.stride.bit_length())]
    levels = [[t for t in rest if t % (2 * gap) == gap] for gap in gaps]
    first, *parts = context.split([_FAR_COST * len(bases), *map(len, levels)])

    done.update(propagate_frames(state, (t for t in bases if t not in done), schedule.far, first))
    state.accept_all(done, context)
    for gap, frames, part in zip(gaps, levels, parts, strict=True):
        state.accept_all(propagate_frames(state, frames, schedule.near, part, gap + 1), context)
