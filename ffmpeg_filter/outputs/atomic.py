"""Outputs are written to temporary files, and renamed only when all of them are complete."""

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ffmpeg_filter.cli import signals
from ffmpeg_filter.media import paths
from stcomplete import InputError, StcompleteError

_PART = ".stcomplete-part-"
_LOCK = ".stcomplete-lock"
_IN_USE = "is read-only, or open in another program"
_RETRY_SECONDS = (0.05, 0.2, 0.5, 1, 2)  # on Windows, a virus scanner holds a new file for a while


class AtomicOutputs:
    """Hands out places to write. Leaving the block without an error moves them into place."""

    def __init__(self, inputs: Iterable[Path], overwrite: bool) -> None:
        self._inputs = {_identity(path) for path in inputs if path.is_file()}
        self._overwrite = overwrite
        self._taken: set[object] = set()
        self._moves: list[Callable[[], None]] = []
        self._clean_up = ExitStack()
        self._signals_before = signals.count()

    def file(self, target: Path) -> Path:
        target = paths.any_length(target)
        if paths.is_pipe_or_device(target):
            return target
        if target.is_dir():
            raise InputError(f"{target} is a folder: name a file")
        self._claim(target, paths.resolved(target), [target] if target.exists() else [])
        target = paths.resolved(target)
        part = paths.any_length(self._workplace(target.parent, target) / target.name)
        self._moves.append(lambda: _replace(part, target))
        return part

    def folder(self, target: Path, name: str, old: list[Path]) -> Path:
        """For a run of pictures called `name`, which replaces the files `old`."""
        if target.exists() and not target.is_dir():
            raise InputError(f"{target} is a file: name a folder")
        self._claim(target / name, (paths.resolved(target), name), old)
        home = next(folder for folder in (target, *target.parents) if folder.exists())
        part = self._workplace(home, target)

        def move() -> None:
            target.mkdir(parents=True, exist_ok=True)
            names = {path.name for path in part.iterdir()} - {_LOCK}
            for each in names:
                _replace(part / each, target / each)
            # Where case does not count, an old name may now lead to a new picture.
            new = {_identity(target / each) for each in names}
            for path in old:
                if path.exists() and _identity(path) not in new:
                    path.unlink()

        self._moves.append(move)
        return part

    def _claim(self, shown: Path, place: object, old: list[Path]) -> None:
        if place in self._taken:
            raise InputError(f"{shown} is named for two outputs: give each its own name")
        self._taken.add(place)
        for path in old:
            if _identity(path) in self._inputs:
                raise InputError(f"{path} is an input, so it cannot be an output: name another")
        if old and not self._overwrite:
            raise InputError(f"{old[0]} exists: pass --overwrite to replace it")
        for path in old if sys.platform == "win32" else ():
            try:
                path.open("r+b").close()
            except PermissionError:
                raise InputError(f"{path} {_IN_USE}: close it, or name another output") from None

    def _workplace(self, home: Path, target: Path) -> Path:
        """A hidden folder on the target's disk, so that moving is only renaming."""
        part = paths.any_length(home / f"{_PART}{secrets.token_hex(6)}")
        self._clean_up.callback(shutil.rmtree, part, ignore_errors=True)  # first, for a signal
        try:
            part.mkdir()
        except OSError as error:
            cause = error.strerror if home.is_dir() else f"there is no folder {home}"
            raise InputError(f"{target} cannot be written: {cause}") from error
        _lock(part, self._clean_up)
        remove_abandoned(home)
        return part

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with signals.held_back(), self._clean_up:
            # An interrupt that a library swallowed may have cost a write.
            if kind is None and signals.count() > self._signals_before:
                raise KeyboardInterrupt
            for move in self._moves if kind is None else ():
                move()


def _identity(path: Path) -> object:
    status = path.stat()  # some network drives give every file the number 0
    return (status.st_dev, status.st_ino) if status.st_ino else paths.resolved(path)


def _replace(part: Path, target: Path) -> None:
    if target.exists():  # the new one must be on the disk before the old one goes
        with part.open("r+b") as file:
            os.fsync(file.fileno())
        shutil.copymode(target, part)
    for seconds in _RETRY_SECONDS if sys.platform == "win32" else ():
        with suppress(PermissionError):
            part.replace(target)
            return
        time.sleep(seconds)
    try:
        part.replace(target)
    except PermissionError:  # the work is done, so it is not thrown away
        kept = target.with_stem(f"{target.stem}-{secrets.token_hex(3)}")
        shutil.move(part, kept)
        raise StcompleteError(f"{target} {_IN_USE}, so the result is in {kept.name}") from None


def _lock(folder: Path, stack: ExitStack) -> bool:
    """Whether no running command had this folder. It is ours until the stack closes."""
    with suppress(OSError):
        if sys.platform == "win32":
            (folder / _LOCK).unlink(missing_ok=True)  # refused while another command has it open
            stack.enter_context((folder / _LOCK).open("xb"))
        else:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


def remove_abandoned(home: Path) -> None:
    """Remove what killed runs left. An empty folder may be one that is about to be locked."""
    for folder in home.glob(f"{_PART}*"):
        with suppress(OSError):
            with ExitStack() as stack:
                is_ours = re.fullmatch("[0-9a-f]{12}", folder.name.removeprefix(_PART))
                is_abandoned = is_ours and any(folder.iterdir()) and _lock(folder, stack)
            if is_abandoned:
                shutil.rmtree(paths.any_length(folder))
