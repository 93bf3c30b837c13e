"""The marks that are being edited: saved at every change, with a history for undo and redo."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from ffmpeg_filter.inputs.marks.file import read_marks, write_marks
from ffmpeg_filter.inputs.marks.model import Marks
from stcomplete import StcompleteError

_MOST_STEPS = 200


class Conflict(StcompleteError):
    """The page must look again before it asks for this."""


class Document:
    """`check` refuses marks that do not suit the clip. Nothing is written before a change."""

    def __init__(
        self, path: Path, marks: Marks, check: Callable[[Marks], object], inputs: Sequence[Path]
    ) -> None:
        check(marks)
        self.path, self._check, self._inputs = path, check, inputs
        self._history, self._place = [marks], 0
        self._on_disk = self._read()
        self.revision = 1

    @property
    def marks(self) -> Marks:
        return self._history[self._place]

    @property
    def is_saved(self) -> bool:
        return self._on_disk is not None

    def can_travel(self, step: int) -> bool:
        return 0 <= self._place + step < len(self._history)

    def change(self, marks: Marks, revision: int) -> None:
        """`revision` is that of the marks from which these were made."""
        if revision != self.revision:
            raise Conflict("the marks were changed in another tab, and are now shown as they are")
        self._check(marks)
        self.save(marks)
        self._append(marks)

    def travel(self, step: int) -> None:
        """Undo with -1, and redo with 1."""
        if self.can_travel(step):
            self.save(self._history[self._place + step])
            self._place += step
            self.revision += 1

    def save(self, marks: Marks) -> None:
        """What another program has written to the file is taken in, and never overwritten."""
        if self._read() not in (self._on_disk, None):
            theirs = read_marks(self.path)
            self._check(theirs)
            self._append(theirs)
            self._on_disk = self._read()
            raise Conflict(f"{self.path.name} was changed by another program, and is now shown")
        write_marks(marks, self.path, self._inputs)
        self._on_disk = self._read()

    def _append(self, marks: Marks) -> None:
        # Steps share the marks that they have in common, since a stroke can be long.
        known = {mark: mark for item in self.marks.items for mark in item.marks}
        items = (replace(i, marks=tuple(known.get(m, m) for m in i.marks)) for i in marks.items)
        earlier = self._history[: self._place + 1][-_MOST_STEPS:]
        self._history, self._place = [*earlier, replace(marks, items=tuple(items))], len(earlier)
        self.revision += 1

    def _read(self) -> bytes | None:
        return self.path.read_bytes() if self.path.is_file() else None
