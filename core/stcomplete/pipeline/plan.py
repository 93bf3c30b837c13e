"""Where the windows lie. It depends only on frame numbers and the frame's size."""

from dataclasses import dataclass
from typing import Self

from stcomplete.frames.planes import Frame, size_of

_LONGEST, _SHORTEST = 120, 8
_LONG_MARGIN = 12  # frames on each side of a long window
# Resume folders hold windows of this plan, so these numbers must not change.
_BUDGET_1080P = 2.3e9  # bytes for one window; it grows with the frame, to 6.5e9 at 2160p
_WORKING_BYTES = 14  # for each pixel, beside the float32 copy: masks, flow, matches
_COPIES_HELD = 2  # of the input: the window's own, and what a host reads ahead


@dataclass(frozen=True)
class Plan:
    """Window k owns `length` frames, reads a margin beyond them, and fades into its neighbours.

    `count` is the clip's length, or None while its end is not in sight.
    """

    length: int
    count: int | None = None

    @classmethod
    def for_frames(cls, frame: Frame, length: int | None, count: int | None = None) -> Self:
        if length is None:
            height, width = size_of(frame)
            pixels = height * width
            stored = sum(plane.nbytes for plane in frame.planes)
            each = pixels * (4 * len(frame.planes) + _WORKING_BYTES) + _COPIES_HELD * stored
            budget = _BUDGET_1080P * max(pixels / (1920 * 1080), 1) ** 0.75
            length = min(max(int(budget / each / 1.4), _SHORTEST), _LONGEST)
        return cls(length, count)

    @property
    def margin(self) -> int:
        return max(self.length // 5, 2)

    @property
    def fade(self) -> int:
        """Frames on each side of a join that mix both windows."""
        return min(self.margin, 8)

    def is_last(self, window: int) -> bool:
        """The last window takes over a tail that lies within its margin."""
        return self.count is not None and self.count <= (window + 1) * self.length + self.margin

    def inputs(self, window: int) -> range:
        return self._frames(window, self.margin)

    def outputs(self, window: int) -> range:
        return self._frames(window, self.fade)

    @property
    def joined(self) -> int:
        """How many windows make a long one."""
        return max(_LONGEST // self.length, 1)

    def long_inputs(self, group: int) -> range:
        """The frames that a long window reads. They may lie beyond the clip's end."""
        length, margin = self.joined * self.length, max(self.margin, _LONG_MARGIN)
        return range(max(group * length - margin, 0), (group + 1) * length + margin)

    def long_outputs(self, group: int) -> range:
        length = self.joined * self.length
        return range(max(group * length - self.fade, 0), (group + 1) * length + self.margin)

    def _frames(self, window: int, beyond: int) -> range:
        start = max(window * self.length - beyond, 0)
        if self.count is not None and self.is_last(window):
            return range(start, self.count)
        return range(start, (window + 1) * self.length + beyond)

    def shares(self, frame: int) -> dict[int, float]:
        """The one or two windows that make this frame, each with its share."""
        later = (frame + self.fade) // self.length
        if later == 0:
            return {0: 1.0}
        if self.is_last(later - 1):
            return {later - 2 if later > 1 and self.is_last(later - 2) else later - 1: 1.0}
        share = (frame - later * self.length + self.fade + 1) / (2 * self.fade + 1)
        return {later: 1.0} if share >= 1 else {later - 1: 1 - share, later: share}
