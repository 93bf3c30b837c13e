"""Searches outward from a window for its distant sources, and fetches them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.motion.thumbnails import CLEAR, thumbnail_step, to_thumbnail
from stcomplete.pipeline.job import DistantSource, Item
from stcomplete.pipeline.reach.index import Candidate, Index, Reading, Wanted, goes_on
from stcomplete.pipeline.reach.memory import Memory
from stcomplete.pipeline.reach.selection import Chosen, Selection, hole_points
from stcomplete.runtime.tuning import Tuning

HORIZON = 3072  # frames each way


@dataclass(frozen=True)
class _Params(Tuning):
    first_step: int = 64  # frames each way that are indexed first; later steps are longer
    longest_step: int = 256
    key_horizon: int = 192  # frames each way in which a key frame's own sources are looked for
    key_sources: int = 4
    least_shown: float = 0.03  # of a frame, or it is lost
    margin: float = 0.08  # of the frame's shorter side, around the crop of a source


PARAMS = _Params()


class _Found(NamedTuple):
    chosen: Chosen
    is_later: bool
    anchor: Array  # the pose of the window's frame that it is aligned with
    sources: "list[_Found] | None" = None  # for a key frame


@dataclass(frozen=True)
class Search:
    """For the jobs of one window."""

    index: Index
    inputs: range
    size: tuple[int, int]  # of the whole frame
    most: int  # sources for a job
    memory: Memory | None = None  # if given, only its frames can be had

    def sources(self, box: Box | None = None) -> Reading[tuple[DistantSource, ...]]:
        """For the hole in a box of the frame, cropped to suit it. The window is indexed already."""
        found: list[_Found] = []
        for window, directions in self._shots():
            points, times = hole_points(window)
            inside = self._within(box, window, points)
            selection = Selection(window, points[inside], times[inside], self.most)
            if selection.is_needed():
                found += yield from self._select(selection, window, directions)
        return (yield from self._fetch(found, box))

    def _shots(self) -> Iterator[tuple[dict[int, Candidate], list[bool]]]:
        """The window's first and last shots, each with whether it may go on later, or earlier."""
        thumbnails = self.index.thumbnails
        shown = [n for n in self.inputs if n in thumbnails and self._shows_enough(n)]
        if not shown:
            return
        poses = {shown[0]: np.eye(3)}
        self.index.follow(poses, range(shown[0], self.inputs.stop))
        yield self._candidates(poses, self.inputs), [False, True][: 1 + (shown[-1] in poses)]
        if shown[-1] not in poses:
            poses = {shown[-1]: np.eye(3)}
            self.index.follow(poses, range(shown[-1], self.inputs.start - 1, -1))
            yield self._candidates(poses, self.inputs), [True]

    def _shows_enough(self, number: int) -> bool:
        return bool(self.index.thumbnails[number].mask(CLEAR).mean() >= PARAMS.least_shown)

    def _candidates(self, poses: dict[int, Array], frames: range) -> dict[int, Candidate]:
        return {n: self.index.candidate(n, poses[n]) for n in frames if n in poses}

    def _within(self, box: Box | None, window: dict[int, Candidate], points: Array) -> Array:
        """Which points lie in the box in some of the window's frames."""
        if box is None:
            return np.ones(len(points), bool)
        poses = np.array([frame.pose for frame in window.values()][::4])
        x, y, _ = (np.linalg.inv(to_thumbnail(self.size)) @ poses @ points.T).swapaxes(0, 1)
        inside = (x >= box.left) & (x < box.right) & (y >= box.top) & (y < box.bottom)
        return np.asarray(inside.any(axis=0))

    def _select(
        self, selection: Selection, window: dict[int, Candidate], directions: list[bool]
    ) -> Reading[list[_Found]]:
        if self.memory is None:
            poses = {number: frame.pose for number, frame in window.items()}
            beyond = yield from self._search(selection, poses, directions, HORIZON)
            keys = window | beyond if beyond else {}
        else:
            beyond, keys = _remembered(self.memory, window)
            selection.offer(beyond if False in directions else {})
        chosen, unseen = selection.choose()
        found = [_anchored(each, window) for each in chosen]
        ends = [max(window) if later else min(window) for later in directions]
        neighbours = [number for number in ends if 0 < number < (self.index.count or np.inf) - 1]
        if keys and (key := selection.key_frame(keys, unseen, neighbours)):
            own = [] if self.memory else (yield from self._key_sources(key.number))
            is_later = key.number > max(window) or False not in directions
            anchor = window[max(window) if is_later else min(window)].pose
            found.append(_Found(key, is_later, anchor, own))
        return found

    def _search(
        self, selection: Selection, poses: dict[int, Array], directions: list[bool], horizon: int
    ) -> Reading[dict[int, Candidate]]:
        """Offer ever more distant frames of the shot, until the selection has enough."""
        offered: dict[int, Candidate] = {}
        done, step = 0, PARAMS.first_step
        while directions and done < horizon:
            for later in directions:
                start = self.inputs.stop + done if later else self.inputs.start - done - step
                frames = yield from self.index.scan(range(start, start + step))
                self.index.follow(poses, frames if later else reversed(frames))
                candidates = self._candidates(poses, frames)
                selection.offer(candidates)
                offered |= candidates
                if len(frames) < step or not goes_on(poses, frames, later):
                    directions = [each for each in directions if each != later]
            if selection.is_enough(*selection.choose()):
                break
            done += step
            step = min(2 * step, PARAMS.longest_step, horizon - done)
        return offered

    def _key_sources(self, number: int) -> Reading[list[_Found]]:
        """They depend on the key frame alone, so that every window fills it alike."""
        search = Search(self.index, range(number, number + 1), self.size, PARAMS.key_sources)
        poses = {number: np.eye(3)}
        window = self._candidates(poses, search.inputs)
        selection = Selection(window, *hole_points(window), search.most)
        yield from search._search(selection, poses, [False, True], PARAMS.key_horizon)
        return [_anchored(each, window) for each in selection.choose()[0]]

    def _fetch(self, found: list[_Found], box: Box | None) -> Reading[tuple[DistantSource, ...]]:
        small = to_thumbnail(self.size)
        large, margin = np.linalg.inv(small), thumbnail_step(self.size)
        matrices = [large @ each.chosen.pose @ np.linalg.inv(each.anchor) @ small for each in found]
        # A key frame is whole, so that it is the same in every window.
        crops = [
            None if box is None or each.sources is not None else self._crop(box, matrix)
            for each, matrix in zip(found, matrices, strict=True)
        ]
        items: dict[int, Item] = {}

        def take(number: int, item: Item) -> None:
            for place, (each, crop) in enumerate(zip(found, crops, strict=True)):
                if each.chosen.number == number and (crop is None or crop.area):
                    items[place] = item.cropped(crop or Box.whole(self.size))

        if found:
            yield Wanted(sorted({each.chosen.number for each in found}), take)
        sources = []
        for place in sorted(items):
            (number, _, points), is_later, anchor, own = found[place]
            wanted = Box.of_points((large @ anchor @ points.T).T[:, :2]).grown(margin)
            corner = (crop.top, crop.left) if (crop := crops[place]) else (0, 0)
            more = None if own is None else (yield from self._fetch(own, None))
            given = items[place], corner, is_later, matrices[place], wanted, more
            sources.append(DistantSource(number, *given))
        return tuple(sources)

    def _crop(self, box: Box, matrix: Array) -> Box:
        margin = round(PARAMS.margin * min(self.size))
        return box.transformed(matrix).grown(margin).snapped(16).overlap(Box.whole(self.size))


def _anchored(chosen: Chosen, window: dict[int, Candidate]) -> _Found:
    is_later = chosen.number > max(window)
    return _Found(chosen, is_later, window[max(window) if is_later else min(window)].pose)


def _remembered(
    memory: Memory, window: dict[int, Candidate]
) -> tuple[dict[int, Candidate], dict[int, Candidate]]:
    """The earlier frames of the window's shot, and its key frame, with poses as in the window."""
    shared = [number for number in memory.poses if number in window]
    if not shared:
        return {}, {}
    change = np.linalg.inv(memory.poses[shared[0]]) @ window[shared[0]].pose
    earlier = {n: each for n, each in (memory.frames | memory.best).items() if n < min(window)}
    frames, key = (
        {number: each._replace(pose=each.pose @ change) for number, each in part.items()}
        for part in (earlier, memory.key)
    )
    return frames, key
