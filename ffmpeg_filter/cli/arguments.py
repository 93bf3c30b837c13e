"""The command line. It imports nothing heavy, so that --help answers at once."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any, NoReturn

from ffmpeg_filter.cli import flags
from stcomplete import Options, __version__

_EDIT_EXAMPLES = """\
  stcomplete edit clip.mp4
  stcomplete edit clip.mp4 --no-browser --marks try.json --output renders/clean.mov
"""
_FILL_EXAMPLES = """\
  stcomplete fill clip.mp4 --mask masks/ --output clean.mp4
  stcomplete fill clip.mp4 --box 20,20,180,60 --frames 0-49 --compare try.mp4
  stcomplete fill clip.mp4 --track 0:310,120,90,200 --output clean.mkv --lossless
  stcomplete fill tv.ts --box 180x60+20+20@1:30-1:42.5 --output clean.mp4
  stcomplete fill part1.mkv --detect logo --save-logo logo.png --output clean1.mkv
  stcomplete fill photos/ --batch --box 20,20,180,60 --output clean/
  stcomplete fill photo.jpg --mask painted.png --output clean.png
  ffmpeg -i in.mp4 -f yuv4mpegpipe - | stcomplete fill - --mask m.png --output - | ffplay -
"""
_MASK_EXAMPLES = """\
  stcomplete mask clip.mp4 --track 0:painted.png --output masks/ --compare check.mp4
  stcomplete mask clip.mp4 --track dog=12:340,200 --track man=12:90,150 --shadows --output masks/
  stcomplete mask clip.mp4 --detect logo --output logo.png
"""
_DEMO_EXAMPLES = """\
  stcomplete demo
"""
_DOCTOR_EXAMPLES = """\
  stcomplete doctor
  stcomplete doctor --warm --preset draft
"""
_FRAME_NUMBERS = (
    " Frames count from 0; ranges include both ends.\n"
    "A time, such as 1:42.5 or 90s, may stand for any frame number."
)


class UsageError(Exception):
    """A command line that cannot be read."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=layout, allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\d")  # lets a box start left of the picture

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def parse(words: Sequence[str]) -> argparse.Namespace:
    return build_parser().parse_args(words or ["--help"])


def engine_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The fields of `Options` that were given, checked."""
    given: dict[str, Any] = {
        option.name: getattr(arguments, option.name, None) for option in fields(Options)
    }
    given = {name: given[name] for name in given if given[name] is not None}
    Options(**given)
    return given


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="stcomplete",
        description="Fill holes in video: remove objects, logos, subtitles, scratches and lost "
        "frames.",
        epilog=f"examples:\n{_DEMO_EXAMPLES}{_EDIT_EXAMPLES}{_FILL_EXAMPLES}{_MASK_EXAMPLES}",
    )
    parser.add_argument("--version", action="version", version=f"stcomplete {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, usage, examples, add_flags in (
        ("edit", "point at what should go, in the browser", "INPUT ", _EDIT_EXAMPLES, flags.edit),
        (
            "fill",
            "fill the masked part of a clip or a picture",
            "INPUT... ",
            _FILL_EXAMPLES,
            flags.fill,
        ),
        ("mask", "make a mask by tracking or detection", "INPUT... ", _MASK_EXAMPLES, flags.mask),
        (
            "demo",
            "render a short scene, and remove an object from it",
            "",
            _DEMO_EXAMPLES,
            flags.demo,
        ),
        ("doctor", "check the install, and say how to mend it", "", _DOCTOR_EXAMPLES, flags.doctor),
    ):
        command = commands.add_parser(
            name,
            prog=f"stcomplete {name}",
            help=summary,
            description=f"{summary.capitalize()}.{_FRAME_NUMBERS if usage else ''}",
            usage=f"%(prog)s {usage}[options]",
            epilog=f"examples:\n{examples}",
        )
        add_flags(command)
        flags.messages(command)
    return parser
