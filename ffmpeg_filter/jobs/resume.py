"""Keeps finished windows on disk, so that a job continues where it stopped.

docs/scaling.md describes the format. Every later release must read version 1.
"""

import hashlib
import json
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ffmpeg_filter.media.paths import any_length
from stcomplete import StcompleteError, revision

Samples = dict[int, NDArray[Any]]

_LOG = logging.getLogger("stcomplete")
_FIRST_LINE = b"stcomplete window 1"
_TYPES = {"uint8": "<u1", "uint16": "<u2", "float32": "<f4"}
_DIGEST_SIZE = hashlib.sha256().digest_size
# It has renamed the file, or it has it open, and then Windows lets nobody else rename it.
_OTHER_RUN_HAS_IT = [FileNotFoundError, *[PermissionError] * (sys.platform == "win32")]


class ResumeFolder:
    """A `store` for `complete_stream`: one file for each window, named by its key."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Make the folder if need be, and refuse one that cannot be written to."""
        self._folder = any_length(path)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            # Not `tempfile`, which on Windows tries name after name where it has no permission.
            probe = self._folder / f"{os.urandom(6).hex()}.probe"
            probe.touch()
            probe.unlink()
        except OSError as error:
            if isinstance(error, FileExistsError) and self._folder.is_file():
                message = f"the resume folder {path} is a file: name a folder"
                raise StcompleteError(message) from None
            raise self._unwritable(error) from None
        self._other_revisions: dict[str, list[Path]] = {}
        for entry in self._folder.glob("*-*.window"):
            digest, made_by, *_ = entry.stem.split("-")
            if made_by != revision():
                self._other_revisions.setdefault(digest, []).append(entry)

    def get(self, key: str, /) -> Samples | None:
        """A stored window, or None if it has to be computed.

        A key without a revision asks for the newest that another revision made.
        """
        entry = self._entry(key)
        try:
            others = self._other_revisions.get(key)
            entry = max(others, key=lambda path: path.stat().st_mtime_ns) if others else entry
            return _decode(entry.stem, entry.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError) as error:
            _LOG.warning("%s cannot be used (%s), so its window is computed again", entry, error)
            return None

    def __setitem__(self, key: str, samples: Samples, /) -> None:
        # One name for each key, so the next run overwrites what a killed one left. Two runs at
        # once write the same bytes, and the checksum catches any other outcome.
        entry = self._entry(key)
        part = entry.with_suffix(".part")
        try:
            with part.open("wb") as file:
                file.write(_encode(key, samples))
                file.flush()
                os.fsync(file.fileno())
            with suppress(*_OTHER_RUN_HAS_IT):
                part.replace(entry)
        except OSError as error:
            with suppress(OSError):
                part.unlink()
            raise self._unwritable(error) from None

    def _entry(self, key: str) -> Path:
        return self._folder / f"{key}.window"

    def _unwritable(self, error: OSError) -> StcompleteError:
        return StcompleteError(
            f"cannot write to the resume folder {self._folder}: {error.strerror or error}"
        )


def _encode(key: str, samples: Samples) -> bytes:
    frames = [[int(number), array.dtype.name, array.size] for number, array in samples.items()]
    header = json.dumps({"key": key, "frames": frames}).encode()
    data = (array.astype(_TYPES[array.dtype.name]).tobytes() for array in samples.values())
    body = b"".join([_FIRST_LINE, b"\n", header, b"\n", *data])
    return body + hashlib.sha256(body).digest()


def _decode(key: str, stored: bytes) -> Samples:
    body, digest = stored[:-_DIGEST_SIZE], stored[-_DIGEST_SIZE:]
    if hashlib.sha256(body).digest() != digest:
        raise ValueError("it is damaged")
    first_line, second_line, data = body.split(b"\n", 2)
    if first_line != _FIRST_LINE:
        raise ValueError("it is in another version of the format")
    header = json.loads(second_line)
    if header["key"] != key:
        raise ValueError("it belongs to another window")
    samples, start = {}, 0
    for number, type_name, count in header["frames"]:
        array = np.frombuffer(data, _TYPES[type_name], count, start)
        samples[number] = array.astype(type_name)
        start += array.nbytes
    return samples
