"""Carries trajectories on from the end of the clip to a distant frame."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import DistantFrame
from stcomplete.imgproc.remap import grid, is_inside, sample
from stcomplete.methods.flow.propagation.trajectories import VISIBILITY, Trajectories
from stcomplete.motion.directions import DX, DY
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    odds: float = 0.7  # of a distant frame, against a near one that fits as well
    half_distance: float = 2000.0  # frames at which they halve again


PARAMS = _Params()


def carry_on(
    trajectories: Trajectories, frame: DistantFrame, cell: int, offered: Array
) -> tuple[Trajectories, Array]:
    """Trajectories that have reached the frame's anchor, carried on to it.

    offered: (H, W), the share of each of its cells that the frame shows.
    Also gives that share at each trajectory's end.
    """
    ends = trajectories.ends.copy()
    moved, is_followed = ends[0, ..., DX : DY + 1], ends[0, ..., VISIBILITY] >= 0
    places = grid(moved.shape) + np.array([trajectories.left, trajectories.top], np.float32) + moved
    step = sample(frame.flow, (places + 0.5) * np.float32(cell / frame.cell) - 0.5) / cell
    moved += step
    places += step
    is_seen = is_followed & is_inside(places, offered.shape)
    ends[0, ..., VISIBILITY][is_followed] = is_seen[is_followed]
    odds = trajectories.odds * np.float32(PARAMS.odds / (1 + frame.distance / PARAMS.half_distance))
    return trajectories._replace(ends=ends, odds=odds), sample(offered, places) * is_seen
