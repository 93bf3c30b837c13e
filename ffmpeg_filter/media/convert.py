"""Copies, rotates and converts frames with FFmpeg's filters, which keep tags and side data."""

from collections.abc import Sequence

import av
import av.filter

from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.pixels import Array, layout, new_frame, read_planes, write_planes

_ACCURATE = "bicubic+accurate_rnd+full_chroma_int+full_chroma_inp"
# For the matrices that the scaler lacks, such as YCgCo and ICtCp.
_NEAREST_MATRIX = {8: colour_tags.BT709, **dict.fromkeys(range(10, 15), colour_tags.BT2020)}


class _Chain:
    """Filters in a row, for frames like this one. Each frame in gives one frame out."""

    def __init__(self, like: av.VideoFrame, steps: Sequence[str], to_palette: bool = False) -> None:
        graph = self._graph = av.filter.Graph()
        graph.threads = 1
        last = graph.add(
            "buffer",
            f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}:time_base=1/1"
            f":colorspace={like.colorspace}:range={like.color_range}",
        )
        for step in steps:
            name, _, settings = step.partition("=")
            node = graph.add(name, settings or None)
            last.link_to(node)
            last = node
        if to_palette:
            split, choose = graph.add("split"), graph.add("palettegen", "stats_mode=single")
            use = graph.add("paletteuse", "new=1:dither=bayer:bayer_scale=5")
            last.link_to(split)
            split.link_to(use)
            split.link_to(choose, 1)
            choose.link_to(use, 0, 1)
            last = use
        last.link_to(graph.add("buffersink"))
        graph.configure()

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        self._graph.vpush(frame)
        return self._graph.vpull()


class Converter:
    """Rotates frames, and puts them in a pixel format. The frame given is never changed.

    `colours` is the matrix and the range of a YUV result. By default YUV keeps its own, and RGB
    becomes limited-range BT.709.
    """

    def __init__(
        self,
        name: str | None = None,
        orientation: Orientation | None = None,
        colours: tuple[int, int] | None = None,
    ) -> None:
        self._name, self._orientation, self._colours = name, orientation or Orientation(), colours
        self._chains: dict[tuple[object, ...], _Chain] = {}

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        name = self._name or frame.format.name
        if _only_widens_floats(frame.format.name, name):  # FFmpeg would clip them to 0..1
            widened = new_frame(read_planes(frame).planes, name)
            colour_tags.copy_tags(frame, widened)
            frame = widened
        key = (frame.format.name, frame.width, frame.height, frame.colorspace, frame.color_range)
        is_new_palette = name == "pal8" and frame.format.name != name
        if key not in self._chains or is_new_palette:  # the palette filters wait for timestamps
            steps = [
                *self._orientation.filters(),
                *self._scale(frame, "bgra" if is_new_palette else name),
            ]
            self._chains = {key: _Chain(frame, steps, is_new_palette)}
        converted = self._chains[key](frame)
        colour_tags.copy_tags(frame, converted, ("color_primaries", "color_trc"))
        if (
            frame.colorspace in _NEAREST_MATRIX
            and layout(name).model == "yuv"
            and not self._colours
        ):
            converted.colorspace = (
                converted.colorspace if name.startswith("yuvj") else frame.colorspace
            )
        return converted

    def _scale(self, frame: av.VideoFrame, name: str) -> list[str]:
        if name == frame.format.name and self._colours is None and not self._orientation.swap:
            return []
        given, wanted = layout(frame.format.name), layout(name)
        is_full = colour_tags.is_full_range(frame)
        if given.model != "yuv":
            is_full = given.model == "rgb" or frame.color_range != colour_tags.LIMITED_RANGE
        settings = f"scale=flags={_ACCURATE}:interl=-1:in_range={'pc' if is_full else 'tv'}"
        if wanted.model == "yuv":
            matrix, levels = self._colours or _default_colours(frame, name, is_full)
            settings += f":out_range={'pc' if levels == colour_tags.FULL_RANGE else 'tv'}"
            if matrix not in (colour_tags.UNSPECIFIED, colour_tags.RGB):
                settings += f":out_color_matrix={_NEAREST_MATRIX.get(matrix, matrix)}"
        elif wanted.model == given.model == "grey":
            settings += f":out_range={'pc' if is_full else 'tv'}"
        # The scaler applies neither primaries nor transfer, but refuses those it does not know.
        plain = "setparams=color_primaries=unknown:color_trc=unknown"
        if frame.colorspace in _NEAREST_MATRIX:
            plain += f":colorspace={_NEAREST_MATRIX[frame.colorspace]}"
        steps = [plain, settings, f"format={name}"]
        rows = 2 * max(given.subsampling[1], wanted.subsampling[1])
        if frame.interlaced_frame and frame.height % rows:
            # As in 720x486, the fields cannot each have whole rows of chroma.
            order = "tff" if is_top_field_first(frame) else "bff"
            steps = ["setfield=prog", *steps, f"setfield={order}"]
        return steps


def _default_colours(frame: av.VideoFrame, name: str, is_full: bool) -> tuple[int, int]:
    if name.startswith("yuvj") and not frame.format.name.startswith("yuvj"):
        return colour_tags.BT601, colour_tags.FULL_RANGE  # JPEG has no other
    if layout(frame.format.name).model == "rgb":
        matrix = (
            colour_tags.BT2020 if frame.color_primaries == colour_tags.BT2020 else colour_tags.BT709
        )
        return matrix, colour_tags.LIMITED_RANGE
    return frame.colorspace, colour_tags.FULL_RANGE if is_full else colour_tags.LIMITED_RANGE


def _only_widens_floats(name: str, other: str) -> bool:
    given, wanted = layout(name), layout(other)
    same_channels = (given.model, given.alpha) == (wanted.model, wanted.alpha)
    return name != other and given.is_float and wanted.is_float and same_channels


def is_top_field_first(frame: av.VideoFrame) -> bool:
    """PyAV does not tell, but this filter passes such a frame on without a copy."""
    given = _Chain(frame, ["crop=min(iw\\,16):min(ih\\,16)", "format=yuv444p"])(frame)
    passed = _Chain(given, ["fieldorder=tff"])(given)
    return passed.planes[0].buffer_ptr == given.planes[0].buffer_ptr


class Repainter:
    """Makes a copy of a frame with other samples, and all else the same."""

    def __init__(self) -> None:
        self._share = Converter()

    def __call__(self, frame: av.VideoFrame, planes: tuple[Array, ...]) -> av.VideoFrame:
        copy = self._share(frame)
        copy.make_writable()
        write_planes(copy, planes)
        return copy


class Resizer:
    """Makes a frame of another size with the same format and tags, for the caller to write in."""

    def __init__(self, width: int, height: int) -> None:
        self._step, self._size = f"scale={width}:{height}:flags=neighbor", (width, height)
        self._chain: _Chain | None = None

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        name = frame.format.name
        if layout(name).palette or layout(name).is_float:  # which the scaler may not write
            resized = av.VideoFrame(*self._size, "rgba" if layout(name).palette else name)
            colour_tags.copy_tags(frame, resized)
            return resized
        self._chain = self._chain or _Chain(frame, [self._step, f"format={name}"])
        return self._chain(frame)
