"""Finishes gathered pixels: hides their rim, and softens those that are likely wrong."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.push_pull_vec4 import push_pull_vec4
from stcomplete.imgproc.sampling import squared_norm
from stcomplete.methods.flow.propagation.fusion import BOUNDARY
from stcomplete.methods.flow.state import FlowState, Propagated
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load4, load_first, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    depth: float = 2.0  # cells into the hole at which the rim's correction has died away
    sweeps: int = 1
    near: float = 12.0  # pixels from the rim at which a smooth fill is twice as good a rival
    least_confidence: float = (
        0.1  # of the riskiest pixel, which blurs it over a few pixels and no more
    )
    detail_limit: float = 40.0  # in grey levels; anything stronger may be a shred of something else
    detail_depth: float = 16.0  # pixels from the rim; a thinner strip does not look soft without it
    harmless: float = 0.2  # a risk this far below the soft risk blurs nothing


PARAMS = _Params()


def blend_boundary(
    found: Propagated, state: FlowState, frame: int, soft_uncertainty: float, fine: bool
) -> Propagated:
    """The pixels in the hole, without those on its rim."""
    if not len(found.places):
        return found
    cell, (rows, columns) = state.proxy.cell, found.places.T
    inner = Box(rows.min(), rows.max() + 1, columns.min(), columns.max() + 1)
    inner = Box(*map(int, inner)).padded(BOUNDARY, state.clearance.shape[1:])
    missing = (state.clearance[frame][inner.slices] == 0).view(np.uint8)
    depth = cv2.distanceTransform(missing, cv2.DIST_L1, 3, dstType=cv2.CV_8U)
    where = state.clip.pixels[frame], depth, inner.top, inner.left
    count = _remove_step(found, *where, PARAMS.depth * cell)
    found = Propagated(*(part[:count].copy() for part in found))
    if count and found.best[:, 3].max() > PARAMS.harmless * soft_uncertainty:
        _soften(found, *where, soft_uncertainty)
    if fine:
        _restore_detail(found, depth, inner.top, inner.left)
    return found


@kernel
def _remove_step(
    found: Propagated, pixels: Array, depth: Array, top: int, left: int, deepest: float
) -> int:
    """What the fill misses by just outside the hole is carried a little way in.

    Moves the hole's pixels to the front, and gives their number.
    """
    places, colours, best, sharp = found
    height, width = depth.shape
    _, stride, channels = pixels.shape
    mismatches = np.empty((1, height, width, 4), np.float32)
    confidence = np.zeros((height, width), np.float32)
    for pixel in range(len(places)):
        y, x = places[pixel, 0] - top, places[pixel, 1] - left
        if depth[y, x] > deepest:
            store(mismatches, 4 * (y * width + x), vec4(0, 0, 0, 0))
            confidence[y, x] = 1
        elif depth[y, x] == 0:
            shown = load_first(pixels, ((top + y) * stride + left + x) * channels, channels)
            store(mismatches, 4 * (y * width + x), shown - load4(colours, 4 * pixel))
            confidence[y, x] = 1
    push_pull_vec4(mismatches, confidence, PARAMS.sweeps)
    count = 0
    for pixel in range(len(places)):
        y, x = places[pixel, 0] - top, places[pixel, 1] - left
        if depth[y, x]:
            places[count, 0], places[count, 1] = y + top, x + left
            store(
                colours,
                4 * count,
                load4(colours, 4 * pixel) + load4(mismatches, 4 * (y * width + x)),
            )
            store(best, 4 * count, load4(best, 4 * pixel))
            store(sharp, 4 * count, load4(sharp, 4 * pixel))
            count += 1
    return count


@kernel
def _soften(
    found: Propagated, pixels: Array, depth: Array, top: int, left: int, soft: float
) -> None:
    """Risky pixels give way to safer neighbours."""
    places, colours, best, _ = found
    height, width = depth.shape
    _, stride, channels = pixels.shape
    picture = np.empty((1, height, width, 4), np.float32)
    confidence = np.zeros((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            if depth[y, x] == 0:
                shown = load_first(pixels, ((top + y) * stride + left + x) * channels, channels)
                store(picture, 4 * (y * width + x), shown)
                confidence[y, x] = 1
    for pixel in range(len(places)):
        y, x = places[pixel, 0] - top, places[pixel, 1] - left
        store(picture, 4 * (y * width + x), load4(colours, 4 * pixel))
        uncertainty = best[pixel, 3] * (1 + PARAMS.near / depth[y, x])
        confidence[y, x] = max(
            (1 + PARAMS.harmless**2) / (1 + (uncertainty / soft) ** 2),
            PARAMS.least_confidence * min(depth[y, x] / PARAMS.detail_depth, 1.0),
        )
    push_pull_vec4(picture, confidence, 0)
    for pixel in range(len(places)):
        at = 4 * ((places[pixel, 0] - top) * width + places[pixel, 1] - left)
        store(colours, 4 * pixel, load4(picture, at))


@kernel
def _restore_detail(found: Propagated, depth: Array, top: int, left: int) -> None:
    """Voting and softening take fine detail away. The main source's is put back."""
    places, colours, _, sharp = found
    height, width = depth.shape
    lost = np.zeros((height + 2, width + 2, 4), np.float32)
    row = 4 * (width + 2)
    for pixel in range(len(places)):
        at = (places[pixel, 0] - top + 1) * row + 4 * (places[pixel, 1] - left + 1)
        store(lost, at, load4(sharp, 4 * pixel) - load4(colours, 4 * pixel))
    for pixel in range(len(places)):
        at = (places[pixel, 0] - top + 1) * row + 4 * (places[pixel, 1] - left + 1)
        around = vec4(0, 0, 0, 0)
        for line in (at - row, at, at + row):
            around += load4(lost, line - 4) + load4(lost, line) + load4(lost, line + 4)
        detail = load4(lost, at) - around / 9
        inward = depth[places[pixel, 0] - top, places[pixel, 1] - left] / PARAMS.detail_depth
        share = min(inward, 1.0) / (1 + squared_norm(detail) / PARAMS.detail_limit**2)
        store(colours, 4 * pixel, load4(colours, 4 * pixel) + detail * share)
