"""Gives a fill the blur of its own frame, where its sources are sharper or more blurred."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.pixel_list import PixelList
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.state import FRAME, FlowState
from stcomplete.motion.blur_estimate import relative_blur
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    noise: float = 0.12  # of a measured variance, in squared luma samples
    window: float = 2.0  # sigma, in cells, over which the sources are mixed
    most_share: float = 1.5
    sharpening: float = 1.3  # the gain of an unsharp mask that stands in for deconvolution


PARAMS = _Params()


def match_blur(state: FlowState, context: Context) -> dict[int, PixelList]:
    """Each frame gets one filter, and each cell as much of it as its own source calls for."""
    clip, cell, hidden = state.clip, state.proxy.cell, state.uncertainty > 0
    blur = relative_blur(state.proxy, state.motion, hidden, context)

    def match(frame: int) -> PixelList | None:
        if not hidden[frame].any():
            return None
        cells = Box.around(hidden[frame]).padded(2, hidden.shape[1:])
        sources, filled = (
            frame + state.source_offsets[frame][cells.slices][..., FRAME],
            hidden[frame][cells.slices],
        )
        sources = np.where(sources < len(blur), sources, frame)  # a distant frame's is not known
        lacking = blur[frame] - blur
        mean = (
            np.tensordot(np.bincount(sources[filled], minlength=len(blur)), lacking, 1)
            / filled.sum()
        )
        variances, axes = np.linalg.eigh(mean)
        beyond = np.maximum(abs(variances) - PARAMS.noise * (cell / 2) ** 2, 0)
        if not beyond.any():
            return None
        shares = (np.tensordot(lacking, mean) / np.square(mean).sum()).clip(0, PARAMS.most_share)
        share, count = (
            cv2.GaussianBlur(part.astype(np.float32), (0, 0), PARAMS.window)
            for part in (shares[sources] * filled, filled)
        )
        box = cells.scaled(cell)
        picture, hole = clip.pixels[frame][box.slices], clip.hole[frame][box.slices]
        share = resize(share / (count + 1e-6), box.shape)[: len(hole), : hole.shape[1]]
        change = _blur_change(picture, axes, beyond * (variances > 0))
        change -= PARAMS.sharpening * _blur_change(picture, axes, beyond * (variances < 0))
        colours = np.zeros((np.count_nonzero(hole), 4), np.float32)
        colours[:, : picture.shape[2]] = picture[hole] + share[hole, None] * change[hole]
        places = np.argwhere(hole) + np.array([box.top, box.left])
        return PixelList(np.ascontiguousarray(places, np.int32), colours)

    frames = state.wanted(1)
    made = zip(frames, context.map(match, frames), strict=True)
    return {frame: pixels for frame, pixels in made if pixels is not None}


def _blur_change(picture: Array, axes: Array, variances: Array) -> Array:
    """What a Gaussian with these variances along these axes adds to a picture."""
    if not variances.any():
        return np.zeros_like(picture)
    # Samples of a narrow Gaussian have too little variance, so a wide one is mixed in instead.
    share = min(variances.max(), 1.0)
    variances = np.maximum(variances / share, 0.15)
    radius = int(2.5 * np.sqrt(variances.max()) + 1)
    along = np.indices((2 * radius + 1,) * 2)[::-1].transpose(1, 2, 0) - radius
    weights = np.exp(-0.5 * (np.square(along @ axes) / variances).sum(axis=2))
    blurred = cv2.filter2D(picture, -1, weights / weights.sum()).reshape(picture.shape)
    return np.asarray((blurred - picture) * np.float32(share))
