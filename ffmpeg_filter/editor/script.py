"""The marks and settings as a VapourSynth script, which needs no other file than the clip."""

import base64
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.editor.pictures import PackedMask
from ffmpeg_filter.inputs.marks import shapes
from ffmpeg_filter.inputs.marks.model import DETECTED
from ffmpeg_filter.inputs.masks.generated import search_areas
from ffmpeg_filter.inputs.masks.tracked import track_settings
from ffmpeg_filter.inputs.overlays import unblended_kinds
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.source import Source
from stcomplete import Click, InputError

_HEAD = '''\
# Made by stcomplete edit. To run it:
#   pip install vapoursynth-bestsource
#   vspipe -c y4m script.vpy - | ffmpeg -i - out.mp4
import base64
import zlib

import numpy as np
import vapoursynth as vs

core = vs.core


def either(mask, other):
    return core.std.Expr([mask, other], "x y max")


def spliced(whole, first, part):
    """`whole`, with `part` in place of its frames from `first` on."""
    stop = first + len(part)
    before, after = [whole[:first]] if first else [], [whole[stop:]] if stop < len(whole) else []
    return core.std.Splice([*before, part, *after])


def drawn(packed):
    """A mask that was drawn in the page, as one frame."""
    bits = np.unpackbits(np.frombuffer(zlib.decompress(base64.b64decode(packed)), np.uint8))

    def draw(n, f):
        frame = f.copy()
        np.asarray(frame[0])[:] = bits[: f.width * f.height].reshape(f.height, f.width) * 255
        return frame

    return black[0].std.ModifyFrame(black[0], draw)

'''


def vapoursynth_script(arguments: Namespace, source: Source) -> str:
    if arguments.size:
        raise InputError("BestSource cannot read headerless video, so there is no script")
    frames = range(arguments.frames.start, min(arguments.frames.stop, source.count()))
    lines = [_HEAD, *_reading(arguments, source, frames)]
    lines += ["black = core.std.BlankClip(clip, format=vs.GRAY8, color=0)", "hole = keep = black"]
    for keep in (False, True):
        lines += _tracking(arguments, source, frames, keep)
        lines += _areas(arguments, source, frames, keep)
    lines += _detecting(arguments, source, frames)
    settings = {name: ascii(value) for name, value in engine_options(arguments).items()}
    if any(item.keep for item in arguments.marked.items):
        settings["keep"] = "keep"
    lines += ["", *_side_inputs(arguments, frames, settings)]
    lines.append(_call("clip = clip.stc.Complete", {"mask": "hole", **settings, "grow": "0"}))
    turns = zip(("Transpose", "FlipHorizontal", "FlipVertical"), source.orientation, strict=True)
    lines += [f"clip = clip.std.{name}()" for name, is_wanted in turns if is_wanted]
    return "\n".join([*lines, "clip.set_output()", ""])


def _reading(arguments: Namespace, source: Source, frames: range) -> Iterator[str]:
    if len(source.files) > 1:
        yield "files = [\n" + "".join(f"    {str(file)!a},\n" for file in source.files) + "]"
        yield "clip = core.bs.VideoSource(files[0], cachemode=0) * len(files)"
        yield "clip = clip.std.FrameEval(lambda n: core.bs.VideoSource(files[n], cachemode=0))"
        rate = source.rate
        yield f"clip = clip.std.AssumeFPS(fpsnum={rate.numerator}, fpsden={rate.denominator})"
    else:
        stored = ", apply_rotation=False" * any(source.orientation)
        yield f"clip = core.bs.VideoSource({str(source.files[0])!a}{stored})"
    if len(frames) < source.count():
        yield f"clip = clip[{frames.start}:{frames.stop}]"
    if arguments.interlaced:
        yield "clip = clip.std.SetFieldBased(2)"


