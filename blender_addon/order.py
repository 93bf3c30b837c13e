# SPDX-License-Identifier: GPL-3.0-or-later
"""One run, written down. It holds no pointer into Blender's data, which an undo would spoil."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Self

SNAPSHOT = "snapshot.blend"
NEARBY = 15  # frames on each side of the current one, which a quick look reads
# A custom property of a Mask that was made over the footage: its frame for the file's first.
FIRST_FRAME = "stcomplete_first_frame"
TRIAL = "stcomplete_trial"  # a custom property of each strip that a trial adds
_ORDER = "order.json"


@dataclass(frozen=True)
class Shape:
    """Something that marks an area, and the flag that takes it to the command."""

    flag: str  # mask, keep, track or box
    source: str  # MASK, STRIP, FILE, or PIXELS for a mark that was made in the preview
    name: str  # of the datablock or the strip; a path; or for PIXELS, the flag's own value
    frame: int | None = None  # the one scene frame it is for, or None for all
    as_box: bool = False
    target: int = 1  # which object a mark is on

    @property
    def shows_object(self) -> bool:
        return self.flag == "track" and not (self.source == "PIXELS" and "not:" in self.name)


@dataclass(frozen=True)
class Order:
    """All frames are scene frames."""

    scene: str
    strip: str
    first: int
    last: int
    shapes: tuple[Shape, ...] = ()
    over_footage: bool = False  # Mask datablocks line up with the file, and not with the preview
    plates: tuple[tuple[int, str], ...] = ()
    mask_flags: tuple[str, ...] = ()  # for the command, as they are: those that decide the mask
    fill_flags: tuple[str, ...] = ()  # and the others
    fill_only: bool = False
    borders: tuple[int, ...] = (0, 0, 0, 0)  # added on the left, top, right and bottom
    trial: int | None = None  # the one frame that is wanted
    current: int = 0  # under the playhead
    start: int = 0  # of the strip's content
    movie: str = ""  # a file that may be handed to the command as it is
    movie_start: int = 0  # where the file's first frame would show
    stamp: str = ""  # changes with the footage's files and timing
    mask_key: str = ""  # the name of its masks in the cache

    @property
    def frames(self) -> range:
        """Those that are read."""
        return range(self.first, self.last + 1)

    @property
    def filled(self) -> range:
        """A trial fills only the frames near it, though it may have to track through all."""
        return self.frames if self.trial is None else self.near(self.trial).frames

    @property
    def wanted(self) -> range:
        """Those that the new strip shows."""
        return self.frames if self.trial is None else range(self.trial, self.trial + 1)

    @property
    def marks(self) -> list[Shape]:
        return [shape for shape in self.shapes if shape.flag == "track"]

    def near(self, frame: int) -> Self:
        """For the frames near this one, with the marks and plates that are on them."""
        frames = range(max(self.first, frame - NEARBY), min(self.last, frame + NEARBY) + 1)
        return replace(
            self,
            first=frames.start,
            last=frames.stop - 1,
            shapes=tuple(s for s in self.shapes if s.flag != "track" or s.frame in frames),
            plates=tuple(plate for plate in self.plates if plate[0] in frames),
        )

    def is_marked_near(self, frame: int) -> bool:
        """Whether every object can be tracked within the frames near this one."""
        shown = {mark.target for mark in self.near(frame).marks if mark.shows_object}
        return shown == {mark.target for mark in self.marks}

    def without(self, flag: str) -> Self:
        return replace(self, shapes=tuple(shape for shape in self.shapes if shape.flag != flag))

    def save(self, folder: Path) -> None:
        (folder / _ORDER).write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, folder: Path) -> Self:
        saved = json.loads((folder / _ORDER).read_text())
        return cls(**saved | {"shapes": tuple(Shape(**shape) for shape in saved["shapes"])})
