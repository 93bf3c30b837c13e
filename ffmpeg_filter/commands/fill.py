"""`stcomplete fill`: checks all it can, opens the outputs, and streams the frames through."""

from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import combinations
from typing import Any

import stcomplete
from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.cli.lazy_import import importing
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.inputs import overlays
from ffmpeg_filter.inputs.masks.combine import Holes, Masked
from ffmpeg_filter.inputs.placing import must_seek, place
from ffmpeg_filter.inputs.rereading import Rereading
from ffmpeg_filter.inputs.side_inputs import SideInputs
from ffmpeg_filter.jobs.queues import WriteBehind, queue_length, read_ahead
from ffmpeg_filter.media.pixels import Array, byte_count
from ffmpeg_filter.media.read.opening import open_input
from ffmpeg_filter.media.read.source import Decoded
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from ffmpeg_filter.outputs.padding import Padding
from ffmpeg_filter.outputs.writers import Result, Results
from stcomplete import InputError


def run(arguments: Namespace, reporter: Reporter) -> None:
    options = engine_options(arguments)
    options["grow"] = 0  # the holes are grown here
    borders = stcomplete.Options(pad=options.pop("pad", "0,0,0,0")).borders
    with ExitStack() as stack:
        seeks = must_seek(arguments) or overlays.unblends_drawn(arguments)
        source = open_input(arguments, stack, seeks)
        arguments = place(arguments, source)
        added = arguments.extend or arguments.loop or 0
        padding = Padding(source, borders)
        holes = Holes(overlays.for_holes(arguments), source)
        layers, side_inputs = (
            overlays.Overlays(arguments, source),
            SideInputs(arguments, padding.source),
        )
        inputs = [*source.files, *holes.files, *layers.files, *side_inputs.files]
        atomic = stack.enter_context(AtomicOutputs(inputs, arguments.overwrite))
        results = Results(arguments, padding.source, atomic, stack)
        extras = _long_job(arguments, stack)
        extras |= {
            "plates": side_inputs.plates,
            "progress": reporter.progress,
            "pad": padding.option,
        }
        if side_inputs.references:
            options["reference"] = side_inputs.references

        length = queue_length(byte_count(source.first))

        def prepare(frames: Iterator[Decoded]) -> Iterator[overlays.Prepared]:
            return layers.remove(holes.pair(frames, reporter), atomic, reporter)

        if source.is_pipe or arguments.reach in ("past", "window"):
            prepared = prepare(source.read(arguments.frames))
        else:
            rereading = stack.enter_context(closing(Rereading(source, arguments.frames)))
            prepared, extras["reread"] = rereading.begin(prepare), rereading.reread
        expected = source.expected(arguments.frames)
        reporter.begin("reading", expected and expected + added)
        is_shown = bool(arguments.compare or arguments.layer or arguments.sources)
        feed = _Feed(stack.enter_context(closing(read_ahead(prepared, length))), is_shown)
        if arguments.sources:
            extras["on_sources"] = feed.note_sources
        keep = feed.keeps() if holes.has_keep else None
        filled = stcomplete.complete_stream(
            feed.pictures(), feed.holes(), keep=keep, **extras, **options
        )
        if added:
            filled = stcomplete.extend_stream(filled, added, loop=bool(arguments.loop), **options)

        def write(result: Result) -> None:
            results.write(padding(result))

        with WriteBehind(write, length) as writer:
            for count, picture in enumerate(filled, 1):
                writer.put(feed.result(picture))
                reporter.progress("filling", count)
        if not (feed.has_hole or added or arguments.searches or layers.is_used or any(borders)):
            notice("the mask is empty, so nothing was filled; white in a mask means fill")
    reporter.end(count)


