"""Standard input, and named pipes."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from ffmpeg_filter.media.read import truncation

_BINARY = getattr(os, "O_BINARY", 0)  # or Windows changes line ends, and stops at Ctrl-Z


def widen_pipe(descriptor: int) -> None:
    """A frame then takes a few system calls, not hundreds."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


class Pipe:
    """Reads a pipe, and keeps what it takes to tell whether it was cut short."""

    def __init__(self, path: Path | None) -> None:
        self._descriptor = 0 if path is None else os.open(path, os.O_RDONLY | _BINARY)
        widen_pipe(self._descriptor)
        self.head, self.length = b"", 0

    def read(self, size: int) -> bytes:
        data = os.read(self._descriptor, min(size, 1 << 20))
        self.head += data[: truncation.HEAD_BYTES - len(self.head)]
        self.length += len(data)
        return data
