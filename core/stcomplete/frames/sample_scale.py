"""Between a clip's own samples and the float32 grey levels that methods work in: white is 255."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stcomplete.arrays import Array
from stcomplete.frames.planes import Frame, plane_holes

_SAMPLED_SIDE = 128  # a plane is judged by about this many rows
_OUTLIERS = 0.5  # percent of float samples, such as highlights, that may lie outside the range
_FARTHEST = 1e9  # grey levels are held to this, so that their squares stay finite


@dataclass(frozen=True)
class SampleScale:
    """grey level = sample * gain + offset. The gain is a power of two, so it loses nothing."""

    gain: float
    offsets: tuple[float, ...]
    dtype: np.dtype[Any]
    peak: int | None  # the largest integer sample

    @classmethod
    def of(cls, frames: Sequence[Frame], holes: Sequence[Array | None]) -> Self:
        """Judge the range from samples outside the holes, which are given for the first plane."""
        first = frames[0]
        dtype, count = first.planes[0].dtype, len(first.planes)
        if dtype.kind == "u":
            bits = 8 if dtype == np.uint8 else first.bits or _bits_used(frames, holes)
            return cls(2.0 ** (8 - bits), (0.0,) * count, dtype, 2**bits - 1)
        samples = np.concatenate([_some_known(*pair) for pair in zip(frames, holes, strict=True)])
        samples = samples[np.isfinite(samples)].astype(np.float64)
        low, high = np.percentile(samples, [_OUTLIERS, 100 - _OUTLIERS]) if samples.size else (0, 1)
        black = low if low < -0.1 * abs(high) else 0.0
        gain = 2.0 ** (8 - np.ceil(np.log2(max((high - black) / 1.1, 2.0**-4))))
        offsets = [float(-np.floor(black * gain))] * count
        if first.yuv:
            offsets[1:3] = [128.0, 128.0]  # float chroma is centred on zero
        return cls(float(gain), tuple(offsets), dtype, None)

    def to_grey_levels(self, samples: Array, plane: int) -> Array:
        if self.dtype == np.uint8:
            return samples
        with np.errstate(over="ignore", invalid="ignore"):
            scale = samples * np.float32(self.gain) + np.float32(self.offsets[plane])
        if self.peak is None:
            np.nan_to_num(scale.clip(-_FARTHEST, _FARTHEST, out=scale), copy=False)
        return np.asarray(scale)

    def to_samples(self, scale: Array, plane: int) -> Array:
        samples = (scale - np.float32(self.offsets[plane])) / np.float32(self.gain)
        if self.peak is not None:
            samples = np.rint(samples).clip(0, self.peak)
        return np.asarray(samples, self.dtype)


def _bits_used(frames: Sequence[Frame], holes: Sequence[Array | None]) -> int:
    largest = 255
    for frame, hole in zip(frames, holes, strict=True):
        hidden = plane_holes(frame, np.zeros(frame.planes[0].shape, bool) if hole is None else hole)
        for plane, mask in zip(frame.planes, hidden, strict=True):
            largest = max(largest, int(plane.max(where=~mask, initial=0)))
    return largest.bit_length()


def _some_known(frame: Frame, hole: Array | None) -> Array:
    stride = max(len(frame.planes[0]) // _SAMPLED_SIDE, 1)
    grid = np.s_[::stride, ::stride]
    colours = frame.planes[: 1 if frame.yuv or len(frame.planes) < 3 else 3]
    full = [plane[grid] for plane in colours if plane.shape == frame.planes[0].shape]
    return np.concatenate([p.ravel() if hole is None else p[~hole[grid]] for p in full])
