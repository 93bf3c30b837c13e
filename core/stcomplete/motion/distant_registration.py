"""Registers a distant frame to an anchor frame of a clip: in place, and in exposure."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.morphology import clear, dilate
from stcomplete.imgproc.remap import grid, is_inside, sample
from stcomplete.imgproc.resize import resize
from stcomplete.motion.directions import FORWARD
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.homography import camera_flow
from stcomplete.motion.proxy import Proxy, cell_size, make_proxy
from stcomplete.motion.registration import matching_share
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    least_warp: float = 0.025  # a smaller turn or zoom is left to the flow, to avoid resampling
    least_shared: float = 0.04  # of the anchor
    same_scene: float = 0.25  # the share of the detail that must match
    flat: float = 2.0  # grey levels by which pictures without detail may differ
    gains: tuple[float, float] = (0.45, 2.2)  # beyond these, a source is too dark or too bright
    least_gain: float = 0.04  # a smaller change of exposure is left to the local relighting


PARAMS = _Params()


class Registration(NamedTuple):
    flow: Array  # (h, w, 2) float32: from the anchor's cells to the frame, in pixels
    cell: int
    gain: float  # and `offset`, (C,): what gives the frame the anchor's exposure
    offset: Array


def simplified(matrix: Array, shape: tuple[int, ...]) -> Array:
    """A 3x3 matrix as a shift by whole pixels, if it is nearly one for a picture of this shape."""
    if np.abs(matrix[:2, :2] - np.eye(2)).max() > PARAMS.least_warp:
        return matrix
    middle, shift = np.array([shape[1] / 2, shape[0] / 2, 1]), np.eye(3)
    shift[:2, 2] = np.rint(matrix @ middle - middle)[:2]
    return shift


def lay_over(pixels: Array, hidden: Array, matrix: Array, out: tuple[Array, Array]) -> None:
    """Write a picture and what is hidden in it, as seen at `matrix` times each (x, y) of `out`."""
    is_shift = np.array_equal(matrix[:2, :2], np.eye(2))
    size = out[1].shape[::-1]
    how = cv2.WARP_INVERSE_MAP | (cv2.INTER_NEAREST if is_shift else cv2.INTER_CUBIC)
    cv2.warpAffine(pixels, matrix[:2], size, out[0], how, cv2.BORDER_REPLICATE)
    shown = (~(hidden if is_shift else dilate(hidden, 2))).view(np.uint8)
    how = cv2.WARP_INVERSE_MAP | cv2.INTER_NEAREST
    out[1][...] = cv2.warpAffine(shown, matrix[:2], size, None, how) == 0
    clear(*out)


def register(pair: Clip) -> Registration | None:
    """Of a clip's second frame to its first. None if it does not show the same scene."""
    context = Context()
    proxy = make_proxy(pair, cell_size(pair), context)
    motion = estimate_motion(proxy, context)
    flow = camera_flow(motion.cameras[FORWARD, 0], Box.whole(proxy.known.shape[1:]))
    flow += motion.residual[0].reshape(*flow.shape[:2], 2, 2)[:, :, FORWARD]
    places = grid(flow.shape) + flow
    shared = (proxy.known[0] == 1) & (sample(proxy.known[1], places) > 0.99)
    shared &= is_inside(places, flow.shape)
    if shared.mean() < PARAMS.least_shared:
        return None
    own, other = proxy.colour[0][shared], sample(proxy.colour[1], places)[shared]
    gain, offset = _exposure(own, other, proxy.luma, motion.confidence[FORWARD, 0][shared])
    if not PARAMS.gains[0] < gain < PARAMS.gains[1] or not _is_same_scene(proxy, flow, shared):
        return None
    return Registration(flow * proxy.cell, proxy.cell, gain, offset[: len(pair.luma)])


def _exposure(own: Array, other: Array, luma: Array, confidence: Array) -> tuple[float, Array]:
    """From (N, 4) colours of the same places: own = gain * other + offset."""
    weights = confidence + 1e-3
    for _ in range(3):
        means = [np.average(each, 0, weights) for each in (own, other)]
        a, b = (own - means[0]) @ luma, (other - means[1]) @ luma
        gain = np.sqrt(
            (np.average(a * a, None, weights) + 9) / (np.average(b * b, None, weights) + 9)
        )
        error = np.abs(a - gain * b)
        weights = (confidence + 1e-3) / (1 + (error / (2 * np.median(error) + 1)) ** 2)
    if abs(gain - 1) < PARAMS.least_gain:
        gain = 1.0
    offset = np.median(own - gain * other, axis=0)
    is_same = gain == 1 and np.abs(offset).max() < 1
    return float(gain), np.zeros(4, np.float32) if is_same else offset.astype(np.float32)


def _is_same_scene(proxy: Proxy, flow: Array, shared: Array) -> bool:
    """The flow is smoothed first, or it could bend any picture into a likeness of another."""
    shape = proxy.grey.shape[1:]
    moved = sample(proxy.grey[1], grid(shape) + 2 * resize(cv2.blur(flow, (5, 5)), shape))
    where = shared.repeat(2, 0).repeat(2, 1)
    difference = (proxy.grey[0] - moved)[where]
    is_flat = np.percentile(np.abs(difference - np.median(difference)), 90) < PARAMS.flat
    return bool(is_flat or matching_share(proxy.grey[0], moved, where) > PARAMS.same_scene)
