"""`track`: masks that follow a marked object."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stcomplete.api import checks
from stcomplete.api.mask_checks import (
    Progress,
    check_box,
    check_clip,
    check_frame_number,
    whole_numbers,
)
from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame
from stcomplete.masks.sequence import Masks
from stcomplete.options import Options

if TYPE_CHECKING:
    from stcomplete.masks.proxy_clip import ProxyClip


def track(
    frames: Sequence[Array | Frame] | Array,
    marks: Mapping[int, Array | Sequence[int]],
    *,
    grow: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Masks:
    """Follow a marked object both ways through its shot. Returns an (H, W) bool mask a frame.

    frames: (H, W, C) or (H, W) arrays, or `Frame`s, which may be decoded on demand. They are read
        before this returns, on the calling thread, in forward runs; to go back in time, each run
        of at most 32 frames starts before the last one. The result reads none.
    marks: by frame number, an (H, W) mask or an (x, y, width, height) box around the object. More
        marks correct the track, and an empty mask says that the object is not in that frame.
    grow: pixels added around the object. The default is a margin that suits tracking, so fill these
        masks with `grow=0`.
    progress: called with a stage and the number of frames done so far.

    Tracking stops at a cut, and where the object leaves; the masks from there on are empty. The
    logger "stcomplete" says where and why, at level INFO. If every mark is empty, that is an
    `InputError`.

    >>> frames = np.zeros((5, 48, 64), np.uint8)
    >>> for number, frame in enumerate(frames):
    ...     frame[16:32, 10 + 2 * number : 26 + 2 * number] = 200
    >>> masks = track(frames, {0: (6, 12, 24, 24)})
    >>> bool(masks[4][frames[4] > 0].all()), bool(masks[4][:, :10].any())
    (True, False)
    """
    options = Options(grow=grow, threads=threads)
    clip = check_clip(frames)
    checked = _check_marks(marks, clip)
    from stcomplete.masks.tracking.driver import follow

    return follow(clip, checked, options, progress)


def _check_marks(marks: Any, clip: "ProxyClip") -> dict[int, Array | Box]:
    if not isinstance(marks, Mapping) or not marks:
        raise InputError("marks must map at least one frame number to a mask or a box")
    checked: dict[int, Array | Box] = {}
    for key, mark in marks.items():
        number = check_frame_number("marks", key, clip)
        name = f"the mark on frame {number}"
        if isinstance(mark, np.ndarray) and mark.ndim != 1:
            checked[number] = checks.check_mask(name, mark, clip.size)
        else:
            checked[number] = check_box(name, whole_numbers(name, mark, (4,)), clip)
    if not any(isinstance(mark, Box) or mark.any() for mark in checked.values()):
        raise InputError("every mark is empty: paint the object white on one frame, or pass a box")
    return checked
