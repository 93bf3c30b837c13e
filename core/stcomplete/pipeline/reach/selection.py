"""Chooses the few distant frames that show the most of what a window never sees.

It works on points sampled from the hole, in the coordinates of one reference thumbnail.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.motion.thumbnails import CLEAR, DEEP, align
from stcomplete.pipeline.reach.index import Candidate
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    frames_sampled: int = 6
    points_in_frame: int = 150
    seen_again: float = 0.5  # what is left of a point's need after a frame of the window shows it,
    chosen_again: float = 0.35  # and after a source does, on that side of the window in time,
    chosen_opposite: float = 0.8  # and on the other side, which may show it quite differently
    # Frames since the window last showed a point, at which it starts to need more, and needs it in
    # full: what was seen long before may have been something that passed in front.
    stale: tuple[float, float] = (6.0, 24.0)
    least_need: float = 0.008  # the mean need, under which no source is looked for
    least_gain: float = 0.004  # of the points, for a source to be worth its time
    nearness: float = 0.1  # a source's worth falls as this power of its distance in frames
    spacing: float = 6.0  # frames within which a second source is worth less: it shows the same
    same_scene: float = 0.4  # the likeness of a source to the window
    most_tries: int = 40
    steady: tuple[float, float] = (2.5, 0.8)  # a source's change: times the window's, plus this
    gradual: tuple[float, float] = (2.5, 2.0)  # the same for its gradual change
    key_cover: float = 0.85  # the share of what no frame shows that a key frame must hide too


PARAMS = _Params()


class Chosen(NamedTuple):
    number: int
    pose: Array
    points: Array  # (N, 3): those that it was chosen for


def hole_points(frames: Mapping[int, Candidate]) -> tuple[Array, Array]:
    """Some points in the holes of some of these frames: x, y and 1, (N, 3), and their frames."""
    points, numbers = [np.empty((0, 3))], []
    holed = [number for number, frame in frames.items() if frame.thumbnail.masks[DEEP].any()]
    picks = np.linspace(0, len(holed) - 1, min(PARAMS.frames_sampled, len(holed)))
    for number in (holed[round(pick)] for pick in picks):
        thumbnail, pose, *_ = frames[number]
        places = np.argwhere(thumbnail.mask(DEEP))[:, ::-1]
        if len(places) > PARAMS.points_in_frame:
            places = np.random.default_rng(0).choice(places, PARAMS.points_in_frame, replace=False)
        points.append(np.c_[places, np.ones(len(places))] @ np.linalg.inv(pose).T)
        numbers += [number] * len(places)
    return np.concatenate(points), np.array(numbers, int)


def covered(frames: Sequence[Candidate], points: Array, which: int = CLEAR) -> Array:
    """(frames, points) bool: whether a point lies in a frame's picture, and in its mask `which`."""
    found = np.zeros((len(frames), len(points)), bool)
    for start in range(0, len(frames), 256):
        some = frames[start : start + 256]
        height, width = some[0].thumbnail.grey.shape
        x, y = np.rint(np.array([f.pose[:2] for f in some]) @ points.T).astype(int).swapaxes(0, 1)
        masks, frame = np.array([f.thumbnail.masks[which] for f in some]), np.arange(len(some))
        packed = masks[frame[:, None], y.clip(0, height - 1), x.clip(0, width - 1) >> 3]
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        found[start : start + 256] = inside & (packed << (x & 7) & 128 > 0)
    return found


def is_in_dissolve(frame: Candidate, usual: float) -> bool:
    """`usual` is the gradual change of frames that are not."""
    factor, more = PARAMS.gradual
    return frame.gradual_change() > factor * usual + more


