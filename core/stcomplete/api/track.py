"""`track` and `refine`: masks that hold the whole of an object."""

import logging
import operator
import os
from collections.abc import Callable, Mapping, Sequence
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
from stcomplete.masks.result import ObjectMasks
from stcomplete.masks.tracking.marks import Click, Mark
from stcomplete.options import Options

if TYPE_CHECKING:
    from stcomplete.masks.proxy_clip import ProxyClip

_TRACKERS = ("auto", "classic", "sam")
_OneMark = Array | Sequence[int] | Click
_Marks = Mapping[int, _OneMark | Sequence[_OneMark]]


def track(
    frames: Sequence[Array | Frame] | Array,
    marks: _Marks | Sequence[_Marks],
    *,
    grow: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    shadows: bool = False,
    tracker: str = "auto",
    model: str | os.PathLike[str] | None = None,
    on_mask: Callable[[int, int, Array], None] | None = None,
) -> ObjectMasks:
    """Follow marked objects both ways through their shots. Returns an (H, W) bool mask a frame.

    frames: (H, W, C) or (H, W) arrays, or `Frame`s, which may be decoded on demand. They are read
        before this returns, on the calling thread, in forward runs; to go back in time, each run
        of at most 32 frames starts before the last one. The result reads none.
    marks: by frame number, an (H, W) mask, an (x, y, width, height) box around the object, a
        `Click`, or a list of clicks with at most one mask or box. More marks correct the track,
        and an empty mask says that the object is not in that frame. For several objects, pass a
        list with such a mapping for each.
    grow: pixels added around the object. The default is a margin that suits tracking, so fill these
        masks with `grow=0`.
    progress: called with a stage and the number of frames done so far.
    shadows: whether the masks take in the objects' shadows and reflections.
    tracker: "classic", which needs no model; "sam", which needs `stcomplete[sam]`; or "auto", which
        takes SAM if it is installed or a model is named.
    model: SAM 2.1's folder, or its name on Hugging Face. By default facebook/sam2.1-hiera-tiny.
    on_mask: for showing the track as it grows. It is called with an object's index, a frame's
        number and a first mask there: at a reduced size, and without shadow or margin. A frame may
        be given again.

    Tracking stops at a cut, and where the object leaves; the masks from there on are empty. The
    logger "stcomplete" says where and why, and gives the result's notices, at level INFO. If every
    mark is empty, or a click is on nothing, that is an `InputError`.

    >>> frames = np.zeros((5, 48, 64), np.uint8)
    >>> for number, frame in enumerate(frames):
    ...     frame[16:32, 10 + 2 * number : 26 + 2 * number] = 200
    >>> masks = track(frames, {0: frames[0] > 0}, tracker="classic")
    >>> bool(masks[4][frames[4] > 0].all()), bool(masks[4][:, :10].any())
    (True, False)
    """
    options = Options(grow=grow, threads=threads)
    clip = check_clip(frames)
    is_several = isinstance(marks, list | tuple) and len(marks) > 0
    objects = [_check_marks(each, clip) for each in (marks if is_several else [marks])]
    loaded = _load_model(tracker, model)
    from stcomplete.masks.tracking.driver import follow

    return _logged(follow(clip, objects, loaded, bool(shadows), options, progress, on_mask))


def refine(
    frames: Sequence[Array | Frame] | Array,
    masks: Sequence[Array] | Array,
    *,
    grow: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
    shadows: bool = False,
) -> ObjectMasks:
    """Mend another tool's masks: add the parts that they miss, and the frames that they drop.

    masks: an (H, W) mask for each frame, or one for all. Each is read once, in order, before the
        frames are. Nothing is taken from them.

    The other arguments are those of `track`. Fill the result with `grow=0`.

    >>> frames = np.zeros((12, 48, 96), np.uint8)
    >>> for number, frame in enumerate(frames):
    ...     frame[16:32, 10 + 5 * number : 26 + 5 * number] = 200
    >>> masks = frames > 0
    >>> masks[6] = False
    >>> bool(refine(frames, masks)[6][frames[6] > 0].all())
    True
    """
    options = Options(grow=grow, threads=threads)
    clip = check_clip(frames)
    if isinstance(masks, np.ndarray) and masks.ndim == 2:
        masks = [masks] * clip.count
    if not hasattr(masks, "__len__") or not hasattr(masks, "__getitem__"):
        raise InputError(f"masks must be an array or a sequence, not {type(masks).__name__}")
    if len(masks) != clip.count:
        raise InputError(f"there are {clip.count} frames, but {len(masks)} masks")
    from stcomplete.masks.tracking.driver import mend

    def read(number: int) -> Array:
        return checks.check_mask(f"mask {number}", masks[number], clip.size)

    return _logged(mend(clip, read, bool(shadows), options, progress))


def _logged(masks: ObjectMasks) -> ObjectMasks:
    for line in masks.notices():
        logging.getLogger("stcomplete").info(line)
    return masks


def _load_model(tracker: Any, model: Any) -> Any:
    """SAM, or None for the classic tracker."""
    if not isinstance(tracker, str) or tracker not in _TRACKERS:
        raise InputError(f"tracker must be one of {', '.join(_TRACKERS)}, not {tracker!r}")
    if model is not None and not isinstance(model, str | os.PathLike):
        raise InputError(f"model must be a folder or a name on Hugging Face, not {model!r}")
    if tracker == "classic":
        if model is not None:
            raise InputError("the tracker classic takes no model: leave it out, or choose sam")
        return None
    from stcomplete.masks.tracking import sam

    if tracker == "auto" and model is None and not sam.is_installed():
        return None
    return sam.load(sam.DEFAULT_MODEL if model is None else os.fspath(model))


def _check_marks(marks: Any, clip: "ProxyClip") -> dict[int, Mark]:
    if not isinstance(marks, Mapping) or not marks:
        raise InputError("marks must map at least one frame number to a mask, a box or a click")
    checked = {}
    for key, mark in marks.items():
        number = check_frame_number("marks", key, clip)
        checked[number] = _check_mark(f"the mark on frame {number}", mark, clip)
    if not any(mark.shows_object for mark in checked.values()):
        raise InputError(
            "every mark is empty, or says what the object is not: click the object, pass a box "
            "around it, or paint it white on one frame"
        )
    return checked


def _check_mark(name: str, mark: Any, clip: "ProxyClip") -> Mark:
    is_list = isinstance(mark, list | tuple) and any(
        isinstance(part, Click | list | tuple) or np.ndim(part) for part in mark
    )
    clicks: list[Click] = []
    outlines: list[Array | Box] = []
    for part in mark if is_list else [mark]:
        if isinstance(part, Click):
            clicks.append(_check_click(part, clip))
        elif isinstance(part, np.ndarray) and part.ndim != 1:
            outlines.append(checks.check_mask(name, part, clip.size))
        else:
            outlines.append(check_box(name, whole_numbers(name, part, (4,)), clip))
    if len(outlines) > 1:
        raise InputError(f"{name} has two boxes or masks: give each object marks of its own")
    return Mark(outlines[0] if outlines else None, tuple(clicks))


def _check_click(click: Click, clip: "ProxyClip") -> Click:
    try:
        x, y = operator.index(click.x), operator.index(click.y)
    except TypeError:
        raise InputError(f"a click's x and y must be whole pixels, not {click!r}") from None
    height, width = clip.size
    if not (0 <= x < width and 0 <= y < height):
        raise InputError(f"the click at {x},{y} is outside the {width}x{height} picture")
    return Click(x, y, bool(click.include))
