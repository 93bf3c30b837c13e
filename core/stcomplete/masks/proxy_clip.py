"""Frames of any type, read on demand as small 8-bit pictures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame, size_of
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.motion.shots import find_shots

_RUN_FRAMES = 24
_CUT_CONTEXT = 4  # frames beyond a run, to tell a cut from fast motion


@dataclass(frozen=True)
class ProxyClip:
    read: Callable[[int], Frame]
    count: int
    size: tuple[int, int]

    def reduced(self, side: float) -> "ProxyClip":
        """The same frames without alpha, shrunk so that their shorter side is at most this."""
        scale = min(side / min(self.size), 1)
        size = max(round(self.size[0] * scale), 1), max(round(self.size[1] * scale), 1)

        def read(number: int) -> Frame:
            frame = self.read(number)
            colours = frame.planes[: 3 if len(frame.planes) >= 3 else 1]
            planes = tuple(shrink(np.ascontiguousarray(plane), size) for plane in colours)
            return replace(frame, planes=planes, interlaced=False)

        return replace(self, read=read, size=size)

    def frames(self, numbers: Iterable[int]) -> list[Frame]:
        return [self.read(number) for number in numbers]

    def runs(self, start: int, stop: int) -> Iterator[list[tuple[int, Frame]]]:
        """The numbered frames after `start`, towards and without `stop`, up to the first cut.

        They come in short runs, each of which was read forwards, as a decoder prefers.
        """
        step = 1 if stop > start else -1
        numbers = range(start + step, stop, step)
        for offset in range(0, len(numbers), _RUN_FRAMES):
            run = numbers[offset : offset + _RUN_FRAMES]
            last = run[0] - step
            low, high = sorted((last, run[-1]))
            read = range(max(low - _CUT_CONTEXT + 1, 0), min(high + _CUT_CONTEXT, self.count))
            frames = self.frames(read)
            shot = self.shot(frames, read.index(last))
            same = [(n, frames[read.index(n)]) for n in run if read.index(n) in shot]
            if same:
                yield same
            if len(same) < len(run):
                return

    def near(self, number: int, reach: int) -> range:
        return range(max(number - reach, 0), min(number + reach + 1, self.count))

    def shot(self, frames: Sequence[Frame], index: int) -> range:
        """The indices of those of these frames that no cut parts from one of them."""
        nothing = [np.zeros(size_of(frames[0]), bool)] * len(frames)
        shots = find_shots(frames, nothing, scale_of(frames))
        return next(shot for shot in shots if index in shot)


def scale_of(frames: Sequence[Frame]) -> SampleScale:
    """Dark float footage stays dark, so that thresholds mean the same in every frame."""
    scale = SampleScale.of(frames, [None] * len(frames))
    return replace(scale, gain=min(scale.gain, 256.0))


def to_picture(frame: Frame, scale: SampleScale) -> Array:
    """A reduced frame as (H, W, 3) uint8: brightness, and two colour differences."""
    planes = [scale.to_grey_levels(plane, index) for index, plane in enumerate(frame.planes)]
    if scale.dtype != np.uint8:
        planes = [np.rint(plane).clip(0, 255).astype(np.uint8) for plane in planes]
    if len(planes) == 1:
        planes += [np.full_like(planes[0], 128)] * 2
    elif not frame.yuv:
        return cv2.cvtColor(cv2.merge(planes), cv2.COLOR_RGB2YCrCb)
    return cv2.merge(planes)


def to_pictures(frames: Sequence[Frame]) -> list[Array]:
    scale = scale_of(frames)
    return [to_picture(frame, scale) for frame in frames]


def brightness(picture: Array) -> Array:
    return cv2.extractChannel(picture, 0)


def to_rgb(frame: Frame, scale: SampleScale) -> Array:
    """A reduced frame as (H, W, 3) uint8, with colours that are near enough for recognition."""
    picture = to_picture(frame, scale)
    return cv2.cvtColor(picture[..., [0, 2, 1]] if frame.yuv else picture, cv2.COLOR_YCrCb2RGB)


def shrink_mask(mask: Array, size: tuple[int, int]) -> Array:
    """The small pixels that the mask mostly covers. A thin mask does not vanish."""
    share = shrink(np.ascontiguousarray(mask).view(np.uint8) * np.uint8(255), size)
    return np.asarray(share > 0.4 * share.max())


def enlarge(mask: Array, size: tuple[int, int], share: float = 0.25) -> Array:
    """A small mask at full size: the pixels that it covers by more than this share."""
    if mask.shape == size:
        return mask
    return resize(mask.view(np.uint8) * np.uint8(255), size) > 255 * share