class Selection:
    """Greedy weighted cover. Each point wants a few sources, so that a passer-by is outvoted."""

    def __init__(
        self, window: Mapping[int, Candidate], points: Array, times: Array, most: int
    ) -> None:
        """`window` holds the window's frames of one shot, and `most` sources may be chosen.

        `points` and their `times` are as from `hole_points`.
        """
        self._window, self._points, self._most = window, points, most
        seen, self._times = covered(list(window.values()), points), times
        apart = np.abs(np.array(list(window))[:, None] - times)
        self._age = np.where(seen, apart + 1, np.inf).min(axis=0)  # of the nearest sighting
        stale = np.interp(self._age, PARAMS.stale, (0, 1))
        self._need = np.maximum(PARAMS.seen_again ** seen.sum(axis=0), stale)
        factor, more = PARAMS.steady
        self._most_change = factor * np.median([frame.change for frame in window.values()]) + more
        self._candidates: dict[int, Candidate] = {}
        self._shows = np.zeros((0, len(points)), np.float32)
        self._checked: dict[int, Array | None] = {}

    def is_needed(self) -> bool:
        return bool(len(self._points) and self._need.mean() > PARAMS.least_need)

    def offer(self, candidates: Mapping[int, Candidate]) -> None:
        steady = {n: each for n, each in candidates.items() if each.change <= self._most_change}
        # A frame is worth less for a point that the window has shown at a nearer time.
        apart = np.abs(np.array(list(steady), int)[:, None] - self._times)
        shows = covered(list(steady.values()), self._points) / (1 + (apart / self._age) ** 2)
        useful = shows @ self._need > PARAMS.least_gain * len(self._points)
        self._candidates |= {n: steady[n] for n, keep in zip(steady, useful, strict=True) if keep}
        self._shows = np.concatenate([self._shows, shows[useful].astype(np.float32)])

    def choose(self) -> tuple[list[Chosen], Array]:
        """The sources, nearest first, and the points that not even they show."""
        numbers = np.array(list(self._candidates), int)
        distance = np.maximum(min(self._window) - numbers, numbers - max(self._window))
        worth, shows = (1.0 + distance) ** -PARAMS.nearness, self._shows
        sides, unseen = (numbers > max(self._window)).astype(int), np.isinf(self._age)
        needs = np.stack([self._need, self._need], dtype=np.float32)  # from earlier, and from later
        chosen: list[tuple[int, Chosen]] = []
        for _ in range(PARAMS.most_tries if len(numbers) else 0):
            gains = (shows @ needs.T)[np.arange(len(numbers)), sides] * (worth > 0)
            best = int((gains * worth).argmax())
            if gains[best] < PARAMS.least_gain * len(unseen) or len(chosen) == self._most:
                break
            number, apart = int(numbers[best]), np.abs(numbers - numbers[best])
            if (pose := self._checked_pose(number)) is None:
                worth[apart <= PARAMS.spacing] = 0
                continue
            shown = covered([self._candidates[number]._replace(pose=pose)], self._points)[0]
            worth *= (apart > 0) * (1 - 0.5 * np.exp(-apart / PARAMS.spacing))
            need, opposite = needs[sides[best]], needs[1 - sides[best]]
            if (wanted := shown & (need > PARAMS.least_need)).any():
                chosen.append((distance[best], Chosen(number, pose, self._points[wanted])))
                need[shown] *= PARAMS.chosen_again
                opposite[shown] *= PARAMS.chosen_opposite
                unseen &= ~shown
        return [each for _, each in sorted(chosen, key=lambda pair: pair[0])], self._points[unseen]

    def is_enough(self, chosen: Sequence[Chosen], unseen: Array) -> bool:
        """Whether to look no further."""
        is_short = len(chosen) < min(3, self._most)
        return not self.is_much(self._points[np.isinf(self._age)] if is_short else unseen)

    def is_much(self, points: Array) -> bool:
        return len(points) > PARAMS.least_need * len(self._points)

    def key_frame(
        self, candidates: Mapping[int, Candidate], unseen: Array, neighbours: Sequence[int]
    ) -> Chosen | None:
        """A frame in which to synthesise the `unseen` points, the same for neighbouring windows.

        Only the points count that are still hidden at the window's ends that have `neighbours`.
        Of the frames that hide them, it is the one whose number has the highest power of two.
        """
        ends = [self._window[number] for number in neighbours]
        unseen = unseen[covered(ends, unseen, DEEP).any(axis=0)]
        if not self.is_much(unseen):
            return None
        hides = covered(list(candidates.values()), unseen, DEEP).mean(axis=1) > PARAMS.key_cover
        numbers = [number for number, hidden in zip(candidates, hides, strict=True) if hidden]
        for number in sorted(numbers, key=lambda n: (-(n & -n) if n else -np.inf, n))[:4]:
            if (pose := self._aligned(number, candidates[number])) is not None:
                return Chosen(number, pose, unseen)
        return None

    def _checked_pose(self, number: int) -> Array | None:
        if number not in self._checked:
            self._checked[number] = self._aligned(number, self._candidates[number])
        return self._checked[number]

    @cached_property
    def _usual_gradual_change(self) -> float:
        frames = list(self._window.values())[::4]
        return float(np.median([frame.gradual_change() for frame in frames]))

    def _aligned(self, number: int, candidate: Candidate) -> Array | None:
        """Its pose without the drift of the camera's path, or None if it shows another scene."""
        if is_in_dissolve(candidate, self._usual_gradual_change):
            return None
        anchor = self._window[min(self._window, key=lambda each: abs(each - number))]
        guess = candidate.pose @ np.linalg.inv(anchor.pose)
        found = align(anchor.thumbnail, candidate.thumbnail, guess)
        is_alike = found is not None and found.likeness > PARAMS.same_scene
        return found.matrix @ anchor.pose if found is not None and is_alike else None
