"""Fills along the flow, after Huang et al. 2016: real pixels first, made-up texture second."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.frame_interpolation import without_lost_frames
from stcomplete.methods.flow.iteration.driver import iterate
from stcomplete.methods.flow.keyframes import inpaint_key_frames
from stcomplete.methods.flow.propagation.driver import (
    PropagatedFrames,
    PropagationBudget,
    accept_frames,
    propagate_frames,
)
from stcomplete.methods.flow.refinement.contrast import restore_contrast
from stcomplete.methods.flow.refinement.grain import add_grain
from stcomplete.methods.flow.refinement.patch_refinement import refine_patches
from stcomplete.methods.flow.refinement.temporal_smoothing import Smoothing, smooth_in_time
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import cell_size, make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import Context

_SMALL = 0.4  # of the square on the frame's shorter side: under a quarter of a wide frame


class _Preset(NamedTuple):
    coarseness: float  # of the cells
    small_coarseness: float  # the same for a small part of the frame, which can afford finer
    budget: PropagationBudget
    least_unseen: float  # the share of a hole that is worth a key frame
    smoothing: Smoothing
    refinements: tuple[int, ...]  # the frames each way in which each looks for patches
    iterations: tuple[float, ...] = ()  # of the joint optimisation: the coarseness of each


_BALANCED = _Preset(
    coarseness=1,
    small_coarseness=0.5,
    budget=PropagationBudget(ring=4, sources=2.5, slots=6, share=0.12, uncertain=60.0, fine=True),
    least_unseen=0.01,
    smoothing=Smoothing(steps=2, half_uncertainty=50.0),
    refinements=(5, 2),
)
_PRESETS = {
    "draft": _Preset(
        coarseness=2,
        small_coarseness=2,
        budget=PropagationBudget(
            ring=2, sources=1.0, slots=2, share=5.0, uncertain=300.0, fine=False
        ),
        least_unseen=0.05,
        smoothing=Smoothing(steps=1, half_uncertainty=20.0, least_pull=0.3),
        refinements=(),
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


def survey(clip: Clip, options: Options, context: Context) -> FlowState:
    """Find the motion from what the clip shows. `context` is that of the whole fill."""
    preset, context = _PRESETS[options.preset], context.part(0, surveyed(options))
    is_small = clip.hole[0].size <= _SMALL * clip.frame_side**2
    cell = cell_size(clip, preset.small_coarseness if is_small else preset.coarseness)
    proxy = make_proxy(clip, cell, context)
    return FlowState.of(clip, proxy, estimate_motion(proxy, context), context)


def try_frames(
    state: FlowState, frames: Iterable[int], options: Options, context: Context
) -> PropagatedFrames:
    return propagate_frames(state, frames, _PRESETS[options.preset].budget, context)


def complete(state: FlowState, tried: PropagatedFrames, options: Options, context: Context) -> None:
    """Fill a surveyed clip, of which some frames may have been tried."""
    clip, preset = state.clip, _PRESETS[options.preset]
    frames = [frame for frame, hole in enumerate(clip.hole) if hole.any()]
    first = context.part(0, _first_share(options))
    rest = [frame for frame in frames if frame not in tried]
    tried.update(propagate_frames(state, rest, preset.budget, first.part(0, 0.6)))
    accept_frames(state, tried, context)
    unseen = (1 - state.proxy.known).sum() * state.proxy.cell**2
    keys = inpaint_key_frames(state, options, first.part(0.6, 0.7), preset.least_unseen)
    smooth_in_time(state, frames, preset.smoothing, first.part(0.7, 0.8))
    parts = first.part(0.8, 1).split([1] * len(preset.refinements))
    for reach, part in zip(preset.refinements, parts, strict=True):
        refine_patches(state, frames, reach, part)
    if preset.iterations:
        cells = [cell_size(clip, coarseness) for coarseness in preset.iterations]
        state = iterate(state, frames, cells, options, context.part(_first_share(options), 1))
    if preset.budget.fine:
        restore_contrast(state, frames, context)
        add_grain(state, frames, options.seed, context)
    real = 1 - unseen / np.count_nonzero(clip.hole)
    context.notes.append(f"flow took {real:.0%} from other frames; key frames made up: {len(keys)}")


def _first_share(options: Options) -> float:
    """Of the work, that comes before the joint optimisation."""
    return 1 / (1 + 2 * len(_PRESETS[options.preset].iterations))
