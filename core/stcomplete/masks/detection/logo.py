"""Finds overlays that stay put while the picture changes.

The picture's edges cancel out over time and an overlay's do not, even if it is translucent (Dekel
et al., "On the effectiveness of visible watermarks", 2017).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.imgproc.morphology import (
    closed,
    connected_components,
    dilate,
    distance_to,
    fill_holes,
    reconstruct,
)
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.imgproc.remap import length
from stcomplete.imgproc.resize import shrink, shrink_hole
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.proxy_clip import ProxyClip, brightness, enlarge, to_pictures
from stcomplete.masks.sequence import Area, Masks, Packed, allowed
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    proxy_lines: int = 540
    sample_count: int = 48
    min_samples: int = 4
    half_weight_gradient: float = 2.0  # levels a pixel
    strong_constancy: float = 0.66  # the two thresholds of hysteresis, from 0 to 1
    weak_constancy: float = 0.45
    min_deviation: float = 3.5  # standard deviation over time, in levels
    min_changing_share: float = 0.3  # of the picture
    max_constant_share: float = 0.3  # of its cells, that may hold constant edges
    cell_size: int = 16
    min_edge_pixels: int = 40
    min_isotropy: float = 0.12  # ratio of the structure tensor's eigenvalues; a pan leaves lines
    lines_per_margin_pixel: int = 400


PARAMS = _Params()


class _TemporalStats(NamedTuple):
    mean: Array  # (H, W, 3) float32
    directions: Array  # (H, W, 3, 2): each channel's mean gradient, each frame's cut to unit length
    constancy: Array  # (H, W): the length of `directions` in the channel where it is longest
    change: Array  # (H, W): the standard deviation of brightness
    picture: Array  # (H, W) bool: false along the edges of black bars


def find(
    clip: ProxyClip,
    areas: Sequence[Area],
    options: Options,
    progress: Callable[[str, float], None] | None,
) -> Masks:
    small, size = clip.reduced(PARAMS.proxy_lines), clip.size
    spans = list(dict.fromkeys(area.frames for area in areas)) or [range(clip.count)]
    samples = {span: _sample_evenly(span, PARAMS.sample_count // len(spans)) for span in spans}
    default = max(round(min(size) / PARAMS.lines_per_margin_pixel), 1)
    found = Packed(size)
    with open_context(options.threads, progress) as context:
        frames = {}
        for number in sorted(set().union(*samples.values())):
            context.report("looking for a logo", number)
            frames[number] = small.read(number)
        for index, span in enumerate(spans):
            where = allowed([area for area in areas if area.frames == span], None, size)
            pictures = to_pictures([frames[number] for number in samples[span]])
            logos = enlarge(_logos(pictures, shrink_hole(where, small.size)), size)
            margin = default if options.grow is None else options.grow
            found[index] = grow_mask(logos, margin) & where
        context.report("looking for a logo", clip.count)

    def make(number: int) -> Array:
        shown = [found[index] for index, span in enumerate(spans) if number in span]
        return np.asarray(np.any(shown, axis=0)) if shown else np.zeros(size, bool)

    return Masks(clip.count, make)


def _sample_evenly(span: range, count: int) -> list[int]:
    count = min(max(count, PARAMS.min_samples), len(span))
    return [span[(2 * index + 1) * len(span) // (2 * count)] for index in range(count)]


def _logos(pictures: Sequence[Array], where: Array) -> Array:
    box = Box.around(where).padded(2 * PARAMS.cell_size, where.shape).slices
    stats = _temporal_stats([picture[box] for picture in pictures])
    wanted, gap = where[box] & stats.picture, max(min(where.shape) // 80, 2)
    around = np.ones_like(wanted) if where[box].all() else ~where[box]
    sure, likely = (
        (stats.constancy > least) & stats.picture
        for least in (PARAMS.strong_constancy, PARAMS.weak_constancy)
    )
    changing = np.mean(stats.change[around] > PARAMS.min_deviation) > PARAMS.min_changing_share
    if len(pictures) < PARAMS.min_samples or not changing or _are_everywhere(sure, around):
        raise InputError(
            "the picture changes too little to tell a logo from it: mark the logo with a box or a "
            "mask instead"
        )
    edges = reconstruct(likely & wanted & ~_ringing(stats.mean), sure)
    edges |= _opaque_outline(stats.change) & dilate(edges, 2 * gap) & wanted
    logos = np.zeros_like(where)
    labels, groups, _ = connected_components(dilate(edges, gap))
    for label, group in enumerate(groups, 1):
        near = group.padded(PARAMS.cell_size, edges.shape).slices
        own, part = edges[near] & (labels[near] == label), _TemporalStats(*(a[near] for a in stats))
        if _is_logo(own, part):
            logos[box][near] |= _with_insides(own, part)
    return logos


def _temporal_stats(pictures: Sequence[Array]) -> _TemporalStats:
    shape = pictures[0].shape
    across, down, total = np.zeros((3, *shape), np.float32)
    squares = np.zeros(shape[:2], np.float32)
    for picture in pictures:
        x, y = (cv2.Sobel(picture, cv2.CV_32F, 1 - axis, axis, scale=1 / 8) for axis in (0, 1))
        strength: Array = cv2.magnitude(x, y)
        strength += PARAMS.half_weight_gradient
        across += np.divide(x, strength, out=x)
        down += np.divide(y, strength, out=y)
        cv2.accumulate(picture, total)
        cv2.accumulateSquare(brightness(picture), squares)
    count = len(pictures)
    mean, directions = total / count, np.stack([across, down], axis=3) / count
    change = np.sqrt(np.maximum(squares / count - mean[..., 0] ** 2, 0))
    black = (change < 2) & (mean[..., 0] < 32)
    bars = (black.mean(axis=1) > 0.7)[:, None] | (black.mean(axis=0) > 0.7)
    constancy = cv2.magnitude(across, down).max(axis=2) / count
    return _TemporalStats(
        mean, directions, constancy, change, ~(dilate(bars, 3) & dilate(~bars, 3))
    )


def _are_everywhere(edges: Array, judged: Array) -> bool:
    cells = -(-edges.shape[0] // PARAMS.cell_size), -(-edges.shape[1] // PARAMS.cell_size)
    holding = shrink(edges.astype(np.float32), cells) > 0.03
    return bool(holding[shrink_hole(judged, cells)].mean() > PARAMS.max_constant_share)


def _opaque_outline(change: Array) -> Array:
    """An opaque logo's outline, even where the picture is now lighter than it and now darker."""
    beside = cv2.dilate(change, np.ones((5, 5), np.uint8))
    return np.asarray((change < 0.2 * beside) & (beside > 4 * PARAMS.min_deviation) & (change < 4))


