"""Finds scratches: thin lines, almost vertical, that are no part of the scene."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.remap import grid, sample
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    bands: int = 24  # a picture is judged in this many bands of rows
    lines_per_half_width: int = 120  # the picture's height over half the widest scratch
    min_contrast: float = 3.0  # levels
    bend_cost: float = 0.7  # of a step sideways, in bands
    max_paths: int = 12
    # Columns that a line may stray, and columns that it may lean for each row.
    loose_straightness: tuple[float, float] = (1.2, 0.025)
    strict_straightness: tuple[float, float] = (0.55, 0.005)
    min_inliers: float = 0.8  # share of its bands that lie on the fitted line
    # Shares of the picture's height.
    min_length: float = 0.3
    extend_from: float = 0.6  # a longer scratch is marked from top to bottom
    full_height: float = 0.85
    # Shares of the line's contrast.
    min_persistence: float = 0.5  # at the same place in neighbouring frames
    max_in_scene: float = 0.25  # at the same place in the scene
    edge_contrast: float = 0.15  # where the mask ends sideways


PARAMS = _Params()


class _Path(NamedTuple):
    sign: int  # 1 for a light line, -1 for a dark one
    bands: Array
    columns: Array
    contrasts: Array


def find_scratches(grey: Array, others: Sequence[Array]) -> Array:
    """Given a uint8 picture, and those near it in its shot, nearest first."""
    found = np.zeros(grey.shape, bool)
    half = _half_width(grey)
    if len(grey) < 2 * PARAMS.bands or grey.shape[1] < 8 * half:
        return found
    aligned = cache(lambda: [_align(grey, other) for other in others[-2:]])
    paths = [path for sign in (1, -1) for path in _paths(grey, sign)]
    for path in sorted(paths, key=lambda path: -path.contrasts.sum()):
        rows = _band_edges(grey)[path.bands]
        if dilate(found[rows], half + 1)[range(len(rows)), path.columns].mean() > 0.5:
            continue  # the halo of a stronger one
        if not _is_straight(path, len(grey), *PARAMS.loose_straightness):
            continue
        full = np.sum(path.contrasts > PARAMS.min_contrast / 2) > PARAMS.full_height * PARAMS.bands
        lasts = not others or _contrast_share(path, others[:2], half) > PARAMS.min_persistence
        # A scratch keeps its place in the frame, and a pole keeps its place in the scene.
        ruled = full and lasts and _is_straight(path, len(grey), *PARAMS.strict_straightness)
        if ruled or (
            others and (full or lasts) and _contrast_share(path, aligned(), 1) < PARAMS.max_in_scene
        ):
            _mark(found, grey, path)
    return found


def paint_over(grey: Array, scratches: Array) -> Array:
    """The picture with its scratches painted over."""
    return np.where(scratches, _remove_ridges(grey), grey) if scratches.any() else grey


def _half_width(grey: Array) -> int:
    """Of the widest scratch."""
    return max(len(grey) // PARAMS.lines_per_half_width, 3)


def _band_edges(grey: Array) -> Array:
    return np.linspace(0, len(grey), PARAMS.bands + 1).astype(int)


def _remove_ridges(grey: Array) -> Array:
    """Without thin vertical lines: the mean of taking out the light ones first, and the dark."""
    window = np.ones((1, 2 * _half_width(grey) + 1), np.uint8)
    both = [
        cv2.morphologyEx(cv2.morphologyEx(grey, first, window), second, window)
        for first, second in permutations((cv2.MORPH_OPEN, cv2.MORPH_CLOSE))
    ]
    return cv2.addWeighted(both[0], 0.5, both[1], 0.5, 0)


def _is_straight(path: _Path, height: int, stray: float, steepest: float) -> bool:
    """Film runs straight past the grit. A path that merely strings ridges together does not."""
    slope, start = np.polyfit(path.bands, path.columns, 1)
    on_line = np.abs(path.columns - start - slope * path.bands) < stray
    return bool(
        abs(slope) * PARAMS.bands < steepest * height and on_line.mean() > PARAMS.min_inliers
    )


def _contrast_share(path: _Path, pictures: Sequence[Array], slack: int) -> float:
    """The largest share of a line's contrast that a picture has within `slack` columns of it."""
    window = np.ones((1, 2 * slack + 1), np.uint8)
    profiles = (cv2.dilate(_profile(picture, path.sign), window) for picture in pictures)
    shares = (each[path.bands, path.columns] / np.maximum(path.contrasts, 1) for each in profiles)
    return float(max(np.percentile(share, 65) for share in shares))


