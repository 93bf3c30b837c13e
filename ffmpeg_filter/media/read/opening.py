"""Opens whatever a name on the command line refers to."""

import sys
from argparse import Namespace
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path

import av

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.media import paths
from ffmpeg_filter.media.read import sequences
from ffmpeg_filter.media.read.pictures import Pictures, open_picture_file
from ffmpeg_filter.media.read.saved_pipe import SavedPipe
from ffmpeg_filter.media.read.source import Source
from ffmpeg_filter.media.read.video import Raw, Video
from stcomplete import InputError

_STANDARD_INPUT = "standard input"


def open_source(
    name: str, rate: Fraction = Fraction(25), raw: Raw | None = None, strict: bool = False
) -> Source:
    """A name is a path, never a URL; `-` is standard input. If `strict`, damage is an error."""
    if name == "-":
        if sys.stdin.isatty():
            raise InputError("standard input is a terminal: pipe video into it, or name a file")
        return Video(_STANDARD_INPUT, None, rate, raw, strict)
    if paths.is_windows_pipe(name):
        return Video(name, Path(name), rate, raw, strict)
    path = paths.any_length(name)
    pattern = sequences.as_pattern(path)
    if name and (pattern or path.is_dir()):
        files = pattern.files() if pattern else sequences.pictures_in(path)
        if not files:
            raise InputError(f"{name}: there are no pictures there")
        if not pattern:
            _mention_strays(path, files)
        return Pictures(name, files, rate)
    if not name or not path.exists():
        raise InputError(f"{name or repr(name)}: there is no such file or folder")
    if raw is None and path.is_file() and (pictures := open_picture_file(name, path, rate)):
        return pictures
    return Video(name, path, rate, raw, strict)


def _mention_strays(folder: Path, files: list[Path]) -> None:
    pictures = {p for p in folder.iterdir() if sequences.is_picture(p) and p.name[0] != "."}
    if strays := sorted(pictures - set(files)):
        more = f" and {len(strays) - 1} more" if len(strays) > 1 else ""
        notice(f"{folder}: ignoring {strays[0].name}{more}, not named like the other pictures")


def open_input(arguments: Namespace, stack: ExitStack, must_seek: bool = False) -> Source:
    """INPUT. A pipe is saved first if the work `must_seek`, as tracking and detection do."""
    name, raw = arguments.input, _raw(arguments)
    must_seek = bool(must_seek or arguments.track or arguments.detect)
    if must_seek and (name == "-" or paths.is_pipe(Path(name))):
        shown, path = (_STANDARD_INPUT, None) if name == "-" else (name, Path(name))
        source: Source = SavedPipe(shown, path, arguments.rate, raw, arguments.strict, stack)
    else:
        source = open_source(name, arguments.rate, raw, arguments.strict)
    source.has_untagged_fields = arguments.interlaced
    return source


def _raw(arguments: Namespace) -> Raw | None:
    if not arguments.size and not arguments.pix_fmt:
        return None
    if not arguments.size or not arguments.pix_fmt:
        raise InputError(
            "headerless video needs both --size and --pix-fmt; the output's is --output-pix-fmt"
        )
    check_pixel_format("--pix-fmt", arguments.pix_fmt)
    return Raw(arguments.size, arguments.pix_fmt)


def check_pixel_format(flag: str, name: str) -> None:
    try:
        av.VideoFormat(name)
    except ValueError:
        raise InputError(
            f"{flag}: {name!r} is not a pixel format; pass one such as yuv420p or rgb24"
        ) from None
