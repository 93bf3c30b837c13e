"""What each preset spends on the flow method."""

from typing import NamedTuple

from stcomplete.methods.flow.propagation.driver import PropagationBudget
from stcomplete.methods.flow.propagation.schedule import Schedule
from stcomplete.methods.flow.refinement.coarse_to_fine import Pass
from stcomplete.methods.flow.refinement.temporal_smoothing import Smoothing


class Preset(NamedTuple):
    coarseness: float  # of the cells; see `cell_size`
    small_coarseness: float  # the same for a small region, which can afford finer cells
    propagation: Schedule
    least_unseen: float  # the share of a hole that is worth a key frame
    smoothing: Smoothing | None  # it stands in for the refinement
    refinement: tuple[Pass, ...]
    is_thorough: bool  # whether motion beside the hole is: see `estimate_motion`
    restores_texture: bool  # whether contrast and grain are restored
    iterations: tuple[int, ...] = ()  # of the joint optimisation: the `levels` of `optimise`


_BALANCED = Preset(
    coarseness=1,
    small_coarseness=0.5,
    propagation=Schedule(
        stride=4,
        far=PropagationBudget(ring=4, sources=2.5, samples=4, share=0.3, uncertain=60.0),
        near=PropagationBudget(
            ring=3, sources=1.2, samples=2, share=0.3, uncertain=200.0, aligns=False
        ),
    ),
    least_unseen=0.01,
    smoothing=None,
    refinement=(
        Pass(factor=4, span=6, uncertain=15.0, rounds=2),
        Pass(factor=2, span=4, uncertain=15.0, rounds=1),
        Pass(factor=1, span=5, uncertain=3.5, rounds=2),
    ),
    is_thorough=True,
    restores_texture=True,
)
PRESETS = {
    "draft": Preset(
        coarseness=2,
        small_coarseness=2,
        propagation=Schedule(
            stride=4,
            far=PropagationBudget(ring=2, sources=1.0, samples=2, share=2.0, uncertain=300.0),
            near=PropagationBudget(ring=2, sources=0.7, samples=1, share=5.0, uncertain=600.0),
        ),
        least_unseen=0.05,
        smoothing=Smoothing(half_uncertainty=20.0, least_pull=0.3),
        refinement=(),
        is_thorough=False,
        restores_texture=False,
    ),
    "balanced": _BALANCED,
    "best": _BALANCED._replace(iterations=(2, 1)),
}
