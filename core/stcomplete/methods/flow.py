"""Fills along the flow, after Huang et al. 2016: real pixels first, made-up texture second."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stcomplete.clip import Clip
from stcomplete.flow.contrast import restore_contrast
from stcomplete.flow.gather import Effort, Gathered, accept_frames, gather_frames
from stcomplete.flow.grain import add_grain
from stcomplete.flow.lost import without_lost_frames
from stcomplete.flow.motion import find_motion
from stcomplete.flow.polish import polish
from stcomplete.flow.reduced import cell_for, reduce
from stcomplete.flow.scene import Scene
from stcomplete.flow.settle import Settling, settle
from stcomplete.methods.joint import optimise
from stcomplete.methods.unseen import fill_unseen
from stcomplete.options import Options
from stcomplete.threads import Work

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


def fill(clip: Clip, options: Options, work: Work) -> None:
    with without_lost_frames(clip, work) as shown:
        if shown.hole.any():
            complete(survey(shown, options, work), {}, options, work.part(surveyed(options), 1))


def surveyed(options: Options) -> float:
    """The share of the work that the survey is."""
    return 0.2 * _first_share(options)


def survey(clip: Clip, options: Options, work: Work) -> Scene:
    """Find the motion from what the clip shows. `work` is that of the whole fill."""
    preset, work = _PRESETS[options.preset], work.part(0, surveyed(options))
    is_small = clip.hole[0].size <= _SMALL * clip.frame_side**2
    cell = cell_for(clip, preset.small_coarseness if is_small else preset.coarseness)
    reduced = reduce(clip, cell, work)
    return Scene.of(clip, reduced, find_motion(reduced, work), work)


def try_frames(scene: Scene, frames: Iterable[int], options: Options, work: Work) -> Gathered:
    return gather_frames(scene, frames, _PRESETS[options.preset].effort, work)


def complete(scene: Scene, tried: Gathered, options: Options, work: Work) -> None:
    """Fill a surveyed clip, of which some frames may have been tried."""
    clip, preset = scene.clip, _PRESETS[options.preset]
    frames = [frame for frame, hole in enumerate(clip.hole) if hole.any()]
    first = work.part(0, _first_share(options))
    rest = [frame for frame in frames if frame not in tried]
    tried.update(gather_frames(scene, rest, preset.effort, first.part(0, 0.6)))
    accept_frames(scene, tried, work)
    unseen = (1 - scene.reduced.known).sum() * scene.reduced.cell**2
    keys = fill_unseen(scene, options, first.part(0.6, 0.7), preset.least_unseen)
    settle(scene, frames, preset.settling, first.part(0.7, 0.8))
    parts = first.part(0.8, 1).split(len(preset.polishes))
    for reach, part in zip(preset.polishes, parts, strict=True):
        polish(scene, frames, reach, part)
    if preset.iterations:
        cells = [cell_for(clip, coarseness) for coarseness in preset.iterations]
        scene = optimise(scene, frames, cells, options, work.part(_first_share(options), 1))
    if preset.effort.fine:
        restore_contrast(scene, frames, work)
        add_grain(scene, frames, options.seed, work)
    real = 1 - unseen / np.count_nonzero(clip.hole)
    work.notes.append(f"flow took {real:.0%} from other frames; key frames made up: {len(keys)}")


def _first_share(options: Options) -> float:
    """Of the work, that comes before the joint optimisation."""
    return 1 / (1 + 2 * len(_PRESETS[options.preset].iterations))
