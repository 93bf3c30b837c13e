"""Finds out how a mask was made, and reads it accordingly.

It may be light on black, dark on white, painted on the footage, or erased from the footage.
"""

from dataclasses import replace
from itertools import islice

import av
import numpy as np

import stcomplete
from ffmpeg_filter.cli.progress import notice
from ffmpeg_filter.cli.times import END
from ffmpeg_filter.media.convert import Converter
from ffmpeg_filter.media.pixels import Array, is_transparent, read_planes
from ffmpeg_filter.media.read.source import Source
from stcomplete import InputError

_SAME_SHAPE = 0.02  # how far two aspect ratios may differ, as 854x480 does from 1920x1088
_COVERED = 0.25  # of a scaled pixel: too wide a hole does less harm than too tight a one
_MOSTLY = 0.75  # of the picture: a mask that covers more was hardly meant as white on black
_BACKGROUND = 0.7  # of the picture, which is black or white in all but the largest masks
_FEWEST_SAMPLED, _MOST_SAMPLED = 12, 300  # masks of a run, to tell black from white by
_MOST_SEARCHED = 3000  # frames, for the one that was painted on
_THUMBNAIL = (96, 64)
_UNLIKE = 32  # levels; a larger difference is paint or motion, and counts no more


class MaskReader:
    """Makes holes of the frames of `masks`, the way up that `source` is stored."""

    def __init__(
        self, masks: Source, source: Source, invert: bool = False, may_invert: bool = True
    ) -> None:
        self._masks, self._source = masks, source
        self._invert, self._may_invert = invert, may_invert
        self._is_on_white = self.needs_footage = False
        self._footage = source.first
        self._mask_rgb = Converter("rgb24")
        self._footage_rgb = Converter("rgb24", source.orientation)
        self._check_shape()

    def _check_shape(self) -> None:
        (width, height), (across, down) = self._source.upright_size, self._masks.upright_size
        if (across, down) == (width, height):
            return
        aspect = float(self._source.sample_aspect or 1)
        shown = width / height * (1 / aspect if self._source.orientation.swap else aspect)
        slack = _SAME_SHAPE + 1 / min(across, down, width, height)
        sizes = f"{self._masks.name} is {across}x{down}, and the picture {width}x{height}"
        if all(abs(across / down / shape - 1) > slack for shape in (width / height, shown)):
            raise InputError(
                f"{sizes}: they differ in shape; crop or pad the mask, or draw it on a frame"
            )
        notice(f"{sizes}: scaling the mask")

    def hole(self, mask: av.VideoFrame, footage: av.VideoFrame | None = None) -> Array:
        if self.needs_footage:
            hole = self._read_against(mask, footage or self._footage)
        else:
            hole = self._read_dark(mask) if self._is_on_white else _read(mask)
        hole = self._masks.orientation.apply(~hole if self._invert else hole)
        if hole.shape[::-1] != self._source.upright_size:
            hole = _scaled(hole, self._source.upright_size)
        return self._source.orientation.reversed().apply(hole)

    def guess_for_still(self, frames: range) -> None:
        """One picture may have been painted on any frame."""
        mask = self._masks.first
        if self._is_copy(mask, self._footage) or self._has_no_background(mask):
            if not is_transparent(mask) or _read_alpha(mask).all():
                self._footage = self._likest_frame(mask, frames)
            self._note_copy(mask, self._footage)
        if not self.needs_footage:
            self._guess_background([float(_read(mask).mean())], mask)

    def guess_for_run(self, first_mask: int, its_frame: int) -> None:
        masks, source = self._masks, self._source
        later = () if masks.is_pipe else masks.read(range(first_mask, END))
        shares: list[float] = []
        mask, drawn = masks.first, None  # the first, and the first that is not all one colour
        for decoded in islice(later, _MOST_SAMPLED):
            mask = mask if shares else decoded.frame
            shares.append(float(_read(decoded.frame).mean()))
            if shares[0] < 1 - _BACKGROUND:
                break
            drawn = drawn or (None if self._is_flat(decoded.frame) else decoded.frame)
            if drawn and len(shares) >= _FEWEST_SAMPLED:
                break
        is_first = source.is_pipe or its_frame == 0
        self._note_copy(
            mask, source.first if is_first else next(source.read(range(its_frame, END))).frame
        )
        if self.needs_footage and source.is_pipe:
            raise InputError(
                f"{masks.name}: masks that are painted on the frames, or erased from them, need "
                "the input as a file, not a pipe"
            )
        if not self.needs_footage:
            self._guess_background(shares or [float(_read(mask).mean())], drawn or mask)

    def _note_copy(self, mask: av.VideoFrame, footage: av.VideoFrame) -> None:
        self.needs_footage = self._is_copy(mask, footage)
        if self.needs_footage:
            notice(
                f"the mask {self._masks.name} is a copy of the picture, so it marks what was "
                "painted over or erased"
            )

    def _guess_background(self, shares: list[float], mask: av.VideoFrame) -> None:
        """`shares` is how much of each mask is not black."""
        if np.mean(shares) < _MOSTLY or not self._may_invert or self._is_flat(mask):
            return
        if self._read_dark(mask).mean() > _MOSTLY:
            raise InputError(
                f"the mask {self._masks.name} would cover {np.mean(shares):.0%} of the picture: it "
                f"is neither drawn on black or white, nor a frame of {self._source.name} with "
                "paint on it; paint white on black, or pass --no-invert to take it as it is"
            )
        self._is_on_white = True
        notice(
            f"the mask {self._masks.name} is mostly white, so its dark part is taken, as with "
            "--invert; --no-invert takes the white part"
        )

    def _is_flat(self, mask: av.VideoFrame) -> bool:
        hole = _read(mask)
        rgb: Array = self._mask_rgb(mask).to_ndarray()
        spread = (rgb.max(axis=(0, 1)) - rgb.min(axis=(0, 1))).max()
        return bool(not hole.any() or (hole.all() and spread < _UNLIKE))

    def _has_no_background(self, mask: av.VideoFrame) -> bool:
        least = 1 - _BACKGROUND
        return bool(_read(mask).mean() > least and self._read_dark(mask).mean() > least)

    def _is_copy(self, mask: av.VideoFrame, footage: av.VideoFrame) -> bool:
        return not np.array_equal(self._read_against(mask, footage), _read(mask))

    def _read_dark(self, mask: av.VideoFrame) -> Array:
        if is_transparent(mask) and not (opaque := _read_alpha(mask)).all():
            return ~opaque
        return stcomplete.read_mask(np.invert(self._mask_rgb(mask).to_ndarray()))

    def _read_against(self, mask: av.VideoFrame, footage: av.VideoFrame) -> Array:
        under = self._under(footage, (mask.width, mask.height))
        return stcomplete.read_mask(read_planes(mask), footage=under)

    def _under(self, footage: av.VideoFrame, size: tuple[int, int]) -> Array:
        """As RGB of this size, the way up that the masks are stored."""
        rgb = self._footage_rgb(footage).to_ndarray()
        return _resized(self._masks.orientation.reversed().apply(rgb), size)

    def _likest_frame(self, mask: av.VideoFrame, frames: range) -> av.VideoFrame:
        """It is looked for in the range first, and then from the start."""
        best, least = self._footage, np.inf
        if self._source.is_pipe:
            return best
        painted = _resized(self._mask_rgb(mask).to_ndarray(), _THUMBNAIL).astype(np.int16)
        spans = [frames[:_MOST_SEARCHED]]
        if len(frames) > 1 and frames.start:
            spans.append(range(min(frames.start, _MOST_SEARCHED)))
        for decoded in (decoded for span in spans for decoded in self._source.read(span)):
            unlike = (
                np.abs(painted - self._under(decoded.frame, _THUMBNAIL)).clip(0, _UNLIKE).mean()
            )
            if unlike < least:
                best, least = decoded.frame, unlike
        return best


def _read(mask: av.VideoFrame) -> Array:
    return stcomplete.read_mask(read_planes(mask))


def _read_alpha(mask: av.VideoFrame) -> Array:
    picture = read_planes(mask)
    return stcomplete.read_mask(replace(picture, planes=picture.planes[-1:], yuv=False))


def _resized(picture: Array, size: tuple[int, int]) -> Array:
    if picture.shape[1::-1] == size:
        return picture
    import cv2

    is_smaller = size[0] < picture.shape[1]
    return cv2.resize(
        picture, size, interpolation=cv2.INTER_AREA if is_smaller else cv2.INTER_LINEAR
    )


def _scaled(hole: Array, size: tuple[int, int]) -> Array:
    is_smaller = size[0] < hole.shape[1]  # then a thin line must not vanish
    return _resized(hole.astype(np.float32), size) > (0 if is_smaller else _COVERED)
