"""Checks on the arguments that `track` and `detect` share."""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from stcomplete.api import checks
from stcomplete.arrays import Box
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, size_of

if TYPE_CHECKING:
    from stcomplete.masks.proxy_clip import ProxyClip

Progress = Callable[[str, float], None]


def check_clip(frames: Any) -> "ProxyClip":
    if isinstance(frames, np.ndarray):
        checks.check_array("frames", frames, (3, 4), "(T, H, W, C) or (T, H, W)")
    elif isinstance(frames, str | bytes) or not all(
        hasattr(frames, name) for name in ("__len__", "__getitem__")
    ):
        raise InputError(f"frames must be an array or a sequence, not {type(frames).__name__}")
    if not len(frames):
        raise InputError("frames is empty: pass at least one frame")
    first = checks.check_picture("frame 0", frames[0])
    layout = checks.describe(first)

    def read(number: int) -> Frame:
        frame = checks.check_picture(f"frame {number}", frames[number])
        if checks.describe(frame) != layout:
            raise InputError(
                f"frame {number} is {checks.describe(frame)}; frames must all be {layout}"
            )
        return frame

    from stcomplete.masks.proxy_clip import ProxyClip  # loads OpenCV

    return ProxyClip(read, len(frames), size_of(first))


def check_frame_number(name: str, number: Any, footage: "ProxyClip") -> int:
    if not hasattr(number, "__index__") or not 0 <= number < footage.count:
        raise InputError(
            f"{name} names frame {number!r}, but the frames are 0 to {footage.count - 1}"
        )
    return operator.index(number)


def whole_numbers(name: str, box: Any, lengths: tuple[int, ...]) -> list[int]:
    try:
        numbers = [operator.index(number) for number in box]
    except TypeError:
        numbers = []
    if len(numbers) not in lengths:
        raise InputError(f"{name} must be (x, y, width, height) in whole pixels, not {box!r}")
    return numbers


def check_box(name: str, numbers: list[int], footage: "ProxyClip") -> Box:
    """A box may reach over the picture's edge, but not lie outside it."""
    (x, y, across, down), (height, width) = numbers, footage.size
    box = Box(y, y + down, x, x + across).padded(0, footage.size)
    if min(box.shape) < 1:
        raise InputError(
            f"{name}, {x},{y},{across},{down}, holds none of the {width}x{height} picture: "
            "pass x, y, width and height in pixels"
        )
    return box
