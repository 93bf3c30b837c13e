"""Lets the engine read a clip again from any frame, while its masks are made only once.

Masks come from one pass over the frames, which may have to detect, track or unblend. That pass
runs ahead when the engine asks for later frames. What it made of each frame waits in temporary
files, and is joined to the frame each time that is decoded.
"""

import pickle
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ffmpeg_filter.inputs.masks.combine import Masked
from ffmpeg_filter.inputs.overlays import Prepared
from ffmpeg_filter.media.pixels import Array
from ffmpeg_filter.media.read.source import Decoded, Source
from stcomplete import Frame, InputError

_BLOCK = 256  # frames to a file
_BLOCKS_BEHIND = 16  # more than the engine's reach
_IN_MEMORY = 1 << 18  # bytes of a block, beyond which it goes to the disk


class _Record(NamedTuple):
    """What was made of one frame. Masks are compressed."""

    hole: bytes
    keep: bytes | None
    patches: list[tuple[int, tuple[slice, slice], Array]]  # unblended: a plane, a box, its samples


class Rereading:
    def __init__(self, source: Source, frames: range) -> None:
        self._source, self._frames = source, frames
        self._blocks: dict[int, tuple[Any, list[int]]] = {}  # a file, and its records' offsets
        self._count = 0  # frames that the pass has done
        self._error: Exception | None = None
        self._lock = threading.Lock()
        self._given: list[Decoded] = []
        self._later: Iterator[Decoded] = iter(())
        self._packed: dict[str, tuple[Array, bytes]] = {}  # the latest hole and keep

    def begin(
        self, prepare: Callable[[Iterator[Decoded]], Iterator[Prepared]]
    ) -> Iterator[Prepared]:
        """The frames in order, as `prepare` makes them."""
        self._pass = prepare(self._supply())
        return self._in_order()

    def reread(self, first: int) -> Iterator[tuple[Frame, Array, Array | None]]:
        """For `complete_stream`. Frames count from the start of the range."""
        start = min(self._count, first)  # the pass skips no frame
        frames = self._decoded_from(start)
        for index, decoded in enumerate(frames, start):
            masked, _, picture = self._prepared(index, decoded, frames)
            if index >= first:
                yield picture, masked.hole, masked.keep

    def close(self) -> None:
        for file, _ in self._blocks.values():
            file.close()

    def _decoded_from(self, index: int) -> Iterator[Decoded]:
        wanted = self._frames[index:]
        try:
            yield from self._source.read(wanted, tells=False) if wanted else ()
        except InputError:
            if wanted.start < self._source.count():
                raise

    def _in_order(self) -> Iterator[Prepared]:
        frames = self._source.read(self._frames)
        for index, decoded in enumerate(frames):
            yield self._prepared(index, decoded, frames)
            if index % _BLOCK == 0:
                with self._lock:
                    if old := self._blocks.pop(index // _BLOCK - _BLOCKS_BEHIND, None):
                        old[0].close()
        with self._lock:
            self._later = iter(())
            next(self._pass, None)  # its last checks and notices

    def _supply(self) -> Iterator[Decoded]:
        """The pass takes more than the frame that it is given only to count them for an error."""
        while decoded := (self._given.pop() if self._given else next(self._later, None)):
            yield decoded

    def _prepared(self, index: int, decoded: Decoded, later: Iterator[Decoded]) -> Prepared:
        with self._lock:
            if index < self._count:
                return self._restored(index, decoded)
            if self._error is not None:
                raise self._error
            self._given, self._later = [decoded], later
            try:
                prepared = next(self._pass)
            except Exception as error:
                self._error = error
                raise
            self._store(prepared)
            return prepared

    def _store(self, prepared: Prepared) -> None:
        (_, hole, keep), original, picture = prepared
        patches = [] if picture is original else list(_differences(original, picture))
        record = _Record(
            self._pack("hole", hole), None if keep is None else self._pack("keep", keep), patches
        )
        if self._count % _BLOCK == 0:
            self._blocks[self._count // _BLOCK] = tempfile.SpooledTemporaryFile(_IN_MEMORY), []  # noqa: SIM115
        file, offsets = self._blocks[self._count // _BLOCK]
        offsets.append(file.seek(0, 2))
        pickle.dump(record, file)
        self._count += 1

    def _restored(self, index: int, decoded: Decoded) -> Prepared:
        if index // _BLOCK not in self._blocks:
            raise InputError(f"the mask of frame {decoded.number} is no longer held")
        file, offsets = self._blocks[index // _BLOCK]
        file.seek(offsets[index % _BLOCK])
        hole, keep, patches = pickle.load(file)
        picture = original = self._source.picture(decoded.frame)
        if patches:
            picture = replace(original, planes=tuple(plane.copy() for plane in original.planes))
            for plane, box, samples in patches:
                picture.planes[plane][box] = samples
        kept = None if keep is None else self._unpack("keep", keep)
        return Prepared(Masked(decoded, self._unpack("hole", hole), kept), original, picture)

    def _pack(self, kind: str, mask: Array) -> bytes:
        """A mask that stands still is packed and unpacked once."""
        if kind not in self._packed or self._packed[kind][0] is not mask:
            self._packed[kind] = mask, zlib.compress(np.packbits(mask).tobytes(), 1)
        return self._packed[kind][1]

    def _unpack(self, kind: str, packed: bytes) -> Array:
        if self._packed[kind][1] != packed:
            like = self._packed[kind][0]
            bits = np.unpackbits(np.frombuffer(zlib.decompress(packed), np.uint8), count=like.size)
            self._packed[kind] = bits.view(bool).reshape(like.shape), packed
        return self._packed[kind][0]


def _differences(before: Frame, after: Frame) -> Iterator[tuple[int, tuple[slice, slice], Array]]:
    for index, (old, new) in enumerate(zip(before.planes, after.planes, strict=True)):
        if len(rows := np.flatnonzero((differs := old != new).any(axis=1))):
            columns = np.flatnonzero(differs[rows[0] : rows[-1] + 1].any(axis=0))
            box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
            yield index, box, new[box].copy()
