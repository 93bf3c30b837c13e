"""Finds the parts of an object that its mask has missed."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate, distance_to, reconstruct
from stcomplete.masks.refinement.comparison import Comparison, blur, weigh
from stcomplete.masks.refinement.geodesic import geodesic_distance
from stcomplete.runtime.tuning import Tuning

# What each cue adds to a pixel's log odds, from a logistic regression (benchmarks/fit_tracker.py).
WEIGHTS = {
    "path from the mask": -2.3,
    "background known": -2.1,
    "unlike every sample": 0.5,
    "masked in nearby frames": 0.8,
    "like a shadow": -0.5,
    "prior": 0.3,
}


@dataclass(frozen=True)
class _Params(Tuning):
    # A part that is left behind is seen, and is copied to other frames, while background that is
    # filled for nothing is hardly seen. So a pixel is taken if its odds are 1 in 12.
    least_log_odds: float = -2.5
    search_sizes: float = 1.0  # how far from the mask a part may lie, in roots of the object's area
    rim_width: int = 3  # pixels
    least_step_cost: float = 0.02  # of a pixel that differs clearly; one that does not costs 1
    # Where the mask has lost the object, a pixel with this presence and change starts a path.
    seed_presence: float = 0.4
    seed_change: float = 0.8
    half_support: float = 0.1  # the samples' weight at which the background is half known
    shadow_tint: float = 8.0  # levels of chroma by which a shadow may differ from its background


PARAMS = _Params()


def missed_parts(frame: Comparison) -> tuple[Array, float]:
    """The mask with all that may belong to it, and how many pixels it probably missed."""
    log_odds = weigh(part_cues(frame), WEIGHTS)
    near = distance_to(frame.anchor) <= PARAMS.search_sizes * frame.size
    likely = frame.mask | (near & (log_odds > PARAMS.least_log_odds))
    # A doubtful rim that leads nowhere is left to the margin.
    beyond = likely & (distance_to(frame.mask) > PARAMS.rim_width)
    likely &= frame.mask | (log_odds > 0) | dilate(beyond, PARAMS.rim_width)
    whole = reconstruct(likely, _seeds(frame))
    return whole, float(np.sum(0.5 + 0.5 * np.tanh(log_odds[whole & ~dilate(frame.mask, 1)] / 2)))


def part_cues(frame: Comparison) -> dict[str, Array]:
    """The strongest is the path: a missed limb is joined to the mask by pixels that all differ."""
    background = frame.background
    step_cost = np.square(1 - blur(frame.change, 0.7)) + PARAMS.least_step_cost
    darker = np.minimum(5 * frame.darkening, 5 * (0.85 - frame.darkening)).clip(0, 1)
    return {
        "path from the mask": np.log1p(geodesic_distance(_seeds(frame), step_cost)),
        "background known": background.support / (background.support + PARAMS.half_support),
        "unlike every sample": np.log1p(background.nearest / 4),
        "masked in nearby frames": blur(frame.presence, 2),
        "like a shadow": darker * np.exp(-np.square(frame.tint / PARAMS.shadow_tint)),
    }


def _seeds(frame: Comparison) -> Array:
    differs = blur(frame.change, 0.7) > PARAMS.seed_change
    return np.asarray(frame.mask | (differs & (frame.presence > PARAMS.seed_presence)))
