"""Where compiled kernels are kept, and the lock that lets only one process compile each."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

from numba.core import config
from numba.misc.appdirs import AppDirs


class Folders(NamedTuple):
    writable: Path | None
    read_only: tuple[Path, ...]  # such as that of an install which its owner has warmed


def folders_for(source: Path) -> Folders:
    """The cache of the modules in the folder `source`.

    It is the first of these that can be written: NUMBA_CACHE_DIR, `__pycache__`, the user's cache
    folder, and the temporary folder. Those that come before it are only read.
    """
    return _folders_for(source, cast(Any, config).CACHE_DIR)


@cache
def _folders_for(source: Path, chosen: str) -> Folders:
    passed: list[Path] = []
    for folder in _candidates(source, chosen):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not `tempfile`, which on Windows tries name after name where it has no permission.
            probe = folder / f"probe-{os.urandom(6).hex()}"
            probe.touch()
            probe.unlink()
            return Folders(folder, tuple(passed))
        passed.append(folder)
    return Folders(None, tuple(passed))


def _candidates(source: Path, chosen: str) -> Iterator[Path]:
    name = f"{source.name}_{hashlib.sha1(os.fsencode(source)).hexdigest()[:12]}"
    if chosen:
        yield Path(chosen, name)
    yield source / "__pycache__"
    yield Path(cast(Any, AppDirs)("stcomplete", appauthor=False).user_cache_dir, name)
    if sys.platform != "win32":
        with suppress(OSError):
            private = Path(tempfile.gettempdir(), f"stcomplete-{os.getuid()}")
            private.mkdir(0o700, exist_ok=True)
            status = private.lstat()  # what is loaded from it is run, so it must be ours alone
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private / name


@contextmanager
def try_lock(path: Path) -> Iterator[bool]:
    """False if another process has it. A process that dies lets go.

    Where files cannot be locked it is always true: at worst, a kernel is compiled twice.
    """
    is_free = True
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = stack.enter_context(path.open("ab")).fileno()
            try:
                if sys.platform == "win32":
                    import msvcrt

                    msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
                    stack.callback(msvcrt.locking, descriptor, msvcrt.LK_UNLCK, 1)
                else:
                    import fcntl

                    fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # a fork does not get it
            except (BlockingIOError, PermissionError):
                is_free = False
        yield is_free
