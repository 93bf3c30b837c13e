"""Fills each part of a hole by the method that suits it."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import resize
from stcomplete.methods.auto import passers_by, restless
from stcomplete.methods.auto.selection import Selection, select_method
from stcomplete.methods.flow import driver as flow
from stcomplete.methods.flow.lost_frames.driver import without_lost_frames
from stcomplete.methods.patches import driver as patches
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    frames_tried: int = 8
    overlap: int = 3  # cells beyond their own part that patches fill too, for the feather
    feather: float = 1.5  # sigma, in pixels, over which one fill fades into the other


PARAMS = _Params()


def fill(clip: Clip, options: Options, context: Context) -> None:
    with without_lost_frames(clip, options.seed, context) as shown:
        if len(shown.hole) == 1 and shown.hole.any():
            context.notes.append("patches, because there is only one picture")
            patches.fill(shown, options, context)
        elif shown.hole.any():
            _fill_clip(shown, options, context)


def _fill_clip(clip: Clip, options: Options, context: Context) -> None:
    """Try flow on a few frames, select a method for each place, and fill."""
    analysing, filling = flow.split_progress(options, context)
    state = flow.analyse_motion(clip, options, analysing)
    bases = flow.frames_to_try(state, options)
    stride = -(-len(bases) // PARAMS.frames_tried)
    tried = bases[stride // 2 :: stride]
    propagated = flow.propagate(state, tried, options, filling.quiet())
    selection = select_method(state, propagated, context)
    if selection.share == 0:
        context.notes.append(f"flow: {selection.reason}")
        state = flow.complete(state, propagated, options, filling)
        doubts = None if options.preset == "draft" else passers_by.find_doubts(state)
        del state
        if doubts is not None:
            passers_by.fill_doubts(clip, doubts, options, filling.part(1, 1))
    elif selection.share == 1:
        context.notes.append(f"patches: {selection.reason}")
        found = sum(len(part.places) for parts in propagated.values() for part in parts)
        clip.unseen = 1 - found / np.count_nonzero(clip.hole[tried])
        del state, propagated  # to free their memory
        restless.fill(clip, options, filling)
    else:
        share, reason = selection.share, selection.reason
        context.notes.append(f"patches on {share:.0%}, flow on the rest: {reason}")
        first, second = filling.split([1, 1])
        flow.complete(state, propagated, options, first)
        del state
        _fill_again_by_patches(clip, selection, options, second)


def _fill_again_by_patches(
    clip: Clip, selection: Selection, options: Options, context: Context
) -> None:
    """Where patches are preferred, with the rest of flow's fill as their surroundings."""
    cell, size = selection.cell, clip.hole.shape[1:]
    canvas = selection.canvas.scaled(cell, size)
    prefer = resize(selection.prefer, canvas.shape)
    wanted = dilate(prefer > 0, PARAMS.overlap * cell)
    region = np.stack([hole & canvas.take(wanted, t) for t, hole in enumerate(clip.hole)])

    by_flow = [picture[part] for picture, part in zip(clip.pixels, region, strict=True)]
    flow_origins = None if clip.origins is None else clip.origins.copy()
    patches.fill(replace(clip, hole=region), options, context)

    shares = cv2.GaussianBlur((prefer > 0).astype(np.float32), (0, 0), PARAMS.feather)
    for frame, (picture, part) in enumerate(zip(clip.pixels, region, strict=True)):
        share = canvas.take(shares, frame)
        picture[part] = by_flow[frame] + share[part, None] * (picture[part] - by_flow[frame])
        if flow_origins is not None and clip.origins is not None:
            np.copyto(clip.origins[frame], flow_origins[frame], where=share[..., None] <= 0.5)
