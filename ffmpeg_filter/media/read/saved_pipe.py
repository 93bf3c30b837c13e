"""A pipe that is saved to a temporary file, for work that goes back and forth."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from ffmpeg_filter.jobs.queues import read_ahead
from ffmpeg_filter.media.read.pipe import Pipe
from ffmpeg_filter.media.read.video import Raw, Video

_CHUNK_BYTES = 1 << 20


class SavedPipe(Video):
    """The file lasts until `stack` closes."""

    def __init__(
        self,
        name: str,
        path: Path | None,
        rate: Fraction,
        raw: Raw | None,
        strict: bool,
        stack: ExitStack,
    ) -> None:
        saved = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="stcomplete-")), "pipe")
        self._opened = stack.enter_context(ExitStack())
        # Read on another thread, so that a signal ends the wait.
        with saved.open("wb") as file, closing(read_ahead(_chunks(path), 4)) as chunks:
            file.writelines(chunks)
        super().__init__(name, saved, rate, raw, strict)

    def _file(self) -> BinaryIO:
        """Windows deletes no open file. Unlike FFmpeg's, this one is safe to close in mid-read."""
        return self._opened.enter_context(self.files[0].open("rb"))


def _chunks(path: Path | None) -> Iterator[bytes]:
    pipe = Pipe(path)
    while chunk := pipe.read(_CHUNK_BYTES):
        yield chunk
