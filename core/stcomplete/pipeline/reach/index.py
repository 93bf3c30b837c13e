"""The index of a clip: a thumbnail of each frame, and the camera's path through them.

An entry depends only on its own frame, and a link on the few before it. So the index is the same
in whatever order it is made, and any part can be dropped and made again.
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import as_frame
from stcomplete.motion.thumbnails import Thumbnail, align, make_thumbnail
from stcomplete.pipeline.job import Item
from stcomplete.runtime.tuning import Tuning

T = TypeVar("T")


@dataclass(frozen=True)
class _Params(Tuning):
    bridge: int = 6  # frames back that a link may lead, over a flash or lost frames
    same_shot: float = 0.5  # the likeness of two frames that are linked
    sure: float = 0.85  # a weaker link may lead to a flash, so the frames before it are tried too


PARAMS = _Params()


class Wanted(NamedTuple):
    """Frames that a host should read. Those that it cannot read, it leaves out."""

    numbers: Sequence[int]  # rising
    take: Callable[[int, Item], None]  # is given each, in any order and from any thread


# Work that stops to ask for frames, so that each host can fetch them in its own way.
Reading = Generator[Wanted, None, T]


class Link(NamedTuple):
    earlier: int  # a frame shortly before this one that shows the same scene
    matrix: Array  # 3x3: from a place in that frame's thumbnail to the same in this one's
    change: float  # as in `Alignment`


class Candidate(NamedTuple):
    """A frame that may become a source."""

    thumbnail: Thumbnail
    pose: Array  # 3x3: from the reference thumbnail to this one
    change: float  # since the last frame. It is high in a flash or a quick dissolve.
    before: Thumbnail | None  # a few frames earlier

    def gradual_change(self) -> float:
        """Since `before`, if it came frame by frame, as in a slow dissolve, and not by a cut."""
        found = self.before and align(self.before, self.thumbnail)
        return found.change if found and found.change < 2 * PARAMS.bridge * self.change else 0.0


class Index:
    def __init__(self, count: int | None) -> None:
        """`count` is the clip's length, if it is known."""
        self.count = count
        self.thumbnails: dict[int, Thumbnail] = {}
        self._links: dict[int, Link | None] = {}
        self._held: list[range] = []

    def add(self, number: int, item: Item) -> None:
        if number not in self.thumbnails:
            self.thumbnails[number] = make_thumbnail(as_frame(item.picture), item.hole, item.keep)

    def scan(self, frames: range) -> Reading[range]:
        """Index these frames, and those that their links need. Gives those that the clip has."""
        stop = frames.stop if self.count is None else min(frames.stop, self.count)
        needed = range(max(frames.start - PARAMS.bridge, 0), stop)
        if missing := [number for number in needed if number not in self.thumbnails]:
            yield Wanted(missing, self.add)
        stop = frames.stop if self.count is None else min(frames.stop, self.count)
        return range(max(frames.start, 0), stop)

    @contextmanager
    def holding(self, frames: range, margin: int) -> Iterator[None]:
        """Keep the entries around these frames meanwhile, and drop those that nobody holds."""
        self._held.append(held := range(frames.start - margin, frames.stop + margin))
        try:
            for entries in (self.thumbnails, self._links):
                for number in list(entries):
                    if number not in held and not any(number in each for each in self._held):
                        del entries[number]
            yield
        finally:
            self._held.remove(held)

    def link(self, number: int) -> Link | None:
        """None at the start of a shot, and for a frame that is unlike all before it."""
        if number not in self._links and number in self.thumbnails:
            self._links[number] = self._find_link(number)
        return self._links.get(number)

    def candidate(self, number: int, pose: Array) -> Candidate:
        change = link.change if (link := self.link(number)) else 0.0
        before = self.thumbnails.get(number - PARAMS.bridge)
        return Candidate(self.thumbnails[number], pose, change, before)

    def _find_link(self, number: int) -> Link | None:
        best, likeness = None, PARAMS.same_shot
        for earlier in range(number - 1, number - PARAMS.bridge - 1, -1):
            if earlier not in self.thumbnails or self.thumbnails[earlier + 1].cut:
                break
            found = align(self.thumbnails[earlier], self.thumbnails[number])
            if found is not None and found.likeness > likeness:
                best, likeness = Link(earlier, found.matrix, found.change), found.likeness
            if likeness > PARAMS.sure:
                break
        return best

    def follow(self, poses: dict[int, Array], frames: Iterable[int]) -> None:
        """Extend the camera's path over these frames, which lead away from those in `poses`.

        A pose is the 3x3 matrix from one reference thumbnail to a frame's own. A frame of another
        shot gets none.
        """
        for number in frames:
            if (link := self.link(number)) and link.earlier in poses and number not in poses:
                poses[number] = link.matrix @ poses[link.earlier]
            for later in range(number + 1, number + PARAMS.bridge + 1):
                link = self.link(later) if later in poses and number not in poses else None
                if link and link.earlier == number:
                    poses[number] = np.linalg.inv(link.matrix) @ poses[later]


def goes_on(poses: dict[int, Array], frames: range, later: bool) -> bool:
    """Whether the shot may go on beyond these frames."""
    edge = frames[-PARAMS.bridge :] if later else frames[: PARAMS.bridge]
    return any(number in poses for number in edge)
