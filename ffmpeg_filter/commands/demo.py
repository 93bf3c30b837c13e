"""`stcomplete demo`: removes a ball from a rendered scene, and writes before and after."""

from argparse import Namespace
from fractions import Fraction

import av
import cv2

import stcomplete
from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.commands import demo_clip
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.media.write.opening import open_preview
from ffmpeg_filter.media.write.sink import Clip
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from ffmpeg_filter.outputs.previews import side_by_side, titled

_RATE = Fraction(25)
_GIF_SIZE, _GIF_STEP = (320, 180), 2  # small enough for a web page


def run(arguments: Namespace, reporter: Reporter) -> None:
    options = engine_options(arguments)
    is_gif = arguments.output.lower().endswith(".gif")
    size, step = (_GIF_SIZE, _GIF_STEP) if is_gif else ((demo_clip.WIDTH, demo_clip.HEIGHT), 1)

    def draw(before: Array, after: Array) -> av.VideoFrame:
        pair = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in (before, after))
        return side_by_side(*map(titled, pair, ("before", "after")))

    reporter.begin("rendering", demo_clip.FRAMES)
    frames, masks = zip(*demo_clip.render(), strict=True)
    clip = Clip(draw(frames[0], frames[0]), _RATE / step, step / _RATE)
    with (
        AtomicOutputs([], overwrite=True) as atomic,
        open_preview(arguments.output, clip, atomic) as show,
    ):
        filled = stcomplete.complete_stream(frames, masks, progress=reporter.progress, **options)
        for number, after in enumerate(filled):
            if number % step == 0:
                index = number // step
                show(Decoded(index, draw(frames[number], after), index, 1), masks[number])
    reporter.end(demo_clip.FRAMES)
    notice(f"wrote {arguments.output}: before on the left, after on the right")
