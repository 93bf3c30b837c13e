"""The masks that tracking or refining gives, and where they may be wrong."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.sequence import Masks, Packed
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    side_per_margin_pixel: int = 80  # the default margin: 6 pixels at 480p
    least_cover: float = 0.4  # of a full-size pixel, by a mask that was enlarged
    least_doubt: float = 0.2  # of a frame that is worth a look
    most_named: int = 5
    named_spacing: int = 12  # frames; one mark mends its neighbours too


PARAMS = _Params()


class ObjectMasks(Masks):
    """A sequence of (H, W) bool masks, one a frame, as `track` and `refine` return it.

    doubt: for each frame, about what share of the object the tracker had missed, from 0 to 1.
    least_sure: up to five frames where a further mark would help most, the most doubtful first.
    runaways: the frames at which a track was stopped, since it had spread over the picture.

    >>> import stcomplete
    >>> frames = np.zeros((3, 48, 64), np.uint8)
    >>> frames[:, 16:32, 20:36] = 200
    >>> masks = stcomplete.track(frames, {0: (16, 12, 24, 24)}, tracker="classic")
    >>> len(masks.doubt), masks.least_sure, masks.runaways, masks.notices()
    (3, [], [], [])
    """

    def __init__(
        self,
        layers: Sequence[Packed],
        size: tuple[int, int],
        grow: int | None,
        doubt: Sequence[float],
        runaways: Sequence[int],
    ) -> None:
        super().__init__(len(doubt), self._join)
        self._layers, self._size = layers, size
        self._margin = round(min(size) / PARAMS.side_per_margin_pixel) if grow is None else grow
        self.doubt, self.runaways = list(doubt), sorted(set(runaways))
        self.least_sure: list[int] = []
        for number in sorted(range(len(doubt)), key=lambda number: -doubt[number]):
            if doubt[number] < PARAMS.least_doubt or len(self.least_sure) == PARAMS.most_named:
                break
            if all(abs(number - other) >= PARAMS.named_spacing for other in self.least_sure):
                self.least_sure.append(number)

    def notices(self, first: int = 0) -> list[str]:
        """What to tell the user, a line each, if the first of the frames has this number."""
        lines = [
            f"the track ran away over the picture, and stops at frame {first + number}: "
            "mark the object again there"
            for number in self.runaways
        ]
        if self.least_sure:
            numbers = ", ".join(str(first + number) for number in sorted(self.least_sure))
            noun = "frames" if len(self.least_sure) > 1 else "frame"
            lines.append(
                f"the mask is least sure in {noun} {numbers}: if it is wrong, mark it there"
            )
        return lines

    def _join(self, number: int) -> Array:
        from stcomplete.masks.proxy_clip import enlarge  # loads OpenCV

        mask = np.zeros(self._size, bool)
        for layer in self._layers:
            if number in layer:
                mask |= enlarge(layer[number], self._size, PARAMS.least_cover)
        return grow_mask(mask, self._margin)
