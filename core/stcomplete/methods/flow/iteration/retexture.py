"""Gives texture back to the doubtful parts of a fill: the patch step of Huang's optimisation.

A run of frames takes its patches from one picture, and each frame's matches are handed along
the flow to the next, so that the texture holds from frame to frame.
"""

from dataclasses import dataclass, replace

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.keyframes import reference_pictures
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.directions import BACKWARD
from stcomplete.motion.homography import camera_flow
from stcomplete.options import Options
from stcomplete.patchmatch.still import synthesize
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    run: int = 12  # frames
    surroundings: int = 40  # pixels


PARAMS = _Params()


def retexture(
    state: FlowState, least_uncertainty: float, options: Options, context: Context
) -> None:
    """Wherever more than a sliver has this risk."""
    doubtful = np.stack(
        [
            dilate(~dilate(uncertainty < least_uncertainty, 1), 1)
            for uncertainty in state.uncertainty
        ]
    )
    runs = [
        [
            frame
            for frame in range(start, min(start + PARAMS.run, len(doubtful)))
            if doubtful[frame].any()
        ]
        for start in range(0, len(doubtful), PARAMS.run)
    ]
    quiet = replace(context.quiet(), notes=[])
    context.map(
        lambda run: _retexture_run(state, run, doubtful, options, quiet),
        filter(None, runs),
        "adding texture",
    )


def _retexture_run(
    state: FlowState, run: list[int], doubtful: Array, options: Options, context: Context
) -> None:
    clip, cell = state.clip, state.proxy.cell
    cells = Box.around(doubtful[run].any(axis=0)).padded(
        PARAMS.surroundings // cell, doubtful.shape[1:]
    )
    box = cells.scaled(cell).slices

    def hole_of(frame: int) -> Array:
        hole = clip.hole[frame][box]
        large = doubtful[frame][cells.slices].repeat(cell, 0).repeat(cell, 1)
        return np.asarray(hole & large[: hole.shape[0], : hole.shape[1]])

    middle = run[len(run) // 2]
    sources = [clip.pixels[middle][box].copy(), *reference_pictures(clip)]
    usable = [~hole_of(middle), *(np.ones(source.shape[:2], bool) for source in sources[1:])]
    matches = None
    for frame in run:
        picture = clip.pixels[frame][box]
        guess = (
            _handed_on(matches, state, frame, cells)
            if matches is not None and frame - 1 in run
            else None
        )
        picture[...], matches = synthesize(
            picture.copy(),
            hole_of(frame),
            sources,
            usable,
            options,
            context,
            guess=guess,
            refine=True,
            luma=clip.luma,
        )


def _handed_on(matches: Array, state: FlowState, frame: int, cells: Box) -> Array:
    """The last frame's matches, where this frame's backward flow leads."""
    cell, (height, width) = state.proxy.cell, matches.shape[:2]
    flow = camera_flow(state.motion.cameras[BACKWARD, frame], state.uncertainty.shape[1:])[
        cells.slices
    ]
    flow += state.motion.residual[frame][cells.slices][..., 2:]
    shift = np.rint(resize(flow * cell, cells.scaled(cell).shape)[:height, :width]).astype(int)
    y, x = np.ogrid[:height, :width]
    return np.asarray(
        matches[(y + shift[..., 1]).clip(0, height - 1), (x + shift[..., 0]).clip(0, width - 1)]
    )
