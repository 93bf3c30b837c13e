"""Fills along the flow, after Huang et al. 2016: real pixels first, made-up texture second."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.frame_interpolation import without_lost_frames
from stcomplete.methods.flow.iteration.driver import optimise
from stcomplete.methods.flow.keyframes import fill_unseen
from stcomplete.methods.flow.propagation.driver import (
    Effort,
    Gathered,
    accept_frames,
    gather_frames,
)
from stcomplete.methods.flow.refinement.contrast import restore_contrast
from stcomplete.methods.flow.refinement.grain import add_grain
from stcomplete.methods.flow.refinement.patch_refinement import polish
from stcomplete.methods.flow.refinement.temporal_smoothing import Settling, settle
from stcomplete.methods.flow.state import Scene
from stcomplete.motion.flow_field import find_motion
from stcomplete.motion.proxy import cell_for, reduce
from stcomplete.options import Options
from stcomplete.runtime.threads import Context

_SMALL = 0.4  # of the square on the frame's shorter side: under a quarter of a wide frame


class _Preset(NamedTuple):
    coarseness: float  # of the cells
    small_coarseness: float  # the same for a small part of the frame, which can afford finer
    effort: Effort
    least_unseen: float  # the share of a hole that is worth a key frame
    settling: Settling
    polishes: tuple[int, ...]  # the frames each way in which each looks for patches
    iterations: tuple[float, ...] = ()  # of the joint optimisation: the coarseness of each


_BALANCED = _Preset(
    coarseness=1,
    small_coarseness=0.5,
    effort=Effort(ring=4, sources=2.5, slots=6, share=0.12, risky=60.0, fine=True),
    least_unseen=0.01,
    settling=Settling(steps=2, half_risk=50.0),
    polishes=(5, 2),
)
_PRESETS = {
    "draft": _Preset(
        coarseness=2,
        small_coarseness=2,
        effort=Effort(ring=2, sources=1.0, slots=2, share=5.0, risky=300.0, fine=False),
        least_unseen=0.05,
        settling=Settling(steps=1, half_risk=20.0, least_pull=0.3),
        polishes=(),
    ),
    "balanced": _BALANCED,
    "best": _BALANCED._replace(iterations=(2, 1, 0.5)),
}


def fill(clip: Clip, options: Options, context: Context) -> None:
    with without_lost_frames(clip, context) as shown:
        if shown.hole.any():
            complete(
                survey(shown, options, context), {}, options, context.part(surveyed(options), 1)
            )


def surveyed(options: Options) -> float:
    """The share of the work that the survey is."""
    return 0.2 * _first_share(options)


def survey(clip: Clip, options: Options, context: Context) -> Scene:
    """Find the motion from what the clip shows. `context` is that of the whole fill."""
    preset, context = _PRESETS[options.preset], context.part(0, surveyed(options))
    is_small = clip.hole[0].size <= _SMALL * clip.frame_side**2
    cell = cell_for(clip, preset.small_coarseness if is_small else preset.coarseness)
    reduced = reduce(clip, cell, context)
    return Scene.of(clip, reduced, find_motion(reduced, context), context)


def try_frames(scene: Scene, frames: Iterable[int], options: Options, context: Context) -> Gathered:
    return gather_frames(scene, frames, _PRESETS[options.preset].effort, context)


def complete(scene: Scene, tried: Gathered, options: Options, context: Context) -> None:
    """Fill a surveyed clip, of which some frames may have been tried."""
    clip, preset = scene.clip, _PRESETS[options.preset]
    frames = [frame for frame, hole in enumerate(clip.hole) if hole.any()]
    first = context.part(0, _first_share(options))
    rest = [frame for frame in frames if frame not in tried]
    tried.update(gather_frames(scene, rest, preset.effort, first.part(0, 0.6)))
    accept_frames(scene, tried, context)
    unseen = (1 - scene.reduced.known).sum() * scene.reduced.cell**2
    keys = fill_unseen(scene, options, first.part(0.6, 0.7), preset.least_unseen)
    settle(scene, frames, preset.settling, first.part(0.7, 0.8))
    parts = first.part(0.8, 1).split(len(preset.polishes))
    for reach, part in zip(preset.polishes, parts, strict=True):
        polish(scene, frames, reach, part)
    if preset.iterations:
        cells = [cell_for(clip, coarseness) for coarseness in preset.iterations]
        scene = optimise(scene, frames, cells, options, context.part(_first_share(options), 1))
    if preset.effort.fine:
        restore_contrast(scene, frames, context)
        add_grain(scene, frames, options.seed, context)
    real = 1 - unseen / np.count_nonzero(clip.hole)
    context.notes.append(f"flow took {real:.0%} from other frames; key frames made up: {len(keys)}")


def _first_share(options: Options) -> float:
    """Of the work, that comes before the joint optimisation."""
    return 1 / (1 + 2 * len(_PRESETS[options.preset].iterations))
