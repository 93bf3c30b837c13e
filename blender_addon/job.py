# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries out an order in child processes, a step at a time, in a folder of its own."""

import json
import shutil
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import accumulate, count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from .child import Child, Program, exporter
from .errors import FillError
from .order import SNAPSHOT, Order

_EXPORT_SHARE = 0.2  # of the progress bar
_NOTHING_FILLED = ("found no ", "the mask is empty")  # how the command's notices of it begin
_LONGEST_NAME = 40  # characters of the strip's name in the folder's


class Outcome(NamedTuple):
    files: list[Path]  # one for each frame of the order
    size: tuple[int, int]  # of the footage
    has_alpha: bool
    notices: list[str]


class Job:
    """Call `step` until it gives an outcome, and `close` whatever happens.

    Without an `engine`, the outcome is the footage as the engine would be given it.
    """

    def __init__(self, order: Order, engine: Program | None, results: Path) -> None:
        self.order, self.stage, self.share = order, "starting", 0.0
        self._results, self._children = results, list[Child]()
        self._made = list(takewhile(lambda path: not path.exists(), (results, *results.parents)))
        self._folder: Path | None = None
        self._is_kept = False
        self._steps = self._run(engine)

    def step(self) -> Outcome | None:
        """Never waits. The first step takes the snapshot, so later edits do not matter."""
        try:
            return next(self._steps)
        except OSError as error:
            raise FillError(
                f"Cannot write in {self._results} ({error.strerror or error}). "
                "Choose another folder"
            ) from None

    def keep(self) -> None:
        """Leave the result's files in place on closing."""
        self._is_kept = True

    def close(self) -> None:
        for child in self._children:
            child.stop()
        if self._folder is not None:
            unwanted = self._folder / "work" if self._is_kept else self._folder
            shutil.rmtree(unwanted, ignore_errors=True)
        for folder in self._made:
            with suppress(OSError):  # one that holds anything stays
                folder.rmdir()

    def _run(self, engine: Program | None) -> Iterator[Outcome | None]:
        folder = self._folder = _new_folder(self._results, self.order.strip)
        work = folder / "work"
        work.mkdir()
        pictures, shapes = yield from self._export(work)
        footage = (pictures["size"], pictures["has_alpha"])
        if engine is None:
            files = [path.replace(folder / path.name) for path in _listing(work / "pictures")]
            yield Outcome(files, *footage, [])
            return
        places = _drop_repeats(work, len(self.order.frames), [pictures, *shapes])
        output = folder / f"%06d.{'exr' if pictures['is_float'] else 'png'}"
        child = Child(engine, self._arguments(work, shapes, places, output), work / "engine.log")
        yield from self._wait([child], _EXPORT_SHARE, 1)
        for notice in child.notices:
            if notice.startswith(_NOTHING_FILLED):
                said = notice.replace(str(work / "pictures"), f'"{self.order.strip}"')
                raise FillError(f"{said[0].upper()}{said[1:]}. Choose another mask")
        files = [path for path in _listing(folder) if path.suffix == output.suffix]
        if len(files) != places[-1] + 1:
            raise FillError(
                f"The engine wrote {len(files)} of {places[-1] + 1} frames. "
                "Check Command in the extension's preferences"
            )
        yield Outcome([files[place] for place in places], *footage, child.notices)

    def _export(self, work: Path) -> Generator[None, None, tuple[Any, Any]]:
        """Render the footage and the shapes, side by side, and return what is reported of each."""
        self.order.save(work)
        scene = bpy.data.scenes[self.order.scene]
        bpy.data.libraries.write(str(work / SNAPSHOT), {scene}, path_remap="ABSOLUTE")
        tasks = ["pictures", "shapes"] if self.order.shapes else ["pictures"]
        started = (Child(exporter(), [task, str(work)], work / f"{task}.log") for task in tasks)
        yield from self._wait(started, 0, _EXPORT_SHARE)
        reports = {task: json.loads((work / f"{task}.json").read_text()) for task in tasks}
        return reports["pictures"], reports.get("shapes", [])

    def _wait(self, children: Any, start: float, end: float) -> Iterator[None]:
        self._children = []
        for child in children:  # one by one, so that `close` finds the first if the second fails
            self._children.append(child)
        while busy := [child for child in self._children if not child.is_done()]:
            slowest = min(busy, key=lambda child: child.share)
            self.stage, self.share = slowest.stage, start + (end - start) * slowest.share
            yield None

    def _arguments(self, work: Path, shapes: Any, places: list[int], output: Path) -> list[str]:
        """Each value is joined to its flag, so that none can be taken for a flag."""
        order = self.order
        words = ["fill", str(work / "pictures"), "--progress=json", *order.flags]
        words.append(f"--{'layer' if order.fill_only else 'output'}={output}")
        for shape, report in zip(order.shapes, shapes, strict=True):
            when = ""
            if shape.flag == "track" and shape.frame is not None:
                when = f"{places[shape.frame - order.first]}:"
            words.append(f"--{shape.flag}={when}{report['value']}")
            if shape.flag == "mask" and shape.source != "FILE":  # white means fill, however much
                words.append("--no-invert")
        words += [f"--plate={places[frame - order.first]}:{path}" for frame, path in order.plates]
        return words


def _new_folder(results: Path, strip: str) -> Path:
    """A folder that no other run has, even a run of another Blender."""
    results.mkdir(parents=True, exist_ok=True)
    name = "".join(c if c.isalnum() or c == "-" else "_" for c in strip[:_LONGEST_NAME])
    for number in count(1):
        with suppress(FileExistsError):
            folder = results / f"{name}_{number:03d}"
            folder.mkdir()
            break
    return folder


def _listing(folder: Path) -> list[Path]:
    return sorted(folder.iterdir())


def _drop_repeats(work: Path, length: int, reports: list[Any]) -> list[int]:
    """Delete frames that only repeat the one before, masks and all. Returns where each went.

    Slow motion, stills and a scene faster than its footage repeat frames. Those must get the
    same fill, and would hide dirt from the detector.
    """
    runs = [report for report in reports if "repeats" in report]
    repeats = set(range(length)).intersection(*(run["repeats"] for run in runs))
    for run in runs:
        for number, path in enumerate(_listing(work / run["folder"])):
            if number in repeats:
                path.unlink()
    return [seen - 1 for seen in accumulate(int(n not in repeats) for n in range(length))]
