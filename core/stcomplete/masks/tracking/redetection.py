"""Finds an object again after an occlusion, by a template from when it was last seen whole."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.tracking import cues
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    sample_count: int = 150
    colour_tolerance: float = 25.0  # levels by which a sample may differ and still count half
    least_score: float = 0.16  # from 0, the average place, to 1, a perfect match
    search_steps: int = 24  # each way


PARAMS = _Params()


class Template:
    def __init__(self, picture: Array, mask: Array, velocity: Array) -> None:
        """`velocity` is (y, x), in pixels a frame."""
        self._places = np.argwhere(mask)
        self.area, self.age = len(self._places), 0
        self._samples = self._places[:: max(self.area // PARAMS.sample_count, 1)]
        self._colours = cues.to_colours(picture[tuple(self._samples.T)][None])[0]
        self._velocity, self._shift = velocity, np.zeros(2)

    def has_left(self, shape: tuple[int, ...]) -> bool:
        middle = self._places.mean(axis=0) + self._shift
        return bool(np.any(middle < 0) or np.any(middle >= shape[:2]))

    def predict(self) -> None:
        self.age += 1
        self._shift = self._shift + self._velocity

    def find(self, picture: Array, radius: int) -> Array:
        """Its outline, near where it should be by now. Empty if nothing there looks like it.

        Each sample i of the template scores a shift s by a_i(s) = 1 / (1 + d^2 / tolerance^2),
        where d is the difference in colour. With m_i the mean of a_i over all shifts, the best
        shift has the largest sum of (1 - m_i)^4 (a_i(s) - m_i). `radius` is in pixels.
        """
        size, mask = np.array(picture.shape[:2]), np.zeros(picture.shape[:2], bool)
        if self.has_left(picture.shape):
            return mask
        stride = -(-(radius + self.age) // PARAMS.search_steps)
        steps = np.arange(-radius - self.age, radius + self.age + 1, stride)
        down, across = (steps + round(shift) for shift in self._shift)
        colours = cues.to_colours(picture)
        scores = np.zeros((len(steps), len(steps)), np.float32)
        perfect = 1e-6
        for (y, x), colour in zip(self._samples, self._colours, strict=True):
            difference = colours.take(y + down, 0, mode="clip").take(x + across, 1, mode="clip")
            difference -= colour
            alike = 1 / (
                1 + np.einsum("yxc,yxc->yx", difference, difference) / PARAMS.colour_tolerance**2
            )
            usual = float(alike.mean())
            weight = (1 - usual) ** 4  # a colour that is everywhere says little
            scores += weight * (alike - usual)
            perfect += weight * (1 - usual)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        if scores.max() > PARAMS.least_score * perfect:
            self._shift = np.array([down[row], across[column]])
            places = self._places + self._shift
            mask[tuple(places[((places >= 0) & (places < size)).all(axis=1)].T)] = True
        return mask
