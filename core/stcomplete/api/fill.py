"""The functions that fill."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from stcomplete.api import checks
from stcomplete.api.items import Items
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.options import parse_options
from stcomplete.pipeline.crossfade import Picture
from stcomplete.pipeline.job import Item, Settings, check_plate_numbers
from stcomplete.pipeline.runner import Runner, Store

Plates = Mapping[int, Any]
Reread = Callable[[int], Iterable[tuple[Any, Array, Array | None]]]


def complete(
    video: Array,
    mask: Array,
    *,
    reference: Any = None,
    plates: Plates | None = None,
    keep: Array | None = None,
    **options: Any,
) -> Array:
    """Fill the masked part of a clip, and return a new array of the same shape and type.

    video: (T, H, W, C) or (T, H, W); uint8, uint16 or float32; 1 to 4 channels.
    mask: (T, H, W), or (H, W) for every frame. White, or true, means fill.
    reference: more to take patches from: a picture, a clip, or a list of them, of any size.
    plates: retouched frames by frame number, whose fill is carried through their shot.
    keep: a mask of what passes in front. It is left untouched, and is never a source.
    options: the fields of `Options`. With `pad`, the result is that much larger.

    >>> import numpy as np
    >>> video, mask = np.full((3, 32, 32), 90, np.uint8), np.zeros((3, 32, 32), bool)
    >>> video[1, 8:12, 8:12], mask[1, 8:12, 8:12] = 255, True
    >>> int(complete(video, mask).max())
    90
    """
    video = checks.check_array("video", video, (3, 4), "(T, H, W, C) or (T, H, W)")
    checks.check_picture("video", video[0])
    for name, masks in (("mask", mask), ("keep", keep)):
        if masks is not None or name == "mask":
            shape = checks.check_array(name, masks, (2, 3), "(T, H, W) or (H, W)").shape
            if shape not in (video.shape[:3], video.shape[1:3]):
                raise InputError(
                    f"{name} has shape {shape}; for this video it must be {video.shape[:3]}, "
                    f"or {video.shape[1:3]} for every frame"
                )
    settings = make_settings(options, reference, plates)
    from stcomplete.pipeline import stream  # loads OpenCV

    check_plate_numbers(settings, len(video))
    items = Items(settings).of(iter(video), mask, keep)
    left, top, right, bottom = settings.options.borders
    count, height, width, *channels = video.shape
    result = np.empty((count, top + height + bottom, left + width + right, *channels), video.dtype)
    start_at = _item_reader(settings, _by_index(video, mask, keep))
    for number, frame in enumerate(stream.run(items, settings, Runner(), start_at)):
        result[number] = frame
    return result


def complete_image(
    image: Array, mask: Array, *, reference: Any = None, keep: Array | None = None, **options: Any
) -> Array:
    """Fill the masked part of an (H, W, C) or (H, W) picture. See `complete` for the rest.

    >>> import numpy as np
    >>> image = np.full((32, 32), 90, np.uint8)
    >>> image[8:12, 8:12] = 255
    >>> int(complete_image(image, image == 255).max())
    90
    """
    checks.check_array("image", image, (2, 3), "(H, W, C) or (H, W)")
    checks.check_picture("image", image)
    checks.check_mask("mask", mask, (image.shape[0], image.shape[1]))
    return np.asarray(complete(image[None], mask, reference=reference, keep=keep, **options)[0])


def complete_stream(
    frames: Iterable[Picture],
    masks: Iterable[Array] | Array,
    *,
    reference: Any = None,
    plates: Plates | None = None,
    keep: Iterable[Array] | Array | None = None,
    executor: Executor | None = None,
    in_flight: int = 4,
    store: Store | None = None,
    progress: Callable[[str, float], None] | None = None,
    on_sources: Callable[[int, Array], None] | None = None,
    reread: Reread | None = None,
    **options: Any,
) -> Iterator[Picture]:
    """Fill a clip of any length in bounded memory. See `complete` for the shared arguments.

    frames: (H, W, C) or (H, W) arrays, or `Frame`s. They come back in kind; one with an empty
        mask comes back as the same object. They are held for a while, so do not reuse a buffer.
    masks: an (H, W) mask for each frame, or one array for all. `keep` is the same.
    executor: solves the windows, `in_flight` of them at a time. By default they are solved here.
    store: keeps each finished window under a digest of its input; those found are not solved.
    progress: called, from any thread, with a stage and the number of frames done so far.
    on_sources: called before each frame is yielded, with its number and an (H, W, 3) int32 array
        of the (frame, y, x) that each filled pixel came from. The frame is -1 where there is no
        one place, and -2 for a reference.
    reread: given a frame number, reads the clip again from there, as (frame, mask, keep or None).
        The reach "shot" needs it, unless the frames and masks are arrays or sequences. Without it
        the reach is "past".

    >>> import numpy as np
    >>> frames = (np.full((32, 32), 90, np.uint8) for _ in range(3))
    >>> mask = np.eye(32, dtype=bool)
    >>> [int(frame.min()) for frame in complete_stream(frames, mask, grow=0)]
    [90, 90, 90]
    """
    settings = make_settings(options, reference, plates, trace=on_sources is not None)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError("executor must be a concurrent.futures.Executor, or None")
    if not isinstance(in_flight, int) or in_flight < 1:
        raise InputError(f"in_flight must be a whole number from 1, not {in_flight!r}")
    if masks is None:
        raise InputError("masks must be an array or an iterable of arrays, not None")
    items = Items(settings).of(checks.iterate("frames", frames), masks, keep)
    if reread is not None and not callable(reread):
        raise InputError("reread must be a function of a frame number, or None")
    from stcomplete.pipeline import stream  # loads OpenCV

    runner = Runner(executor, in_flight if executor else 1, store, progress, on_sources)
    start_at = _item_reader(settings, reread or _by_index(frames, masks, keep))
    return stream.run(items, settings, runner, start_at)


def make_settings(
    options: dict[str, Any], reference: Any, plates: Plates | None, trace: bool = False
) -> Settings:
    return Settings(
        parse_options(options),
        checks.check_references(reference),
        checks.check_plates(plates),
        trace,
    )


def _by_index(frames: Any, *masks: Any) -> Reread | None:
    """A `reread` for frames and masks that can be indexed."""
    many = [frames, *(each for each in masks if not checks.is_single(each))]
    if not all(isinstance(each, Sequence | np.ndarray) for each in many):
        return None

    def reread(first: int) -> Iterator[Any]:
        for n in range(first, min(map(len, many))):
            yield frames[n], *(each if checks.is_single(each) else each[n] for each in masks)

    return reread


def _item_reader(
    settings: Settings, reread: Reread | None
) -> Callable[[int], Iterator[Item]] | None:
    if reread is None:
        return None
    items = Items(settings)
    return lambda first: (items.one(*given) for given in reread(first))
