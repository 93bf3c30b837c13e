"""Fills with whole fragments of the clip.

After Jia, Hu and Martin, "Video completion using tracking and fragment merging", 2005.
"""

import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.methods.fragments.geometry import Cell, FragmentSize, corner_of
from stcomplete.methods.fragments.history import History
from stcomplete.methods.fragments.source_search import FragmentBudget, FragmentMatch, find_source
from stcomplete.methods.fragments.state import FragmentState
from stcomplete.motion.stabilize import stabilized
from stcomplete.options import Options
from stcomplete.runtime.threads import Context

_EFFORTS = {
    "draft": FragmentBudget(1500, 2),
    "balanced": FragmentBudget(8000, 4),
    "best": FragmentBudget(50000, 10),
}


def fill(clip: Clip, options: Options, context: Context) -> None:
    with stabilized(clip, context) as held:
        _fill_steady(held, options, context)


def _fill_steady(clip: Clip, options: Options, context: Context) -> None:
    size = FragmentSize.for_hole(clip.hole)
    state, history = FragmentState(clip, size, context), History(size)
    merit, rng = state.merit(), np.random.default_rng(options.seed)

    def complete(cell: Cell) -> tuple[FragmentMatch | None, bool]:
        """The target's best source, and whether it was merged."""
        fragment = size.around(cell, clip.hole.shape)
        match = find_source(
            state.target(fragment),
            state.seed(cell) - corner_of(fragment),
            state.source_clips,
            history.supplement(cell),
            _EFFORTS[options.preset],
            np.random.default_rng([options.seed, len(history), *cell]),
        )
        if match is None or (history.is_poor(match) and not merit.was_put_off(cell)):
            return match, False
        state.merge(fragment, match)
        return match, True

    # The targets of one round lie apart, so the number of threads cannot change the result.
    while cells := merit.choose(rng):
        context.report("filling", merit.done)
        for cell, (match, merged) in zip(cells, context.map(complete, cells), strict=True):
            if match is None:
                merit.give_up(cell)
            elif merged:
                history.add(cell, match)
                state.update(merit, size.around(cell, clip.hole.shape))
            else:
                merit.put_off(cell)
    state.finish(context)
    context.notes.append(
        f"{len(history)} fragments of {size.side} x {size.side} pixels and {size.length} frames, "
        f"{history.tracked} of them tracked"
    )
