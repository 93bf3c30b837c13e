"""`Track` and `Refine`: masks that hold the whole of an object."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import vapoursynth as vs

import stcomplete
from stcomplete import Click, InputError
from vs_stcomplete import checks, frames, graph
from vs_stcomplete.masks import Footage

_Numbers = int | Sequence[int] | None


def Track(
    clip: vs.VideoNode,
    marks: vs.VideoNode | Sequence[vs.VideoNode] | None = None,
    mark_frames: _Numbers = None,
    boxes: Sequence[int] | None = None,
    box_frames: _Numbers = None,
    grow: int | None = None,
    threads: int | None = None,
    clicks: Sequence[int] | None = None,
    click_frames: _Numbers = None,
    click_include: _Numbers = None,
    mark_objects: _Numbers = None,
    box_objects: _Numbers = None,
    click_objects: _Numbers = None,
    shadows: bool = False,
    tracker: str = "auto",
    model: str | None = None,
) -> vs.VideoNode:
    """Follow marked objects both ways through their shots, at once, and return their GRAY8 mask.

    marks: masks of the object, of the clip's size. `mark_frames` gives each one's frame.
    boxes: x, y, width and height of each box around the object. `box_frames` gives their frames.
    clicks: x and y of each click. `click_frames` gives their frames, and `click_include` is 0 for
        each that is on something else than the object.
    mark_objects, box_objects, click_objects: for several objects, the number of each one's object.
    grow: pixels added around the object. The default suits tracking, so fill with `grow=0`.
    shadows: whether the mask takes in shadows and reflections.
    tracker, model: as for `stcomplete.track`.
    """
    with checks.errors_of("Track"):
        clip = checks.check_clip("clip", clip)
        pictures = checks.check_pictures("marks", marks, clip)
        objects: dict[int, dict[int, list[Any]]] = {}
        for kind, shapes, at, owners in (
            ("mark", pictures, mark_frames, mark_objects),
            ("box", checks.check_boxes(boxes), box_frames, box_objects),
            ("click", _clicks(clicks, click_include), click_frames, click_objects),
        ):
            numbers = _one_each(f"{kind}_frames", at, len(shapes))
            names = _one_each(f"{kind}_objects", owners, len(shapes), default=0)
            for shape, number, name in zip(shapes, numbers, names, strict=True):
                if isinstance(shape, vs.VideoNode):
                    shape = _read(shape, 0, clip, number)
                objects.setdefault(name, {}).setdefault(number, []).append(shape)
        if not objects:
            raise InputError(
                "pass marks and mark_frames, or boxes and box_frames, or clicks and click_frames"
            )
        masks = stcomplete.track(
            Footage(clip),
            list(objects.values()),
            grow=grow,
            threads=threads,
            shadows=bool(shadows),
            tracker=tracker,
            model=model,
        )
    return _mask_clip("Track", clip, masks)


def Refine(
    clip: vs.VideoNode,
    mask: vs.VideoNode,
    grow: int | None = None,
    threads: int | None = None,
    shadows: bool = False,
) -> vs.VideoNode:
    """Add the parts and the frames that a mask misses, at once, and return it as GRAY8.

    grow: pixels added around the object. The default suits tracking, so fill with `grow=0`.
    shadows: whether the mask takes in shadows and reflections.
    """
    with checks.errors_of("Refine"):
        clip = checks.check_clip("clip", clip)
        mask = checks.check_mask("mask", mask, clip)
        given = _Lazy(len(clip), lambda n: _read(mask, min(n, len(mask) - 1), clip, n))
        masks = stcomplete.refine(
            Footage(clip), given, grow=grow, threads=threads, shadows=bool(shadows)
        )
    return _mask_clip("Refine", clip, masks)


def warning_of_dropouts(
    masks: Iterable[frames.Array], numbers: Sequence[int]
) -> Iterator[frames.Array]:
    """The masks of these frames. A dropout between the first and the last is logged."""
    review = stcomplete.MaskReview()
    for index, mask in enumerate(masks):
        review.add(None, mask)
        if index == len(numbers) - 1 and (lost := [n for n in review.dropouts if 0 < n < index]):
            named = ", ".join(str(numbers[n]) for n in lost)
            message = f"Complete: the mask drops out in frame {named}: Refine mends that"
            vs.core.log_message(vs.MESSAGE_TYPE_WARNING, message)
        yield mask


def _read(mask: vs.VideoNode, index: int, clip: vs.VideoNode, number: int) -> frames.Array:
    """A mask may be painted on its frame. A number outside the clip is the engine's to refuse."""
    under = clip.get_frame(min(max(number, 0), len(clip) - 1))
    return frames.read_mask(mask.get_frame(index), under)


def _clicks(places: Sequence[int] | None, include: _Numbers) -> list[Click]:
    numbers = checks.as_list(places)
    if len(numbers) % 2:
        raise InputError(f"clicks must hold x and y for each click, not {len(numbers)} numbers")
    flags = _one_each("click_include", include, len(numbers) // 2, default=1)
    return [
        Click(*each) for each in zip(numbers[::2], numbers[1::2], map(bool, flags), strict=True)
    ]


def _one_each(name: str, given: _Numbers, count: int, default: int | None = None) -> list[int]:
    numbers = checks.as_list(given)
    if not numbers and default is not None:
        return [default] * count
    if not all(hasattr(number, "__index__") for number in numbers):
        raise InputError(f"{name} must be whole numbers, not {numbers}")
    if len(numbers) != count:
        raise InputError(f"{name} must give {count} numbers, one for each, not {len(numbers)}")
    return numbers


def _mask_clip(name: str, clip: vs.VideoNode, masks: stcomplete.ObjectMasks) -> vs.VideoNode:
    for line in masks.notices():
        vs.core.log_message(vs.MESSAGE_TYPE_WARNING, f"{name}: {line}")
    writer = graph.MaskWriter(len(clip), f"{name}: the object was found in no frame")

    def make(number: int, blank: vs.VideoFrame, _: graph.Frames) -> vs.VideoFrame:
        frame = writer.write(number, blank, masks[number]).copy()
        frame.props["StcDoubt"] = float(masks.doubt[number])
        frame.props["StcLeastSure"] = int(number in masks.least_sure)
        return frame

    return graph.combine(graph.blank_mask(clip), [], make)


class _Lazy(Sequence[Any]):
    def __init__(self, count: int, read: Callable[[int], Any]) -> None:
        self._count, self._read = count, read

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: Any) -> Any:
        return self._read(number)
