"""Finds burnt-in text with its outline, frame by frame."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import shrink_hole
from stcomplete.masks.detection.subtitles.letters import letters_of
from stcomplete.masks.detection.subtitles.text_lines import (
    TextLine,
    TextPlanes,
    find_lines,
    text_planes,
)
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.proxy_clip import ProxyClip, enlarge, to_pictures
from stcomplete.masks.sequence import Area, Masks, Recent, allowed
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    proxy_lines: int = 720
    keyframe_interval: int = 3  # lines are sought in pairs of successive key frames
    temporal_radius: int = 12  # frames over which a clear line is also sought where it is faint
    min_correlation: float = 0.55  # of strokes, for a line to be in a frame
    lines_per_margin_pixel: int = 400


PARAMS = _Params()
_KEPT = (
    4 * PARAMS.temporal_radius // PARAMS.keyframe_interval + 4
)  # results that neighbouring masks share


def find(
    clip: ProxyClip,
    areas: Sequence[Area],
    options: Options,
    progress: Callable[[str, float], None] | None,
) -> Masks:
    small, size = clip.reduced(PARAMS.proxy_lines), clip.size
    anywhere = shrink_hole(allowed(areas, None, size), small.size)
    margin = (
        max(round(min(size) / PARAMS.lines_per_margin_pixel), 1)
        if options.grow is None
        else options.grow
    )
    recent_pages: Recent[TextPlanes] = Recent(_KEPT)
    recent_lines: Recent[list[TextLine]] = Recent(_KEPT)

    def read(number: int) -> TextPlanes:
        return text_planes(to_pictures([small.read(number)])[0])

    def make(number: int) -> Array:
        where = allowed(areas, number, size)
        if not where.any():
            return where
        keys = [
            n
            for n in clip.near(number, PARAMS.temporal_radius)
            if n % PARAMS.keyframe_interval == 0 or n == clip.count - 1
        ]
        with open_context(1):
            pages = {n: recent_pages.get(n, read, n) for n in sorted({number, *keys})}
            lines = [
                (line, pages[a])
                for a, b in list(pairwise(keys)) or [(number, number)]
                for line in recent_lines.get((a, b), find_lines, pages[a], pages[b], anywhere)
            ]
            found = _text_in(number, pages, lines)
            return np.asarray(grow_mask(enlarge(found, size), margin) & where)

    return Masks(clip.count, make, lambda number: clip.near(number, PARAMS.temporal_radius))


def _text_in(
    number: int, pages: Mapping[int, TextPlanes], lines: Sequence[tuple[TextLine, TextPlanes]]
) -> Array:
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


def _shows(page: TextPlanes, source: TextPlanes, line: TextLine) -> bool:
    """Whether a page holds the line that was found on another, however faintly."""
    near = dilate(line.strokes, 2)
    own, wanted = (p.strokes[line.box.slices][near].astype(np.float32) for p in (page, source))
    if min(own.std(), wanted.std()) < 1:
        return False
    return bool(np.corrcoef(own, wanted)[0, 1] > PARAMS.min_correlation)


def _is_within(inner: Box, outer: Box) -> bool:
    slack = outer.shape[0] // 2
    across = outer.left - slack <= inner.left and inner.right <= outer.right + slack
    return across and outer.top <= (inner.top + inner.bottom) / 2 <= outer.bottom
