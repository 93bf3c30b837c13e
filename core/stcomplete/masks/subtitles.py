"""Finds burnt-in text with its outline, frame by frame."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.masks.footage import Footage, enlarge, to_pictures
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.letters import letters_of
from stcomplete.masks.lines import Line, Page, find_lines, to_page
from stcomplete.masks.sequence import Area, Masks, Recent, allowed
from stcomplete.options import Options
from stcomplete.pyramid import dilate, shrink_hole
from stcomplete.threads import working

_SIDE = 720
_STEP = 3  # lines are sought between every third frame and the next such
_REACH = 12  # frames over which a line that is plain to see vouches for itself where it is faint
_KEPT = 4 * _REACH // _STEP + 4  # pages, and lists of lines, that neighbouring masks share
_ALIKE = 0.55  # correlation of strokes, above which a line is in a frame
_SIDE_PER_PIXEL = 400  # the default margin


def find(
    footage: Footage,
    areas: Sequence[Area],
    options: Options,
    progress: Callable[[str, float], None] | None,
) -> Masks:
    small, size = footage.reduced(_SIDE), footage.size
    anywhere = shrink_hole(allowed(areas, None, size), small.size)
    margin = max(round(min(size) / _SIDE_PER_PIXEL), 1) if options.grow is None else options.grow
    recent_pages: Recent[Page] = Recent(_KEPT)
    recent_lines: Recent[list[Line]] = Recent(_KEPT)

    def read(number: int) -> Page:
        return to_page(to_pictures([small.read(number)])[0])

    def make(number: int) -> Array:
        where = allowed(areas, number, size)
        if not where.any():
            return where
        keys = [n for n in footage.near(number, _REACH) if n % _STEP == 0 or n == footage.count - 1]
        with working(1):
            pages = {n: recent_pages.get(n, read, n) for n in sorted({number, *keys})}
            lines = [
                (line, pages[a])
                for a, b in list(pairwise(keys)) or [(number, number)]
                for line in recent_lines.get((a, b), find_lines, pages[a], pages[b], anywhere)
            ]
            found = _text_in(number, pages, lines)
            return np.asarray(grow_mask(enlarge(found, size), margin) & where)

    return Masks(footage.count, make, lambda number: footage.near(number, _REACH))


def _text_in(number: int, pages: Mapping[int, Page], lines: Sequence[tuple[Line, Page]]) -> Array:
    """Given the lines that were found near this frame, each with the page that it was found on."""
    found = np.zeros(pages[number].light.shape, bool)
    taken: list[Box] = []
    for line, source in sorted(lines, key=lambda entry: -entry[0].box.shape[1]):
        if any(_is_within(line.box, box) for box in taken):
            continue
        if _shows(pages[number], source, line):
            taken.append(line.box)
            box, letters = letters_of(line, [p for p in pages.values() if _shows(p, source, line)])
            found[box.slices] |= letters
    return found


def _shows(page: Page, source: Page, line: Line) -> bool:
    """Whether a page holds the line that was found on another, however faintly."""
    near = dilate(line.strokes, 2)
    own, wanted = (p.strokes[line.box.slices][near].astype(np.float32) for p in (page, source))
    if min(own.std(), wanted.std()) < 1:
        return False
    return bool(np.corrcoef(own, wanted)[0, 1] > _ALIKE)


def _is_within(inner: Box, outer: Box) -> bool:
    slack = outer.shape[0] // 2
    across = outer.left - slack <= inner.left and inner.right <= outer.right + slack
    return across and outer.top <= (inner.top + inner.bottom) / 2 <= outer.bottom
