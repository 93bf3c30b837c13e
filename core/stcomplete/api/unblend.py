"""`unblend`: the step before the fill, which recovers the picture under a see-through overlay."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from stcomplete.api import checks
from stcomplete.api.detect import check_areas
from stcomplete.api.mask_checks import Progress, check_clip
from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame, as_frame, size_of
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.sequence import Area, allowed
from stcomplete.masks.unblending.logo_file import Logo
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context

if TYPE_CHECKING:
    from stcomplete.masks.detection.overlays import Detection, Request
    from stcomplete.masks.unblending.colour import ColourModel
    from stcomplete.masks.unblending.layer import Overlay

Picture = Array | Frame
P = TypeVar("P", Array, Frame)
_NO_MATCH = "the logo does not match the clip: it was found in none of {} frames"


class Unblended(Sequence[tuple[Picture, Array]]):
    """For each frame, the unblended frame and the (H, W) bool hole that is still to be filled.

    Each pair is made when it is asked for, and is the same in any order and from any thread.

    logo: the `Logo` that was estimated or given, or None.
    """

    def __init__(self, frames: Any, request: "Request", found: "Detection") -> None:
        self._frames, self._request, self._found = frames, request, found
        self.logo = found.logo

    def notices(self) -> list[str]:
        """What to tell the user, a line each."""
        return list(self._found.notices)

    def inputs(self, number: int) -> range:
        """The frames that a pair may read."""
        return self._found.inputs(range(len(self))[number])

    def apply(self, number: int, frame: P, keep: Array | None = None) -> tuple[P, Array]:
        """The pair for a frame that the caller holds already. `keep` marks what must not change."""
        number, request = range(len(self))[number], self._request
        planes = checks.check_picture(f"frame {number}", frame)
        if size_of(planes) != request.clip.size:
            raise InputError(f"frame {number} is {checks.describe(planes)}, unlike the clip")
        with open_context(1):
            overlay = self._found.overlay(number, lambda: planes)
            return _remove(frame, planes, overlay, keep, request.model, request.margin)

    def __len__(self) -> int:
        return self._request.clip.count

    @overload
    def __getitem__(self, number: int) -> tuple[Picture, Array]: ...

    @overload
    def __getitem__(self, number: slice) -> list[tuple[Picture, Array]]: ...

    def __getitem__(self, number: int | slice) -> Any:
        chosen = range(len(self))[number]
        if isinstance(chosen, range):
            return [self[each] for each in chosen]
        return self.apply(chosen, self._frames[chosen])


def unblend(
    frames: Sequence[Picture] | Array,
    kind: str | None = None,
    *,
    boxes: Iterable[Sequence[int]] = (),
    mask: Array | None = None,
    logo: Logo | None = None,
    grow: int | None = None,
    matrix: int | None = None,
    full_range: bool | None = None,
    progress: Progress | None = None,
) -> Unblended:
    """Find an overlay, and undo its blend where it is see-through. Fill the rest with `grow=0`.

    frames, boxes, grow, progress: as for `detect`.
    kind: "logo" or "subtitles". Leave it out to pass a `logo`, or to mark an overlay with `boxes`
        or `mask`, which are then grown as for a fill.
    mask: an (H, W) mask of where to look, besides the boxes.
    logo: an estimate from another clip, or the logo's own artwork. Nothing is estimated then.
    matrix: for YUV, the number of its matrix in ITU-T H.273, such as 1 for BT.709. By default
        BT.709 above 576 lines, and else BT.601.
    full_range: whether integer samples span their whole range. By default, unless they are YUV.

    Frames come back in kind, and only samples under the overlay change. Where the picture changes
    too little to tell a logo from it, the hole is all that is marked, and `notices()` says so.

    >>> scene = np.random.default_rng(0).integers(0, 200, (24, 1, 1)) + np.zeros((24, 90, 120))
    >>> video = scene.copy()
    >>> video[:, 20:50, 60:100] = 0.6 * video[:, 20:50, 60:100] + 0.4 * 255
    >>> frame, hole = unblend(video.round().astype(np.uint8), "logo")[5]
    >>> bool(np.abs(frame - scene[5]).max() <= 3), bool(hole.any())
    (True, False)
    """
    if kind is not None and (not isinstance(kind, str) or kind not in ("logo", "subtitles")):
        raise InputError(f"kind must be logo or subtitles, not {kind!r}")
    options = Options(grow=grow)
    _check_colour(matrix, full_range)
    clip = check_clip(frames)
    areas = check_areas(boxes, clip)
    if kind is None and logo is None:
        areas = [_grown(allowed([area], None, clip.size), area.frames, grow) for area in areas]
    if mask is not None:
        marked = checks.check_mask("mask", mask, clip.size)
        if not marked.any():
            raise InputError("the mask is empty: white in it marks the overlay")
        areas.append(_grown(marked, range(clip.count), grow))
    if logo is not None:
        _check_logo(logo, clip.size)
        if kind == "subtitles":
            raise InputError("pass a logo, or the kind subtitles, not both")
    elif kind is None and not areas:
        raise InputError("say what to unblend: pass a kind, boxes, a mask or a logo")
    from stcomplete.masks.detection import overlays
    from stcomplete.masks.unblending.colour import ColourModel

    model = ColourModel.for_clip(clip, matrix, full_range)
    request = overlays.Request.of(clip, areas, model, options.grow, progress)
    if logo is None:
        return Unblended(frames, request, overlays.detect_overlays(request, kind))
    with open_context(1):
        if not overlays.shows_logo(request, logo):
            raise InputError(_NO_MATCH.format("the sampled"))
        return Unblended(frames, request, overlays.with_logo(request, logo))


def unblend_stream(
    frames: Iterable[P],
    logo: Logo,
    *,
    keep: Iterable[Array] | Array | None = None,
    grow: int | None = None,
    matrix: int | None = None,
    full_range: bool | None = None,
) -> Iterator[tuple[P, Array]]:
    """`unblend` with a known logo, in one pass: each pair is made from its own frame alone.

    keep: a mask of what must not change: one for each frame, or one array for all.

    If no frame showed the logo, an `InputError` follows the last pair.

    >>> picture = np.zeros((60, 80, 4), np.uint8)
    >>> picture[10:30, 40:70] = 255, 255, 255, 102
    >>> shown = np.where(picture[..., 3], 132, 50).astype(np.uint8)
    >>> from stcomplete import Logo
    >>> logo = Logo(picture)
    >>> [np.unique(frame).tolist() for frame, hole in unblend_stream([shown], logo)]
    [[50]]
    """
    options = Options(grow=grow)
    _check_colour(matrix, full_range)
    pictures, keeps = checks.iterate("frames", frames), checks.each_mask("keep", keep)
    from stcomplete.masks.detection.overlays import logo_layers
    from stcomplete.masks.unblending.colour import ColourModel
    from stcomplete.masks.unblending.layer import Overlay, default_margin
    from stcomplete.masks.unblending.template import templates_of

    def pairs() -> Iterator[tuple[P, Array]]:
        count, is_seen, layout = 0, False, ""
        for picture in pictures:
            frame = checks.check_picture(f"frame {count}", picture)
            size = size_of(frame)
            if not count:
                _check_logo(logo, size)
                layout, model = checks.describe(frame), ColourModel.of([frame], matrix, full_range)
                templates = templates_of(logo.picture, model)
                margin = default_margin(size) if options.grow is None else options.grow
            if checks.describe(frame) != layout:
                raise InputError(
                    f"frame {count} is {checks.describe(frame)}; frames must all be {layout}"
                )
            kept = next(keeps, None)
            if kept is None and keep is not None:
                raise InputError(f"keep ends after {count} frames, but the clip goes on")
            with open_context(1):
                layers, is_sure = logo_layers(templates, frame, model)
                overlay = Overlay(layers, np.zeros(size, bool))
                pair = _remove(picture, frame, overlay, kept, model, margin)
            count, is_seen = count + 1, is_seen or is_sure
            yield pair
        if count and not is_seen:
            raise InputError(_NO_MATCH.format(f"its {count}"))

    return pairs()


def _remove(
    picture: P, frame: Frame, overlay: "Overlay", keep: Any, model: "ColourModel", margin: int
) -> tuple[P, Array]:
    from stcomplete.masks.unblending.layer import undo_blend

    if keep is not None:
        free = ~checks.check_mask("keep", keep, size_of(frame))
        overlay = overlay._replace(where=free if overlay.where is None else free & overlay.where)
    hole = overlay.hole(margin)
    if not overlay.layers:
        return picture, hole
    result: Any = (
        replace(frame, planes=tuple(plane.copy() for plane in frame.planes))
        if picture is frame
        else np.array(picture)
    )
    undo_blend(as_frame(result), overlay, hole, model)
    return result, hole


def _grown(mask: Array, frames: range, grow: int | None) -> Area:
    grown = grow_mask(mask, grow)
    return Area(Box.around(grown), frames, grown)


def _check_colour(matrix: Any, full_range: Any) -> None:
    if matrix is not None and (not hasattr(matrix, "__index__") or not 0 <= matrix <= 255):
        raise InputError(f"matrix must be a number of ITU-T H.273, such as 1, not {matrix!r}")
    if full_range not in (None, False, True):
        raise InputError(f"full_range must be true, false or None, not {full_range!r}")


def _check_logo(logo: Any, size: tuple[int, int]) -> None:
    if not isinstance(logo, Logo):
        raise InputError(f"logo must be a Logo, not {type(logo).__name__}")
    height, width = logo.picture.shape[:2]
    if (height, width) != size:
        raise InputError(
            f"the logo's picture is {width}x{height}; it must be the frame's size, "
            f"{size[1]}x{size[0]}, with the logo in its place"
        )
