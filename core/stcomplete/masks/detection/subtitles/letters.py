"""Marks all of a line of text: faint letters, accents and stops, and an outline or a shadow."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate, distance_to, reconstruct
from stcomplete.masks.detection.subtitles.text_lines import TextLine, TextPlanes
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    word_gap: float = 1.6  # the widest gap within a line, in line heights
    overhang: float = 0.7  # how far accents and tails reach beyond it
    widest_outline: float = 0.3


PARAMS = _Params()


def letters_of(line: TextLine, pages: Sequence[TextPlanes]) -> tuple[Box, Array]:
    """A box, and the line's mask within it, given pages that all show the line."""
    height, width = pages[0].light.shape
    tall = line.box.shape[0]
    reach = round((PARAMS.overhang + 2 * PARAMS.widest_outline) * tall) + 2
    box = Box(max(line.box.top - reach, 0), min(line.box.bottom + reach, height), 0, width)
    known = np.zeros(box.shape, bool)
    rows = slice(line.box.top - box.top, line.box.bottom - box.top)
    known[rows, line.box.left : line.box.right] = line.strokes
    # Over time the text stays, while the picture behind it is now darker and now lighter.
    lights = [page.light[box.slices] for page in pages]
    levels = np.array([light[known].mean() for light in lights])
    full = np.flatnonzero(levels > np.percentile(levels, 75) - 10).tolist()  # not as it fades
    darkest, lightest = (pick([lights[i] for i in full], axis=0) for pick in (np.min, np.max))
    strokes = np.mean([pages[i].strokes[box.slices] for i in full], axis=0, dtype=np.float32)
    vivid = np.mean([pages[i].saturation[box.slices] for i in full], axis=0) >= line.saturation / 2
    body = _body(darkest, lightest, strokes * vivid, known, rows)
    return box, _with_outline(body, lightest, tall)


def _body(darkest: Array, lightest: Array, strokes: Array, known: Array, rows: slice) -> Array:
    tall = rows.stop - rows.start
    ink, contrast = np.percentile(darkest[known], 60), np.median(strokes[known])
    cores = (strokes > 0.55 * contrast) & (darkest > ink - 0.35 * contrast)
    if not _has_outline(known, lightest, tall):  # then it is faint over a light background
        cores |= (darkest > ink - min(0.4 * contrast, 22)) & (strokes > min(0.4 * contrast, 14))
    (columns,) = np.nonzero(known.any(axis=0))
    within = np.s_[rows, columns[0] : columns[-1] + 1]  # here a hairline is no chance likeness
    cores[within] |= strokes[within] > 0.4 * contrast
    temporal_range = lightest - darkest
    cores &= temporal_range < np.percentile(temporal_range[known], 95) + 0.15 * contrast + 4
    overhang = round(PARAMS.overhang * tall)
    cores[: max(rows.start - overhang, 0)] = cores[rows.stop + overhang :] = False
    inked = cores[rows].any(axis=0)[None]
    joined = reconstruct(dilate(inked, round(PARAMS.word_gap * tall / 2)), known.any(axis=0)[None])
    cores = (cores & joined) | known
    window = np.ones((5, 5), np.uint8)
    floor, peak = cv2.erode(darkest, window), cv2.dilate(darkest, window)
    soft = darkest - floor > np.maximum(0.3 * (peak - floor), 8)
    return np.asarray(
        cores
        | (reconstruct((soft & dilate(cores, 2) & (strokes > 0.3 * contrast)) | cores, cores))
        | (soft & dilate(cores, 1))
    )


def _has_outline(body: Array, lightest: Array, tall: int) -> bool:
    black, far = _surroundings(distance_to(body), lightest, tall)
    return bool(far.size and black < 0.6 * np.percentile(far, 25))


def _surroundings(distance: Array, lightest: Array, tall: int) -> tuple[float, Array]:
    """The level of the darkest pixels beside the strokes, and the pixels beyond any outline."""
    widest = max(round(PARAMS.widest_outline * tall), 3)
    near = lightest[(distance > 0) & (distance <= widest)]
    far = lightest[(distance > widest) & (distance <= 2 * widest)]
    return float(np.percentile(near, 8)) if near.size else 0.0, far


def _with_outline(body: Array, lightest: Array, tall: int) -> Array:
    if not _has_outline(body, lightest, tall):
        return body
    distance = distance_to(body)
    widest = max(round(PARAMS.widest_outline * tall), 3)
    black, far = _surroundings(distance, lightest, tall)
    behind = np.median(far)
    dark = (lightest < (black + behind) / 2) & (distance <= widest)
    usual = np.mean(far < (black + behind) / 2)
    width = 0
    for step in range(1, widest + 1):
        ring = (distance > step - 0.5) & (distance <= step + 0.5)
        if ring.any() and dark[ring].mean() > usual + 0.25 * (1 - usual):
            width = step
    return np.asarray(distance <= width + 0.5)
