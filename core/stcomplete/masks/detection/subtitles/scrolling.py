"""Finds text that moves: credits that roll up or down, and a ticker that crawls across."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.masks.detection.subtitles.letters import letters_of
from stcomplete.masks.detection.subtitles.pages import Page, TextPlanes
from stcomplete.masks.detection.subtitles.text_lines import TextLine, find_lines
from stcomplete.masks.unblending.layer import moved, reframed
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # The (least level, least contrast) of the strokes whose motion is measured, in turn.
    inks: tuple[tuple[int, int], ...] = ((190, 40), (220, 110))
    scene_contrast: int = 40
    max_speed: float = 0.025  # picture heights a frame
    min_shift: float = 0.9  # pixels between the two pages
    min_peak: float = 0.12  # share of those strokes that the motion must match, beyond chance
    min_lone_score: float = 6.0  # of a line that no other moves with
    min_independence: float = 0.01  # of a line from the picture behind it
    min_independent_share: float = 0.3  # of the lines
    black_level: int = 24  # credits on black have no picture behind them
    min_ticker_width: float = 0.4  # of the picture's; a narrower text is on something that passes
    ticker_rows: tuple[float, float] = (0.15, 0.8)  # a ticker runs above the one or below the other
    max_following: float = 0.4  # share of the scene's strokes that may move as the text does
    slack: int = 2  # pixels that a line may be from where its speed puts it
    min_correlation: float = 0.55


PARAMS = _Params()


class ScrollingLine(NamedTuple):
    line: TextLine
    number: int  # the frame that it was found in
    velocity: tuple[float, float]  # down and across, in pixels a frame
    box: Box
    mask: Array  # bool, the size of the box
    pattern: Array  # the strokes' plane within the line's own box


def find_scrolling(
    page: Page, other: Page, numbers: tuple[int, int], where: Array
) -> list[ScrollingLine]:
    """Given two pages and their frame numbers."""
    found, frames = [], numbers[1] - numbers[0]
    reach = round(PARAMS.max_speed * len(where) * frames) + 1
    for axis in (0, 1):
        shifts = (
            _shift(own, theirs, ink, axis, reach)
            for own, theirs in zip(page[1:], other[1:], strict=True)
            for ink in PARAMS.inks
        )
        peak, shift = max(shifts)
        if peak < PARAMS.min_peak or abs(shift) < PARAMS.min_shift:
            continue
        step = np.eye(2)[axis] * shift
        aligned = _aligned(other, step)
        lines = find_lines(page, aligned, where, is_rolling=True)
        if len(lines) == 1 and lines[0].score < PARAMS.min_lone_score:
            continue
        if axis:
            lines = [n for n in lines if n.box.shape[1] > PARAMS.min_ticker_width * where.shape[1]]
        lines = [
            line for line in lines if _change(line, page, other) > 2 * _change(line, page, aligned)
        ]
        if not lines or not _are_laid_over(lines, page, aligned, axis):
            continue
        for line in lines:
            letters = letters_of(line, page, [page, aligned])
            mask = letters.with_outline()
            tight = Box.around(mask)
            box, velocity = moved(tight, letters.box.top, 0), (step[0] / frames, step[1] / frames)
            pattern = page.planes(line.style).strokes[line.box.slices].copy()
            found.append(
                ScrollingLine(line, numbers[0], velocity, box, mask[tight.slices], pattern)
            )
    return found


def mark_scrolling(found: Array, scrolling: ScrollingLine, page: Page, number: int) -> None:
    """Marks the line where it has got to in this frame, if it is there."""
    line, whole = scrolling.line, Box(0, found.shape[0], 0, found.shape[1])
    down, across = (round(speed * (number - scrolling.number)) for speed in scrolling.velocity)
    box, slack = moved(line.box, down, across), PARAMS.slack
    visible = (
        reframed(line.strokes, box, box.padded(0, found.shape)).sum() if _meets(box, found) else 0
    )
    share = visible / line.strokes.sum()
    if share > 0.5:  # with less in view, it is entering or leaving as its speed says
        near = Box(box.top - slack, box.bottom + slack, box.left - slack, box.right + slack)
        strokes = reframed(page.planes(line.style).strokes, whole, near)
        scores = cv2.matchTemplate(strokes, scrolling.pattern, cv2.TM_CCOEFF_NORMED)
        _, best, _, (x, y) = cv2.minMaxLoc(scores)
        if best < PARAMS.min_correlation * share:
            return
        down, across = down + y - slack, across + x - slack
    box = moved(scrolling.box, down, across)
    if _meets(box, found):
        inside = box.padded(0, found.shape)
        found[inside.slices] |= reframed(scrolling.mask, box, inside)


def _meets(box: Box, picture: Array) -> bool:
    return min(box.padded(0, picture.shape).shape) > 0


def _shift(
    page: TextPlanes, other: TextPlanes, ink: tuple[int, int], axis: int, reach: int
) -> tuple[float, float]:
    """The share of the moving strokes that one shift along an axis matches, and that shift."""
    first, second = (
        (p.light[some] > ink[0]) & (p.strokes[some] > ink[1])
        for p in (page, other)
        for some in [np.s_[::3] if axis else np.s_[:, ::3]]
    )
    first, second = np.swapaxes([first, second], 1, axis + 1).copy()
    count = np.count_nonzero(first & ~second)
    if count < 30 or len(first) <= reach + 1:
        return 0.0, 0.0
    leaving, padded = first & ~second, np.pad(second & ~first, ((reach, reach), (0, 0)))
    shares = [
        np.count_nonzero(leaving & padded[n : n + len(first)]) / count for n in range(2 * reach + 1)
    ]
    best = int(np.argmax(shares[1:-1])) + 1
    before, peak, after = shares[best - 1 : best + 2]
    # The peak is a triangle, whose tip lies between whole shifts.
    tip = (after - before) / (2 * (peak - min(before, after)) + 1e-9)
    return peak - float(np.median(shares)), best - reach + min(max(tip, -0.5), 0.5)


def _aligned(page: Page, step: Array) -> Page:
    """With what lay at (y, x) + step now at (y, x)."""
    flags, size = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP, page.picture.shape[1::-1]
    matrix = np.c_[np.eye(2), step[::-1]]
    both = (
        TextPlanes(*(cv2.warpAffine(plane, matrix, size, flags=flags) for plane in planes))
        for planes in page[1:]
    )
    return Page(page.picture, *both)


def _change(line: TextLine, page: Page, other: Page) -> float:
    own, theirs = (each.planes(line.style).light[line.box.slices] for each in (page, other))
    return float(cv2.absdiff(own, theirs)[line.strokes].mean())


def _are_laid_over(lines: list[TextLine], page: Page, aligned: Page, axis: int) -> bool:
    """A sign moves with its surroundings, and text that is laid over the picture does not."""
    light = page.positive.light
    independent = sum(line.independence > PARAMS.min_independence for line in lines)
    is_black = np.mean(light[::4, ::4] < PARAMS.black_level) > 0.7
    if is_black or independent > PARAMS.min_independent_share * len(lines):
        return True
    # The picture behind the text may be too even to tell. Then the rest of the scene decides.
    scene = cv2.max(page.positive.strokes, page.negative.strokes) > PARAMS.scene_contrast
    for line in lines:
        scene[line.box.padded(line.box.shape[0], scene.shape).slices] = False
    changes = cv2.absdiff(light, aligned.positive.light)[scene]
    if not changes.size or np.mean(changes < PARAMS.scene_contrast / 4) > PARAMS.max_following:
        return False
    high, low = np.multiply(PARAMS.ticker_rows, len(light))
    return any(not high < line.box.top < low for line in lines) if axis else len(lines) > 1
