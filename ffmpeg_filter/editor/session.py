"""One clip that is being edited: its marks, and the work that follows from them."""

import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.editor.command import OPTIONS, Command
from ffmpeg_filter.editor.document import Conflict, Document
from ffmpeg_filter.editor.frames import Frames
from ffmpeg_filter.editor.jobs.export import SECONDS_TO_LEAVE, Export
from ffmpeg_filter.editor.jobs.preview import Preview
from ffmpeg_filter.editor.jobs.proxy import Proxy
from ffmpeg_filter.editor.jobs.tracking import warm_up
from ffmpeg_filter.editor.masks import Masks
from ffmpeg_filter.inputs.marks.file import read_marks, to_json
from ffmpeg_filter.inputs.marks.model import Marks
from ffmpeg_filter.inputs.placing import place
from ffmpeg_filter.inputs.side_inputs import SideInputs
from ffmpeg_filter.jobs.queues import in_background
from ffmpeg_filter.media import paths
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError


class Session:
    """Any thread may call it. Its jobs end when `stack` closes."""

    def __init__(self, command: Command, source: Source, stack: ExitStack) -> None:
        self.command, self.source, self.frames = command, source, Frames(source)
        self._lock = threading.RLock()
        path = paths.any_length(command.marks)
        marks = read_marks(path) if path.exists() else Marks(source.upright_size)
        marks = replace(marks, settings=command.first_settings(marks.settings))
        self._inputs = [*source.files, *SideInputs(self._arguments(marks), source).files]
        self.document = Document(path, marks, self._arguments, self._inputs)
        self.proxy = Proxy(source, stack.enter_context(tempfile.TemporaryFile())).start()  # noqa: SIM115
        self._count = in_background(source.count)  # without an index, that decodes the whole clip
        self._warming = in_background(warm_up)
        self.masks = Masks(self._arguments(marks), self.frames, None)
        self.preview: Preview | None = None
        self._export: Export | None = None
        stack.callback(self._close)

    def describe(self) -> dict[str, Any]:
        source = self.source
        aspect = float(source.sample_aspect or 1)
        return {
            "name": self.command.name,
            "size": source.upright_size,
            "pixelAspect": 1 / aspect if source.orientation.swap else aspect,
            "rate": float(source.rate),
            "pixelFormat": source.first.format.name,
            "marksFile": str(self.command.marks),
            "outputFolder": str(self.command.folder),
            "defaultOutput": self.command.default_output,
            "options": [
                {"name": option.name, "default": option.default, **option.metadata}
                | {"type": option.metadata["type"].__name__}
                for option in OPTIONS
            ],
        }

    def state(self, number: int, known_revision: int) -> dict[str, Any]:
        """For a page that shows this frame, and has this revision of the marks."""
        with self._lock:
            document, masks, count = self.document, self.masks, self._frame_count()
            masks.follow(number)
            frames = masks.arguments.frames
            state = {
                "revision": document.revision,
                "isSaved": document.is_saved,
                "canUndo": document.can_travel(-1),
                "canRedo": document.can_travel(1),
                "count": count,
                "range": [frames.start, min(frames.stop, count) - 1],
                "isWarm": self._warming.done(),
                "proxy": self.proxy.status() | {"count": self.proxy.count},
                "cuts": list(self.proxy.cuts),
                "preview": self.preview and self.preview.status(),
                "export": self._export and self._export.status(),
                **masks.status(),
                "mask": {"frame": number, "stamp": masks.stamp(number)},
            }
            if known_revision != document.revision:
                state["marks"] = to_json(document.marks)
            return state

    def change(self, marks: Marks, revision: int) -> None:
        with self._following_the_marks():
            self.document.change(marks, revision)

    def travel(self, step: int) -> None:
        with self._following_the_marks():
            self.document.travel(step)

    def start_preview(self, number: int) -> None:
        with self._lock:
            self._check_is_marked()
            self.close_preview()
            self.preview = Preview(number, self.masks, self.frames).start()

    def close_preview(self) -> None:
        with self._lock:
            if self.preview:
                self.preview.cancel()
            self.preview = None

    def start_export(self, overwrite: bool) -> None:
        with self._lock:
            self._check_is_marked()
            if self._export and self._export.state == "running":
                raise InputError("an export is running: wait for it, or cancel it")
            marks = self.document.marks
            output = paths.any_length(self.command.output(marks.settings))
            inputs = [*self._inputs, self.document.path]
            if output.exists() and any(_is_same(output, file) for file in inputs):
                raise InputError(f"{output.name} is an input, so it cannot be the output")
            if output.exists() and not (overwrite or self.masks.arguments.overwrite):
                raise Conflict(f"{output.name} exists")
            self._export = Export(self.command, marks, overwrite).start()

    def cancel_export(self) -> None:
        if self._export:
            self._export.cancel()

    def _arguments(self, marks: Marks) -> Namespace:
        """As `fill` would have them. It refuses marks and settings that `fill` would."""
        arguments = self.command.parse(marks.settings)
        engine_options(arguments)
        return place(arguments, self.source, marks)

    @contextmanager
    def _following_the_marks(self) -> Iterator[None]:
        """Even a change that is refused may have found other marks in the file."""
        with self._lock:
            revision, old = self.document.revision, self.masks
            try:
                yield
            finally:
                if self.document.revision != revision:
                    self.masks = Masks(self._arguments(self.document.marks), self.frames, old)
                    if _what_fills(self.masks) != _what_fills(old):
                        self.close_preview()

    def _frame_count(self) -> int:
        if self._count.done() and not self._count.exception():
            return self._count.result()
        return max(self.source.estimate or 1, self.proxy.count)

    def _check_is_marked(self) -> None:
        items = self.document.marks.items
        if not (self.masks.arguments.searches or any(i.marks and not i.keep for i in items)):
            raise InputError("nothing is marked yet: click what should go")

    def _close(self) -> None:
        for job in (self.proxy, self.preview, self._export, *self.masks.jobs()):
            if job:
                job.cancel()
        if self._export:
            self._export.join(SECONDS_TO_LEAVE + 1)


def _what_fills(masks: Masks) -> object:
    arguments = masks.arguments
    return arguments.marked.items, arguments.frames, masks.jobs(), engine_options(arguments)


def _is_same(output: Path, file: Path) -> bool:
    return paths.resolved(output) == paths.resolved(file)