def check(arguments: Namespace) -> None:
    given = {name for name, value in vars(arguments).items() if value not in (None, False, [])}
    given |= {"crf"} if arguments.crf is not None else set()
    if not given & {"mask", "marks", "box", "track", "detect", "logo", "extend", "loop", "pad"}:
        raise InputError(
            "say what to fill: pass --mask, --marks, --box, --track, --detect or --pad"
        )
    if not given & {"output", "compare", "layer", "sources"}:
        raise InputError("say where to write: pass --output FILE, or - for standard output")
    overlays.check(arguments)
    if arguments.invert and "mask" not in given:
        raise InputError("--invert swaps the colours of --mask, which is missing")
    for one, other in (
        ("extend", "loop"),
        ("scheduler", "workers"),
        *combinations(("crf", "bitrate", "lossless"), 2),
    ):
        if {one, other} <= given:
            raise InputError(f"pass --{one} or --{other}, not both")
    if arguments.audio_codec == "copy" and arguments.audio_bitrate:
        raise InputError("sound that is copied keeps its bitrate: leave out --audio-bitrate")
    for way, names in (
        ("input", ("input", "mask", "keep")),
        ("output", ("output", "compare", "layer", "sources")),
    ):
        if sum(getattr(arguments, name) == "-" for name in names) > 1:
            raise InputError(f"only one {way} can be -, which is standard {way}")


def _long_job(arguments: Namespace, stack: ExitStack) -> dict[str, Any]:
    """The engine's arguments for --resume, --scheduler and --workers."""
    extras: dict[str, Any] = {}
    if arguments.resume:
        from ffmpeg_filter.jobs.resume import ResumeFolder

        extras["store"] = ResumeFolder(arguments.resume)
    if arguments.scheduler or arguments.workers:
        from ffmpeg_filter.jobs.cluster import open_cluster

        cluster = open_cluster(arguments.scheduler, arguments.workers, arguments.threads)
        extras["executor"], extras["in_flight"] = stack.enter_context(cluster)
    return extras


class _Feed:
    """Hands the engine its pictures and masks, and matches what it gives back to their frames."""

    def __init__(self, frames: Iterator[overlays.Prepared], is_shown: bool) -> None:
        """If the hole `is_shown` in an output, it includes what was unblended."""
        self._frames, self._is_shown = frames, is_shown
        self._waiting: deque[tuple[Masked, stcomplete.Frame]] = deque()
        self._origins: deque[Array] = deque()
        self._unread = {"hole": deque[Any](), "keep": deque[Any]()}
        self._last: Masked
        self.has_hole = False

    def pictures(self) -> Iterator[stcomplete.Frame]:
        for prepared in self._frames:
            masked, original, picture = prepared
            if not self.has_hole and masked.hole.any():
                self.has_hole = True
                with importing():  # while the first window is being decoded
                    import numba  # noqa: F401
            shown = masked
            if self._is_shown and picture is not original:
                shown = masked._replace(hole=overlays.changed(original, picture, masked.hole))
            self._waiting.append((shown, original))
            self._unread["hole"].append(masked.hole)
            if masked.keep is not None:
                self._unread["keep"].append(masked.keep)
            yield picture

    def holes(self) -> Iterator[Array]:
        return _emptying(self._unread["hole"])

    def keeps(self) -> Iterator[Array]:
        return _emptying(self._unread["keep"])

    def note_sources(self, _: int, origins: Array) -> None:
        self._origins.append(origins)

    def result(self, picture: stcomplete.Frame) -> Result:
        if self._waiting:
            self._last, given = self._waiting.popleft()
        else:  # a frame that was added, and is all new
            last, hole, _ = self._last
            after = replace(last, number=last.number + 1, pts=last.pts + last.duration, packets=[])
            self._last, given = Masked(after, hole | True, None), None
        origins = self._origins.popleft() if self._origins else None
        planes = None if picture is given else picture.planes
        return Result(self._last.decoded, self._last.hole, planes, origins)


def _emptying(queue: deque[Array]) -> Iterator[Array]:
    """The engine asks for a frame's masks just after the frame."""
    while queue:
        yield queue.popleft()
