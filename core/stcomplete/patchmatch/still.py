"""Fills a hole in a key frame."""

from collections.abc import Sequence

from stcomplete.arrays import Array
from stcomplete.options import Options
from stcomplete.patchmatch.coarse_to_fine import solve
from stcomplete.patchmatch.presets import KEY_FRAME, refining, settings_for
from stcomplete.patchmatch.problem import MaskedVideo, Problem, Solution
from stcomplete.runtime.threads import Context


def inpaint_picture(
    picture: Array,
    hole: Array,
    sources: Sequence[MaskedVideo],
    luma: Array,
    options: Options,
    context: Context,
    *,
    refine: bool = False,
) -> Solution:
    """Fill the non-empty (H, W) hole of an (H, W, C) float32 picture with patches.

    sources: one-frame videos. The first lies over the picture, and is usually the picture itself.
    refine: the hole already holds a fair fill, so only sharpen it.
    """
    target = MaskedVideo(picture[None], ~hole[None] | refine)
    settings = settings_for(KEY_FRAME, options)
    problem = Problem(target, hole[None], sources, luma)
    return solve(problem, refining(settings) if refine else settings, context)
