"""Finds lines of text in one picture, in any script, by their strokes."""

from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.masks.shapes import closed, pieces

# Text is sought in turn as (least saturation, least level, least contrast).
_INKS = ((90, 170, 40), (0, 244, 12), (0, 222, 24), (0, 195, 32), (0, 165, 48))
_STILL = 14  # levels by which a pixel of text may change between frames
_HEIGHTS = (0.014, 0.11)  # of a line, as shares of the picture's height
_LEAST_HEIGHT = 6


class Page(NamedTuple):
    """A picture as (H, W) uint8 planes."""

    light: Array  # brightness, by which yellow, green and cyan are as light as white
    strokes: Array  # how far a pixel stands above its surroundings, if it is in something thin
    saturation: Array


class Line(NamedTuple):
    box: Box
    saturation: int  # the least that its strokes have
    strokes: Array  # bool, the size of the box


def to_page(picture: Array) -> Page:
    red, green, blue = cv2.split(cv2.cvtColor(picture, cv2.COLOR_YCrCb2RGB))
    luma = cv2.extractChannel(picture, 0)
    most, least = cv2.max(cv2.max(red, green), blue), cv2.min(cv2.min(red, green), blue)
    light = cv2.addWeighted(most, 0.5, luma, 0.5, 0)
    widest = 2 * max(len(light) // 80, 3) + 1
    window = np.ones((widest, widest), np.uint8)
    return Page(light, cv2.morphologyEx(light, cv2.MORPH_TOPHAT, window), most - least)


def find_lines(page: Page, other: Page, where: Array) -> list[Line]:
    """The lines that stand in the same place on both pages."""
    still = cv2.absdiff(page.light, other.light) < _STILL
    contrast = cv2.min(page.strokes, other.strokes) * (still & where)
    lines: list[Line] = []
    for saturation, level, least in _INKS:
        strokes = (contrast > least) & (page.light > level) & (page.saturation >= saturation)
        for line in lines:
            strokes[line.box.slices] = False
        for box in _rows(strokes):
            if _is_text(page, strokes, box, saturation):
                lines.append(Line(box, saturation, strokes[box.slices].copy()))
    return lines


def _rows(strokes: Array) -> list[Box]:
    """Boxes round runs of strokes that are as tall as text."""
    height = len(strokes)
    least = max(_HEIGHTS[0] * height, _LEAST_HEIGHT)
    used = np.flatnonzero(cv2.reduce(strokes.view(np.uint8), 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S) >= 4)
    if len(used) < least:
        return []
    top = int(used[0])
    strokes = strokes[top : used[-1] + 1]
    gap = max(height // 36, 4)
    rows = []
    for piece in pieces(_long_runs(strokes, gap))[1]:
        if piece.shape[0] < least:
            continue
        counts = strokes[piece.slices].sum(axis=1)
        dense = np.r_[False, counts > 0.25 * np.percentile(counts, 85), False]
        for start, stop in np.flatnonzero(np.diff(dense)).reshape(-1, 2).tolist():
            if least <= stop - start <= _HEIGHTS[1] * height:
                band = slice(piece.top + start, piece.top + stop)
                columns = np.flatnonzero(strokes[band, piece.left : piece.right].any(axis=0))
                left, right = (piece.left + int(column) for column in columns[[0, -1]])
                rows.append(Box(top + band.start, top + band.stop, left, right + 1))
    return rows


def _long_runs(strokes: Array, gap: int) -> Array:
    joined = closed(strokes, 1, gap).view(np.uint8)
    return cv2.morphologyEx(joined, cv2.MORPH_OPEN, np.ones((3, gap | 1), np.uint8)) > 0


def _is_text(page: Page, strokes: Array, box: Box, saturation: int) -> bool:
    measures = _measure(page, strokes, box, saturation)
    if HOOK: HOOK(box, measures)
    if measures is None:
        return None
    m = measures
    if m["aspect"] < 1.5 or not 0.08 < m["density"] < 0.65 or m["crossings"] < 4 or m["turn"] < 0.2 or m["per"] < 0.9:
        return None
    if m["beside"] > 0.3 or m["spread"] > 0.2 or m["kept"] < 0.7 or m["sharp"] < 0.25 or m["tall"] < 0.6:
        return None
    return True


HOOK = None


def _measure(page: Page, strokes: Array, box: Box, saturation):
    down, across = box.shape
    own, light = strokes[box.slices], page.light[box.slices]
    if across < 1.5 * down or own.sum() < 20:
        return None
    crossings = np.count_nonzero(own[:, 1:] & ~own[:, :-1]) / down + own[:, 0].mean()
    if crossings < 3:
        return None
    peaks = cv2.dilate(light, np.ones((3, 3), np.uint8))[own]
    low, ink, high = np.percentile(peaks, (15, 50, 85))
    contrast = float(np.median(cv2.dilate(page.strokes[box.slices], np.ones((3, 3), np.uint8))[own]))
    outer = box.padded(max(down // 2, 3), strokes.shape)
    columns = slice(box.left, box.right)
    alike = (page.strokes[outer.top : outer.bottom, columns] > contrast / 2) & (page.light[outer.top : outer.bottom, columns] > ink - min(contrast / 3, 30))
    alike &= page.saturation[outer.top : outer.bottom, columns] >= saturation
    rows = alike.mean(axis=1)
    above, within, below = np.split(rows, [box.top - outer.top, box.bottom - outer.top])
    beside = max(np.min(side, initial=1 if len(side) else 0) for side in (above, below)) / max(within.mean(), 1e-3)
    beside_mean = (above.sum() + below.sum()) / max(len(above) + len(below), 1) / max(within.mean(), 1e-3)
    inner = alike[box.top - outer.top : box.bottom - outer.top]
    kept = (inner & (cv2.dilate(own.view(np.uint8), np.ones((3, 3), np.uint8)) > 0)).sum() / max(inner.sum(), 1)
    slopes = np.stack([cv2.Sobel(light, cv2.CV_32F, 1 - axis, axis, scale=1 / 8).ravel() for axis in (0, 1)])
    least, most = np.linalg.eigvalsh(slopes @ slopes.T)
    sharp = np.percentile(np.hypot(*slopes), 90) / contrast
    _, boxes, areas = pieces(own)
    tall = sum(area for piece, area in zip(boxes, areas) if piece.shape[0] > 0.5 * down) / own.sum()
    return dict(aspect=across / down, density=own.mean(), crossings=crossings, per=crossings * down / across, turn=least / max(most, 1), beside=beside, bmean=beside_mean, spread=(high - low) / contrast, kept=kept, sharp=sharp, tall=tall, ink=ink, contrast=contrast, off=abs(box.left + box.right - strokes.shape[1]) / 2 / strokes.shape[1])
