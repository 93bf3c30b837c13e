"""One pass over the clip, which finds its cuts and makes a small copy that is quick to seek in.

A frame of the clip itself can lie hundreds of frames after its keyframe.
"""

import shutil
import tempfile
import threading
from array import array
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, BinaryIO

import av
import cv2
import numpy as np

import stcomplete
from ffmpeg_filter.editor.jobs.job import Job
from ffmpeg_filter.media import colour_tags
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import layout, read_planes, write_planes
from ffmpeg_filter.media.read.source import Source

_LONGER_SIDE = 960
_CODEC, _QUANTISER = "mpeg4", "4"  # in every FFmpeg, and cheap both ways
_GROUP = 12  # frames from one keyframe to the next
_SHARE_OF_DISK = 0.25  # of what is free; later frames then come from the clip itself


class Proxy(Job):
    def __init__(self, source: Source, file: BinaryIO) -> None:
        """`file` is an empty temporary one."""
        super().__init__()
        self._source, self._file, self._file_lock = source, file, threading.Lock()
        self._offsets = array("q", [0])  # of each frame in the file, and of its end
        self._room = _SHARE_OF_DISK * shutil.disk_usage(tempfile.gettempdir()).free
        self._upright = Converter("yuv420p", source.orientation)
        self._like: av.VideoFrame | None = None
        self._encoder: Any = None
        self.cuts: list[int] = []

    @property
    def count(self) -> int:
        """How many frames it has so far."""
        return len(self._offsets) - 1

    def get(self, number: int) -> av.VideoFrame | None:
        """Upright."""
        if number >= self.count or self._like is None:
            return None
        decoder: Any = av.CodecContext.create(_CODEC, "r")
        decoder.thread_count, first = 1, number - number % _GROUP
        with self._file_lock:
            self._file.seek(self._offsets[first])
            sizes = np.diff(self._offsets[first : number + 2])
            packets = [av.Packet(self._file.read(int(size))) for size in sizes]
        frames = [frame for packet in (*packets, None) for frame in decoder.decode(packet)]
        frame: av.VideoFrame = frames[-1]
        colour_tags.copy_tags(self._like, frame)
        return frame

    def work(self) -> None:
        self.begin("reading", self._source.estimate)
        for cut in stcomplete.find_cuts(self._small_frames()):
            self.cuts.append(cut)

    def _small_frames(self) -> Iterator[stcomplete.Frame]:
        for decoded in self._source.read():
            self.check()
            small = self._upright(_reduced(decoded.frame))
            if decoded.number == self.count and self._offsets[-1] < self._room:
                with suppress(OSError):  # a full disk
                    self._store(small)
            self.progress("reading", decoded.number + 1)
            yield read_planes(small)

    def _store(self, frame: av.VideoFrame) -> None:
        if self._encoder is None:
            self._like, self._encoder = frame, _open_encoder(frame)
        frame.pts, frame.time_base = self.count, self._encoder.time_base
        (packet,) = self._encoder.encode(frame)
        with self._file_lock:
            self._file.seek(self._offsets[-1])
            self._file.write(bytes(packet))
            self._file.flush()
            self._offsets.append(self._file.tell())


def _open_encoder(like: av.VideoFrame) -> Any:
    encoder: Any = av.CodecContext.create(_CODEC, "w")
    encoder.width, encoder.height, encoder.pix_fmt = like.width, like.height, "yuv420p"
    encoder.time_base, encoder.thread_count = Fraction(1, 25), 1
    encoder.gop_size, encoder.max_b_frames = _GROUP, 0
    # No keyframe at a cut, so that each group starts at a multiple of its length.
    encoder.options = {"qmin": _QUANTISER, "qmax": _QUANTISER, "sc_threshold": "1000000000"}
    return encoder


def _reduced(frame: av.VideoFrame) -> av.VideoFrame:
    """In the same format and colours."""
    scale = min(_LONGER_SIDE / max(frame.width, frame.height), 1)
    width, height = (max(round(side * scale / 4), 4) * 4 for side in (frame.width, frame.height))
    name = "rgba" if layout(frame.format.name).palette else frame.format.name
    small = av.VideoFrame(width, height, name)
    colour_tags.copy_tags(frame, small)
    planes = []
    for plane, like in zip(read_planes(frame).planes, read_planes(small).planes, strict=True):
        usable = plane.astype(np.float32) if plane.dtype.kind == "f" else plane
        resized = cv2.resize(usable, like.shape[::-1], interpolation=cv2.INTER_AREA)
        planes.append(resized.astype(like.dtype, copy=False))
    write_planes(small, tuple(planes))
    return small
