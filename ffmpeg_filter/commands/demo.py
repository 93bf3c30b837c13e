"""`stcomplete demo`: removes a ball from a rendered scene, and writes before and after."""

from argparse import Namespace
from fractions import Fraction

import av
import cv2

import stcomplete
from ffmpeg_filter import scene
from ffmpeg_filter.arguments import engine_options
from ffmpeg_filter.media.aside import Aside
from ffmpeg_filter.media.outputs import open_preview
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.sink import Clip
from ffmpeg_filter.media.source import Decoded
from ffmpeg_filter.report import Reporter, notice
from ffmpeg_filter.views import side_by_side, titled

_RATE = Fraction(25)
_GIF_SIZE, _GIF_STEP = (320, 180), 2  # small enough for a web page


def run(arguments: Namespace, reporter: Reporter) -> None:
    options = engine_options(arguments)
    is_gif = arguments.output.lower().endswith(".gif")
    size, step = (_GIF_SIZE, _GIF_STEP) if is_gif else ((scene.WIDTH, scene.HEIGHT), 1)

    def draw(before: Array, after: Array) -> av.VideoFrame:
        pair = (cv2.resize(each, size, interpolation=cv2.INTER_AREA) for each in (before, after))
        return side_by_side(*map(titled, pair, ("before", "after")))

    reporter.begin("rendering", scene.FRAMES)
    frames, masks = zip(*scene.render(), strict=True)
    clip = Clip(draw(frames[0], frames[0]), _RATE / step, step / _RATE)
    with Aside([], overwrite=True) as aside, open_preview(arguments.output, clip, aside) as show:
        filled = stcomplete.complete_stream(frames, masks, progress=reporter.progress, **options)
        for number, after in enumerate(filled):
            if number % step == 0:
                index = number // step
                show(Decoded(index, draw(frames[number], after), index, 1), masks[number])
    reporter.end(scene.FRAMES)
    notice(f"wrote {arguments.output}: before on the left, after on the right")