def _tracking(arguments: Namespace, source: Source, frames: range, keep: bool) -> Iterator[str]:
    items, lists = arguments.marked.of_kind("object", keep), dict[str, list[Any]]()
    for place, item in enumerate(items):
        for index, marks in shapes.object_marks(item, source, frames).items():
            for mark in marks:
                if isinstance(mark, Click):
                    kind, given = "click", {"clicks": [mark.x, mark.y]}
                    given["click_include"] = [int(mark.include)]
                elif isinstance(mark, np.ndarray):
                    kind, given = "mark", {"marks": [_drawn(mark)]}  # type: ignore[list-item]
                else:
                    kind, given = "box", {"boxes": list(mark)}
                given |= {f"{kind}_frames": [index], f"{kind}_objects": [place]}
                for name, values in given.items():
                    lists.setdefault(name, []).extend(values)
    if not lists:
        return
    settings = {name: f"[{', '.join(map(str, values))}]" for name, values in lists.items()}
    options = track_settings(arguments, source, keep).items()
    settings |= {name: ascii(value) for name, value in options if value is not None}
    mask = "keep" if keep else "hole"
    yield "\n" + _call(f"{mask} = clip.stc.Track", settings)
    for number in sorted({m.frame for i in items for m in i.marks if m.frame in frames}):
        if (erased := shapes.erased(items, number, source)) is not None:
            index = number - frames.start
            yield f"rest = core.std.Expr([{mask}[{index}], {_drawn(erased)}], 'x y -')"
            yield f"{mask} = spliced({mask}, {index}, rest)"


def _areas(arguments: Namespace, source: Source, frames: range, keep: bool) -> Iterator[str]:
    mask = "keep" if keep else "hole"
    for item in arguments.marked.of_kind("area", keep):
        if own := _within(item.frames, frames):
            area = shapes.Areas([item], source, 0 if keep else arguments.grow)
            yield f"\narea = {_drawn(area.mask(item.frames.start))} * {len(own)}"
            yield f"{mask} = either({mask}, spliced(black, {own.start}, area))"


def _detecting(arguments: Namespace, source: Source, frames: range) -> Iterator[str]:
    areas, unblended = search_areas(arguments, source), unblended_kinds(arguments)
    items = [item for kind in DETECTED for item in arguments.marked.of_kind(kind)]
    for item in sorted(items, key=lambda item: item.kind in unblended):  # while the clip is intact
        if not (own := _within(item.frames, frames)):
            continue
        boxes = [number for box in areas[item.kind] for number in box[:4]]
        settings = {"kind": ascii(item.kind)} | ({"boxes": str(boxes)} if boxes else {})
        settings |= {} if arguments.grow is None else {"grow": str(arguments.grow)}
        part = "clip" if len(own) == len(frames) else f"clip[{own.start}:{own.stop}]"
        if item.kind in unblended:
            yield "\n" + _call(f"clear = {part}.stc.Unblend", settings)
            yield f"clip = spliced(clip, {own.start}, clear)"
            yield "found = clear.std.PropToClip('StcHole')"
        else:
            yield "\n" + _call(f"found = {part}.stc.Detect", settings)
        yield f"hole = either(hole, spliced(black, {own.start}, found))"


def _side_inputs(arguments: Namespace, frames: range, settings: dict[str, str]) -> Iterator[str]:
    """Adds to `settings`."""
    plates = dict(arguments.plate)
    if plates or arguments.reference:
        yield "matrix = clip.get_frame(0).props.get('_Matrix', 2)"
        yield "like = {'format': clip.format, 'matrix': 6 if matrix == 2 else matrix}"
    for key, names in (("reference", arguments.reference), ("plates", plates.values())):
        if names:
            clips = (f"core.bs.VideoSource({name!a}).resize.Bicubic(**like)" for name in names)
            settings[key] = f"[{', '.join(clips)}]"
    if plates:
        settings["plate_frames"] = str([number - frames.start for number in plates])


def _within(own: range, frames: range) -> range:
    """Counted from the start of `frames`."""
    start, stop = max(own.start, frames.start), min(own.stop, frames.stop)
    return range(start - frames.start, stop - frames.start)


def _drawn(mask: Array) -> str:
    text = base64.b64encode(PackedMask.of(mask).data).decode()
    return "drawn(\n" + "".join(f"        '{line}'\n" for line in textwrap.wrap(text, 88)) + "    )"


def _call(head: str, settings: dict[str, str]) -> str:
    return (
        f"{head}(\n" + "".join(f"    {name}={value},\n" for name, value in settings.items()) + ")"
    )
