# SPDX-License-Identifier: GPL-3.0-or-later
"""What every job has: a folder of its own, a snapshot of the scene, children, and progress."""

import errno
import os
import shutil
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from typing import Any, TypeVar

import bpy

from ..errors import FillError
from ..order import SNAPSHOT, Order
from .child import Child
from .programs import Program

_LONGEST_NAME = 40  # characters of the strip's name in the folder's
_FULL, _NEARLY_FULL = 1 << 16, 1 << 26  # bytes free

_T = TypeVar("_T")
Steps = Generator[None, None, _T]  # yields whenever it would have to wait


class Job:
    """Call `step` until it is true, read `outcome`, and `close` whatever happens."""

    def __init__(
        self,
        plan: Callable[["Job", Order], Steps[Any]],
        order: Order,
        results: Path,
        label: str = "",
    ) -> None:
        """Its folder is made in `results`, and is named after the strip and the `label`."""
        self.order, self.stage, self.share = order, "starting", 0.0
        self.outcome: Any = None
        self._results, self._children = results, list[Child]()
        self._made = list(takewhile(lambda path: not path.exists(), (results, *results.parents)))
        name = "".join(c if c.isalnum() or c == "-" else "_" for c in order.strip[:_LONGEST_NAME])
        self._name = f"{name}_{label}" if label else name
        self._folder: Path | None = None
        self._is_kept = False
        self._steps = self._run(plan)

    @property
    def folder(self) -> Path:
        """For the result's files."""
        assert self._folder
        return self._folder

    @property
    def work(self) -> Path:
        """For all other files. It is always deleted."""
        return self.folder / "work"

    @property
    def resume_folder(self) -> Path:
        """Where the command keeps finished windows. The next job on this strip has the same one."""
        return self._results / f"{self._name}_unfinished"

    def step(self) -> bool:
        """Never waits. The first step takes the snapshot, so later edits do not matter."""
        try:
            next(self._steps)
        except StopIteration as end:
            self.outcome = end.value
            return True
        except (FillError, OSError) as error:
            raise self._explained(error) from None
        return False

    def keep(self) -> None:
        """Leave the result's files in place on closing."""
        self._is_kept = True

    def close(self, may_resume: bool = False) -> None:
        for child in self._children:
            child.stop()
        self._steps.close()
        if self._folder is not None:
            shutil.rmtree(self.work if self._is_kept else self.folder, ignore_errors=True)
        if not may_resume:
            shutil.rmtree(self.resume_folder, ignore_errors=True)
        for folder in (self.resume_folder, *self._made):
            with suppress(OSError):  # one that holds anything stays
                folder.rmdir()

    def start(self, program: Program, arguments: list[str], **streams: int) -> Child:
        log = self.work / f"{len(self._children)}.log"
        self._children.append(Child(program, arguments, log, **streams))
        return self._children[-1]

    def wait(self, children: list[Child], until: float) -> Iterator[None]:
        """Meanwhile the progress goes from where it is to `until`."""
        start = self.share
        while busy := [child for child in children if not child.is_done()]:
            slowest = min(busy, key=lambda child: child.share)
            self.stage, self.share = slowest.stage, start + (until - start) * slowest.share
            yield None
        self.share = until

    def _run(self, plan: Callable[["Job", Order], Steps[Any]]) -> Steps[Any]:
        self._folder = new_folder(self._results, self._name)
        self.work.mkdir()
        scene = bpy.data.scenes[self.order.scene]
        bpy.data.libraries.write(str(self.work / SNAPSHOT), {scene}, path_remap="ABSOLUTE")
        return (yield from plan(self, self.order))

    def _explained(self, error: FillError | OSError) -> FillError:
        # On a full disk, a child may not even be able to write its last message. And Blender
        # deletes a snapshot that did not fit, and names the wrong cause.
        is_full, is_blenders = False, isinstance(error, OSError) and error.errno is None
        with suppress(OSError):
            free = shutil.disk_usage(self._results).free
            is_full = free < (_NEARLY_FULL if is_blenders else _FULL)
        if is_full:
            return FillError(
                f"The disk that holds {self._results} is full. Make room, or choose another folder"
            )
        if os.strerror(errno.ENOSPC) in str(error):
            return FillError(f"The disk is full ({error}). Make room, or choose another folder")
        if isinstance(error, FillError):
            return error
        cause = error.strerror or str(error).strip()
        return FillError(f"Cannot write in {self._results} ({cause}). Choose another folder")


def new_folder(results: Path, name: str) -> Path:
    """A folder that no other run has, even a run of another Blender."""
    results.mkdir(parents=True, exist_ok=True)
    for number in count(1):
        with suppress(FileExistsError):
            folder = results / f"{name}_{number:03d}"
            folder.mkdir()
            break
    return folder
