"""Flow-guided inpainting, after Huang et al. 2016: real pixels first, synthesis second."""

from collections.abc import Iterable

import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.joint.driver import optimise
from stcomplete.methods.flow.keyframes import inpaint_key_frames
from stcomplete.methods.flow.lost_frames.driver import without_lost_frames
from stcomplete.methods.flow.presets import PRESETS
from stcomplete.methods.flow.propagation.driver import propagate_frames
from stcomplete.methods.flow.propagation.schedule import base_frames, propagate_all
from stcomplete.methods.flow.refinement.blur import match_blur
from stcomplete.methods.flow.refinement.coarse_to_fine import refine_patches
from stcomplete.methods.flow.refinement.contrast import restore_contrast
from stcomplete.methods.flow.refinement.grain import add_grain
from stcomplete.methods.flow.refinement.temporal_smoothing import smooth_in_time
from stcomplete.methods.flow.state import FlowState, PropagatedFrames
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import cell_size, make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import Context

_SMALL = 0.4  # of the square on the frame's shorter side: under a quarter of a wide frame
# Relative times, for the progress.
_COSTS = {"propagation": 4, "key frames": 1, "refinement": 3}
_MOTION_COST, _ITERATION_COST = 2.5, 20


def fill(clip: Clip, options: Options, context: Context) -> None:
    with without_lost_frames(clip, options.seed, context) as shown:
        if shown.hole.any():
            analysing, filling = split_progress(options, context)
            complete(analyse_motion(shown, options, analysing), {}, options, filling)


def analyse_motion(clip: Clip, options: Options, context: Context) -> FlowState:
    """1. Measure the flow where the clip shows it, and complete it in the hole."""
    preset, is_small = PRESETS[options.preset], clip.hole[0].size <= _SMALL * clip.frame_side**2
    cell = cell_size(clip, preset.small_coarseness if is_small else preset.coarseness)
    proxy = make_proxy(clip.sources(), cell, context)
    own = proxy.first(len(clip.hole))
    motion = estimate_motion(own, context, clip if preset.is_thorough else None)
    return FlowState.of(clip, proxy, motion, context)


def frames_to_try(state: FlowState, options: Options) -> list[int]:
    """Those that `complete` can take over, if they are propagated beforehand."""
    return base_frames(state, PRESETS[options.preset].propagation.stride)


def propagate(
    state: FlowState, frames: Iterable[int], options: Options, context: Context
) -> PropagatedFrames:
    """2. Follow the hole of these frames along the flow, to the frames that show it."""
    return propagate_frames(state, frames, PRESETS[options.preset].propagation.far, context)


def complete(
    state: FlowState, done: PropagatedFrames, options: Options, context: Context
) -> FlowState:
    """Steps 2 to 6, which use the state up. `done` holds frames that `auto` has propagated."""
    preset = PRESETS[options.preset]
    step = context.steps(_costs(options))

    propagate_all(state, done, preset.propagation, step["propagation"])
    state.clip.unseen = state.missing_area() / np.count_nonzero(state.clip.hole)
    seen = 1 - state.clip.unseen

    # 3. Synthesise what no frame shows in key frames, and propagate that.
    keys = inpaint_key_frames(state, options, step["key frames"], preset.least_unseen)
    context.notes.append(f"flow took {seen:.0%} from other frames; key frames made up: {len(keys)}")

    # 4. Rebuild uncertain patches from their nearest neighbours; at `draft`, only smooth them.
    if preset.smoothing:
        state.write(smooth_in_time(state, preset.smoothing, step["refinement"]), context)
    else:
        refine_patches(state, preset.refinement, step["refinement"])

    # 5. At `best`, optimise the flow and the colours together.
    if preset.iterations:
        state = optimise(state, preset.iterations, options, step["iterations"])

    # 6. Give back the contrast that averaging took, and then the frame's own blur and grain.
    if preset.restores_texture:
        state.write(restore_contrast(state, context), context)
        state.write(match_blur(state, context), context)
        state.write(add_grain(state, options.seed, context), context)
    return state


def split_progress(options: Options, context: Context) -> list[Context]:
    """For `analyse_motion`, and for all the rest."""
    return context.split([_MOTION_COST, sum(_costs(options).values())])


def _costs(options: Options) -> dict[str, float]:
    return {**_COSTS, "iterations": _ITERATION_COST * len(PRESETS[options.preset].iterations)}
