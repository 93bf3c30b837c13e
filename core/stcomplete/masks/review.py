"""Tells when a mask from another tool drops out or is too tight, without changing it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, size_of
from stcomplete.masks.refinement.dropouts import Outline, find_dropouts, outline_of
from stcomplete.runtime.tuning import Tuning

if TYPE_CHECKING:
    from stcomplete.masks.refinement.alignment import View


@dataclass(frozen=True)
class _Params(Tuning):
    spacing: int = 8  # frames from one look at the picture to the next
    side: int = 160  # of the proxy
    rim_width: int = 2  # proxy pixels just outside the mask
    clear_difference: float = 25.0  # levels
    least_rim: int = 20  # pixels of the rim whose background the earlier frame shows
    least_excess: float = 0.45  # share of them that differs, over that of the pixels farther out
    most_named: int = 8


PARAMS = _Params()


class MaskReview:
    """Looks for two faults in a clip's masks, as they go by. It looks only outside them.

    Either fault leaves a piece of the object in the picture, which a fill then copies to other
    frames. `refine` mends both.

    >>> review, frame = MaskReview(), np.zeros((48, 64), np.uint8)
    >>> for number in range(8):
    ...     mask = np.zeros((48, 64), bool)
    ...     mask[10:30, 10:30] = number != 4
    ...     review.add(frame, mask)
    >>> review.dropouts, review.too_tight
    ([4], [])
    """

    def __init__(self) -> None:
        self._outlines: list[Outline | None] = []
        self._last: View | None = None
        self.too_tight: list[int] = []  # of the frames that were looked at, which is every eighth

    def add(self, frame: Array | Frame | None, mask: Array) -> None:
        """The next frame, and its (H, W) mask as it will be filled, with any margin.

        The frame is used only when `wants_frame` is true. Without it, only dropouts are found.
        """
        number, is_wanted = len(self._outlines), self.wants_frame
        mask = np.ascontiguousarray(mask, bool)
        if mask.ndim != 2 or (frame is not None and size_of(as_frame(frame)) != mask.shape):
            raise InputError(f"mask {number} has the shape {mask.shape}, not its frame's (H, W)")
        outline = outline_of(mask)
        self._outlines.append(outline)
        if frame is None or not is_wanted:
            return
        view = _view(as_frame(frame), mask) if outline and outline.is_object else None
        if view and self._last and _is_too_tight(view, self._last):
            self.too_tight.append(number)
        self._last = view

    @property
    def wants_frame(self) -> bool:
        """Whether the next frame would be looked at."""
        return len(self._outlines) % PARAMS.spacing == 0

    @property
    def dropouts(self) -> list[int]:
        """The frames whose mask is empty, or much smaller than those around it."""
        return [number for gap in find_dropouts(self._outlines) for number in gap]

    def notices(self, remedy: str, first: int = 0) -> list[str]:
        """What to tell the user, if the first frame has this number. `remedy` names `refine`."""
        lines = []
        for fault, numbers in (("drops out", self.dropouts), ("is too tight", self.too_tight)):
            if numbers:
                named = ", ".join(str(first + number) for number in numbers[: PARAMS.most_named])
                more = len(numbers) - PARAMS.most_named
                lines.append(
                    f"the mask {fault} in frame{'s' * (len(numbers) > 1)} {named}"
                    f"{f' and {more} more' if more > 0 else ''}, so the fill may copy the object "
                    f"to other frames: {remedy} mends that"
                )
        return lines


def _view(frame: Frame, mask: Array) -> "View":
    from stcomplete.imgproc.resize import shrink_hole  # these load OpenCV
    from stcomplete.masks.proxy_clip import ProxyClip, to_pictures
    from stcomplete.masks.refinement.alignment import View

    small = ProxyClip(lambda _: frame, 1, size_of(frame)).reduced(PARAMS.side)
    picture, hole = to_pictures([small.read(0)])[0], shrink_hole(mask, small.size)
    return View(np.where(hole[..., None], np.uint8(128), picture), hole)


def _is_too_tight(own: "View", earlier: "View") -> bool:
    """Whether the rim around the mask differs from the background that the earlier view shows."""
    from stcomplete.imgproc.morphology import dilate
    from stcomplete.masks.refinement.alignment import align, camera_motion

    box = Box.around(own.mask).padded(PARAMS.side // 4, own.mask.shape)
    behind, unknown = align(own, box, earlier, camera_motion(own, earlier))
    difference = np.abs(own.picture[box.slices] - behind.astype(np.int16)).sum(axis=2)
    inside, rim, gap, outer = (
        dilate(own.mask[box.slices], step * PARAMS.rim_width) for step in (0, 1, 4, 7)
    )
    near, far = (
        difference[where & ~unknown] > PARAMS.clear_difference
        for where in (rim & ~inside, outer & ~gap)
    )
    return min(len(near), len(far)) >= PARAMS.least_rim and bool(
        near.mean() - far.mean() > PARAMS.least_excess
    )
