"""Takes a passer-by's limbs from Jia's tracked fragments, where those beat the flow.

Flow carries a rigid body through the hole well, but a swinging leg fades. If the stride repeats, a
fragment from another step fits. Each method's own error on the known pixels tells which to take.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import NO_ORIGIN, Clip
from stcomplete.imgproc.morphology import reconstruct
from stcomplete.imgproc.resize import blurred, resize
from stcomplete.methods.flow.state import FlowState
from stcomplete.methods.fragments import driver as fragments
from stcomplete.motion.stabilize import middle_steps
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    still_camera: float = 0.25  # cells a frame
    moving: float = 0.2  # cells a frame, against the background
    among_moving: float = 0.15  # the share of the cells around it, for a cell to be on a subject
    doubtful: float = 70.0  # flow's uncertainty from which fragments are worth a try
    least_doubtful: int = 100  # cells, over all frames
    most_doubtful: float = 0.1  # of the hole; where there is more, it is no passer-by
    most_pixels: float = 20e6  # that are copied for the fragments, which bounds their memory
    margins: tuple[float, ...] = (2 / 3, 1 / 4)  # of the frame's side; the first that fits is used
    # Sizes, in cells or frames:
    smoothing: tuple[float, float] = (1.5, 2.5)  # sigmas in time and in space
    ring: int = 8  # around a cell, in which a fragment is compared with what the frame shows
    lag: int = 6  # a pixel is on a subject if it differs from the frames so far before and after,
    changing: float = 30.0  # by this many grey levels
    untested: float = 99.0  # the error of a fragment that nothing can be compared with
    # Flow's uncertainty over a fragment's error. It must win clearly somewhere in its piece.
    clear_win: float = 4.0
    win: float = 1.5


PARAMS = _Params()


class Doubts(NamedTuple):
    """Where flow is unsure of a moving subject."""

    uncertainty: Array  # (T, h, w), smoothed; 0 away from subjects
    cells: Box  # of the clip, that it covers
    cell: int


def find_doubts(state: FlowState) -> Doubts | None:
    """Of a finished flow fill. None unless something passes a still camera, and flow fails it."""
    filled, motion = state.uncertainty > 0, state.motion
    if not filled.any() or np.abs(middle_steps(motion)).mean(axis=0).max() > PARAMS.still_camera:
        return None
    cells = Box.around(filled.any(axis=0))
    box = (slice(None), *cells.slices)
    filled, uncertainty = filled[box], state.uncertainty[box].clip(5, 600)
    own = np.abs(motion.residual[box] - motion.background[box]) > PARAMS.moving
    moving = (own.view(np.uint32)[..., 0] > 0) & filled  # a quick `any` over the four lanes
    if np.count_nonzero(moving & (uncertainty > PARAMS.doubtful)) < PARAMS.least_doubtful:
        return None
    weight = _smoothed(filled) + 1e-6
    uncertainty = np.exp(_smoothed(np.log(uncertainty) * filled) / weight)
    uncertainty *= filled & (_smoothed(moving) > PARAMS.among_moving * weight)
    count = np.count_nonzero(uncertainty > PARAMS.doubtful)
    is_passer_by = PARAMS.least_doubtful <= count <= PARAMS.most_doubtful * np.count_nonzero(filled)
    return Doubts(uncertainty, cells, state.proxy.cell) if is_passer_by else None


def fill_doubts(clip: Clip, doubts: Doubts, options: Options, context: Context) -> None:
    """The clip's hole holds flow's fill, which is changed only where fragments win."""
    cell, area = doubts.cell, doubts.cells.scaled(doubts.cell)
    boxes = (area.grown(int(m * clip.frame_side)).overlap(clip.widest) for m in PARAMS.margins)
    box = next((box for box in boxes if len(clip.hole) * box.area <= PARAMS.most_pixels), None)
    if box is None:
        return
    copy = clip.recropped(range(len(clip.hole)), box)
    copy.pixels[copy.hole], copy.references = 0, ()
    origins = copy.origins = np.full((*copy.hole.shape, 3), NO_ORIGIN, np.int16)
    fragments.fill(copy, options, context)

    errors = _fragment_errors(copy, origins, area.within(box), cell, context)
    shares = _winning(doubts.uncertainty / errors)
    inside = area.overlap(clip.box)
    here, there, taken = inside.slices, inside.within(box).slices, 0.0
    for frame in np.flatnonzero(shares.max(axis=(1, 2)) > 0.01):
        share = resize(shares[frame], area.shape)[inside.within(area).slices]
        share *= clip.hole[frame][here]
        picture = clip.pixels[frame][here]
        picture += share[..., None] * (copy.pixels[frame][there] - picture)
        taken += share.sum()
        if clip.origins is not None:
            found = origins[frame][there][share > 0.5]
            found[found[:, 0] >= 0, 1:] += np.array([box.top, box.left], np.int16)
            clip.origins[frame][here][share > 0.5] = found
    context.notes.append(f"fragments on {taken / clip.hole.sum():.1%}, where a subject passes")


def _fragment_errors(clip: Clip, origins: Array, area: Box, cell: int, context: Context) -> Array:
    """(T, h, w), for the cells of an area: how far each one's fragment misses the subject near it.

    That is a mean in grey levels, over known pixels that change. One pixel stands for each cell.
    """
    rows, columns = (
        np.arange(axis.start + cell // 2, axis.stop, cell)
        for axis in area.grown(PARAMS.ring * cell).slices
    )
    places, last = np.dstack(np.meshgrid(rows, columns, indexing="ij")), len(clip.hole) - 1
    window, inner = (2 * PARAMS.ring + 1,) * 2, (slice(PARAMS.ring, -PARAMS.ring),) * 2

    def read(frame: int, at: Array) -> tuple[Array, Array, tuple[Array, ...]]:
        """The colours, whether each is known, and their indices."""
        held = at.clip(0, np.subtract(clip.hole.shape[1:], 1))
        index = held[..., 0], held[..., 1]
        return clip.pixels[frame][index], (held == at).all(2) & ~clip.hole[frame][index], index

    def of_frame(frame: int) -> Array:
        sums = np.zeros((2, *places.shape[:2]), np.float32)
        own, is_known, index = read(frame, places)
        others = max(frame - PARAMS.lag, 0), min(frame + PARAMS.lag, last)
        change = np.minimum(*(np.abs(own - read(t, places)[0]).max(axis=2) for t in others))
        is_subject = is_known & (change > PARAMS.changing)
        found = origins[frame][index]
        steps = np.dstack([found[..., 0], found[..., 1:] - places])
        for step in np.unique(steps[inner][found[inner][..., 0] >= 0], axis=0):
            theirs, is_shown, _ = read(step[0], places + step[1:])
            both = (is_subject & is_shown).astype(np.float32)
            misses = np.abs(own - theirs).mean(axis=2) * both
            misses, count = (cv2.blur(part, window).clip(0) for part in (misses, both))
            where = (steps == step).all(axis=2)
            sums[:, where] = misses[where], count[where]
        return sums[(slice(None), *inner)]

    sums = np.stack(context.map(of_frame, range(last + 1)), axis=1)
    least = 1 / window[0] ** 2  # one known pixel
    return (_smoothed(sums[0]) + least * PARAMS.untested) / (_smoothed(sums[1]) + least)


def _winning(odds: Array) -> Array:
    """The fragments' share, from 0 to 1: in the pieces that win, and do so clearly somewhere."""
    wins, taken = odds > PARAMS.win, odds > PARAMS.clear_win
    earlier = np.zeros_like(taken)
    while (taken != earlier).any():
        earlier = taken.copy()
        for frames in (range(len(odds)), range(len(odds))[::-1]):
            before = taken[frames[0]]
            for frame in frames:
                before = taken[frame] = reconstruct(wins[frame], taken[frame] | before)
    return _smoothed(taken, 0.5)


def _smoothed(volume: Array, scale: float = 1.0) -> Array:
    in_time, in_space = (scale * sigma for sigma in PARAMS.smoothing)
    frames = np.stack([blurred(frame.astype(np.float32), in_space) for frame in volume])
    rows = cv2.GaussianBlur(frames.reshape(len(frames), -1), (1, 0), 0, sigmaY=in_time)
    return np.asarray(rows).reshape(frames.shape)
