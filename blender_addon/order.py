# SPDX-License-Identifier: GPL-3.0-or-later
"""One run, written down. It holds no pointer into Blender's data, which an undo would spoil."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

SNAPSHOT = "snapshot.blend"
_ORDER = "order.json"


@dataclass(frozen=True)
class Shape:
    """Something that marks an area, and the flag that takes it to the command."""

    flag: str  # mask, keep, track or box
    source: str  # MASK, STRIP or FILE
    name: str  # of the datablock or the strip, or a path
    frame: int | None = None  # the one scene frame it is for, or None for all
    as_box: bool = False


@dataclass(frozen=True)
class Order:
    scene: str
    strip: str
    first: int
    last: int
    shapes: tuple[Shape, ...] = ()
    over_footage: bool = False  # Mask datablocks line up with the file, and not with the preview
    plates: tuple[tuple[int, str], ...] = ()
    flags: tuple[str, ...] = ()  # for the command, as they are
    fill_only: bool = False
    borders: tuple[int, ...] = (0, 0, 0, 0)  # added on the left, top, right and bottom

    @property
    def frames(self) -> range:
        return range(self.first, self.last + 1)

    def save(self, folder: Path) -> None:
        (folder / _ORDER).write_text(json.dumps(asdict(self)))

    @classmethod
    def load(cls, folder: Path) -> Self:
        saved = json.loads((folder / _ORDER).read_text())
        return cls(**saved | {"shapes": tuple(Shape(**shape) for shape in saved["shapes"])})
