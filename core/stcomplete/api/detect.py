"""`detect` and `find_cuts`: masks of logos, subtitles and dirt, and the starts of shots."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from stcomplete.api import checks
from stcomplete.api.mask_checks import (
    Progress,
    check_box,
    check_clip,
    check_frame_number,
    whole_numbers,
)
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame
from stcomplete.masks.sequence import Area, Masks
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context

if TYPE_CHECKING:
    from stcomplete.masks.proxy_clip import ProxyClip

_KINDS = ("logo", "subtitles", "dirt")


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

    frames: as for `track`. The call itself reads a sample of them: up to 96 for a logo, and 12
        for subtitles. After that, mask n is made when asked for, and reads only the frames in the
        result's `inputs(n)`, in order, on the thread that asks. Masks are the same in any order
        and from any thread.
    boxes: where to look, each (x, y, width, height), or (x, y, width, height, first, last) for
        those frames only. By default, everywhere.
    grow: pixels added around what is found. The default is a margin that suits the kind, so fill
        these masks with `grow=0`.
    progress: called with a stage and a number of frames, while the sample is read.

    Finding nothing is no error: the masks are empty, and a host that has seen them all says so.
    If the picture changes too little to tell a logo from it, the masks hold the lettering in the
    boxes, or else the boxes, and their `notices()` say so; without boxes, that is an `InputError`.
    The masks also cover what is see-through. `unblend` recovers the picture there.

    >>> import numpy as np
    >>> video = np.full((5, 120, 160), 90, np.uint8)
    >>> video[2, 50:58, 70:80] = 255
    >>> [bool(mask[54, 75]) for mask in detect(video, "dirt")]
    [False, False, True, False, False]
    """
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"kind must be one of {', '.join(_KINDS)}, not {kind!r}")
    options = Options(grow=grow, threads=threads)
    clip = check_clip(frames)
    areas = check_areas(boxes, clip)
    if kind == "dirt":
        from stcomplete.masks.detection.dirt.driver import find

        return find(clip, areas, options)
    from stcomplete.masks.detection.overlays import Request, detect_overlays
    from stcomplete.masks.unblending.colour import ColourModel

    request = Request.of(clip, areas, ColourModel.for_clip(clip), options.grow, progress)
    found = detect_overlays(request, kind)

    def make(number: int) -> Array:
        with open_context(1):
            return found.overlay(number, lambda: clip.read(number)).mask(request.margin)

    return Masks(clip.count, make, found.inputs, found.notices)


def find_cuts(frames: Iterable[Array | Frame]) -> Iterator[int]:
    """The number of each frame that starts a new shot. Tracking stops at these.

    The frames are read once, in order, and may be reduced. A cut is given a few frames after it.

    >>> import numpy as np
    >>> video = np.full((12, 48, 64), 40, np.uint8)
    >>> video[7:] = 200
    >>> list(find_cuts(video))
    [7]
    """
    given = enumerate(checks.iterate("frames", frames))
    from stcomplete.masks.cuts import cuts_in  # loads OpenCV

    return cuts_in(checks.check_picture(f"frame {number}", frame) for number, frame in given)


def check_areas(boxes: Any, clip: "ProxyClip") -> list[Area]:
    return [_check_area(box, clip) for box in checks.iterate("boxes", boxes)]


def _check_area(box: Any, clip: "ProxyClip") -> Area:
    numbers = whole_numbers("a box", box, (4, 6))
    first, last = (check_frame_number("a box", n, clip) for n in numbers[4:] or (0, clip.count - 1))
    if first > last:
        raise InputError(f"a box must not end, at frame {last}, before it starts, at {first}")
    return Area(check_box("a box", numbers[:4], clip), range(first, last + 1))
