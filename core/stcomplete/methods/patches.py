"""Fills with space-time patches (Wexler et al. 2004), transformed to fit (Mansfield et al. 2011)."""

import numpy as np

from stcomplete.clip import FROM_REFERENCE, Clip
from stcomplete.options import Options
from stcomplete.patch.recipe import recipe_for
from stcomplete.patch.solve import Footage, Problem, solve
from stcomplete.pyramid import spread
from stcomplete.threads import Work


def fill(clip: Clip, options: Options, work: Work) -> None:
    own = Footage(clip.pixels, ~clip.hole)
    others = [Footage(pixels, np.ones(pixels.shape[:3], bool)) for pixels in clip.references]
    problem = Problem(own, clip.hole, [own, *others], clip.luma)
    solution = solve(problem, recipe_for(options, len(clip.pixels)), work)
    if solution is None:
        for pixels, known in zip(*own, strict=True):
            pixels[...] = spread(pixels, known)
        return
    clip.pixels[clip.hole] = solution.colours
    if clip.origins is not None:
        origins = np.rint(solution.matches[:, :3])
        origins[origins[:, 0] >= len(clip.pixels), 0] = FROM_REFERENCE
        clip.origins[clip.hole] = origins
