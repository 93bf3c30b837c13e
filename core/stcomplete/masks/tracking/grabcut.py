"""Finds the object in a box, as GrabCut does (Rother et al. 2004), but by its motion too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import distance_to, fill_holes
from stcomplete.imgproc.remap import length
from stcomplete.masks.tracking import cues
from stcomplete.motion.opencv_flow import affine_flow
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    iterations: int = 4
    smoothness: float = 3.0
    least_share: float = 0.12  # an object that seems to fill less of its box was not found
    # Log odds at the edge of the box, which is mostly background, and what its middle adds.
    edge_prior: float = -0.7
    middle_prior: float = 0.6
    colour_weight: float = 0.7
    motion_weight: float = 0.4
    flow_noise: float = 0.3  # pixels
    fast_percentile: float = 85  # of the speeds in the box: taken for the object's


PARAMS = _Params()


def object_in(box: Box, picture: Array, flows: Sequence[Array]) -> Array:
    """Its mask, given the flows to the frames around this one. If nothing stands out, the box."""
    whole = np.zeros(picture.shape[:2], bool)
    whole[box.slices] = True
    near = box.padded(8 + max(box.shape) // 3, whole.shape).slices
    boxed = whole[near].copy()
    if boxed.all():
        return whole
    around = np.zeros_like(whole)
    around[near] = ~boxed
    motions = [(flow - affine_flow(flow, around))[near] for flow in flows]
    depth = distance_to(~boxed)
    prior = PARAMS.middle_prior * depth / depth.max() + PARAMS.edge_prior
    if motions:
        speed = np.log(
            np.median([length(motion) for motion in motions], axis=0) + PARAMS.flow_noise
        )
        usual = np.median(speed[~boxed])
        lead = float(np.percentile(speed[boxed], PARAMS.fast_percentile) - usual)
        prior += min(max(lead, 0), 1) * np.tanh(speed - usual - lead / 2)
    bins, colours, mask = cues.colour_bins(picture[near]), cues.to_colours(picture[near]), boxed
    for _ in range(PARAMS.iterations):
        inside, outside = cues.colour_histogram(bins[mask]), cues.colour_histogram(bins[~mask])
        evidence = prior + PARAMS.colour_weight * cues.log_odds(bins, inside, outside)
        for motion in motions:
            evidence += PARAMS.motion_weight / len(motions) * cues.motion_odds(motion, mask, ~mask)
        mask = cues.graph_cut(np.where(boxed, evidence, -np.inf), colours, PARAMS.smoothness)
        if mask.sum() < PARAMS.least_share * boxed.sum():
            return whole
    whole[near] = fill_holes(mask)
    return whole
