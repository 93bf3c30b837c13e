"""Finds burnt-in text with its outline, frame by frame."""

from collections.abc import Callable, Sequence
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
    default = max(round(min(size) / _SIDE_PER_PIXEL), 1)
    pages: Recent[Page] = Recent(4 * _REACH // _STEP + 4)
    lines: Recent[list[Line]] = Recent(4 * _REACH)

    def page(number: int) -> Page:
        return pages.get(number, lambda: to_page(to_pictures([small.read(number)])[0]))

    def make(number: int) -> Array:
        where = allowed(areas, number, size)
        if not where.any():
            return where
        near = footage.near(number, _REACH)
        keys = [n for n in near if n % _STEP == 0 or n == footage.count - 1]
        with working(1):
            held = {n: page(n) for n in sorted({number, *keys})}
            found = np.zeros(small.size, bool)
            pairs = list(pairwise(keys)) or [(number, number)]
            seen = [
                (line, pair)
                for pair in pairs
                for line in lines.get(
                    pair, lambda: find_lines(held[pair[0]], held[pair[1]], anywhere)
                )
            ]
            shown = [
                (line, pair) for line, pair in seen if _shows(held[number], held[pair[0]], line)
            ]
            for line, pair in _longest(shown):
                same = [p for p in held.values() if _shows(p, held[pair[0]], line)]
                box, letters = letters_of(line, same)
                found[box.slices] |= letters
            margin = default if options.grow is None else options.grow
            return np.asarray(grow_mask(enlarge(found, size), margin) & where)

    return Masks(footage.count, make, lambda number: footage.near(number, _REACH))


def _shows(page: Page, source: Page, line: Line) -> bool:
    """Whether a page holds the line that was found on another, however faintly."""
    near = dilate(line.strokes, 2)
    own, wanted = (p.strokes[line.box.slices][near].astype(np.float32) for p in (page, source))
    if min(own.std(), wanted.std()) < 1:
        return False
    return bool(np.corrcoef(own, wanted)[0, 1] > _ALIKE)


def _longest(lines: list[tuple[Line, tuple[int, int]]]) -> list[tuple[Line, tuple[int, int]]]:
    """Without those that lie within a longer one."""
    kept: list[tuple[Line, tuple[int, int]]] = []
    for line, pair in sorted(lines, key=lambda entry: -entry[0].box.shape[1]):
        if not any(_is_within(line.box, other.box) for other, _ in kept):
            kept.append((line, pair))
    return kept


def _is_within(inner: Box, outer: Box) -> bool:
    slack = outer.shape[0] // 2
    across = outer.left - slack <= inner.left and inner.right <= outer.right + slack
    return across and outer.top <= (inner.top + inner.bottom) / 2 <= outer.bottom
