"""Finds lines of text by their strokes, in any script: light or dark, across or down."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import closed, connected_components
from stcomplete.masks.detection.subtitles.pages import Page, Style, TextPlanes
from stcomplete.runtime.tuning import Tuning

Curve = tuple[tuple[float, ...], tuple[float, ...]]  # values of a measure, and their scores


@dataclass(frozen=True)
class _Params(Tuning):
    # Text is sought in turn at each (least saturation, least level, least contrast).
    light_inks: tuple[tuple[int, int, int], ...] = (
        (90, 170, 40),
        (0, 244, 12),
        (0, 222, 24),
        (0, 195, 32),
        (0, 165, 48),
        (170, 120, 24),
    )
    dark_inks: tuple[tuple[int, int, int], ...] = ((0, 228, 20), (0, 200, 32), (0, 170, 48))
    max_change: int = 14  # levels by which a pixel of text may change between frames
    height_range: tuple[float, float] = (0.01, 0.11)  # of a line, over the picture's height
    min_height: int = 6  # pixels
    lines_per_gap: int = 36  # the picture's height over half the widest gap between words
    min_isotropy: float = 0.15  # of its gradients: a fence or a kerb has less
    steady_share: float = 0.7  # of a line's columns; the digits of a clock change in the rest
    # The score. Levels are divided by the line's contrast.
    min_score: float = 2.5
    clutter: Curve = ((0.05, 0.3, 0.7), (1.5, 0, -3))  # ink beside the line, over that in it
    unevenness: Curve = ((0.05, 0.3, 0.5), (0.5, -1, -3))
    sharpness: Curve = ((0.2, 0.42), (-2.5, 0))
    contrast: Curve = ((120, 210), (0, 1.5))
    crossings: Curve = ((4, 8, 20), (-1, 0, 1))
    ink_change: Curve = ((0.02, 0.05, 0.12), (0, -1, -4))
    independence: Curve = ((0, 0.02), (0, 1.5))  # how much more the picture behind it changes
    off_centre: Curve = ((0.02, 0.12), (2, 0))  # over the picture's width
    row: Curve = ((0.15, 0.25, 0.65, 0.78), (0.5, -0.5, -0.5, 2))  # over its height
    column: Curve = ((0.15, 0.3, 0.7, 0.85), (0.5, -0.5, -0.5, 0.5))  # of vertical text
    dark_score: float = -1.0  # the scene has more dark strokes than light ones
    boxed_score: float = 4.0  # in place of the position's, where the user says to look
    max_boxed_share: float = 0.6  # of the picture: a larger box says nothing


PARAMS = _Params()
_TOUCHING = np.ones((3, 3), np.uint8)


class TextLine(NamedTuple):
    style: Style
    box: Box  # in the text's orientation, around the rows that most letters reach
    saturation: int  # the least that its strokes have
    strokes: Array  # bool, the size of the box
    score: float = 0.0
    independence: float = 0.0


def find_lines(page: Page, other: Page, where: Array, is_rolling: bool = False) -> list[TextLine]:
    """The lines that stand in the same place on both pages, `where` they are looked for."""
    is_boxed = is_rolling or np.count_nonzero(where) < PARAMS.max_boxed_share * where.size
    lines: list[TextLine] = []
    for is_dark, inks in ((False, PARAMS.light_inks), (True, PARAMS.dark_inks)):
        own, theirs = (each.planes(Style(is_dark, False)) for each in (page, other))
        still = cv2.absdiff(own.light, theirs.light) < PARAMS.max_change
        contrast = cv2.min(own.strokes, theirs.strokes) * (still & where)
        for style in (Style(is_dark, False), Style(is_dark, True))[: 1 if is_rolling else 2]:
            planes = page.planes(style), other.planes(style)
            for saturation, level, least in inks:
                strokes = (contrast > least) & (own.light > level) & (own.saturation >= saturation)
                strokes = (
                    cv2.transpose(strokes.view(np.uint8)) > 0 if style.is_vertical else strokes
                )
                for box in _rows(strokes, len(where)):
                    line = TextLine(style, box, saturation, strokes[box.slices].copy())
                    if not _has_letters(line):
                        continue
                    score, independence = _appearance_score(line, *planes)
                    score += PARAMS.boxed_score if is_boxed else _position_score(line, where.shape)
                    score += PARAMS.dark_score * is_dark
                    if score > PARAMS.min_score:
                        lines.append(line._replace(score=score, independence=independence))
                        style.turned(contrast)[box.slices] = 0
    return lines


def _rows(strokes: Array, height: int) -> list[Box]:
    """Boxes around runs of strokes that are as tall as text, in a picture of this height."""
    least = max(PARAMS.height_range[0] * height, PARAMS.min_height)
    counts = cv2.reduce(strokes.view(np.uint8), 1, cv2.REDUCE_SUM, dtype=cv2.CV_32S)
    used = np.flatnonzero(counts >= 4)
    if len(used) < least:
        return []
    top = int(used[0])
    strokes = strokes[top : used[-1] + 1]
    runs = _long_runs(strokes, max(height // PARAMS.lines_per_gap, 4))
    rows = []
    for piece in connected_components(runs)[1] if runs.any() else ():
        if piece.shape[0] < least:
            continue
        counts = strokes[piece.slices].sum(axis=1)
        dense = np.r_[False, counts > 0.25 * np.sort(counts)[int(0.85 * len(counts))], False]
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
    if across < 1.5 * down or not 0.08 < line.strokes.mean() < 0.65:
        return False
    if _crossings(line) < max(3.5, 0.7 * across / down):
        return False
    _, boxes, areas = connected_components(line.strokes)
    return bool(areas[[box.shape[0] > 0.4 * down for box in boxes]].sum() > 0.55 * areas.sum())


def _crossings(line: TextLine) -> float:
    """How many strokes a row of pixels meets."""
    return np.count_nonzero(np.diff(line.strokes, prepend=False)) / 2 / line.box.shape[0]


def _appearance_score(line: TextLine, page: TextPlanes, other: TextPlanes) -> tuple[float, float]:
    """For looking like text that was laid over the picture; and the line's independence."""
    box, own = line.box, line.strokes
    edged = np.ascontiguousarray(page.light[box.padded(1, page.light.shape).slices])
    slopes = np.stack([slope.ravel() for slope in cv2.spatialGradient(edged)]) / 8
    least, most = np.linalg.eigvalsh(slopes @ slopes.T)
    if least < PARAMS.min_isotropy * most:
        return -np.inf, 0.0
    dim, ink, bright = np.percentile(
        cv2.dilate(page.light[box.slices], _TOUCHING)[own], (15, 50, 85)
    )
    contrast = float(np.median(cv2.dilate(page.strokes[box.slices], _TOUCHING)[own]))

    outer = box.padded(max(box.shape[0] // 2, 3), page.light.shape)
    near = np.s_[outer.top : outer.bottom, box.left : box.right]
    inked = (page.strokes[near] > contrast / 2) & (page.light[near] > ink - min(contrast / 3, 30))
    inked &= page.saturation[near] >= line.saturation
    rows = slice(box.top - outer.top, box.bottom - outer.top)
    beside = np.delete(inked.mean(axis=1), rows)
    change = cv2.absdiff(page.light[near], other.light[near]) / contrast
    ink_change = _steady_change(change[rows], inked[rows] | own, box.shape[0])
    behind = np.median(np.delete(change, rows, axis=0)) if beside.size else 0.0
    measures = (
        (beside.mean() / max(inked[rows].mean(), 0.01) if beside.size else 0.0, PARAMS.clutter),
        ((bright - dim) / contrast, PARAMS.unevenness),
        (np.percentile(np.hypot(*slopes), 90) / contrast, PARAMS.sharpness),
        (contrast, PARAMS.contrast),
        (_crossings(line), PARAMS.crossings),
        (ink_change, PARAMS.ink_change),
        (behind - ink_change, PARAMS.independence),
    )
    score = sum(np.interp(value, *curve) for value, curve in measures)
    return float(score), float(behind - ink_change)


def _steady_change(change: Array, ink: Array, width: int) -> float:
    """The mean change of the ink, in the cells of this width that change least."""
    starts = range(0, ink.shape[1], width)
    totals, counts = (np.add.reduceat(a.sum(axis=0), starts) for a in (change * ink, ink))
    means = np.sort(totals[counts > 0] / counts[counts > 0])
    return float(means[int(PARAMS.steady_share * (len(means) - 1))])


def _position_score(line: TextLine, size: tuple[int, ...]) -> float:
    """For standing where subtitles do."""
    box, (height, width) = line.box, size
    if line.style.is_vertical:
        return float(np.interp((box.top + box.bottom) / 2 / width, *PARAMS.column))
    centred = np.interp(abs(box.left + box.right - width) / 2 / width, *PARAMS.off_centre)
    return float(centred + np.interp((box.top + box.bottom) / 2 / height, *PARAMS.row))