def _ringing(mean: Array) -> Array:
    """Compression leaves faint, constant ripples beside a strong edge."""
    step = cv2.morphologyEx(mean, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).max(axis=2)
    return np.asarray(step < 0.08 * cv2.dilate(step, np.ones((13, 13), np.uint8)))


def _is_logo(edges: Array, stats: _TemporalStats) -> bool:
    sure = edges & (stats.constancy > PARAMS.strong_constancy)
    if sure.sum() < max(PARAMS.min_edge_pixels, 0.25 * edges.sum()):
        return False
    directions = stats.directions[sure].reshape(-1, 2)
    across, along = np.linalg.eigvalsh(directions.T @ directions)
    distance = distance_to(fill_holes(edges))
    ring = (distance > 3) & (distance < 12)
    if across < PARAMS.min_isotropy * along or not ring.any():
        return False
    alone = np.mean(stats.constancy[ring] > PARAMS.weak_constancy) < 0.15
    return bool(alone and np.median(stats.change[ring]) > PARAMS.min_deviation / 2)


def _with_insides(edges: Array, stats: _TemporalStats) -> Array:
    """Add what the edges enclose, unless the picture shows through it as it does outside."""
    outline, whole = closed(edges, 2, 2), fill_holes(closed(edges, 5, 5))
    if whole.all():
        return whole
    outside = np.median(stats.change[~whole])
    relief = length(stats.mean - push_pull(stats.mean, ~whole))
    raised = relief > 0.35 * np.percentile(relief[edges], 75)
    labels, boxes, _ = connected_components(whole & ~outline)
    for label, box in enumerate(boxes, 1):
        inside = labels[box.slices] == label
        dimmed = np.median(stats.change[box.slices][inside]) < 0.4 * outside
        if dimmed or raised[box.slices][inside].mean() > 0.4:
            outline[box.slices] |= inside
    return outline
