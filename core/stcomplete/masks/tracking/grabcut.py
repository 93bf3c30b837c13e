"""Finds the object in a box, as GrabCut does (Rother et al. 2004), but by its motion too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import distance_to, fill_holes
from stcomplete.imgproc.remap import length
from stcomplete.masks.proxy_clip import brightness
from stcomplete.masks.tracking import cues
from stcomplete.motion.opencv_flow import affine_flow, flow_between
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    rounds: int = 4
    smoothness: float = 3.0
    least_share: float = 0.12  # an object that seems to fill less of its box was not found


PARAMS = _Params()


def object_in(box: Box, picture: Array, others: Sequence[Array]) -> Array:
    """Its mask, given pictures from just before and after. If nothing stands out, the box."""
    whole = np.zeros(picture.shape[:2], bool)
    whole[box.slices] = True
    near = box.padded(8 + max(box.shape) // 3, whole.shape).slices
    boxed = whole[near].copy()
    if boxed.all():
        return whole
    flows = [flow_between(brightness(picture), brightness(other)) for other in others]
    around = np.zeros_like(whole)
    around[near] = ~boxed
    motions = [(flow - affine_flow(flow, around))[near] for flow in flows]
    depth = distance_to(~boxed)
    prior = 0.6 * depth / depth.max() - 0.7  # a box's rim is mostly background
    if motions:
        speed = np.log(np.median([length(motion) for motion in motions], axis=0) + 0.3)
        usual = np.median(speed[~boxed])
        lead = float(np.percentile(speed[boxed], 85) - usual)
        prior += min(max(lead, 0), 1) * np.tanh(speed - usual - lead / 2)
    bins, colours, mask = cues.colour_bins(picture[near]), cues.weighted(picture[near]), boxed
    for _ in range(PARAMS.rounds):
        inside, outside = cues.colour_shares(bins[mask]), cues.colour_shares(bins[~mask])
        evidence = prior + 0.7 * cues.odds(bins, inside, outside)
        for motion in motions:
            evidence += 0.4 / len(motions) * cues.motion_odds(motion, mask, ~mask)
        mask = cues.cut_out(np.where(boxed, evidence, -np.inf), colours, PARAMS.smoothness)
        if mask.sum() < PARAMS.least_share * boxed.sum():
            return whole
    whole[near] = fill_holes(mask)
    return whole
