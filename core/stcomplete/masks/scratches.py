"""Finds scratches: thin lines, all but upright, that are no part of the scene."""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.motion import flow_between, grid, sample

_BANDS = 24  # a picture is judged in this many bands of rows
_LEAST_CONTRAST = 3.0  # levels
_BEND = 0.7  # the cost of a step sideways, in bands
_SHORTEST = 0.3  # of the picture's height
_FULL = 0.85  # a line that shows in this share of the bands is taken for a scratch in any case
_MOST = 12
HOOK = None


def find_scratches(grey: Array, others: Sequence[Array]) -> Array:
    """Given a uint8 picture, and some from its shot that are a few frames away."""
    found = np.zeros(grey.shape, bool)
    height, width = grey.shape
    half = max(height // 120, 3)  # of the widest scratch
    if height < 2 * _BANDS or width < 8 * half:
        return found
    edges = np.linspace(0, height, _BANDS + 1).astype(int)
    moved: list[Array] = []
    for sign in (1, -1):
        ridges = _ridges(grey, sign, half)
        profile = _by_band(ridges, edges)
        for bands, columns in _paths(profile, half):
            strength = profile[bands, columns]
            shown = np.mean(strength > max(0.15 * np.median(strength), _LEAST_CONTRAST / 2)) * len(bands) / _BANDS
            if shown < _FULL or HOOK:
                if not others:
                    continue
                moved = moved or [_align(grey, other, half) for other in others]
                there = [_by_band(cv2.dilate(_ridges(other, sign, half), np.ones((1, 3), np.uint8)), edges)[bands, columns] for other in moved]
                stays = max(np.median(each / np.maximum(strength, 1)) for each in there)
                if HOOK: HOOK(sign, bands, columns, shown, np.median(strength), stays)
                if shown < _FULL and stays > 0.25:
                    continue
            _mark(found, sign * grey.astype(np.float32), edges, bands, columns, half)
    return found


def _ridges(grey: Array, sign: int, half: int) -> Array:
    """How far each pixel stands above, or below, the picture on both sides of it."""
    how = cv2.MORPH_TOPHAT if sign > 0 else cv2.MORPH_BLACKHAT
    smooth = cv2.blur(grey, (1, 5))
    return cv2.morphologyEx(smooth, how, np.ones((1, 2 * half + 1), np.uint8))


def _by_band(ridges: Array, edges: Array) -> Array:
    """(bands, W): the ridge that most rows of a band show, above that of the columns near it."""
    rows = np.linspace(edges[:-1], edges[1:] - 1, 7, axis=1).round().astype(int)
    lasting = np.sort(ridges[rows], axis=1)[:, 2]
    usual = cv2.blur(np.minimum(lasting, 12).astype(np.float32), (31, 1))
    return np.asarray(lasting - usual)


def _paths(profile: Array, half: int) -> Iterator[tuple[Array, Array]]:
    """The bands and columns of each long, nearly straight run of ridges, best first."""
    gains = np.tanh((profile - _LEAST_CONTRAST) / (2 * _LEAST_CONTRAST)) + profile / 500
    gains[gains < 0] *= 2
    gains[:, :half] = gains[:, -half:] = -_BANDS
    for _ in range(_MOST):
        totals = gains.copy()
        for band in range(1, _BANDS):
            before = totals[band - 1 : band]
            aside = cv2.dilate(before, np.ones((1, 3), np.uint8)) - _BEND
            totals[band] += np.maximum(np.maximum(before, aside), 0)[0]
        band, column = (int(at) for at in np.unravel_index(totals.argmax(), totals.shape))
        if totals[band, column] < 0.7 * _SHORTEST * _BANDS:
            return
        path = [column]
        while band:
            options = totals[band - 1, column - 1 : column + 2] - (_BEND, 0, _BEND)
            if options.max() <= 0:
                break
            band, column = band - 1, column + int(options.argmax()) - 1
            path.insert(0, column)
        bands, columns = np.arange(band, band + len(path)), np.array(path)
        for band, column in zip(bands, columns, strict=True):
            gains[band, max(column - half, 0) : column + half + 1] = -_BANDS
        yield bands, columns


def _align(grey: Array, other: Array, half: int) -> Array:
    """Another picture, moved as the scene does. Thin lines have no say in that."""
    window = np.ones((1, 2 * half + 1), np.uint8)
    plain = [
        cv2.morphologyEx(cv2.morphologyEx(picture, cv2.MORPH_OPEN, window), cv2.MORPH_CLOSE, window)
        for picture in (grey, other)
    ]
    return sample(other, grid(grey.shape) + flow_between(plain[0], plain[1], 2))


def _mark(found: Array, signed: Array, edges: Array, bands: Array, columns: Array, half: int) -> None:
    """Mark a straight line through the path, as wide as the scratch is."""
    middles = (edges[bands] + edges[bands + 1]) / 2
    slope, start = np.polyfit(middles, columns, 1)
    if np.ptp(columns) <= 2:
        slope, start = 0, np.median(columns)
    # Where the picture is of the scratch's own shade it does not show, but it goes on.
    whole = len(bands) > 0.6 * _BANDS
    rows = np.arange(len(found)) if whole else np.arange(edges[max(bands[0] - 1, 0)], edges[min(bands[-1] + 2, _BANDS)])
    offsets = np.arange(-half - 1, half + 2)
    across = (np.rint(start + slope * rows).astype(int)[:, None] + offsets).clip(0, found.shape[1] - 1)
    strip = signed[rows[:, None], across]
    section = np.median(strip - (strip[:, :1] + strip[:, -1:]) / 2, axis=0)
    wide = section > 0.15 * section.max()
    found[rows[:, None], across[:, wide]] = True
