# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the command's input: the movie file itself or exported pictures, and the masks."""

import json
import os
import re
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..order import Order
from .child import Child
from .job import Job, Steps, new_folder
from .programs import Program, exporter

_FRAME_NUMBERS = re.compile(r"(?<=frame )\d+|(?<=frames )\d+(?:(?:, | and | to |-)\d+)*")

# Movies that the command was seen to read as Blender does: by stamp, the frames and the report.
_same_movies: dict[str, tuple[range, Any]] = {}


@dataclass(frozen=True)
class Inputs:
    order: Order
    folder: Path
    footage: Any  # what the export reports of the pictures
    values: list[str]  # of each shape's flag
    numbers: dict[int, int]  # the command's number for each scene frame

    @property
    def is_movie(self) -> bool:
        return "folder" not in self.footage

    @property
    def path(self) -> Path:
        return Path(self.order.movie) if self.is_movie else self.folder / "pictures"

    def words(self, frames: range, leaving_out: str) -> list[str]:
        """The arguments for these frames, with the shapes of all flags but one.

        Each value is joined to its flag, so that none can be taken for a flag.
        """
        first, last = self.numbers[frames[0]], self.numbers[frames[-1]]
        words = [str(self.path), "--progress=json", f"--frames={first}-{last}"]
        for shape, value in zip(self.order.shapes, self.values, strict=True):
            if shape.flag == leaving_out:
                continue
            when = ""
            if shape.flag == "track" and shape.frame is not None:
                name = f"object{shape.target}=" if shape.target > 1 else ""
                when = f"{name}{self.numbers[shape.frame]}:"
            words.append(f"--{shape.flag}={when}{value}")
            if shape.flag == "mask" and shape.source != "FILE":  # white means fill, however much
                words.append("--no-invert")
        return words

    def scene_frame(self, number: int) -> int:
        return next((frame for frame, n in self.numbers.items() if n >= number), self.order.last)

    def reworded(self, message: str) -> str:
        """One of the command's messages, with the strip's name and the scene's frame numbers."""

        def renumber(numbers: re.Match[str]) -> str:
            return re.sub(r"\d+", lambda n: str(self.scene_frame(int(n[0]))), numbers[0])

        parts = (_FRAME_NUMBERS.sub(renumber, part) for part in message.split(str(self.path)))
        return f'"{self.order.strip}"'.join(parts)


def export(job: Job, order: Order, engine: Program | None, until: float) -> Steps[Inputs]:
    """Render the footage and the shapes, side by side. A movie is only compared, if it passes."""
    folder = new_folder(job.work, "input")
    order.save(folder)
    in_file = range(order.first - order.movie_start, order.last - order.movie_start + 1)
    known, footage = _same_movies.get(order.stamp, (range(0), None))
    is_known = bool(order.movie) and in_file[0] in known and in_file[-1] in known
    children, decoder = [], None
    if order.movie and engine and not is_known:
        decoder, comparer = _start_comparing(job, engine, order.movie, in_file, folder)
        children.append(comparer)
    elif not is_known:
        children.append(job.start(exporter(), ["pictures", str(folder)]))
    is_drawn = any(shape.source != "PIXELS" for shape in order.shapes)
    if is_drawn:
        children.append(job.start(exporter(), ["shapes", str(folder)]))
    yield from job.wait(children, until)
    if decoder:
        decoder.stop()

    footage = footage if is_known else _report(folder, "pictures")
    shapes = _report(folder, "shapes") if is_drawn else [{"value": s.name} for s in order.shapes]
    if "folder" in footage:
        numbers = _drop_repeats(folder, order.frames, [footage, *shapes])
    else:
        numbers = dict(zip(order.frames, in_file, strict=True))
        if len(in_file) >= len(known):
            _same_movies[order.stamp] = in_file, footage
    return Inputs(order, folder, footage, [shape["value"] for shape in shapes], numbers)


def listing(folder: Path, suffix: str = "") -> list[Path]:
    """Of numbered files, in order."""
    return sorted(folder.glob(f"[0-9]*{suffix}"))


def _start_comparing(
    job: Job, engine: Program, movie: str, frames: range, folder: Path
) -> tuple[Child, Child]:
    """Pipe the command's decoding of the movie to the export. With no border, nothing is filled."""
    words = ["fill", movie, f"--frames={frames[0]}-{frames[-1]}", "--pad=0,0,0,0", "--quiet"]
    words += ["--reach=window", "--window=4", "--drop=audio", "--drop=subtitles"]
    words += ["--output=-", "--format=rawvideo", "--output-pix-fmt=rgb24"]
    reader, writer = os.pipe()
    try:
        decoder = job.start(engine, words, stdout=writer)
        return decoder, job.start(exporter(), ["pictures", str(folder)], stdin=reader)
    finally:
        os.close(reader)
        os.close(writer)


def _report(folder: Path, task: str) -> Any:
    return json.loads((folder / f"{task}.json").read_text())


def _drop_repeats(folder: Path, frames: range, reports: list[Any]) -> dict[int, int]:
    """Delete frames that only repeat the one before, masks and all. Returns where each went.

    Slow motion, stills and a scene faster than its footage repeat frames. Those must get the
    same fill, and would hide dirt from the detector.
    """
    runs = [report for report in reports if "changes" in report]
    changes = set().union(*(run["changes"] for run in runs))
    for run in runs:
        kept = 0
        for frame, path in enumerate(listing(folder / run["folder"]), run["changes"][0]):
            if frame in changes:  # numbered without gaps, which would mean frames with no mask
                path.replace(path.with_stem(f"{kept:06d}"))
                kept += 1
            else:
                path.unlink()
    counts = accumulate(int(frame in changes) for frame in frames)
    return {frame: count - 1 for frame, count in zip(frames, counts, strict=True)}
