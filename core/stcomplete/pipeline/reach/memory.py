"""What a pipe remembers of its shot: a bounded set of earlier frames, for `reach="past"`.

It depends only on the index, so a host that seeks can make the same set.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from stcomplete.arrays import Array
from stcomplete.motion.thumbnails import CLEAR, DEEP
from stcomplete.pipeline.reach.index import PARAMS as LINKS
from stcomplete.pipeline.reach.index import Candidate, Index
from stcomplete.pipeline.reach.selection import covered, hole_points, is_in_dissolve
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    group: int = 8  # of so many frames in a row, the one that shows the most may be remembered
    spacing: int = 4  # thumbnail pixels between the points by which a frame is valued
    shown_again: float = 0.25  # what is left of a point's value for each later frame that shows it
    hidden_now: float = 4.0  # the weight of a point that the latest frame hides
    key_cover: float = 0.5  # of the hole, that the key frame must hide too, or it is replaced


PARAMS = _Params()


@dataclass
class Memory:
    """Poses are relative to the first frame of the shot."""

    most: int
    position: int = 0  # the next frame
    frames: dict[int, Candidate] = field(default_factory=dict)  # oldest first
    best: dict[int, Candidate] = field(default_factory=dict)  # the one of the open group
    key: dict[int, Candidate] = field(default_factory=dict)  # in which to synthesise
    poses: dict[int, Array] = field(default_factory=dict)  # of the last few frames

    @property
    def numbers(self) -> set[int]:
        return {*self.frames, *self.best, *self.key}

    def copy(self) -> "Memory":
        return replace(self, frames=dict(self.frames), poses=dict(self.poses))

    def advance(self, index: Index, stop: int) -> None:
        """Take in the frames before `stop`."""
        for number in range(self.position, stop):
            index.follow(self.poses, [number])
            self.poses.pop(number - LINKS.bridge - 1, None)
            if not self.poses and number in index.thumbnails:  # the shot has ended
                self.frames, self.best, self.key, self.poses = {}, {}, {}, {number: np.eye(3)}
            if number in self.poses:
                self._consider(number, index.candidate(number, self.poses[number]))
            if number % PARAMS.group == PARAMS.group - 1 and self.best:
                self._close_group()
        self.position = max(self.position, stop)

    def _consider(self, number: int, frame: Candidate) -> None:
        def merit(each: Candidate) -> tuple[int, float]:
            return int(each.thumbnail.mask(CLEAR).sum()) // 16, -each.change

        if not self.best or merit(frame) >= merit(*self.best.values()):
            self.best = {number: frame}
        is_due = not self.key or number % PARAMS.group == 0
        if is_due and len(points := hole_points({number: frame})[0]):
            hides = covered(list(self.key.values()), points, DEEP)
            usual = frame.gradual_change()
            is_mixed = any(is_in_dissolve(key, usual) for key in self.key.values())
            if not self.key or is_mixed or hides.mean() < PARAMS.key_cover:
                self.key = {number: frame}

    def _close_group(self) -> None:
        """Remember its best frame, and forget the one that later frames best replace."""
        self.frames, self.best = self.frames | self.best, {}
        if len(self.frames) > self.most:
            frames = list(self.frames.values())
            values = [_value(frame, frames[n + 1 :]) for n, frame in enumerate(frames[:-1])]
            del self.frames[list(self.frames)[int(np.argmin(values))]]


def _value(frame: Candidate, later: list[Candidate]) -> float:
    places = np.argwhere(frame.thumbnail.mask(CLEAR)[:: PARAMS.spacing, :: PARAMS.spacing])
    points = np.c_[places[:, ::-1] * PARAMS.spacing, np.ones(len(places))]
    points = points @ np.linalg.inv(frame.pose).T
    weights = np.where(covered(later[-1:], points, DEEP)[0], PARAMS.hidden_now, 1)
    return float(weights @ PARAMS.shown_again ** covered(later, points).sum(axis=0))
