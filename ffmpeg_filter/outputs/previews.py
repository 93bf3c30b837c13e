"""Draws what --compare, --layer and --sources show. All of it is upright."""

import av
import numpy as np

from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import Array, layout, new_frame, read_planes, rgb_frame
from ffmpeg_filter.media.read.source import Source
from stcomplete import grow_mask

_TINT = np.array([255, 0, 96], np.uint8)
_NO_ONE_PLACE, _REFERENCE = -1, -2  # as `complete_stream` marks them
_EARLIER, _SAME, _LATER = (0, 90, 255), (60, 200, 60), (255, 60, 0)
_MIXED, _BORROWED = (128, 128, 128), (255, 0, 255)
_RIM = 16  # pixels
_FAR = 30  # frames away, at which a source has its full colour


def side_by_side(*panels: Array) -> av.VideoFrame:
    """Padded to even sides, which is what players take."""
    row = np.hstack(panels)
    return rgb_frame(np.pad(row, ((0, len(row) % 2), (0, row.shape[1] % 2), (0, 0)), "edge"))


def tinted(picture: Array, hole: Array) -> Array:
    picture = picture.copy()
    picture[hole] = picture[hole] // 2 + _TINT // 2
    return picture


class _View:
    def __init__(self, source: Source) -> None:
        self._orientation = source.orientation
        self._to_rgb = Converter("rgb24", source.orientation)

    def _rgb(self, frame: av.VideoFrame) -> Array:
        return self._to_rgb(frame).to_ndarray()


class Overlay(_View):
    """The mask over the picture."""

    def __call__(self, frame: av.VideoFrame, hole: Array) -> av.VideoFrame:
        return side_by_side(tinted(self._rgb(frame), self._orientation.apply(hole)))


class Comparison(_View):
    """Original, mask and result."""

    def __call__(self, frame: av.VideoFrame, hole: Array, filled: av.VideoFrame) -> av.VideoFrame:
        before = self._rgb(frame)
        return side_by_side(
            before, tinted(before, self._orientation.apply(hole)), self._rgb(filled)
        )


class Layer:
    """The fill alone, as RGBA at the input's depth.

    Floats are premultiplied. Whole numbers are not, so there the colours go on for a rim under the
    transparency, or scaling the layer would give it a dark outline.
    """

    def __init__(self, source: Source) -> None:
        held = layout(source.first.format.name)
        depth = f"f{held.bits}le" if held.is_float else "" if held.bits <= 8 else "16le"
        self._name, self._orientation = f"gbrap{depth}", source.orientation
        self._has_alpha = held.alpha or held.palette
        self._convert = Converter(f"gbr{'a' * self._has_alpha}p{depth}", source.orientation)

    def __call__(self, filled: av.VideoFrame, hole: Array) -> av.VideoFrame:
        frame, hole = self._convert(filled), self._orientation.apply(hole)
        planes = list(read_planes(frame).planes)
        kind = planes[0].dtype
        if not self._has_alpha:
            planes.append(np.array(1 if kind.kind == "f" else np.iinfo(kind).max, kind))
        coloured = hole if kind.kind == "f" else grow_mask(hole, _RIM)
        shown = zip((coloured, coloured, coloured, hole), planes, strict=True)
        layer = new_frame(tuple(np.where(*pair, kind.type(0)) for pair in shown), self._name)
        colour_tags.copy_tags(frame, layer)
        return layer


class SourceMap(_View):
    """Where filled pixels came from: the result, a map of places and, for a clip, one of times."""

    def __init__(self, source: Source, start: int) -> None:
        super().__init__(source)
        self._start, self._is_clip = start, source.estimate != 1
        height, width = source.first.height, source.first.width
        rows, columns = np.mgrid[:height, :width] / np.array([height, width])[:, None, None]
        self._key = (np.dstack([columns, rows, 1 - columns]) * 255).astype(np.uint8)

    def __call__(
        self, number: int, filled: av.VideoFrame, hole: Array, origins: Array | None
    ) -> av.VideoFrame:
        result = self._rgb(filled)
        grey = self._orientation.reversed().apply(result)[..., 1:2].repeat(3, axis=2)
        places, times = self._key // 2 + grey // 4, grey // 3
        came = np.full((int(hole.sum()), 3), _NO_ONE_PLACE) if origins is None else origins[hole]
        frames, rows, columns = came.T
        height, width = hole.shape
        place = self._key[rows.clip(0, height - 1), columns.clip(0, width - 1)]
        time = _time_colours(frames + self._start - number)
        for colours in (place, time):
            colours[frames == _NO_ONE_PLACE], colours[frames == _REFERENCE] = _MIXED, _BORROWED
        places[hole], times[hole] = place, time
        panels = [titled(result, "result"), titled(self._orientation.apply(places), "from where")]
        if self._is_clip:
            legend = [("earlier", _EARLIER), ("same", _SAME), ("later", _LATER)]
            panels.append(titled(self._orientation.apply(times), "from when:", *legend))
        return side_by_side(*panels)


def _time_colours(offsets: Array) -> Array:
    strength = (0.35 + 0.65 * np.minimum(np.abs(offsets) / _FAR, 1))[:, None]
    colours = np.where(offsets[:, None] < 0, _EARLIER, _LATER) * strength + 255 * (1 - strength)
    return np.where(offsets[:, None] == 0, _SAME, colours).astype(np.uint8)


def titled(panel: Array, title: str, *legend: tuple[str, tuple[int, int, int]]) -> Array:
    """With a line of words below it."""
    import cv2

    scale, font = panel.shape[1] / 640, cv2.FONT_HERSHEY_SIMPLEX
    strip = np.zeros((round(32 * scale) + 2, panel.shape[1], 3), np.uint8)
    left, weight = round(8 * scale), max(round(scale * 1.5), 1)
    for word, colour in ((title, (255, 255, 255)), *legend):
        place = (left, round(23 * scale))
        cv2.putText(strip, word, place, font, 0.7 * scale, colour, weight, cv2.LINE_AA)
        left += cv2.getTextSize(word + "  ", font, 0.7 * scale, weight)[0][0]
    return np.vstack([panel, strip])
