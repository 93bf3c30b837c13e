"""The functions that make masks."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from stcomplete.api import checks
from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.masks.footage import Footage
from stcomplete.masks.sequence import Area, Masks
from stcomplete.options import Options
from stcomplete.planes import Frame, size_of
from stcomplete.windows.cuts import find_shots

Progress = Callable[[str, float], None]

_KINDS = ("logo", "subtitles", "dirt")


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
    marks: by frame number, an (H, W) mask or an (x, y, width, height) box round the object. More
        marks correct the track, and an empty mask says that the object is not in that frame.
    grow: pixels added round the object. The default is a margin that suits tracking, so fill these
        masks with `grow=0`.
    progress: called with a stage and the number of frames done so far.

    Tracking stops at a cut, and where the object leaves; the masks from there on are empty. The
    logger "stcomplete" says where and why, at level INFO. If every mark is empty, that is an
    `InputError`.
    """
    options = Options(grow=grow, threads=threads)
    footage = _footage(frames)
    checked = _check_marks(marks, footage)
    from stcomplete.masks.track import follow

    return follow(footage, checked, options, progress)


def detect(
    frames: Sequence[Array | Frame] | Array,
    kind: str,
    *,
    boxes: Iterable[Sequence[int]] = (),
    grow: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Masks:
    """Find a "logo", "subtitles" or "dirt". Returns an (H, W) bool mask for each frame.

    frames: as for `track`. The call itself reads frame 0, and for a logo up to 64 more, spread
        over the clip, in order. After that, mask n is made when asked for, and reads only the
        frames in the result's `inputs(n)`, in order, on the thread that asks. Masks are the same
        in any order and from any thread.
    boxes: where to look, each (x, y, width, height), or (x, y, width, height, first, last) for
        those frames only. By default, everywhere.
    grow: pixels added round what is found. The default is a margin that suits the kind, so fill
        these masks with `grow=0`.
    progress: called with a stage and a number of frames, while a logo is looked for.

    Finding nothing is no error: the masks are empty, and a host that has seen them all says so.
    If the picture changes too little to tell a logo from it, the call raises an `InputError` that
    says so.
    """
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}")
    options = Options(grow=grow, threads=threads)
    footage = _footage(frames)
    areas = [_check_area(box, footage) for box in checks.iterate("boxes", boxes)]
    masks: Masks = import_module(f"stcomplete.masks.{kind}").find(footage, areas, options, progress)
    return masks


def _footage(frames: Any) -> Footage:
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

    return Footage(read, len(frames), size_of(first), find_shots)


def _check_marks(marks: Any, footage: Footage) -> dict[int, Array | Box]:
    if not isinstance(marks, Mapping) or not marks:
        raise InputError("marks must map at least one frame number to a mask or a box")
    checked: dict[int, Array | Box] = {}
    for key, mark in marks.items():
        number = _check_frame("marks", key, footage)
        name = f"the mark on frame {number}"
        if isinstance(mark, np.ndarray) and mark.ndim != 1:
            checked[number] = checks.check_mask(name, mark, footage.size)
        else:
            checked[number] = _check_box(name, _whole_numbers(name, mark, (4,)), footage)
    if not any(isinstance(mark, Box) or mark.any() for mark in checked.values()):
        raise InputError("every mark is empty: paint the object white on one frame, or pass a box")
    return checked


def _check_area(box: Any, footage: Footage) -> Area:
    numbers = _whole_numbers("a box", box, (4, 6))
    first, last = (_check_frame("a box", n, footage) for n in numbers[4:] or (0, footage.count - 1))
    if first > last:
        raise InputError(f"a box must not end, at frame {last}, before it starts, at {first}")
    return Area(_check_box("a box", numbers[:4], footage), range(first, last + 1))


def _check_frame(name: str, number: Any, footage: Footage) -> int:
    if not hasattr(number, "__index__") or not 0 <= number < footage.count:
        raise InputError(
            f"{name} names frame {number!r}, but the frames are 0 to {footage.count - 1}"
        )
    return operator.index(number)


def _whole_numbers(name: str, box: Any, lengths: tuple[int, ...]) -> list[int]:
    try:
        numbers = [operator.index(number) for number in box]
    except TypeError:
        numbers = []
    if len(numbers) not in lengths:
        raise InputError(f"{name} must be (x, y, width, height) in whole pixels, not {box!r}")
    return numbers


def _check_box(name: str, numbers: list[int], footage: Footage) -> Box:
    """A box may reach over the picture's edge, but not lie outside it."""
    (x, y, across, down), (height, width) = numbers, footage.size
    box = Box(y, y + down, x, x + across).padded(0, footage.size)
    if min(box.shape) < 1:
        raise InputError(
            f"{name}, {x},{y},{across},{down}, holds none of the {width}x{height} picture: "
            "pass x, y, width and height in pixels"
        )
    return box
