"""A file or a pipe that PyAV writes to through Python, where FFmpeg's own would not do."""

import errno
import os
import stat
import sys

from ffmpeg_filter.media.write.sar_patch import HEADER_BYTES, HeaderPatch


class OutputFile:
    def __init__(self, url: str, patch_header: HeaderPatch | None) -> None:
        protocol, _, place = url.partition(":")
        self._file = open(1 if protocol == "pipe" else place, "wb", 0, closefd=protocol != "pipe")  # noqa: SIM115
        self._patch_header, self._position = patch_header, 0
        self._is_seekable = protocol != "pipe" and stat.S_ISREG(
            os.fstat(self._file.fileno()).st_mode
        )

    def write(self, data: bytes) -> None:
        if self._file.closed:  # after an error: PyAV would print a second one
            return
        patch = self._patch_header if self._position < HEADER_BYTES else None
        unwritten = memoryview(patch(data) if patch else data)
        self._position += len(data)
        try:
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            self.close()
            if sys.platform == "win32" and error.errno == errno.EINVAL and not self._is_seekable:
                raise BrokenPipeError(errno.EPIPE, "its reader has left") from error
            raise

    def seekable(self) -> bool:
        return self._is_seekable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset if self._file.closed else self._file.seek(offset, whence)
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        self._file.close()
