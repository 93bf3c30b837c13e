"""What every output has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Self

import av

from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.cli.times import EVERY_FRAME
from ffmpeg_filter.media import log
from ffmpeg_filter.media.orientation import Orientation
from ffmpeg_filter.media.read.source import Decoded, Source
from stcomplete import InputError, StcompleteError


@dataclass(frozen=True)
class Clip:
    """What is to be written."""

    like: av.VideoFrame  # of the size, format and colours of every frame
    rate: Fraction
    time_base: Fraction
    frames: range = EVERY_FRAME  # their numbers in the input
    sample_aspect: Fraction = Fraction(0)
    orientation: Orientation = Orientation()  # noqa: RUF009
    source: Source | None = None  # whose file names are reused
    is_main: bool = False  # whether the source's other streams and metadata are copied

    @classmethod
    def of(cls, source: Source, frames: range) -> Self:
        """The source's own frames, and all that goes with them."""
        timing = (source.rate, source.time_base, frames)
        return cls(source.first, *timing, source.sample_aspect, source.orientation, source, True)

    @classmethod
    def upright(cls, source: Source, frames: range, like: av.VideoFrame) -> Self:
        """Upright pictures that go with the source's frames."""
        aspect = source.sample_aspect
        aspect = 1 / aspect if aspect and source.orientation.swap else aspect
        return cls(like, source.rate, source.time_base, frames, aspect, source=source)

    def photo(self, number: int) -> Path | None:
        """The picture file whose metadata goes with this frame. An added frame takes the last."""
        if not self.is_main or self.source is None or self.source.container:
            return None
        return self.source.files[min(number, len(self.source.files) - 1)]


class Sink(ABC):
    """An open output. All that can be known to fail has been tried."""

    name: str
    holds_one = False  # picture

    @abstractmethod
    def write(self, decoded: Decoded) -> None: ...

    def finish(self) -> None:  # noqa: B027
        """Called after the last frame."""

    def close(self) -> None:  # noqa: B027
        """Called even after an error, because Windows will not rename or delete an open file."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with closing(self):
            if kind is None:
                self.finish()


def mention_lost_sound(name: str, clip: Clip, drop: tuple[str, ...]) -> None:
    source = clip.source.container if clip.is_main and clip.source else None
    if source and source.streams.audio and "audio" not in drop:
        notice(f"{name} cannot hold the input's audio stream; it is left out")


@contextmanager
def writing(name: str) -> Iterator[None]:
    """Name the output, not its temporary file, in whatever goes wrong."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, av.FFmpegError) as error:
        raise StcompleteError(f"{name} cannot be written: {error.strerror or error}") from error


@contextmanager
def setting_up(name: str, what: str) -> Iterator[None]:
    """Say why FFmpeg refuses."""
    try:
        with log.errors() as logged:
            yield
    except (InputError, BrokenPipeError):
        raise
    except (av.FFmpegError, ValueError) as error:
        cause = logged[0][2].strip() if logged else getattr(error, "strerror", error)
        way = "; .mkv holds nearly anything" * (" in " in what and "matroska" not in what)
        raise InputError(
            f"{name} cannot be written as {what}: {str(cause).rstrip('.')}{way}"
        ) from error
