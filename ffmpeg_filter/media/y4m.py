"""Mends the header of Y4M, to which PyAV 18 cannot pass the sample aspect or the chroma's place."""

import os
import re
from fractions import Fraction

from ffmpeg_filter.media.source import Source
from ffmpeg_filter.media.video import Video

_SITING = re.compile(rb" (C420(jpeg|mpeg2|paldv)|XYSCSS=420(JPEG|MPEG2|PALDV))")


class Y4mFile:
    """A file for PyAV to write to."""

    def __init__(self, url: str, aspect: Fraction, source: Source | None) -> None:
        flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
        place = url.partition(":")[2]
        self._descriptor = os.dup(1) if url.startswith("pipe:") else os.open(place, flags, 0o666)
        self._aspect: Fraction | None = aspect
        given = source.head().partition(b"\n")[0] if isinstance(source, Video) else b""
        self._siting = [found[0] for found in _SITING.finditer(given)]

    def write(self, data: bytes) -> None:
        if self._aspect is not None:
            header, newline, rest = data.partition(b"\n")
            data, self._aspect = self._mended(header, self._aspect) + newline + rest, None
        unwritten = memoryview(data)
        while unwritten:
            unwritten = unwritten[os.write(self._descriptor, unwritten) :]

    def _mended(self, header: bytes, aspect: Fraction) -> bytes:
        if aspect:
            header = header.replace(b" A0:0", b" A%d:%d" % aspect.as_integer_ratio())
        if self._siting and _SITING.search(header):
            header = _SITING.sub(b"", header) + b"".join(self._siting)
        return header

    def __del__(self) -> None:
        os.close(self._descriptor)
