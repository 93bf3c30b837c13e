"""The flags of each subcommand."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from fractions import Fraction
from typing import Any

from ffmpeg_filter.cli import arg_types, boxes, times
from stcomplete import Options


def fill(parser: argparse.ArgumentParser) -> None:
    _input(parser)
    add = parser.add_argument_group("what to fill (these add up)").add_argument
    add("-m", "--mask", help="a picture, folder, pattern or video; white means fill")
    add(
        "--invert",
        action=argparse.BooleanOptionalAction,
        help="black in --mask means fill, or white does, even if that is most of the picture",
    )
    _finders(add, "a rectangle to fill, or with --detect, where to look")
    add("--keep", metavar="MASK", help="what passes in front: left untouched, and never a source")

    add = parser.add_argument_group("see-through overlays").add_argument
    add(
        "--unblend",
        action=argparse.BooleanOptionalAction,
        help="recover the picture under the overlay that --box or --mask marks, and fill only what "
        "is solid; it is on for --detect logo and subtitles",
    )
    add("--logo", metavar="PNG", help="remove this logo, an RGBA picture of the frame's size")
    add("--save-logo", metavar="PNG", help="write the estimated logo, for --logo")

    add = parser.add_argument_group("how to fill").add_argument
    _options(add)
    _side_inputs(add)
    add("--extend", type=times.length, metavar="N", help="add N new frames to the end")
    add("--loop", type=times.length, metavar="N", help="add N frames that lead back to the start")

    add = parser.add_argument_group("output").add_argument
    _output(add, "the filled clip: a video, picture, folder, pattern, or - for standard output")
    add("--compare", metavar="FILE", help="original, mask and result side by side")
    add("--layer", metavar="FILE", help="only the fill, with alpha, for compositing")
    add("--sources", metavar="FILE", help="a map of where each filled pixel came from")
    _encoding(add)

    _long_jobs(parser.add_argument_group("long jobs").add_argument)


def mask(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(keep=None)
    _input(parser)
    add = parser.add_argument_group("what to mark (these add up)").add_argument
    add("-m", "--mask", help="a mask to start from, as for fill; see --refine")
    add("--invert", action=argparse.BooleanOptionalAction, help="black in --mask means marked")
    _finders(add, "a rectangle to mark, or with --detect, where to look")
    add("--grow", type=int, metavar="N", help="pixels added around it; by default a safe margin")
    _options(add, only="threads")
    add = parser.add_argument_group("output").add_argument
    _output(add, "the mask: a folder, pattern or lossless video; for a logo, also one picture")
    add("--compare", metavar="FILE", help="the mask shown over the picture")


def edit(parser: argparse.ArgumentParser) -> None:
    """Most flags are fill's. They stay as they were typed, and `for_fill` gives their defaults."""
    for_fill: dict[str, Any] = {}
    parser.set_defaults(for_fill=for_fill)

    def group(title: str) -> Any:
        add = parser.add_argument_group(title).add_argument

        def add_as_typed(*names: str, **settings: Any) -> None:
            if "type" in settings:
                settings["type"] = _checked_text(settings["type"])
            action = add(*names, **settings)
            for_fill[action.dest] = action.default

        return add_as_typed

    add = parser.add_argument_group("the page").add_argument
    add("input", metavar="INPUT", help="a video, a picture, a folder, or a pattern")
    add("--marks", metavar="FILE", help="where marks are saved; by default INPUT.marks.json")
    add("--no-browser", action="store_true", help="only print the page's address")
    _reading(group("input"))
    add = group("how to fill")
    _options(add, but="pad")
    _tracker(add)
    on_or_off = argparse.BooleanOptionalAction
    add("--shadows", action=on_or_off, help="take each object's shadow too; on by default")
    add("--unblend", action=on_or_off, help="recover what a logo lets through; on by default")
    _side_inputs(add)
    add = group("export")
    _output(add, "by default beside the input; the page can change the name, but not the folder")
    _encoding(add)
    _long_jobs(add)


def _checked_text(convert: Callable[[str], object]) -> Callable[[str], str]:
    def check(text: str) -> str:
        convert(text)
        return text

    check.__name__ = convert.__name__  # for argparse's message
    return check


def demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        default="stcomplete-demo.mp4",
        help="a video or a .gif, replaced if it exists (default: %(default)s)",
    )
    _options(parser.add_argument_group("how to fill").add_argument, but="pad")


def doctor(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the cache of compiled kernels").add_argument
    add("--warm", action="store_true", help="compile now what this method and preset need")
    for name in ("method", "preset", "threads"):
        _options(add, only=name)


def _input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a video, a picture, a folder, a pattern such as %%05d.png, or - for standard input; "
        "several are a batch",
    )
    add("--batch", action="store_true", help="take each file of a folder or .txt list by itself")
    _reading(add)


