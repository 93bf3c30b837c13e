"""Fills a restless texture: patches make it up, and flow's refinement ties it to its surroundings.

Patches alone are lively, but they keep their sources' light and timing. So a wave breaks off at the
hole's edge, and the fill changes faster than the footage does.
"""

from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.contrast import detail_strength, with_detail_strength
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.remap import grid, sample
from stcomplete.imgproc.resize import blurred
from stcomplete.methods.flow import driver as flow
from stcomplete.methods.flow.refinement.coarse_to_fine import Pass, refine_patches
from stcomplete.methods.flow.state import FlowState
from stcomplete.methods.patches import driver as patches
from stcomplete.motion.directions import FORWARD
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    uncertainty: float = 30.0  # of a pixel that patches made
    passes: tuple[Pass, ...] = (Pass(2, 3, 1.0, 1), Pass(1, 2, 1.0, 1))
    gain: float = 2.8  # for a share of the detail's strength lost
    coarse: float = 2.5  # sigma, in pixels: what is coarser is always the refinement's
    frames_measured: int = 12


PARAMS = _Params()
_MARGIN = 8  # pixels around the hole that it is compared with


def fill(clip: Clip, options: Options, context: Context) -> None:
    making, tying = context.split([4, 1])
    patches.fill(clip, options, making)
    if options.preset != "draft":
        alone = replace(clip, distant=(), with_distant=None, wanted=None)
        tie_to_surroundings(alone, options, tying)


def tie_to_surroundings(clip: Clip, options: Options, context: Context) -> None:
    """Refine the fill that the hole holds along the flow, and keep the strength of its detail.

    Refinement also slows the fill. So its detail is used only as far as the patches' detail changes
    faster than the footage around the hole.
    """
    made = {t: clip.pixels[t][hole] for t, hole in enumerate(clip.hole) if hole.any()}
    analysing, refining = context.split([1, 1])
    state = flow.analyse_motion(clip, options, analysing)  # opens the hole
    context.map(lambda frame: state.accept_rest(frame, made[frame], PARAMS.uncertainty), made)
    before, around = _rates_of_change(state)
    refine_patches(state, PARAMS.passes, refining)

    def both_fills(frame: int) -> tuple[Array, Array, Array]:
        """Around the hole: the picture itself, a copy with the patches' fill, and the hole."""
        box = Box.around(clip.hole[frame]).padded(_MARGIN, clip.hole.shape[1:]).slices
        picture, hole = clip.pixels[frame][box], clip.hole[frame][box]
        unrefined = picture.copy()
        unrefined[hole] = made[frame]
        return picture, unrefined, hole

    def restore_detail(frame: int) -> None:
        picture, unrefined, hole = both_fills(frame)
        picture[hole] = with_detail_strength(picture, detail_strength(unrefined), PARAMS.gain)[hole]

    def quicken(share: float, frame: int) -> None:
        picture, unrefined, hole = both_fills(frame)
        difference = unrefined - picture
        picture[hole] += share * (difference - blurred(difference, PARAMS.coarse))[hole]

    context.map(restore_detail, made)
    after = _rates_of_change(state)[0]
    if after < min(around, before):
        context.map(partial(quicken, min((around - after) / (before - after), 1)), made)


def _rates_of_change(state: FlowState) -> tuple[float, float]:
    """The mean change to the next frame, less the camera's motion: in the hole, and around it."""
    clip, cell, frames = state.clip, state.proxy.cell, state.frames[:-1]
    to_cells = np.array([[1, 0, 0.5 - cell / 2], [0, 1, 0.5 - cell / 2], [0, 0, cell]])
    sums, counts = np.zeros((2, 2))
    for frame in frames[:: len(frames) // PARAMS.frames_measured + 1]:
        box = Box.around(clip.hole[frame]).padded(_MARGIN, clip.hole.shape[1:])
        camera = np.linalg.inv(to_cells) @ state.motion.cameras[FORWARD, frame] @ to_cells
        places: Array = grid(box.shape) + np.array([box.left, box.top], np.float32)
        later = sample(
            clip.pixels[frame + 1], cv2.perspectiveTransform(places, camera), cv2.INTER_CUBIC
        )
        change, hole = (
            abs(later - clip.pixels[frame][box.slices]).sum(axis=2),
            clip.hole[frame][box.slices],
        )
        for index, where in enumerate((hole, dilate(hole, _MARGIN) & ~hole)):
            sums[index] += change[where].sum()
            counts[index] += np.count_nonzero(where)
    inside, around = (sums / np.maximum(counts, 1)).tolist()
    return inside, around
