"""Between a clip's own samples and the full-range Y, Cb, Cr levels that overlays are modelled in.

Y runs from 0 to 255, and Cb and Cr are centred on 0. Every conversion is affine, so a blend in
any pixel format is the same blend in these levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame, sample_index, size_of
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.masks.proxy_clip import ProxyClip, scale_of

# The shares of red and blue in luma, by matrix number of ITU-T H.273.
_BT709, _BT601, _BT2020 = (0.2126, 0.0722), (0.299, 0.114), (0.2627, 0.0593)
_MATRICES = {1: _BT709, 4: (0.3, 0.11), 5: _BT601, 6: _BT601, 7: (0.212, 0.087), 9: _BT2020}
_TALLEST_SD = 576


@dataclass(frozen=True)
class ColourModel:
    scale: SampleScale
    from_rgb: Array  # (3, 3) float32
    black: float  # of the first plane, in the levels of `scale`
    ranges: tuple[float, float]  # of luma, and of chroma
    is_grey: bool

    @classmethod
    def of(
        cls, frames: Sequence[Frame], matrix: int | None = None, full_range: bool | None = None
    ) -> Self:
        """Untagged YUV is taken to be of limited range, and BT.709 above standard definition."""
        first, scale = frames[0], scale_of(frames)
        usual = _BT709 if first.yuv and size_of(first)[0] > _TALLEST_SD else _BT601
        red, blue = _MATRICES.get(matrix or 0, usual) if first.yuv else usual
        luma = np.array([red, 1 - red - blue, blue])
        chroma = [(np.eye(3)[i] - luma) / (2 - 2 * luma[i]) for i in (2, 0)]
        from_rgb = np.array([luma, *chroma], np.float32)
        is_grey = len(first.planes) < 3
        if scale.peak is not None and (first.yuv if full_range is None else not full_range):
            return cls(scale, from_rgb, 16.0, (219.0, 224.0), is_grey)
        white = 256.0 if scale.peak is None else scale.peak * scale.gain
        return cls(scale, from_rgb, 0.0, (white, white), is_grey)

    @classmethod
    def for_clip(
        cls, clip: ProxyClip, matrix: int | None = None, full_range: bool | None = None
    ) -> Self:
        """Where the type does not tell the samples' range, the first frame may be too dark to."""
        first = clip.read(0)
        is_known = first.bits or first.planes[0].dtype == np.uint8
        others = [] if is_known else clip.frames([clip.count // 3, 2 * clip.count // 3])
        return cls.of([first, *others], matrix, full_range)

    @property
    def to_rgb(self) -> Array:
        return np.asarray(np.linalg.inv(self.from_rgb), np.float32)

    def read(self, frame: Frame, box: Box) -> list[Array]:
        """Y, Cb and Cr within a box, or only Y if the frame is grey. Chroma keeps its size."""
        planes = []
        for index, plane in enumerate(colour_planes(frame)):
            levels = self.scale.to_grey_levels(plane[plane_box(frame, index, box).slices], index)
            zero, extent = self._range(frame, index)
            planes.append((levels - np.float32(zero)) * np.float32(255 / extent))
        return planes if frame.yuv else _transformed(planes, self.from_rgb)

    def samples(self, frame: Frame, planes: Sequence[Array]) -> list[Array]:
        """The reverse of `read`."""
        result = []
        for index, plane in enumerate(planes if frame.yuv else _transformed(planes, self.to_rgb)):
            zero, extent = self._range(frame, index)
            levels = plane * np.float32(extent / 255) + np.float32(zero)
            result.append(self.scale.to_samples(levels, index))
        return result

    def picture(self, frame: Frame, box: Box) -> Array:
        """(H, W, 3) float32. Beyond the frame's edge, the nearest pixel is repeated."""
        size = size_of(frame)
        inside = box.padded(0, size)
        picture = np.zeros((*box.shape, 3), np.float32)
        for index, plane in enumerate(self.read(frame, inside)):
            if plane.shape != box.shape:
                held, shape = plane_box(frame, index, inside), frame.planes[index].shape
                rows = sample_index(size[0], shape[0]).take(range(*box[:2]), mode="clip")
                columns = sample_index(size[1], shape[1]).take(range(*box[2:]), mode="clip")
                plane = plane[rows - held.top][:, columns - held.left]
            picture[..., index] = plane
        return picture

    def proxy(self, frame: Frame) -> Array:
        """A whole frame whose planes are of one size, as (H, W, 3) uint8 with chroma around 128."""
        height, width = size_of(frame)
        planes = self.read(frame, Box(0, height, 0, width))
        planes += [np.zeros_like(planes[0])] * (3 - len(planes))
        return np.asarray(cv2.add(cv2.merge(planes), (0, 128, 128, 0), dtype=cv2.CV_8U))  # type: ignore[call-overload,unused-ignore]

    def _range(self, frame: Frame, index: int) -> tuple[float, float]:
        return (128.0, self.ranges[1]) if frame.yuv and index else (self.black, self.ranges[0])


def colour_planes(frame: Frame) -> tuple[Array, ...]:
    """Without alpha."""
    return frame.planes[: 3 if len(frame.planes) >= 3 else 1]


def plane_box(frame: Frame, index: int, box: Box) -> Box:
    """The samples of a plane that a box of the picture touches."""
    rows, columns = map(sample_index, size_of(frame), frame.planes[index].shape)
    top, bottom = rows[[box.top, box.bottom - 1]].tolist()
    left, right = columns[[box.left, box.right - 1]].tolist()
    return Box(top, bottom + 1, left, right + 1)


def _transformed(planes: Sequence[Array], matrix: Array) -> list[Array]:
    if len(planes) == 1:
        return list(planes)
    return list(cv2.split(cv2.transform(cv2.merge(list(planes)), matrix)))
