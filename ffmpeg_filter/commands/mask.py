"""`stcomplete mask`: writes the mask that tracking, detection or boxes give."""

from argparse import Namespace
from contextlib import ExitStack, closing
from dataclasses import replace

import av
import numpy as np

from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.cli.progress import Reporter
from ffmpeg_filter.cli.times import EVERY_FRAME
from ffmpeg_filter.inputs.masks.combine import Holes
from ffmpeg_filter.inputs.placing import must_seek, place
from ffmpeg_filter.jobs.queues import queue_length, read_ahead
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.pixels import Array, byte_count, new_frame
from ffmpeg_filter.media.read.opening import open_input
from ffmpeg_filter.media.write.encoding import EncoderSettings
from ffmpeg_filter.media.write.opening import check_room, open_preview, open_sink
from ffmpeg_filter.media.write.sink import Clip
from ffmpeg_filter.outputs import previews
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from stcomplete import InputError


def run(arguments: Namespace, reporter: Reporter) -> None:
    with ExitStack() as stack:
        source = open_input(arguments, stack, must_seek(arguments))
        arguments = place(arguments, source)
        frames = arguments.frames
        holes = Holes(arguments, source)
        atomic = stack.enter_context(
            AtomicOutputs([*source.files, *holes.files], arguments.overwrite)
        )
        blank = np.zeros((source.first.height, source.first.width), bool)
        sink = show = None
        if arguments.compare is not None:
            draw = previews.Overlay(source)
            clip = Clip.upright(source, frames, draw(source.first, blank))
            show = stack.enter_context(open_preview(arguments.compare, clip, atomic))
        if arguments.output is not None:
            clip = Clip.upright(source, frames, _white_on_black(source.orientation.apply(blank)))
            settings = EncoderSettings(format=arguments.format, lossless=True)
            sink = stack.enter_context(open_sink(arguments.output, clip, settings, atomic))
            if not _stands_still(arguments):
                check_room(sink, source, frames)

        ever = blank.copy()
        masked = holes.pair(source.read(frames), reporter)
        reporter.begin("masking", source.expected(frames))
        ahead = read_ahead(masked, queue_length(4 * byte_count(source.first)))
        for count, (decoded, hole, _) in enumerate(stack.enter_context(closing(ahead)), 1):
            if show:
                show(replace(decoded, frame=draw(decoded.frame, hole)), hole)
            if sink and sink.holds_one and _stands_still(arguments):
                ever |= hole
            elif sink:
                sink.write(replace(decoded, frame=_white_on_black(source.orientation.apply(hole))))
            reporter.progress("masking", count)
        if sink and sink.holds_one and _stands_still(arguments):
            sink.write(replace(decoded, frame=_white_on_black(source.orientation.apply(ever))))
    reporter.end(count)


def check(arguments: Namespace) -> None:
    engine_options(arguments)
    if not any(getattr(arguments, flag) for flag in ("track", "detect", "box", "mask", "marks")):
        raise InputError("say what to mark: pass --track, --detect, --box, --mask or --marks")
    if arguments.invert and arguments.mask is None:
        raise InputError("--invert swaps the colours of --mask, which is missing")
    if arguments.output is None and arguments.compare is None:
        raise InputError("say where to write: pass --output, such as masks/ or masks.mkv")
    if arguments.output == arguments.compare == "-":
        raise InputError("only one output can be -, which is standard output")


def _stands_still(arguments: Namespace) -> bool:
    """Whether one picture may hold the mask, as all that it covers in any frame."""
    items = arguments.marked.items
    is_always = all(each.frames == EVERY_FRAME for each in (*arguments.box, *items))
    kinds = {*arguments.detect, *(item.kind for item in items)}
    return is_always and not (arguments.track or arguments.mask) and kinds <= {"logo", "area"}


def _white_on_black(hole: Array) -> av.VideoFrame:
    frame = new_frame((hole * np.uint8(255),), "gray")
    frame.color_range = colour_tags.FULL_RANGE
    return frame
