"""What each preset spends on the flow method."""

from typing import NamedTuple

from stcomplete.methods.flow.propagation.driver import PropagationBudget
from stcomplete.methods.flow.refinement.temporal_smoothing import Smoothing


class Preset(NamedTuple):
    coarseness: float  # of the cells; see `cell_size`
    small_coarseness: float  # the same for a small region, which can afford finer cells
    budget: PropagationBudget
    least_unseen: float  # the share of a hole that is worth a key frame
    smoothing: Smoothing
    refinements: tuple[int, ...]  # for each patch refinement, the frames each way that it searches
    restores_texture: bool  # whether contrast and grain are restored
    iterations: tuple[float, ...] = ()  # the coarseness of each further iteration


_BALANCED = Preset(
    coarseness=1,
    small_coarseness=0.5,
    budget=PropagationBudget(ring=4, sources=2.5, samples=6, share=0.12, uncertain=60.0),
    least_unseen=0.01,
    smoothing=Smoothing(half_uncertainty=50.0, least_pull=0.05),
    refinements=(5, 2),
    restores_texture=True,
)
PRESETS = {
    "draft": Preset(
        coarseness=2,
        small_coarseness=2,
        budget=PropagationBudget(ring=2, sources=1.0, samples=2, share=5.0, uncertain=300.0),
        least_unseen=0.05,
        smoothing=Smoothing(half_uncertainty=20.0, least_pull=0.3),
        refinements=(),
        restores_texture=False,
    ),
    "balanced": _BALANCED,
    "best": _BALANCED._replace(iterations=(2, 1, 0.5)),
}
