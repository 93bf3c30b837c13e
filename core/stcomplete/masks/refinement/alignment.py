"""Lays another frame's background over a frame: by the camera's motion, then by optical flow."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.imgproc.remap import grid, sample
from stcomplete.imgproc.resize import halved, resize, shrink
from stcomplete.masks.proxy_clip import brightness
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_side: int = 32  # DIS refuses pictures much smaller than this
    camera_samples: int = 500
    camera_tolerance: float = 0.7  # pixels by which the flow may differ from the homography
    mask_margin: int = 3  # pixels around a mask that are not taken for background
    flow_margin: int = 1  # the same, in cells of 4 x 4 pixels, for the flow
    flow_tolerance: float = 14.0  # levels of warping error at which the flow is trusted by 1/e
    texture_noise: float = 3.0  # levels of contrast that are not worth raising
    exposure_samples: int = 1500
    exposure_tolerance: float = 8.0  # levels


PARAMS = _Params()


class View(NamedTuple):
    picture: Array  # (H, W, 3) uint8, luma and chroma
    mask: Array  # (H, W) bool


def _coarse_flow(first: Array, second: Array) -> Array:
    """The flow between two uint8 grey pictures, in their pixels, without variational refinement."""
    height, width = first.shape
    padding = (0, max(PARAMS.least_side - height, 0)), (0, max(PARAMS.least_side - width, 0))
    solver = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    solver.setFinestScale(0)
    first, second = (np.pad(picture, padding, mode="edge") for picture in (first, second))
    return np.asarray(solver.calc(first, second, None))[:height, :width]  # type: ignore[call-overload,unused-ignore]


def camera_motion(first: View, second: View) -> Array:
    """The 3 x 3 homography that takes the first view's background to its place in the second."""
    size = first.mask.shape
    half = halved(size)
    flow = _coarse_flow(*(shrink(brightness(view.picture), half) for view in (first, second)))
    masked = shrink(dilate(first.mask | second.mask, 2 * PARAMS.mask_margin).astype("f4"), half)
    stride = max(int(np.sqrt(masked.size / PARAMS.camera_samples)), 1)
    some = np.s_[stride // 2 :: stride, stride // 2 :: stride]
    usable, scale = masked[some] == 0, np.divide(size, half)[::-1]
    starts = (grid(half)[some][usable] + 0.5) * scale - 0.5
    if len(starts) >= 16:
        ends = starts + flow[some][usable] * scale
        matrix = cv2.findHomography(
            starts, ends, cv2.RANSAC, PARAMS.camera_tolerance, maxIters=200
        )[0]
        if matrix is not None and 0.5 < np.linalg.det(matrix) < 2:
            return np.asarray(matrix)
    return np.eye(3)


def warp(image: Array, homography: Array, box: Box, outside: int | None = None) -> Array:
    """For each pixel p of the box, the image at `homography` p."""
    matrix = homography @ np.array([[1, 0, box.left], [0, 1, box.top], [0, 0, 1]])
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    border = cv2.BORDER_REPLICATE if outside is None else cv2.BORDER_CONSTANT
    return cv2.warpPerspective(image, matrix, box.shape[::-1], None, flags, border, (outside or 0,))


def align(own: View, box: Box, other: View, homography: Array) -> View:
    """The other view as it would look in this box of the own one, in the own one's exposure.

    Its mask marks what shows no background: the object, and whatever is out of the picture.
    """
    picture, mask = own.picture[box.slices], own.mask[box.slices]
    moved = warp(other.picture, homography, box)
    hidden = warp(dilate(other.mask, PARAMS.mask_margin) * np.uint8(255), homography, box, 255)
    places = grid(box.shape) + _parallax(picture, moved, mask | (hidden > 0))
    unknown = sample(hidden, places, cv2.INTER_NEAREST) > 0
    moved = sample(moved, places)
    return View(_match_exposure(moved, picture, ~(unknown | mask)), unknown)


def _parallax(picture: Array, moved: Array, mask: Array) -> Array:
    """The flow between the pictures, interpolated in the mask and wherever it fits badly.

    So it follows the ground, but does not bend to explain a limb away. It must not follow a
    shadow either, so faint texture is raised to a shadow's contrast, and the result is smoothed
    by a median whose window is wider than most shadows.
    """
    half, cells = halved(mask.shape), halved(halved(mask.shape))
    first, second = (shrink(brightness(each), half) for each in (picture, moved))
    flow = _coarse_flow(_texture(first), _texture(second))
    difference = first.astype(np.float32) - sample(second, grid(half) + flow)
    error = cv2.blur(shrink(np.abs(difference), cells), (3, 3))
    blocked = shrink(mask.view(np.uint8) * np.uint8(255), cells) > 0
    trust = np.exp(-np.square(error / PARAMS.flow_tolerance)) * ~dilate(blocked, PARAMS.flow_margin)
    smooth = cv2.split(shrink(push_pull(shrink(flow, cells), trust), halved(cells)))
    return resize(2 * cv2.merge([cv2.medianBlur(each, 5) for each in smooth]), mask.shape)


def _texture(grey: Array) -> Array:
    """Local contrast normalisation, as uint8."""
    detail = grey - cv2.GaussianBlur(grey.astype(np.float32), (0, 0), 2)
    contrast = cv2.GaussianBlur(np.abs(detail), (0, 0), 2) + PARAMS.texture_noise
    return np.asarray((128 + 60 * detail / contrast).clip(0, 255), np.uint8)


def _match_exposure(moved: Array, picture: Array, shared: Array) -> Array:
    """A robust gain and offset for the luma, and an offset for the chroma."""
    stride = max(int(np.sqrt(shared.size / PARAMS.exposure_samples)), 1)
    some = np.s_[::stride, ::stride]
    x, y = (each[some][shared[some]].astype(np.float32) for each in (moved, picture))
    if len(x) < 16:
        return moved
    offsets = np.median(y - x, axis=0)
    mean = x[:, 0].mean()
    level, change = x[:, 0] - mean, y[:, 0] - x[:, 0]
    slope = 0.0
    for _ in range(2):
        weight = 1 / (1 + ((change - offsets[0] - slope * level) / PARAMS.exposure_tolerance) ** 4)
        # The sum, not x alone, as the regressor: misalignment would otherwise flatten the slope.
        middle = level + (change - offsets[0]) / 2
        slope = (weight * middle) @ (change - offsets[0]) / ((weight * middle) @ middle + 100)
        offsets[0] = np.average(change - slope * level, weights=weight)
    table = np.arange(256)[:, None] + offsets
    table[:, 0] += slope * (np.arange(256) - mean)
    return cv2.LUT(moved, np.rint(table).clip(0, 255).astype(np.uint8)[:, None])
