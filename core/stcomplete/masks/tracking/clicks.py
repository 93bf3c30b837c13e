"""Finds what a click points at, by its motion or its colour, without a learnt model."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate, distance_to, fill_holes, reconstruct
from stcomplete.imgproc.remap import length
from stcomplete.masks.refinement.geodesic import geodesic_distance
from stcomplete.masks.tracking import cues
from stcomplete.masks.tracking.grabcut import object_in
from stcomplete.masks.tracking.marks import Click
from stcomplete.motion.opencv_flow import affine_flow
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_speed: float = 0.4  # pixels against the camera, for a thing to count as moving
    speed_over_usual: float = 2.5  # and this many times the picture's median
    speed_share: float = 0.4  # of the clicked point's speed, which the rest of the thing has
    seed_radius: float = 0.03  # of the picture's height: the disc whose colours are the first guess
    search_radius: float = 0.6  # of the picture's height: beyond it, colours are the background's
    iterations: int = 5
    smoothness: float = 4.0
    # A region is no object if it takes more of the picture or of its edge than these, or if its
    # colours overlap those around it by more than this (Bhattacharyya's coefficient).
    most_area: float = 0.4
    most_edge: float = 0.25
    most_likeness: float = 0.85
    ring_width: int = 6  # pixels
    least_step_cost: float = 2.0  # levels; a step also costs the change of colour
    sure_share: float = 0.3  # of a mask, at each end of the paths through it


PARAMS = _Params()


def points(clicks: Sequence[Click], size: tuple[int, ...]) -> Array:
    mask = np.zeros(size[:2], bool)
    for click in clicks:
        mask[click.y, click.x] = True
    return mask


def moving_parts(flows: Sequence[Array], size: tuple[int, ...]) -> Array:
    """Each pixel's speed against the camera, or 0 where that is no more than noise."""
    if not flows:
        return np.zeros(size[:2], np.float32)
    everywhere = np.ones(size[:2], bool)
    speed = np.median([length(flow - affine_flow(flow, everywhere)) for flow in flows], axis=0)
    least = max(PARAMS.least_speed, PARAMS.speed_over_usual * float(np.median(speed)))
    return np.asarray(speed * (speed > least))


def region_at(click: Click, picture: Array, flows: Sequence[Array]) -> Array:
    """The thing under the click: what moves with that point, or else what has its colours."""
    seed = points([click], picture.shape)
    speed = moving_parts(flows, picture.shape)
    if speed[click.y, click.x]:
        moving = reconstruct(speed > PARAMS.speed_share * speed[click.y, click.x], seed)
        found = object_in(Box.around(moving).padded(2, seed.shape), picture, flows)
        found = reconstruct(found, dilate(seed, 2))
        if stands_out(found, picture):
            return found
    return _colour_region(seed, picture)


def _colour_region(seed: Array, picture: Array) -> Array:
    """GrabCut from a small disc, with odds that fall with the distance from it."""
    distance = distance_to(seed) / len(seed)
    bins, colours = cues.colour_bins(picture), cues.to_colours(picture)
    prior = np.where(dilate(seed, 1), np.inf, 0.5 - 2 * distance / PARAMS.search_radius)
    mask = distance <= PARAMS.seed_radius
    for _ in range(PARAMS.iterations):
        inside, outside = cues.colour_histogram(bins[mask]), cues.colour_histogram(bins[~mask])
        evidence = prior + cues.log_odds(bins, inside, outside)
        mask = fill_holes(reconstruct(cues.graph_cut(evidence, colours, PARAMS.smoothness), seed))
    return mask


def stands_out(region: Array, picture: Array) -> bool:
    """Whether the region could be an object, and is not a piece of the sky or the ground."""
    edge = np.concatenate([region[0], region[-1], region[:, 0], region[:, -1]])
    if not 0 < region.mean() <= PARAMS.most_area or edge.mean() > PARAMS.most_edge:
        return False
    bins, ring = cues.colour_bins(picture), dilate(region, PARAMS.ring_width) & ~region
    inside, outside = (cues.colour_histogram(bins[where]) for where in (region, ring))
    return bool(np.sqrt(inside * outside).sum() < PARAMS.most_likeness)


def excluded_part(mask: Array, clicks: Sequence[Click], picture: Array) -> Array:
    """The part of the mask that goes with the clicks that say "not this".

    Paths through the mask are short within one colour. What they reach from such a click before
    they reach it from the object is excluded, and a graph cut draws the border. The object is
    where the other clicks are, or else at the far end of the paths.
    """
    refused = points([click for click in clicks if not click.include], mask.shape) & mask
    if not refused.any():
        return refused
    colours = cues.to_colours(picture)
    edges = length(cv2.morphologyEx(colours, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)))
    cost = np.where(mask, edges + PARAMS.least_step_cost, 255) / 100
    from_refused = geodesic_distance(refused, cost)
    wanted = points([click for click in clicks if click.include], mask.shape) & mask
    if not wanted.any():
        wanted = mask & (from_refused >= np.quantile(from_refused[mask], 1 - PARAMS.sure_share))
    from_wanted = geodesic_distance(wanted, cost)
    lead = (from_wanted - from_refused) / (from_wanted + from_refused + 1e-6)
    bins, sure = cues.colour_bins(picture), 1 - 2 * PARAMS.sure_share
    ours, theirs = (cues.colour_histogram(bins[mask & (side * lead > sure)]) for side in (-1, 1))
    evidence = np.where(mask, lead + 0.5 * cues.log_odds(bins, theirs, ours), 0)
    evidence[wanted], evidence[refused] = -np.inf, np.inf
    return reconstruct(mask & cues.graph_cut(evidence, colours, PARAMS.smoothness), refused)