def _profile(grey: Array, sign: int) -> Array:
    """(bands, W): how far most of a band's rows stand above, or below, both their sides."""
    edges = _band_edges(grey)
    rows = np.linspace(edges[:-1], edges[1:] - 1, 7, axis=1).round().astype(int)
    how = cv2.MORPH_TOPHAT if sign > 0 else cv2.MORPH_BLACKHAT
    window = np.ones((1, 2 * _half_width(grey) + 1), np.uint8)
    ridges = cv2.morphologyEx(cv2.blur(grey, (1, 5))[rows.ravel()], how, window)
    lasting = np.sort(ridges.reshape(*rows.shape, -1), axis=1)[:, 2]
    texture = cv2.blur(np.minimum(lasting, 12).astype(np.float32), (31, 1))
    return np.asarray(lasting - texture)


def _paths(grey: Array, sign: int) -> Iterator[_Path]:
    """Each long, almost straight run of ridges, by dynamic programming over bands of rows.

    With g[b, x] the gain of a ridge in band b at column x, about -2 to 1, the best path that ends
    there has T[b, x] = g[b, x] + max(0, T[b-1, x], T[b-1, x±1] - bend_cost).
    """
    profile, half = _profile(grey, sign), _half_width(grey)
    gains = np.tanh((profile - PARAMS.min_contrast) / (2 * PARAMS.min_contrast)) + profile / 500
    gains[gains < 0] *= 2
    gains[:, :half] = gains[:, -half:] = -PARAMS.bands
    for _ in range(PARAMS.max_paths):
        totals = gains.copy()
        for band in range(1, PARAMS.bands):
            before = totals[band - 1 : band]
            aside = cv2.dilate(before, np.ones((1, 3), np.uint8)) - PARAMS.bend_cost
            totals[band] += np.maximum(np.maximum(before, aside), 0)[0]
        band, column = (int(at) for at in np.unravel_index(totals.argmax(), totals.shape))
        if totals[band, column] < 0.7 * PARAMS.min_length * PARAMS.bands:
            return
        path = [column]
        while band:
            options = totals[band - 1, column - 1 : column + 2] - (
                PARAMS.bend_cost,
                0,
                PARAMS.bend_cost,
            )
            if options.max() <= 0:
                break
            band, column = band - 1, column + int(options.argmax()) - 1
            path.insert(0, column)
        bands, columns = np.arange(band, band + len(path)), np.array(path)
        for place, column in enumerate(path, band):
            gains[place, max(column - half, 0) : column + half + 1] = -PARAMS.bands
        yield _Path(sign, bands, columns, profile[bands, columns])


def _align(grey: Array, other: Array) -> Array:
    """Another picture, moved as the scene does. Thin lines do not affect the flow."""
    return sample(
        other, grid(grey.shape) + flow_between(_remove_ridges(grey), _remove_ridges(other), 2)
    )


def _mark(found: Array, grey: Array, path: _Path) -> None:
    """Mark a straight line along the path, as wide as the scratch is."""
    edges, half, bands, columns = _band_edges(grey), _half_width(grey), path.bands, path.columns
    middles = (edges[bands] + edges[bands + 1]) / 2
    slope, start = np.polyfit(middles, columns, 1)
    if np.mean(np.abs(columns - np.median(columns)) <= 1) > 0.9:
        slope, start = 0, np.median(columns)
    # Where the picture is of the scratch's own shade it does not show, but it goes on.
    whole = len(bands) > PARAMS.extend_from * PARAMS.bands
    rows = (
        np.arange(len(found))
        if whole
        else np.arange(edges[max(bands[0] - 1, 0)], edges[min(bands[-1] + 2, PARAMS.bands)])
    )
    offsets = np.arange(-half - 1, half + 2)
    across = (np.rint(start + slope * rows).astype(int)[:, None] + offsets).clip(
        0, found.shape[1] - 1
    )
    strip = path.sign * grey[rows[:, None], across].astype(np.float32)
    section = np.median(strip - (strip[:, :1] + strip[:, -1:]) / 2, axis=0)
    wide = section > PARAMS.edge_contrast * section.max()
    found[rows[:, None], across[:, wide]] = True
