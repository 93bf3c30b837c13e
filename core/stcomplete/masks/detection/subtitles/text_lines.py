"""Finds lines of text in one picture, in any script, by their strokes."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import closed, connected_components
from stcomplete.runtime.tuning import Tuning

# Text is sought in turn as (least saturation, least level, least contrast).
_INKS = ((90, 170, 40), (0, 244, 12), (0, 222, 24), (0, 195, 32), (0, 165, 48))


@dataclass(frozen=True)
class _Params(Tuning):
    max_change: int = 14  # levels by which a pixel of text may change between frames
    height_range: tuple[float, float] = (0.01, 0.11)  # of a line, over the picture's height
    min_height: int = 6  # pixels
    min_score: float = 2.5  # for appearance and position together


PARAMS = _Params()
_TOUCHING = np.ones((3, 3), np.uint8)


class TextPlanes(NamedTuple):
    """A picture as (H, W) uint8 planes."""

    light: Array  # brightness, by which yellow, green and cyan are as light as white
    strokes: Array  # how far a pixel stands above its surroundings, if it is in something thin
    saturation: Array


class TextLine(NamedTuple):
    box: Box
    saturation: int  # the least that its strokes have
    strokes: Array  # bool, the size of the box


def text_planes(picture: Array) -> TextPlanes:
    red, green, blue = cv2.split(cv2.cvtColor(picture, cv2.COLOR_YCrCb2RGB))
    luma = cv2.extractChannel(picture, 0)
    most, least = cv2.max(cv2.max(red, green), blue), cv2.min(cv2.min(red, green), blue)
    light = cv2.addWeighted(most, 0.5, luma, 0.5, 0)
    widest = 2 * max(len(light) // 80, 3) + 1
    window = np.ones((widest, widest), np.uint8)
    return TextPlanes(light, cv2.morphologyEx(light, cv2.MORPH_TOPHAT, window), most - least)


def find_lines(page: TextPlanes, other: TextPlanes, where: Array) -> list[TextLine]:
    """The lines that stand in the same place on both pages, `where` they are looked for."""
    still = cv2.absdiff(page.light, other.light) < PARAMS.max_change
    contrast = cv2.min(page.strokes, other.strokes) * (still & where)
    lines: list[TextLine] = []
    for saturation, level, least in _INKS:
        strokes = (contrast > least) & (page.light > level) & (page.saturation >= saturation)
        for line in lines:
            strokes[line.box.slices] = False
        for box in _rows(strokes):
            line = TextLine(box, saturation, strokes[box.slices].copy())
            if (
                _has_letters(line)
                and _appearance_score(line, page, other) + _position_score(box, where)
                > PARAMS.min_score
            ):
                lines.append(line)
    return lines


def _rows(strokes: Array) -> list[Box]:
    """Boxes around runs of strokes that are as tall as text."""
    height = len(strokes)
    least = max(PARAMS.height_range[0] * height, PARAMS.min_height)
    used = np.flatnonzero(
        cv2.reduce(strokes.view(np.uint8), 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S) >= 4
    )
    if len(used) < least:
        return []
    top = int(used[0])
    strokes = strokes[top : used[-1] + 1]
    gap = max(height // 36, 4)
    rows = []
    for piece in connected_components(_long_runs(strokes, gap))[1]:
        if piece.shape[0] < least:
            continue
        counts = strokes[piece.slices].sum(axis=1)
        dense = np.r_[False, counts > 0.25 * np.percentile(counts, 85), False]
        for start, stop in np.flatnonzero(np.diff(dense)).reshape(-1, 2).tolist():
            if least <= stop - start <= PARAMS.height_range[1] * height:
                band = slice(piece.top + start, piece.top + stop)
                columns = np.flatnonzero(strokes[band, piece.left : piece.right].any(axis=0))
                left, right = (piece.left + int(column) for column in columns[[0, -1]])
                rows.append(Box(top + band.start, top + band.stop, left, right + 1))
    return rows


def _long_runs(strokes: Array, gap: int) -> Array:
    joined = closed(strokes, 1, gap).view(np.uint8)
    return cv2.morphologyEx(joined, cv2.MORPH_OPEN, np.ones((3, gap | 1), np.uint8)) > 0


def _has_letters(line: TextLine) -> bool:
    """Whether a row holds several strokes, most of them in pieces about as tall as it is."""
    down, across = line.box.shape
    crossings = _crossings(line)
    if across < 1.5 * down or crossings < max(3.5, 0.7 * across / down):
        return False
    _, boxes, areas = connected_components(line.strokes)
    tall = areas[[box.shape[0] > 0.4 * down for box in boxes]].sum() / areas.sum()
    return bool(0.08 < line.strokes.mean() < 0.65 and tall > 0.55)


def _crossings(line: TextLine) -> float:
    """How many strokes a row of pixels meets."""
    return np.count_nonzero(np.diff(line.strokes, prepend=False)) / 2 / line.box.shape[0]


def _appearance_score(line: TextLine, page: TextPlanes, other: TextPlanes) -> float:
    """Points for looking like text that was laid over the picture."""
    box, own = line.box, line.strokes
    light = page.light[box.slices]
    dim, ink, bright = np.percentile(cv2.dilate(light, _TOUCHING)[own], (15, 50, 85))
    contrast = float(np.median(cv2.dilate(page.strokes[box.slices], _TOUCHING)[own]))
    edged = page.light[box.padded(1, page.light.shape).slices]
    slopes = np.stack([slope.ravel() for slope in cv2.spatialGradient(edged)]) / 8
    least, most = np.linalg.eigvalsh(slopes @ slopes.T)
    if least < 0.15 * most:  # a fence, or a kerb
        return -np.inf

    outer = box.padded(max(box.shape[0] // 2, 3), page.light.shape)
    near = np.s_[outer.top : outer.bottom, box.left : box.right]
    inked = (page.strokes[near] > contrast / 2) & (page.light[near] > ink - min(contrast / 3, 30))
    inked &= page.saturation[near] >= line.saturation
    rows = slice(box.top - outer.top, box.bottom - outer.top)
    beside = np.delete(inked.mean(axis=1), rows)
    clutter = beside.mean() / max(inked[rows].mean(), 0.01) if beside.size else 0.0
    change = cv2.absdiff(page.light[near], other.light[near])
    drift = change[rows][inked[rows] | own].mean() / contrast
    behind = np.median(np.delete(change, rows, axis=0)) / contrast if beside.size else 0.0
    sharpness = np.percentile(np.hypot(*slopes), 90) / contrast
    points = (
        np.interp(clutter, (0.05, 0.3, 0.7), (1.5, 0, -3)),
        np.interp((bright - dim) / contrast, (0.05, 0.3, 0.5), (0.5, -1, -3)),
        np.interp(sharpness, (0.2, 0.42), (-2.5, 0)),
        np.interp(contrast, (120, 210), (0, 1.5)),
        np.interp(_crossings(line), (4, 8, 20), (-1, 0, 1)),
        np.interp(drift, (0.02, 0.05, 0.12), (0, -1, -4)),
        np.interp(behind - drift, (0, 0.02), (0, 1.5)),
    )
    return float(sum(points))


def _position_score(box: Box, where: Array) -> float:
    """Points for standing where subtitles do, or where the user says that they do."""
    height, width = where.shape
    if where.mean() < 0.6:
        return 4.0
    aside = abs(box.left + box.right - width) / 2 / width
    level = (box.top + box.bottom) / 2 / height
    centred = np.interp(aside, (0.02, 0.12), (2, 0))
    return float(centred + np.interp(level, (0.15, 0.25, 0.65, 0.78), (0.5, -0.5, -0.5, 2)))
