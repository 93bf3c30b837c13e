"""All the text that stands still in one frame, with the panels behind it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate, reconstruct
from stcomplete.masks.detection.subtitles.letters import Letters, at_full_strength, letters_of
from stcomplete.masks.detection.subtitles.pages import Page, Style
from stcomplete.masks.detection.subtitles.panels import Panel, find_panel
from stcomplete.masks.detection.subtitles.text_lines import TextLine
from stcomplete.masks.unblending.layer import reframed
from stcomplete.masks.unblending.template import overlap
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    min_correlation: float = 0.55  # of strokes, for a line to be in a frame
    line_spacing: float = 2.2  # line heights: the widest gap between the lines of a block
    max_leak: float = 0.3  # see `_leak`
    rival_margin: float = 2.5  # of score, by which a line rules out one of the opposite shade
    panel_pages: int = 4  # that a panel is measured on


PARAMS = _Params()


class Captions(NamedTuple):
    text: Array  # (H, W) bool
    panels: list[Panel]  # in the picture's orientation
    lines: list[TextLine]


class _Shown(NamedTuple):
    line: TextLine
    letters: Letters
    pages: list[Page]  # that show it in full


def find_captions(
    page: Page, pages: Sequence[Page], lines: Sequence[tuple[TextLine, Page]]
) -> Captions:
    """Given the pages near this one, and the lines found on them, each with its own page."""
    shown: list[_Shown] = []
    for line, source in sorted(lines, key=lambda entry: -entry[0].box.shape[1]):
        if not any(_is_within(line, other) for other in shown) and _shows(page, source, line):
            full = at_full_strength(line, [p for p in pages if _shows(p, source, line)] or [page])
            shown.append(_Shown(line, letters_of(line, page, full), full))
    text, panels = np.zeros(page.picture.shape[:2], bool), []
    shown = _without_negatives(shown)
    for block in _blocks(shown):
        style = block[0].line.style
        marked = style.turned(text)
        panel = _panel_of(block, page, marked.shape)
        inside = np.zeros(marked.shape, bool)
        for box in panel.boxes if panel else ():
            inside[box.slices] = True
        for _, letters, _ in block:
            near = letters.box.slices
            marked[near] |= letters.with_outline(inside[near] if panel else None)
        if panel:
            panels.append(panel._replace(boxes=[_upright(box, style) for box in panel.boxes]))
    return Captions(text, panels, [each.line for each in shown])


def _shows(page: Page, source: Page, line: TextLine) -> bool:
    """Whether a page holds the line that was found on another, however faintly."""
    near = dilate(line.strokes, 2)
    own, wanted = (p.planes(line.style).strokes[line.box.slices][near] for p in (page, source))
    if min(own.std(), wanted.std()) < 1:
        return False
    correlation = cv2.matchTemplate(own[None], wanted[None], cv2.TM_CCOEFF_NORMED)
    return bool(correlation[0, 0] > PARAMS.min_correlation)


def _is_within(line: TextLine, other: _Shown) -> bool:
    inner, outer = line.box, other.line.box
    slack = outer.shape[0] // 2
    across = outer.left - slack <= inner.left and inner.right <= outer.right + slack
    down = outer.top <= (inner.top + inner.bottom) / 2 <= outer.bottom
    return line.style == other.line.style and across and down


def _without_negatives(shown: Sequence[_Shown]) -> list[_Shown]:
    """Outlines, gaps between letters and a panel's margin pass for text of the opposite shade."""

    shown = [
        own
        for own in shown
        if not any(_leak(own) > max(_leak(o), PARAMS.max_leak) for o in _rivals(own, shown))
    ]
    return [
        own
        for own in shown
        if not any(_is_outline(own, other) for other in _rivals(own, shown))
        and all(own.line.score > o.line.score - PARAMS.rival_margin for o in _rivals(own, shown))
    ]


def _rivals(own: _Shown, others: Sequence[_Shown]) -> list[_Shown]:
    """The lines of the opposite shade that lie on this one or touch it."""
    box = _upright(own.line.box, own.line.style)
    near = box.padded(min(box.shape) // 2, own.pages[0].picture.shape)
    opposite = (other for other in others if other.line.style.is_dark != own.line.style.is_dark)
    return [o for o in opposite if overlap(near, _upright(o.line.box, o.line.style)) > 0.2]


def _is_outline(own: _Shown, text: _Shown) -> bool:
    """Whether a line is the outline of another, and as long as it."""
    outer, inner = own.line.box, text.line.box
    is_around = outer.top <= inner.top and inner.bottom <= outer.bottom and outer != inner
    is_as_long = inner.shape[1] > outer.shape[1] - 2 * outer.shape[0]
    is_parallel = own.line.style.is_vertical == text.line.style.is_vertical
    return is_parallel and is_around and is_as_long and text.letters.has_outline


def _leak(shown: _Shown) -> float:
    """The share of a line's strokes that are one with a wide area of their shade beside it."""
    line, tall = shown.line, shown.line.box.shape[0]
    planes = [page.planes(line.style) for page in shown.pages]
    near = line.box.padded(tall // 2 + 2, planes[0].light.shape)
    light = np.min([each.light[near.slices] for each in planes], axis=0)
    own = reframed(line.strokes, line.box, near)
    alike = light > np.median(light[own]) - np.median(planes[0].strokes[near.slices][own]) / 4
    wide = cv2.erode(alike.view(np.uint8), np.ones((2, 2 * tall), np.uint8)) > 0
    wide[line.box.within(near).slices[0]] = False
    return float(reconstruct(alike, wide)[own].mean())


def _blocks(shown: Sequence[_Shown]) -> list[list[_Shown]]:
    """Groups of lines that stand beside or under one another, the clearest first."""
    blocks: list[list[_Shown]] = []
    for each in sorted(shown, key=lambda each: each.line.box.top):
        for block in blocks:
            if any(_follows(each, other) for other in block):
                block.append(each)
                break
        else:
            blocks.append([each])
    return sorted(blocks, key=lambda block: -max(each.line.score for each in block))


def _follows(lower: _Shown, upper: _Shown) -> bool:
    a, b = upper.line.box, lower.line.box
    is_near = b.top - a.bottom < PARAMS.line_spacing * max(a.shape[0], b.shape[0])
    is_alike = lower.line.style == upper.line.style
    is_beside = b.top < a.bottom
    return is_alike and is_near and (is_beside or (a.left < b.right and b.left < a.right))


def _panel_of(block: Sequence[_Shown], page: Page, shape: tuple[int, ...]) -> Panel | None:
    strokes, rows = np.zeros(shape, bool), list[Box]()
    for each in block:
        box, letters = each.line.box, each.letters
        # Beyond the line's rows, the picture next to a panel may have passed for strokes.
        strokes[box.slices[0]] |= letters.body[box.within(letters.box).slices[0]]
        if rows and box.top < rows[-1].bottom:  # another part of the same line
            last = rows.pop()
            bottom, right = max(last.bottom, box.bottom), max(last.right, box.right)
            box = Box(last.top, bottom, min(last.left, box.left), right)
        rows.append(box)
    pages = [p for p in block[0].pages if all(any(p is q for q in e.pages) for e in block)] or [
        page
    ]
    pages = pages[:: -(-len(pages) // PARAMS.panel_pages)]
    return find_panel(rows, [block[0].line.style.turned(p.picture) for p in pages], strokes)


def _upright(box: Box, style: Style) -> Box:
    return Box(box.left, box.right, box.top, box.bottom) if style.is_vertical else box
