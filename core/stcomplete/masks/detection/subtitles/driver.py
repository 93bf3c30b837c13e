"""Finds burnt-in text with its outline and its panel, frame by frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.resize import shrink_hole
from stcomplete.masks.detection.subtitles.captions import find_captions
from stcomplete.masks.detection.subtitles.letters import same_ink
from stcomplete.masks.detection.subtitles.pages import Page
from stcomplete.masks.detection.subtitles.panels import Panel
from stcomplete.masks.detection.subtitles.scrolling import (
    ScrollingLine,
    find_scrolling,
    mark_scrolling,
)
from stcomplete.masks.detection.subtitles.text_lines import TextLine, find_lines
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.proxy_clip import ProxyClip, enlarge
from stcomplete.masks.sequence import Area, Recent, allowed
from stcomplete.masks.unblending.colour import ColourModel
from stcomplete.masks.unblending.layer import Layer, Overlay, reframed
from stcomplete.masks.unblending.template import Template, overlap
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    proxy_lines: int = 720
    keyframe_interval: int = 3  # lines are sought in pairs of successive key frames
    temporal_radius: int = 12  # frames over which a clear line is also sought where it is faint
    band_samples: int = 6  # frames in which a band that stays between subtitles is looked for
    min_band_width: float = 0.7  # of the picture's
    corner_share: float = 0.3  # of a rounded panel's height, that is filled in each corner


PARAMS = _Params()
_KEPT = 2 * PARAMS.temporal_radius // PARAMS.keyframe_interval + 6


class _Lines(NamedTuple):
    still: list[TextLine]
    scrolling: list[ScrollingLine]


class _Backdrop(NamedTuple):
    """A panel at the frame's full size."""

    template: Template
    outline: Array  # bool, of the template's box: too uncertain to unblend, so it is filled


class SubtitleFinder:
    def __init__(
        self,
        clip: ProxyClip,
        areas: Sequence[Area],
        model: ColourModel,
        margin: int,
        all_ink: bool = False,
    ) -> None:
        """With `all_ink`, all strokes in the areas that look like a line's are taken too."""
        self._all_ink = all_ink
        self._clip, self._areas, self._model, self._margin = clip, areas, model, margin
        self._small = clip.reduced(PARAMS.proxy_lines)
        self._anywhere = shrink_hole(allowed(areas, None, clip.size), self._small.size)
        self._pages: Recent[Page] = Recent(_KEPT)
        self._lines: Recent[_Lines] = Recent(2 * _KEPT)
        self._bands: list[_Backdrop] = []

    def look_for_bands(self, report: Callable[[int], None]) -> None:
        """A band may stay for long with no text on it, so it is taken from a sample of the clip."""
        step, count = PARAMS.keyframe_interval, PARAMS.band_samples
        starts = {
            (2 * n + 1) * self._clip.count // (2 * count) // step * step for n in range(count)
        }
        for start in sorted(starts):
            report(start)
            pair = start, min(start + step, self._clip.count - 1)
            pages = [self._page(number) for number in pair]
            lines = [(n, pages[0]) for n in self._lines.get(pair, self._find, *pages, pair).still]
            for panel in find_captions(pages[0], pages, lines).panels:
                is_band = panel.boxes[0].shape[1] > PARAMS.min_band_width * self._small.size[1]
                backdrop = self._backdrop(panel)
                if is_band and not _is_covered(backdrop, self._bands):
                    self._bands.append(backdrop)

    def inputs(self, number: int) -> range:
        return self._clip.near(number, PARAMS.temporal_radius)

    def overlay(self, number: int, frame: Callable[[], Frame]) -> Overlay:
        where = allowed(self._areas, number, self._clip.size)
        if not where.any():
            return Overlay([], where)
        last, step = self._clip.count - 1, PARAMS.keyframe_interval
        keys = [n for n in self.inputs(number) if n % step == 0 or n == last]
        pages, own = {}, None
        for each in sorted({number, *keys}):  # in order, which a decoder likes
            own = frame() if each == number else own
            pages[each] = self._page(each) if each in keys else self._read(each)
        found = {
            pair: self._lines.get(pair, self._find, pages[pair[0]], pages[pair[1]], pair)
            for pair in list(pairwise(keys)) or [(number, number)]
        }
        still = [(line, pages[pair[0]]) for pair, lines in found.items() for line in lines.still]
        text, panels, shown = find_captions(pages[number], [pages[key] for key in keys], still)
        for each_line in shown if self._all_ink else ():
            text |= same_ink(each_line, pages[number])
        for lines in found.values():
            for line in lines.scrolling:
                mark_scrolling(text, line, pages[number], number)
        solid = grow_mask(enlarge(text, self._clip.size), self._margin)
        assert own is not None
        return Overlay(self._layers(panels, own, solid), solid, where)

    def _layers(self, panels: Sequence[Panel], frame: Frame, solid: Array) -> list[Layer]:
        """The panels and bands that the frame shows. Their outlines are added to `solid`."""
        shown: list[_Backdrop] = []
        layers = []
        for backdrop in [*map(self._backdrop, panels), *self._bands]:
            template = backdrop.template
            if _is_covered(backdrop, shown):
                continue
            for match in template.at_home(frame, self._model):
                if match.is_sure or not any(backdrop is band for band in self._bands):
                    shown.append(backdrop)
                    layers.append(template.placed(match))
                    inside = match.box.padded(0, solid.shape)
                    solid[inside.slices] |= backdrop.outline[inside.within(match.box).slices]
        return layers

    def _page(self, number: int) -> Page:
        return self._pages.get(number, self._read, number)

    def _read(self, number: int) -> Page:
        return Page.of(self._model.proxy(self._small.read(number)), self._model)

    def _find(self, page: Page, other: Page, numbers: tuple[int, int]) -> _Lines:
        where = self._anywhere
        scrolling = find_scrolling(page, other, numbers, where) if page is not other else []
        return _Lines(find_lines(page, other, where), scrolling)

    def _backdrop(self, panel: Panel) -> _Backdrop:
        size = self._clip.size
        scales = np.repeat(np.divide(size, self._small.size), 2)
        boxes = [Box(*np.rint(box * scales).astype(int).tolist()) for box in panel.boxes]
        blends = np.zeros(size, np.uint8)
        for box in boxes:
            blends[box.slices] += 1
        near = Box.around(blends > 0).padded(8, size)
        opacity = (1 - (1 - panel.opacity) ** np.arange(len(boxes) + 1, dtype=np.float32))[
            blends[near.slices]
        ]
        template = Template(
            Layer(near, opacity, opacity[..., None] * (panel.colour / panel.opacity))
        )
        edges = cv2.morphologyEx(blends[near.slices], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        outline = dilate(edges > 0, int(scales[0] > 1))
        for box in boxes if panel.is_rounded else ():
            corners, side = (
                outline[box.within(near).slices],
                round(PARAMS.corner_share * min(box.shape)),
            )
            corners[:side, :side] = corners[:side, -side:] = True
            corners[-side:, :side] = corners[-side:, -side:] = True
        return _Backdrop(template, reframed(outline, near, template.layer.box))


def _is_covered(backdrop: _Backdrop, others: Sequence[_Backdrop]) -> bool:
    return any(overlap(backdrop.template.layer.box, b.template.layer.box) > 0.5 for b in others)
