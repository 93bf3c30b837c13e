"""Fills with whole fragments of the clip.

After Jia, Hu and Martin, "Video completion using tracking and fragment merging", 2005.
"""

import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.methods.fragments.geometry import Cell, FragmentSize, corner_of
from stcomplete.methods.fragments.history import History
from stcomplete.methods.fragments.source_search import FragmentBudget, FragmentMatch, find_source
from stcomplete.methods.fragments.state import FragmentState
from stcomplete.methods.segments import fill_in_segments
from stcomplete.options import Options
from stcomplete.runtime.threads import Context

_BUDGETS = {
    "draft": FragmentBudget(1500, 2),
    "balanced": FragmentBudget(8000, 4),
    "best": FragmentBudget(50000, 10),
}


def fill(clip: Clip, options: Options, context: Context) -> None:
    fill_in_segments(clip, lambda segment, part: _fill_segment(segment, options, part), context)


def _fill_segment(clip: Clip, options: Options, context: Context) -> None:
    """Until the hole is gone: choose targets by merit, find their sources, and merge those in."""
    size = FragmentSize.for_hole(clip.hole)
    state, history = FragmentState(clip, size, context), History(size)
    merit, rng = state.merit(), np.random.default_rng(options.seed)

    def complete(cell: Cell) -> FragmentMatch | None:
        """Merge the target's best source, if it has one."""
        fragment = size.around(cell, clip.hole.shape)
        match = find_source(
            state.target(fragment),
            state.seed(cell) - corner_of(fragment),
            state.source_clips,
            history.supplement(cell),
            _BUDGETS[options.preset],
            np.random.default_rng([options.seed, len(history), *cell]),
        )
        if match is not None:
            state.merge(fragment, match)
        return match

    # The targets of one round lie apart, so the number of threads cannot change the result.
    while cells := merit.choose(rng):
        context.report("filling", merit.done)
        for cell, match in zip(cells, context.map(complete, cells), strict=True):
            if match is None:
                merit.give_up(cell)
            else:
                history.add(cell, match)
                state.update(merit, size.around(cell, clip.hole.shape))
    state.finish(context)
    context.notes.append(
        f"{len(history)} fragments of {size.side} x {size.side} pixels and {size.length} frames, "
        f"{history.tracked} of them tracked"
    )
