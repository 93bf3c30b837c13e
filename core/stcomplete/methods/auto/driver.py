"""Fills each part of a hole by the method that suits it, and merges them along a seam."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import resize
from stcomplete.methods.auto.merge import merge
from stcomplete.methods.auto.selection import Selection, select_method
from stcomplete.methods.flow import driver as flow
from stcomplete.methods.flow.frame_interpolation import without_lost_frames
from stcomplete.methods.patches import driver as patches
from stcomplete.motion.stabilize import Canvas
from stcomplete.options import Options
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    frames_tried: int = 8
    overlap: int = 3  # cells beyond their own part that patches fill too, for the seam to run in


PARAMS = _Params()


def fill(clip: Clip, options: Options, context: Context) -> None:
    with without_lost_frames(clip, context) as shown:
        if len(shown.hole) == 1 and shown.hole.any():
            context.notes.append("patches, because there is only one picture")
            patches.fill(shown, options, context)
        elif shown.hole.any():
            _fill_clip(shown, options, context)


def _fill_clip(clip: Clip, options: Options, context: Context) -> None:
    state = flow.survey(clip, options, context)
    context = context.part(flow.surveyed(options), 1)
    frames = [frame for frame, hole in enumerate(clip.hole) if hole.any()]
    stride = -(-len(frames) // PARAMS.frames_tried)
    tried = frames[stride // 2 :: stride]
    propagated = flow.try_frames(state, tried, options, context.part(0, 0.05))
    choice, cell = select_method(state, propagated, context), state.proxy.cell
    if choice.share == 0:
        context.notes.append(f"flow: {choice.reason}")
        flow.complete(state, propagated, options, context.part(0.05, 1))
    elif choice.share == 1:
        context.notes.append(f"patches: {choice.reason}")
        del state, propagated
        _lay_in(clip, clip.hole, *_by_patches(clip, clip.hole, options, context.part(0.05, 1)))
    else:
        context.notes.append(f"patches on {choice.share:.0%}, flow on the rest: {choice.reason}")
        flow.complete(state, propagated, options, context.part(0.05, 0.5))
        del state
        _patch_over(clip, choice, cell, tried, options, context.part(0.5, 1))


def _patch_over(
    clip: Clip, choice: Selection, cell: int, tried: list[int], options: Options, context: Context
) -> None:
    """Fill the chosen part again, with the rest of flow's fill as its surroundings."""
    canvas = Canvas(choice.canvas.offsets * cell, tuple(cell * side for side in choice.canvas.size))
    height, width = clip.hole.shape[1:]

    def place(frames: Array) -> Array:
        spare = [(0, canvas.size[0] - height), (0, canvas.size[1] - width), (0, 0)]
        return np.stack(
            [canvas.place(np.pad(frames[t], spare[: frames.ndim - 1]), t) for t in tried]
        )

    def take(laid: Array) -> Array:
        return np.stack([canvas.take(laid, t)[:height, :width] for t in range(len(clip.hole))])

    prefer = resize(choice.prefer, tuple(canvas.shape))
    region = clip.hole & take(dilate(prefer > 0, PARAMS.overlap * cell))
    second, origins = _by_patches(clip, region, options, context)
    share = merge(place(clip.pixels), place(second), prefer, place(region))[0]
    for frame, (pixels, hole) in enumerate(zip(clip.pixels, region, strict=True)):
        mix = canvas.take(share, frame)[:height, :width][hole, None]
        second[frame][hole] = pixels[hole] + mix * (second[frame][hole] - pixels[hole])
        if origins is not None and clip.origins is not None:
            origins[frame][hole] = np.where(
                mix > 0.5, origins[frame][hole], clip.origins[frame][hole]
            )
    _lay_in(clip, region, second, origins)


def _by_patches(
    clip: Clip, region: Array, options: Options, context: Context
) -> tuple[Array, Array | None]:
    """Pixels and origins like the clip's, with the region filled by patches."""
    wide, box = clip.wider(range(len(clip.hole)))
    inner = (slice(None), *box.slices)
    wide.hole[inner] = region
    wide.pixels[inner][region] = 0
    patches.fill(wide, options, context)
    if wide.origins is None:
        return wide.pixels[inner], None
    origins = wide.origins[inner]
    origins[origins[..., 0] >= 0] -= np.array([0, box.top, box.left], origins.dtype)
    return wide.pixels[inner], origins


def _lay_in(clip: Clip, region: Array, pixels: Array, origins: Array | None) -> None:
    clip.pixels[region] = pixels[region]
    if origins is not None and clip.origins is not None:
        clip.origins[region] = origins[region]
