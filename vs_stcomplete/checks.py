"""Checks on arguments, and how the engine's errors reach a script."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import vapoursynth as vs

from stcomplete import InputError, StcompleteError

T = TypeVar("T")


@contextmanager
def errors_of(function: str) -> Iterator[None]:
    """Raise the engine's errors as VapourSynth's, under this function's name."""
    try:
        yield
    except StcompleteError as error:
        raise vs.Error(f"{function}: {error}") from None


def check_clip(name: str, clip: object) -> vs.VideoNode:
    if not isinstance(clip, vs.VideoNode):
        raise InputError(f"{name} must be a clip, not {type(clip).__name__}")
    if clip.format.color_family == vs.UNDEFINED or not clip.width:
        raise InputError(f"{name} must have a constant format and size: resize it to one first")
    if clip.format.sample_type == vs.INTEGER and clip.format.bits_per_sample > 16:
        raise InputError(f"{name} must be float or at most 16 bits, not {clip.format.name}")
    return clip


def check_same_size(name: str, other: object, clip: vs.VideoNode) -> vs.VideoNode:
    other = check_clip(name, other)
    if (other.width, other.height) != (clip.width, clip.height):
        raise InputError(
            f"{name} is {other.width}x{other.height}, but the clip is {clip.width}x{clip.height}: "
            "resize it to match"
        )
    return other


def check_mask(name: str, mask: object, clip: vs.VideoNode) -> vs.VideoNode:
    mask = check_same_size(name, mask, clip)
    if len(mask) not in (1, len(clip)):
        raise InputError(
            f"{name} has {len(mask)} frames, but the clip has {len(clip)}: pass one for each "
            "frame, or one for all"
        )
    return mask


def as_list(values: Any) -> list[Any]:
    """VapourSynth does not tell one value from a list of one."""
    if values is None:
        return []
    is_many = isinstance(values, Iterable) and not isinstance(values, vs.RawNode | str | bytes)
    return list(values) if is_many else [values]


def check_pictures(name: str, clips: Any, clip: vs.VideoNode) -> list[vs.VideoNode]:
    """Every frame of these clips, each as a clip of its own."""
    checked = [check_same_size(name, each, clip) for each in as_list(clips)]
    if (count := sum(map(len, checked))) > len(clip):
        raise InputError(f"{name} has {count} frames, which is more than the clip's {len(clip)}")
    return [each[number] for each in checked for number in range(len(each))]


def by_frame(name: str, values: list[T], numbers_name: str, numbers: Any) -> dict[int, T]:
    """Pair the values of one argument with the frame numbers in another."""
    numbers = as_list(numbers)
    if len(numbers) != len(values):
        raise InputError(
            f"{numbers_name} must give a frame number for each of the {len(values)} {name}, "
            f"but gives {len(numbers)}"
        )
    if not all(hasattr(n, "__index__") for n in numbers) or len(set(numbers)) < len(numbers):
        raise InputError(f"{numbers_name} must be different whole numbers, not {numbers}")
    return dict(zip(numbers, values, strict=True))


def check_boxes(boxes: Any) -> list[list[int]]:
    numbers = as_list(boxes)
    if len(numbers) % 4 or not all(hasattr(number, "__index__") for number in numbers):
        raise InputError(
            f"boxes must be one flat list of x, y, width and height for each box, not {numbers}"
        )
    return [numbers[start : start + 4] for start in range(0, len(numbers), 4)]
