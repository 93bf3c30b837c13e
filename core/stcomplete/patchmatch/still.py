"""Fills a hole in one picture."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.options import Options
from stcomplete.patchmatch.coarse_to_fine import solve
from stcomplete.patchmatch.presets import KEY_FRAME, refining, settings_for
from stcomplete.patchmatch.problem import MaskedVideo, Problem
from stcomplete.runtime.threads import Context


def synthesize(
    picture: Array,
    hole: Array,
    sources: Array | list[Array],
    usable: Array | list[Array],
    options: Options,
    context: Context,
    *,
    guess: Array | None = None,
    refine: bool = False,
    luma: Array | None = None,
) -> tuple[Array, Array]:
    """Fill the (H, W) hole of an (H, W, C) float32 picture with patches.

    sources: (N, H2, W2, C) pictures, and `usable`, (N, H2, W2), says what may be taken from them.
        The picture itself serves only if it is among them.
    guess: matches to start from, as returned for another frame.
    refine: the hole already holds a fair fill, so only sharpen it.
    luma: each channel's share of brightness. By default the channels are taken for RGB.

    Returns the filled picture, and (H, W, 5) float32 matches: the source, y, x, angle and scale
    (negative in a mirror) that each pixel came from, and NaN where there is none.
    """
    filled = picture.copy()
    matches = np.full((*hole.shape, 5), np.nan, np.float32)
    if not hole.any():
        return filled, matches
    if luma is None:
        luma = np.zeros(picture.shape[2], np.float32)
        luma[:3] = (0.299, 0.587, 0.114) if len(luma) >= 3 else (1, 0)[: len(luma)]
    target = MaskedVideo(picture[None], ~hole[None] | refine)
    others = [
        MaskedVideo(one[None], known[None]) for one, known in zip(sources, usable, strict=True)
    ]
    problem = Problem(
        target,
        hole[None],
        others if any(map(np.any, usable)) else [MaskedVideo(picture[None], ~hole[None])],
        luma,
        None if guess is None else guess[None],
    )
    settings = settings_for(KEY_FRAME, options)
    if refine:
        settings = refining(settings)
    filled[hole], matches[hole] = solve(problem, settings, context)
    return filled, matches
