"""Fills with space-time patches (Wexler et al. 2004), changed to fit (Mansfield et al. 2011)."""

import numpy as np

from stcomplete.frames.clip import FROM_REFERENCE, NO_ORIGIN, Clip
from stcomplete.motion.stabilize import stabilized
from stcomplete.options import Options
from stcomplete.patchmatch.coarse_to_fine import solve
from stcomplete.patchmatch.presets import STILL, VIDEO, settings_for
from stcomplete.patchmatch.problem import MaskedVideo, Problem
from stcomplete.runtime.threads import Context


def fill(clip: Clip, options: Options, context: Context) -> None:
    # Where the camera pointed in a lost frame is for the patches to find.
    if len(clip.pixels) == 1 or clip.hole.all(axis=(1, 2)).any():
        fill_unstabilized(clip, options, context)
        return
    # A patch recurs only if the camera moves alike both times, so take the camera's motion out.
    with stabilized(clip, context) as held:
        fill_unstabilized(held, options, context)


def fill_unstabilized(clip: Clip, options: Options, context: Context) -> None:
    count = len(clip.pixels)
    own = MaskedVideo(clip.pixels, ~clip.hole)
    others = [MaskedVideo(pixels, np.ones(pixels.shape[:3], bool)) for pixels in clip.references]
    settings = settings_for(VIDEO if count > 1 else STILL, options, count)
    solution = solve(Problem(own, clip.hole, [own, *others], clip.luma), settings, context)
    clip.pixels[clip.hole] = solution.colours
    if clip.origins is not None:
        origins = np.rint(np.nan_to_num(solution.matches[:, :3], nan=NO_ORIGIN))
        origins[origins[:, 0] >= count, 0] = FROM_REFERENCE
        clip.origins[clip.hole] = origins
