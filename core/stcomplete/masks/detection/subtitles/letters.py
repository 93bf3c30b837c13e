"""Marks all of a line of text: faint letters, accents and stops, and an outline or a shadow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate, distance_to, reconstruct
from stcomplete.masks.detection.subtitles.pages import Page
from stcomplete.masks.detection.subtitles.text_lines import TextLine
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # In line heights.
    word_gap: float = 1.6  # the widest gap within a line
    overhang: float = 0.7  # how far accents and tails reach beyond it
    changing_reach: float = 2.0  # how far a clock's fastest digits go beyond its steady ones
    widest_outline: float = 0.3
    fade_levels: float = 10.0  # a line this much dimmer than at its best is fading
    # Shares of the line's contrast.
    core_contrast: float = 0.55
    core_dimming: float = 0.35  # below the ink's level
    hairline_contrast: float = 0.4
    fringe_contrast: float = 0.3
    changing_contrast: float = 0.6  # of a stroke that only this frame has, as in a clock
    changing_dimming: float = 0.15
    outline_darkness: float = 0.6  # an outline's level, over the picture's


PARAMS = _Params()


class Letters(NamedTuple):
    box: Box  # in the text's orientation
    body: Array  # bool, the size of the box: the strokes, without an outline
    changing: Array  # those of them that only this frame has
    lightest: Array  # each pixel's highest level over time
    height: int  # of the line
    has_outline: bool

    def with_outline(self, panel: Array | None = None) -> Array:
        """A panel, given as a bool mask of the box, holds the text and is not its outline."""
        body = self.body if panel is None else self.body & panel
        distance = distance_to(body)
        judged = distance if panel is None else np.where(panel, distance, 1e4)
        black, far = _surroundings(judged, self.lightest, self.height)
        if not _is_outline(black, far):
            return body
        dark = self.lightest < (black + np.median(far)) / 2
        usual = np.mean(far < (black + np.median(far)) / 2)
        width = 0
        for step in range(1, _widest_outline(self.height) + 1):
            ring = (judged > step - 0.5) & (judged <= step + 0.5)
            if ring.any() and dark[ring].mean() > usual + 0.25 * (1 - usual):
                width = step
        is_outline = dark | (distance <= 1) | dilate(self.changing, width)
        return np.asarray(is_outline & (distance <= width + 0.5))


def at_full_strength(line: TextLine, pages: Sequence[Page]) -> list[Page]:
    """Those of the pages on which the line is not fading."""
    levels = [page.planes(line.style).light[line.box.slices][line.strokes].mean() for page in pages]
    least = np.percentile(levels, 75) - PARAMS.fade_levels
    return [page for page, level in zip(pages, levels, strict=True) if level > least]


def letters_of(line: TextLine, current: Page, pages: Sequence[Page]) -> Letters:
    """The line on one page, given pages that all show it in full."""
    own = current.planes(line.style)
    (height, width), tall = own.light.shape, line.box.shape[0]
    reach = round((PARAMS.overhang + 2 * PARAMS.widest_outline) * tall) + 2
    box = Box(max(line.box.top - reach, 0), min(line.box.bottom + reach, height), 0, width)
    known = np.zeros(box.shape, bool)
    rows = slice(line.box.top - box.top, line.box.bottom - box.top)
    known[rows, line.box.left : line.box.right] = line.strokes
    # Over time the text stays, while the picture behind it is now darker and now lighter.
    lights, strokes, saturations = (
        np.stack([plane[box.slices] for plane in planes])
        for planes in zip(*(page.planes(line.style) for page in pages), strict=True)
    )
    darkest, lightest = lights.min(axis=0), lights.max(axis=0)
    strokes = strokes.mean(axis=0, dtype=np.float32)
    if line.saturation:
        strokes *= saturations.mean(axis=0, dtype=np.float32) >= line.saturation / 2
    is_outlined = _is_outline(*_surroundings(distance_to(known), lightest, tall))
    steady = _steady_cores(darkest, lightest, strokes, known, rows, is_outlined)
    changing = _changing_cores(own.light[box.slices], own.strokes[box.slices], known, rows)
    on_line = _on_line(steady, known, rows)
    changing &= ~dilate(steady, 1) & dilate(on_line, round(PARAMS.changing_reach * tall))
    changing &= _on_line(steady | changing, known, rows)
    steady = _with_fringe((steady & on_line) | known, darkest, strokes, known)
    changing = dilate(changing, 1) & (own.strokes[box.slices] > 0)
    return Letters(box, steady | changing, changing, lightest, tall, is_outlined)


def same_ink(line: TextLine, page: Page) -> Array:
    """(H, W) bool: all strokes on the page that look like the line's, with their fringe."""
    light, strokes, _ = page.planes(line.style)
    ink, contrast = (np.median(plane[line.box.slices][line.strokes]) for plane in (light, strokes))
    cores = (strokes > PARAMS.core_contrast * contrast) & (
        light > ink - PARAMS.core_dimming * contrast
    )
    return line.style.turned(
        cores | (dilate(cores, 1) & (strokes > PARAMS.fringe_contrast * contrast))
    )


