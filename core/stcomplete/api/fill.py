"""The functions that fill."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from stcomplete.api import checks
from stcomplete.api.items import Items
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import Frame
from stcomplete.options import parse_options
from stcomplete.pipeline import stream
from stcomplete.pipeline.crossfade import Picture, crossfade, paste
from stcomplete.pipeline.job import Settings
from stcomplete.pipeline.plan import Plan

Plates = Mapping[int, Any]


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
    options: the fields of `Options`.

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
    settings = _settings(options, reference, plates)
    stream.check_plates(settings, len(video))
    items = Items(settings).of(iter(video), mask, keep)
    result = np.empty(video.shape, video.dtype)
    for number, frame in enumerate(stream.run(items, settings, stream.Runner())):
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
    store: stream.Store | None = None,
    progress: Callable[[str, float], None] | None = None,
    on_sources: Callable[[int, Array], None] | None = None,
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

    >>> import numpy as np
    >>> frames = (np.full((32, 32), 90, np.uint8) for _ in range(3))
    >>> mask = np.eye(32, dtype=bool)
    >>> [int(frame.min()) for frame in complete_stream(frames, mask, grow=0)]
    [90, 90, 90]
    """
    settings = _settings(options, reference, plates, trace=on_sources is not None)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError("executor must be a concurrent.futures.Executor, or None")
    if not isinstance(in_flight, int) or in_flight < 1:
        raise InputError(f"in_flight must be a whole number from 1, not {in_flight!r}")
    if masks is None:
        raise InputError("masks must be an array or an iterable of arrays, not None")
    items = Items(settings).of(checks.iterate("frames", frames), masks, keep)
    runner = stream.Runner(executor, in_flight if executor else 1, store, progress, on_sources)
    return stream.run(items, settings, runner)


class Windows:
    """`complete_stream` in any order, for hosts that seek. The frames are the same, bit for bit.

    For frame n, `solve` each window in `needed(n)` from the frames in `inputs`, then `join`.
    Nothing is kept between calls, so threads may share one instance.

    >>> import numpy as np
    >>> video, mask = np.full((20, 32, 32), 90, np.uint8), np.eye(32, dtype=bool)
    >>> windows = Windows(video[0], len(video), window=8)
    >>> solved = {w: windows.solve(w, video[windows.inputs(w)], mask) for w in windows.needed(9)}
    >>> int(windows.join(9, video[9], mask, {w: solved[w][9] for w in solved}).min())
    90
    """

    def __init__(
        self,
        like: Array | Frame,
        count: int,
        *,
        reference: Any = None,
        plates: Plates | None = None,
        **options: Any,
    ) -> None:
        """For a clip of `count` frames, of the size and type of `like`."""
        self._settings = _settings(options, reference, plates)
        frame = checks.check_picture("like", like)
        checks.check_side_inputs(frame, self._settings.references, self._settings.plates)
        stream.check_plates(self._settings, count)
        self._plan = Plan.for_frames(frame, self._settings.options.window, count)
        self._count = count

    def __len__(self) -> int:
        return max(self.needed(self._count - 1)) + 1

    def needed(self, number: int) -> tuple[int, ...]:
        """The one or two windows that make a frame."""
        return tuple(self._plan.shares(number))

    def inputs(self, window: int) -> range:
        """The frames that a window reads."""
        return self._plan.inputs(window)

    def solve(
        self,
        window: int,
        frames: Sequence[Array | Frame],
        masks: Sequence[Array] | Array,
        keep: Sequence[Array] | Array | None = None,
    ) -> dict[int, Array]:
        """By frame number, the hole's samples as a flat array. Empty holes are left out."""
        if len(frames) != len(self.inputs(window)):
            raise InputError(
                f"frames has {len(frames)} frames; window {window} needs {len(self.inputs(window))}"
            )
        items = list(Items(self._settings).of(iter(frames), masks, keep))
        return stream.solve(stream.make_job(self._settings, self._plan, window, items)).samples

    def join(
        self,
        number: int,
        frame: Picture,
        mask: Array,
        samples: Mapping[int, Array],
        keep: Array | None = None,
    ) -> Picture:
        """The filled frame, given for each needed window what `solve` made for this frame."""
        item = next(Items(self._settings).of(iter([frame]), mask, keep))
        if not item.hole.any():
            return frame
        return paste(frame, item.hole, crossfade(self._plan.shares(number), samples))


def _settings(
    options: dict[str, Any], reference: Any, plates: Plates | None, trace: bool = False
) -> Settings:
    return Settings(
        parse_options(options),
        checks.check_references(reference),
        checks.check_plates(plates),
        trace,
    )
