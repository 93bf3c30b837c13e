"""Fills with space-time patches (Wexler et al. 2004), changed to fit (Mansfield et al. 2011)."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.clip import FROM_REFERENCE, NO_ORIGIN, Clip
from stcomplete.methods.patches.consensus import consensus
from stcomplete.methods.segments import fill_in_segments
from stcomplete.options import Options
from stcomplete.patchmatch.coarse_to_fine import solve
from stcomplete.patchmatch.presets import STILL, VIDEO, settings_for
from stcomplete.patchmatch.problem import MaskedVideo, Problem
from stcomplete.runtime.threads import Context

_SMALL_HOLE = 15_000  # pixels; a larger hole gets fewer fills, so that the time stays bounded


def fill(clip: Clip, options: Options, context: Context, steps: Array | None = None) -> None:
    """`steps` is the camera's motion, as for `fill_in_segments`."""
    # A patch recurs only if the camera moves alike both times, so its motion is taken out. But
    # where it pointed in a lost frame is for the patches to find.
    if clip.hole.all(axis=(1, 2)).any():
        steps = np.zeros((len(clip.hole) - 1, 2))
    fill_in_segments(clip, lambda one, part: fill_unstabilized(one, options, part), context, steps)


def fill_unstabilized(clip: Clip, options: Options, context: Context) -> None:
    count = len(clip.pixels)
    own = MaskedVideo(clip.pixels, ~clip.hole)
    others = [MaskedVideo(pixels, np.ones(pixels.shape[:3], bool)) for pixels in clip.references]
    settings = settings_for(VIDEO if count > 1 else STILL, options, count)
    problem = Problem(own, clip.hole, [own, *others], clip.luma)
    fills = min(settings.fills, max(settings.fills * _SMALL_HOLE // int(clip.hole.sum()), 1))
    solution, *more = (
        solve(problem, replace(settings, seed=settings.seed * fills + number), part)
        for number, part in enumerate(context.split([1] * fills))
    )
    clip.pixels[clip.hole] = solution.colours
    if more:
        colours = [one.colours for one in (solution, *more)]
        clip.pixels[clip.hole] = consensus(clip.pixels[0], clip.hole[0], colours, clip.luma)
    if clip.origins is not None:
        origins = np.rint(np.nan_to_num(solution.matches, nan=NO_ORIGIN))
        origins[origins[:, 0] >= count, 0] = FROM_REFERENCE
        clip.origins[clip.hole] = origins
