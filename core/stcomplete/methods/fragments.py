"""Fills with whole fragments of the clip.

After Jia, Hu and Martin, "Video completion using tracking and fragment merging", 2005.
"""

import numpy as np

from stcomplete.clip import Clip
from stcomplete.options import Options
from stcomplete.pyramid import spread
from stcomplete.seam.canvas import Canvas
from stcomplete.seam.fragment import Size, corner_of
from stcomplete.seam.history import History
from stcomplete.seam.merit import Cell
from stcomplete.seam.search import Effort, Match, find_source
from stcomplete.threads import Work

_EFFORTS = {"draft": Effort(2000, 2), "balanced": Effort(15000, 5), "best": Effort(80000, 12)}
_BATCH = 1


def fill(clip: Clip, options: Options, work: Work) -> None:
    size = Size.for_hole(clip.hole)
    canvas, history = Canvas(clip, size, work), History(size)
    merit, rng = canvas.merit(), np.random.default_rng(options.seed)

    def complete(cell: Cell) -> tuple[Match | None, bool]:
        box = size.around(cell, clip.hole.shape)
        match = find_source(
            canvas.target(box),
            canvas.seed(cell) - corner_of(box),
            canvas.footages,
            history.supplement(cell),
            _EFFORTS[options.preset],
            np.random.default_rng([options.seed, len(history), *cell]),
        )
        if match is None or (history.is_poor(match) and not merit.poor[cell]):
            return match, False
        canvas.merge(box, match)
        return match, True

    while cells := merit.best(rng)[:_BATCH]:
        work.report("filling", merit.done)
        for cell, (match, merged) in zip(cells, work.map(complete, cells), strict=True):
            if match is None:
                merit.give_up(cell)
            elif merged:
                history.add(cell, match)
                canvas.update(merit, size.around(cell, clip.hole.shape))
            else:
                merit.put_off(cell)
    for frame in np.flatnonzero(canvas.unknown.any(axis=(1, 2))):
        clip.pixels[frame] = spread(clip.pixels[frame], ~canvas.unknown[frame])
    work.notes.append(f"{len(history)} fragments, {size.side} pixels wide")
