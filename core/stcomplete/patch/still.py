"""Fills a hole in one picture."""

from dataclasses import replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.options import Options
from stcomplete.patch.recipe import recipe_for
from stcomplete.patch.solve import Footage, Problem, solve
from stcomplete.pyramid import spread
from stcomplete.threads import Work

_REFINING_LEVELS = 2


def synthesize(
    picture: Array,
    hole: Array,
    sources: Array,
    usable: Array,
    options: Options,
    work: Work,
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
    problem = Problem(
        Footage(picture[None], ~hole[None] | refine),
        hole[None],
        [Footage(pixels[None], known[None]) for pixels, known in zip(sources, usable, strict=True)],
        luma,
        None if guess is None else guess[None],
    )
    recipe = recipe_for(options, 1)
    if refine:
        recipe = replace(recipe, rounds=(1, 2))
    solution = (
        solve(problem, recipe, work, _REFINING_LEVELS if refine else 99) if len(sources) else None
    )
    if solution is not None:
        filled[hole], matches[hole] = solution
    elif not refine:
        filled[hole] = spread(np.where(hole[..., None], np.float32(0), picture), ~hole)[hole]
    return filled, matches
