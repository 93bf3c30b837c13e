"""An object as it was last seen whole, by which it is known when it comes out of hiding."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.tracking import cues
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    samples: int = 150
    tolerance: float = 25.0  # levels by which a sample may differ and still count half
    least_match: float = 0.16  # from 0, the usual place, to 1, a perfect match
    widest: int = 24  # steps searched each way


PARAMS = _Params()


class Template:
    def __init__(self, picture: Array, mask: Array, velocity: Array) -> None:
        """`velocity` is (y, x), in pixels a frame."""
        self._places = np.argwhere(mask)
        self.area, self.age = len(self._places), 0
        self._samples = self._places[:: max(self.area // PARAMS.samples, 1)]
        self._colours = cues.weighted(picture[tuple(self._samples.T)][None])[0]
        self._velocity, self._shift = velocity, np.zeros(2)

    def has_left(self, shape: tuple[int, ...]) -> bool:
        middle = self._places.mean(axis=0) + self._shift
        return bool(np.any(middle < 0) or np.any(middle >= shape[:2]))

    def pass_frame(self) -> None:
        self.age += 1
        self._shift = self._shift + self._velocity

    def find(self, picture: Array, reach: int) -> Array:
        """Its outline, near where it should be by now. Empty if nothing there looks like it."""
        size, mask = np.array(picture.shape[:2]), np.zeros(picture.shape[:2], bool)
        if self.has_left(picture.shape):
            return mask
        stride = -(-(reach + self.age) // PARAMS.widest)
        steps = np.arange(-reach - self.age, reach + self.age + 1, stride)
        down, across = (steps + round(shift) for shift in self._shift)
        colours = cues.weighted(picture)
        scores = np.zeros((len(steps), len(steps)), np.float32)
        perfect = 1e-6
        for (y, x), colour in zip(self._samples, self._colours, strict=True):
            difference = colours.take(y + down, 0, mode="clip").take(x + across, 1, mode="clip")
            difference -= colour
            alike = 1 / (1 + np.einsum("yxc,yxc->yx", difference, difference) / PARAMS.tolerance**2)
            usual = float(alike.mean())
            weight = (1 - usual) ** 4  # a colour that is everywhere says little
            scores += weight * (alike - usual)
            perfect += weight * (1 - usual)
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        if scores.max() > PARAMS.least_match * perfect:
            self._shift = np.array([down[row], across[column]])
            places = self._places + self._shift
            mask[tuple(places[((places >= 0) & (places < size)).all(axis=1)].T)] = True
        return mask
