"""The outputs of `fill`: the clip itself, and the pictures that go with it."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import av
import numpy as np

from ffmpeg_filter.cli.arg_types import KEEP
from ffmpeg_filter.media.convert import Repainter
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.opening import check_pixel_format
from ffmpeg_filter.media.read.source import Decoded, Source
from ffmpeg_filter.media.write.encoding import EncoderSettings
from ffmpeg_filter.media.write.opening import check_room, open_preview, open_sink
from ffmpeg_filter.media.write.sink import Clip
from ffmpeg_filter.outputs import previews
from ffmpeg_filter.outputs.atomic import AtomicOutputs


class Result(NamedTuple):
    decoded: Decoded
    hole: Array
    planes: tuple[Array, ...] | None  # None where nothing changed
    origins: Array | None = None


_Writer = Callable[[Result, av.VideoFrame], None]


class Results:
    def __init__(
        self, arguments: Namespace, source: Source, atomic: AtomicOutputs, stack: ExitStack
    ):
        self._arguments, self._source, self._atomic, self._stack = arguments, source, atomic, stack
        self._repaint = Repainter()
        self._blank = np.zeros((source.first.height, source.first.width), bool)
        openers = {
            "compare": self._open_compare,
            "sources": self._open_sources,
            "layer": self._open_layer,
            "output": self._open_output,  # last, as a pipe's header goes out at once
        }
        names = {flag: getattr(arguments, flag) for flag in openers}
        self._writers = [openers[flag](name) for flag, name in names.items() if name is not None]

    def write(self, result: Result) -> None:
        frame = result.decoded.frame
        filled = frame if result.planes is None else self._repaint(frame, result.planes)
        for writer in self._writers:
            writer(result, filled)

    def _open_output(self, name: str) -> _Writer:
        arguments, source = self._arguments, self._source
        if arguments.output_pix_fmt:
            check_pixel_format("--output-pix-fmt", arguments.output_pix_fmt)
        settings = EncoderSettings(
            format=arguments.format,
            codec=arguments.codec,
            crf=arguments.crf,
            bitrate=source.bitrate() if arguments.bitrate == KEEP else arguments.bitrate,
            audio_codec=arguments.audio_codec,
            audio_bitrate=arguments.audio_bitrate,
            lossless=arguments.lossless,
            pix_fmt=arguments.output_pix_fmt,
            options=dict(arguments.encoder_option),
            drop=tuple(arguments.drop),
        )
        clip = Clip.of(source, arguments.frames)
        sink = self._stack.enter_context(open_sink(name, clip, settings, self._atomic))
        check_room(sink, source, arguments.frames, arguments.extend or arguments.loop)
        return lambda result, filled: sink.write(replace(result.decoded, frame=filled))

    def _open_layer(self, name: str) -> _Writer:
        arguments, draw = self._arguments, previews.Layer(self._source)
        clip = Clip.upright(self._source, arguments.frames, draw(self._source.first, self._blank))
        settings = EncoderSettings(
            format=None if arguments.output else arguments.format, needs_alpha=True
        )
        sink = self._stack.enter_context(open_sink(name, clip, settings, self._atomic))
        check_room(sink, self._source, arguments.frames, arguments.extend or arguments.loop)
        return lambda result, filled: sink.write(
            replace(result.decoded, frame=draw(filled, result.hole))
        )

    def _open_compare(self, name: str) -> _Writer:
        draw = previews.Comparison(self._source)
        return self._open_preview(
            name, lambda result, filled: draw(result.decoded.frame, result.hole, filled)
        )

    def _open_sources(self, name: str) -> _Writer:
        draw = previews.SourceMap(self._source, self._arguments.frames.start)
        return self._open_preview(
            name, lambda it, filled: draw(it.decoded.number, filled, it.hole, it.origins)
        )

    def _open_preview(
        self, name: str, draw: Callable[[Result, av.VideoFrame], av.VideoFrame]
    ) -> _Writer:
        first = self._source.first
        like = draw(Result(Decoded(0, first, 0, 1), self._blank, None), first)
        clip = Clip.upright(self._source, self._arguments.frames, like)
        show = self._stack.enter_context(open_preview(name, clip, self._atomic))
        return lambda it, filled: show(replace(it.decoded, frame=draw(it, filled)), it.hole)
