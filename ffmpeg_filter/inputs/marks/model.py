"""What a marks file holds. Places are pixels of the picture as a player shows it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ffmpeg_filter.cli.times import EVERY_FRAME

DETECTED = ("logo", "subtitles", "dirt")
STROKES = ("paint", "erase")
# Each kind of item, and the shapes that its marks may have.
SHAPES = {
    "object": ("click", "not", "box", "outline", *STROKES),
    "area": ("box", "outline", *STROKES),
    **dict.fromkeys(DETECTED, ("box",)),
}

Setting = str | int | float | bool


@dataclass(frozen=True)
class Mark:
    """A click is one path of one point. A box is one of x, y, width and height."""

    shape: str
    paths: tuple[tuple[int, ...], ...]  # each is x, y, x, y, ...; only an outline has several
    frame: int | None = None  # of an object's mark
    radius: int = 0  # of a stroke


@dataclass(frozen=True)
class Item:
    """An object that is tracked, an area that stands still, or a kind of thing to detect."""

    name: str = field(compare=False)
    kind: str
    marks: tuple[Mark, ...] = ()  # for what is detected, boxes to look in
    keep: bool = False
    frames: range = EVERY_FRAME  # not of an object


@dataclass(frozen=True)
class Marks:
    size: tuple[int, int]  # width and height
    items: tuple[Item, ...] = ()
    settings: Mapping[str, Setting] = field(default_factory=dict)  # the page's, by flag

    def of_kind(self, kind: str, keep: bool = False) -> tuple[Item, ...]:
        return tuple(item for item in self.items if (item.kind, item.keep) == (kind, keep))