def _reading(add: Any) -> None:
    add("--strict", action="store_true", help="a damaged recording is an error, not a notice")
    add(
        "--frames",
        type=times.frame_range,
        default=times.EVERY_FRAME,
        metavar="FIRST-LAST",
        help="read and write only these frames",
    )
    add("--size", type=arg_types.size, metavar="WxH", help="of headerless raw video")
    add("--pix-fmt", metavar="FORMAT", help="of headerless raw video, such as yuv420p or rgb24")
    add(
        "--rate",
        type=arg_types.rate,
        default=Fraction(25),
        help="frames a second of pictures or raw video (default: %(default)s)",
    )
    add("--interlaced", action="store_true", help="the input has fields, but does not say so")


def _finders(add: Any, box_help: str) -> None:
    add("--marks", metavar="FILE", help="what was marked in the page of stcomplete edit")
    add(
        "--box",
        action="append",
        default=[],
        type=boxes.box,
        metavar="X,Y,W,H[@FIRST-LAST]",
        help=f"{box_help}; may repeat",
    )
    add(
        "--track",
        action="append",
        default=[],
        type=arg_types.mark,
        metavar="[NAME=]FRAME:MARK",
        help="follow an object. MARK is a click X,Y, a box X,Y,W,H, a picture with the object "
        "painted white, or not:X,Y for a click on something else. More marks correct the track; "
        "for several objects, give each a NAME",
    )
    _tracker(add)
    add("--refine", action="store_true", help="add the parts and the frames that --mask misses")
    add(
        "--shadows",
        action=argparse.BooleanOptionalAction,
        help="take the object's shadow and reflection too; by default only for fill --track. "
        "With --mask, it implies --refine",
    )
    add(
        "--detect",
        action="append",
        default=[],
        choices=("logo", "subtitles", "dirt"),
        help="find overlays, burnt-in text, or film dirt and scratches; may repeat",
    )


def _tracker(add: Any) -> None:
    add(
        "--tracker",
        choices=("auto", "classic", "sam"),
        default="auto",
        help="sam is a learnt tracker, which needs stcomplete[sam]; auto takes it if it is "
        "installed (default: %(default)s)",
    )
    add("--model", metavar="FOLDER_OR_NAME", help="SAM 2.1 from a folder, or from Hugging Face")


def _side_inputs(add: Any) -> None:
    add(
        "--reference",
        action="append",
        default=[],
        metavar="FILE",
        help="more footage or a picture to take patches from; may repeat",
    )
    add(
        "--plate",
        action="append",
        default=[],
        type=arg_types.frame_and_file,
        metavar="FRAME:IMAGE",
        help="a retouched frame, whose fill is propagated through its shot; may repeat",
    )


def _encoding(add: Any) -> None:
    add("--codec", help="an FFmpeg encoder, such as libx265, ffv1 or prores_ks")
    add("--crf", type=float, help="the encoder's quality: lower is better")
    add(
        "--bitrate",
        type=arg_types.bitrate_or_keep,
        metavar="RATE",
        help="of the video, such as 8M or 2500k; keep takes the input's",
    )
    add("--lossless", action="store_true", help="keep every sample outside the mask")
    add("--output-pix-fmt", metavar="FORMAT", help="by default, the nearest to the input's")
    add(
        "--encoder-option",
        action="append",
        default=[],
        type=arg_types.key_and_value,
        metavar="KEY=VALUE",
        help="any option of the encoder, such as preset=slow; may repeat",
    )
    add("--audio-codec", metavar="CODEC", help="copy, or an encoder such as aac, flac or pcm_s24le")
    add("--audio-bitrate", type=arg_types.bitrate, metavar="RATE", help="such as 192k")
    add(
        "--drop",
        action="append",
        default=[],
        choices=("audio", "subtitles"),
        help="leave these streams out; may repeat",
    )


def _long_jobs(add: Any) -> None:
    add("--resume", metavar="DIR", help="keep finished windows here, and reuse those found")
    add("--scheduler", metavar="ADDRESS", help="solve the windows on this Dask cluster")
    add("--workers", type=arg_types.count, metavar="N", help="start a local Dask cluster")


def _output(add: Any, output_help: str) -> None:
    add("-o", "--output", help=output_help)
    add("--format", help="the FFmpeg container, or for a folder png, tiff, exr, dpx or jpg")
    add("--overwrite", action="store_true", help="replace outputs that exist")


def _options(add: Any, only: str | None = None, but: str | None = None) -> None:
    for option in fields(Options):
        if only in (None, option.name) and option.name != but:
            about = option.metadata
            default = "" if option.default is None else f" (default: {option.default})"
            add(
                f"--{option.name.replace('_', '-')}",
                type=about["type"],
                choices=about.get("choices"),
                metavar="N" if about["type"] is int else None,
                help=about["help"].replace("%", "%%") + default,
            )


def messages(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("messages, all on standard error").add_argument
    add(
        "--progress",
        choices=("auto", "bar", "plain", "json"),
        default="auto",
        help="by default a bar on a terminal, and plain lines in a log",
    )
    add("-q", "--quiet", action="store_true", help="print only errors")
    add("-v", "--verbose", action="store_true", help="say what the engine chose, and why")
