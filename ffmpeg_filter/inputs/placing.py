"""Once the input is open, makes frame numbers of times, and pixels of typed boxes."""

from argparse import Namespace

from ffmpeg_filter.cli.boxes import Box, TypedBox
from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.cli.times import END, Time, TimeRange
from ffmpeg_filter.inputs.marks import shapes
from ffmpeg_filter.inputs.marks.file import read_marks
from ffmpeg_filter.inputs.marks.model import Marks
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError


def must_seek(arguments: Namespace) -> bool:
    """Whether making the masks goes back and forth in the clip, so that a pipe must be saved."""
    flags = ("track", "detect", "marks", "refine", "shadows")
    return any(getattr(arguments, flag) for flag in flags)


def place(arguments: Namespace, source: Source, marks: Marks | None = None) -> Namespace:
    """The same arguments, with only `int`, `range` and `Box` for places, and two more.

    marked: the `marks`, which by default are read from --marks.
    searches: for each kind to detect, the boxes to look in. No box means everywhere.
    """

    def placed(value: object, flag: str) -> object:
        match value:
            case Time() if flag in ("--extend", "--loop"):
                return max(round(value.seconds * source.rate), 1)
            case Time():
                return _number(value, source, flag)
            case TimeRange():
                return _range(value, source, flag)
            case TypedBox():
                return _box(value, source, flag)
        if type(value) in (list, tuple):
            return type(value)(placed(each, flag) for each in value)  # type: ignore[call-arg,attr-defined]
        return value

    given = vars(arguments)
    arguments = Namespace(**{name: placed(given[name], f"--{name}") for name in given})
    source.check_frame(arguments.frames.start, "--frames")
    if marks is None:
        marks = Marks(source.upright_size)
        marks = marks if arguments.marks is None else read_marks(arguments.marks)
    shapes.check_fits(marks, source, arguments.marks)
    arguments.marked = marks
    arguments.searches = dict.fromkeys(arguments.detect, arguments.box)
    for kind, boxes in shapes.searches(marks, source).items():
        others = arguments.searches.get(kind)
        arguments.searches[kind] = boxes if others is None else others and boxes and others + boxes
    return arguments


def _number(time: Time, source: Source, flag: str) -> int:
    number = source.frame_at(time.seconds)
    if number is None:
        raise InputError(
            f"{flag}: {float(time.seconds):g} s is past the end of {source.name}, which lasts "
            f"{float(source.duration()):g} s"
        )
    return number


def _range(times: range | TimeRange, source: Source, flag: str) -> range:
    if isinstance(times, range):
        return times
    last = None if times.last is None else source.frame_at(times.last.seconds)
    return range(_number(times.first, source, flag), END if last is None else last + 1)


def _box(typed: TypedBox, source: Source, flag: str) -> Box:
    box = typed.on(source.upright_size, _range(typed.frames, source, flag))
    if typed.is_ambiguous:
        notice(
            f"{flag} {typed.text} is read as ffmpeg's crop reads it, W:H:X:Y; "
            "for X:Y:W:H, put delogo= before it"
        )
    return box
