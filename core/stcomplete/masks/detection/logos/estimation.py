"""From a group of constant edges to a logo: its opacity, its colour and its usual places."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame
from stcomplete.imgproc.morphology import connected_components, dilate
from stcomplete.masks.unblending.colour import ColourModel
from stcomplete.masks.unblending.layer import moved, reframed
from stcomplete.masks.unblending.matting import estimate_matte
from stcomplete.masks.unblending.template import Match, Template, group_gap, layer_of, match_all
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    lines_per_reach: int = 60  # a soft shadow reaches the picture's height over this
    context: int = 12  # pixels of bare picture around that
    max_sample_pixels: int = 8_000_000  # over all samples
    sample_range: tuple[int, int] = (12, 48)
    min_samples: int = 4
    full_strength: float = 0.9  # of the strongest samples: a weaker one is fading
    overfit: float = 2.5  # over the number of samples: how much weaker other samples seem
    min_home_share: float = 0.1  # of its samples, for a place to be a usual one


PARAMS = _Params()


class Candidate(NamedTuple):
    edges: Array  # (H, W) bool
    scenery: Array  # (H, W) bool: constant edges that are no logo's
    offsets: Mapping[int, tuple[int, int]]  # by frame number: how far it has moved, down and across


class Estimate(NamedTuple):
    rgba: Array  # uint16, cut to the logo
    homes: list[Box]  # of `rgba`, the most usual first
    matches: Mapping[int, Match]  # by frame number
    offsets: Mapping[int, tuple[int, int]]  # as the candidate's, wherever it shows in full


def estimate_logo(
    candidate: Candidate, read: Callable[[int], Frame], numbers: Sequence[int], model: ColourModel
) -> Estimate | None:
    """Estimates it in the candidate's frames, and then looks for it in all of `numbers`."""
    size = candidate.edges.shape
    free = dilate(_hulls(candidate.edges), max(min(size) // PARAMS.lines_per_reach, 4))
    box = Box.around(free).padded(PARAMS.context, size)
    free, scenery = free[box.slices], candidate.scenery[box.slices]
    if free.all():
        return None
    offsets = candidate.offsets
    samples = [model.picture(read(n), moved(box, *offsets[n])) for n in _some(offsets, box)]
    opacity, colour = estimate_matte(samples, free, scenery, model.to_rgb)
    rgba = np.rint(np.dstack([colour, opacity]) * 65535).astype(np.uint16)
    rgba[rgba[..., 3] == 0] = 0
    if not rgba.any():
        return None
    template = Template(layer_of(rgba, box, model))
    home = template.layer.box
    found = {number: match_all([template], read(number), model)[0] for number in numbers}
    matches = {number: each[0] for number, each in found.items() if each}
    places = {
        number: (matches[number].box.top - home.top, matches[number].box.left - home.left)
        for number in _at_full_strength(matches, len(samples))
    }
    if len(places) < PARAMS.min_samples:
        return None
    tight = Box.around(rgba[..., 3] > 0)
    counts = Counter(places.values()).most_common()
    least = max(PARAMS.min_home_share * len(places), PARAMS.min_samples)
    usual = [place for place, count in counts if count >= least] or [(0, 0)]
    homes = [moved(tight, box.top + down, box.left + across) for down, across in usual]
    return Estimate(rgba[tight.slices], homes, matches, places)


def compose(estimates: Sequence[Estimate], size: tuple[int, int]) -> Array:
    """One (H, W, 4) uint16 picture, with each logo in its usual places.

    A logo whose places are all taken goes elsewhere, since a frame is searched for it anyway.
    """
    picture = np.zeros((*size, 4), np.uint16)
    clearance = 2 * group_gap(size) + 1
    for rgba, homes, *_ in estimates:
        covered, (height, width) = picture[..., 3] > 0, rgba.shape[:2]
        if all(covered[home.padded(0, size).slices].any() for home in homes):
            spots = (
                Box(top, top + height, left, left + width)
                for top in range(clearance, size[0] - height, clearance)
                for left in range(clearance, size[1] - width, clearance)
            )
            homes = [b for b in spots if not covered[b.padded(clearance, size).slices].any()][:1]
        for home in homes:
            inside = home.padded(0, size)
            if not picture[inside.slices].any():
                picture[inside.slices] = reframed(rgba, home, inside)
    return picture


def _hulls(edges: Array) -> Array:
    """The convex hull of each part, since an outline may have gaps, or end at the frame's edge."""
    hulls = np.zeros(edges.shape, np.uint8)
    labels, boxes, _ = connected_components(dilate(edges, group_gap(edges.shape) // 2))
    for label, box in enumerate(boxes, 1):
        points = np.argwhere(edges[box.slices] & (labels[box.slices] == label))[:, ::-1]
        points = points + np.array([box.left, box.top])
        # In a corner of the frame, a logo has no edge on two of its sides.
        xs = [x for x in (0, edges.shape[1] - 1) if box.left <= x < box.right]
        ys = [y for y in (0, edges.shape[0] - 1) if box.top <= y < box.bottom]
        hull = cv2.convexHull(np.array([*points, *product(xs, ys)], np.int32))
        cv2.fillConvexPoly(hulls, hull, (1,))
    return hulls > 0


def _some(offsets: Mapping[int, object], box: Box) -> list[int]:
    """Evenly chosen frame numbers: fewer for a large logo, to bound the memory."""
    affordable = PARAMS.max_sample_pixels // (box.shape[0] * box.shape[1])
    count = min(int(np.clip(affordable, *PARAMS.sample_range)), len(offsets))
    return [sorted(offsets)[index * len(offsets) // count] for index in range(count)]


def _at_full_strength(matches: Mapping[int, Match], samples: int) -> list[int]:
    sure = [match.strength for match in matches.values() if match.is_sure]
    # An estimate from few samples fits them better than it fits the rest.
    share = min(PARAMS.full_strength, 1 - PARAMS.overfit / samples)
    least = share * np.percentile(sure, 75) if sure else np.inf
    return [number for number, match in matches.items() if match.strength >= least]


def is_final(logo: Estimate, candidate: Candidate) -> bool:
    """Whether it was made from the right samples, so that estimating again would gain nothing."""
    new, old = logo.offsets, candidate.offsets
    is_kept = all(new.get(number) == place for number, place in old.items())
    return is_kept and (len(new) <= len(old) or len(old) >= PARAMS.sample_range[1])