def _steady_cores(
    darkest: Array, lightest: Array, strokes: Array, known: Array, rows: slice, is_outlined: bool
) -> Array:
    ink, contrast = np.percentile(darkest[known], 60), np.median(strokes[known])
    cores = strokes > PARAMS.core_contrast * contrast
    cores &= darkest > ink - PARAMS.core_dimming * contrast
    hairline = PARAMS.hairline_contrast * contrast
    if not is_outlined:  # then it is faint over a light background
        cores |= (darkest > ink - min(hairline, 22)) & (strokes > min(hairline, 14))
    (columns,) = np.nonzero(known.any(axis=0))
    within = np.s_[rows, columns[0] : columns[-1] + 1]  # here a hairline is no chance likeness
    cores[within] |= strokes[within] > hairline
    temporal_range = lightest - darkest
    cores &= temporal_range < np.percentile(temporal_range[known], 95) + 0.15 * contrast + 4
    overhang = round(PARAMS.overhang * (rows.stop - rows.start))
    cores[: max(rows.start - overhang, 0)] = cores[rows.stop + overhang :] = False
    return np.asarray(cores)


def _changing_cores(light: Array, strokes: Array, known: Array, rows: slice) -> Array:
    """Strokes of the line's ink in this frame alone."""
    ink, contrast = np.percentile(light[known], 40), np.median(strokes[known])
    cores = np.zeros_like(known)
    cores[rows] = strokes[rows] > PARAMS.changing_contrast * contrast
    cores &= light > ink - PARAMS.changing_dimming * contrast
    return cores


def _on_line(cores: Array, known: Array, rows: slice) -> Array:
    """(1, W) bool: the columns that no gap wider than a word's parts from the known strokes."""
    inked = cores[rows].any(axis=0)[None]
    gap = round(PARAMS.word_gap * (rows.stop - rows.start) / 2)
    return reconstruct(dilate(inked, gap), known.any(axis=0)[None])


def _with_fringe(cores: Array, darkest: Array, strokes: Array, known: Array) -> Array:
    """With the pixels that the strokes cover in part."""
    window = np.ones((5, 5), np.uint8)
    floor, peak = cv2.erode(darkest, window), cv2.dilate(darkest, window)
    soft = darkest - floor > np.maximum(0.3 * (peak - floor), 8)
    is_stroke = strokes > PARAMS.fringe_contrast * np.median(strokes[known])
    thin = reconstruct((soft & dilate(cores, 2) & is_stroke) | cores, cores)
    return np.asarray(thin | (soft & dilate(cores, 1)))


def _widest_outline(tall: int) -> int:
    return max(round(PARAMS.widest_outline * tall), 3)


def _surroundings(distance: Array, lightest: Array, tall: int) -> tuple[float, Array]:
    """The level of the darkest pixels beside the strokes, and the pixels beyond any outline."""
    widest = _widest_outline(tall)
    near = lightest[(distance > 0) & (distance <= widest)]
    far = lightest[(distance > widest) & (distance <= 2 * widest)]
    return float(np.percentile(near, 8)) if near.size else 0.0, far


def _is_outline(black: float, far: Array) -> bool:
    return bool(far.size and black < PARAMS.outline_darkness * np.percentile(far, 25))
