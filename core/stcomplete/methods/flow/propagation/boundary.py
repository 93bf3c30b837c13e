"""Blends propagated pixels in: hides the step at the boundary, and softens the unsure ones."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.membrane import relax_membrane
from stcomplete.imgproc.pixel_list import COLUMN, ROW
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.methods.flow.propagation.fusion.driver import BOUNDARY
from stcomplete.methods.flow.state import UNCERTAINTY, FlowState, Propagated
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load4, load_first, store
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    decay: float = 1.0  # of the membrane, in cells,
    longest: float = 4.0  # and in pixels at most; its time grows with the square
    near: float = 12.0  # pixels from the boundary at which a smooth fill is twice as good a rival
    least_confidence: float = 0.1  # in any pixel, which blurs it over a few pixels and no more
    deep: float = 16.0  # pixels from the boundary at which that holds in full
    harmless: float = 0.2  # an uncertainty this far below the soft one blurs nothing


PARAMS = _Params()


def remove_step(fused: Propagated, state: FlowState, frame: int) -> Propagated:
    """The pixels in the hole, corrected by what the fused ones miss by just outside it."""
    box, missing = _around(fused, state, frame)
    values, known = _boundary_errors(fused, state.clip.pixels[frame], missing, box.top, box.left)
    relax_membrane(
        values, known, missing[None], min(PARAMS.decay * state.proxy.cell, PARAMS.longest)
    )
    return Propagated(*_corrected(fused, values, missing, box.top, box.left))


def soften(pixels: Propagated, state: FlowState, frame: int, soft: float) -> Propagated:
    """Unsure pixels give way to surer neighbours. `soft` is the uncertainty that halves one."""
    if pixels.sources[:, UNCERTAINTY].max(initial=0) <= PARAMS.harmless * soft:
        return pixels
    box, missing = _around(pixels, state, frame)
    depth = cv2.distanceTransform(missing.view(np.uint8), cv2.DIST_L1, 3, dstType=cv2.CV_8U)
    picture = state.clip.pixels[frame]
    return pixels._replace(colours=_softened(pixels, picture, depth, box.top, box.left, soft))


def _around(pixels: Propagated, state: FlowState, frame: int) -> tuple[Box, Array]:
    """A box around the pixels, and what is missing in it."""
    rows, columns = pixels.places.T
    box = Box(int(rows.min()), int(rows.max()) + 1, int(columns.min()), int(columns.max()) + 1)
    box = box.padded(BOUNDARY, state.clearance.shape[1:])
    return box, state.clearance[frame][box.slices] == 0


@kernel
def _boundary_errors(
    fused: Propagated, picture: Array, missing: Array, top: int, left: int
) -> tuple[Array, Array]:
    """In the box: the known colour less the fused one, (1, h, w, 4), and where there are both."""
    height, width = missing.shape
    _, stride, channels = picture.shape
    errors = np.zeros((1, height, width, 4), np.float32)
    known = np.zeros((1, height, width), np.bool_)
    for n in range(len(fused.places)):
        y, x = fused.places[n, ROW] - top, fused.places[n, COLUMN] - left
        if not missing[y, x]:
            shown = load_first(picture, ((top + y) * stride + left + x) * channels, channels)
            store(errors, 4 * (y * width + x), shown - load4(fused.colours, 4 * n))
            known[0, y, x] = True
    return errors, known


@kernel
def _corrected(
    fused: Propagated, corrections: Array, missing: Array, top: int, left: int
) -> tuple[Array, Array, Array]:
    """The fields of `Propagated`, for the missing pixels alone. `fused` is used up."""
    places, colours, sources = fused
    count = 0
    for n in range(len(places)):
        y, x = places[n, ROW] - top, places[n, COLUMN] - left
        if missing[y, x]:
            places[count, ROW], places[count, COLUMN] = y + top, x + left
            correction = load4(corrections, 4 * (y * missing.shape[1] + x))
            store(colours, 4 * count, load4(colours, 4 * n) + correction)
            store(sources, 4 * count, load4(sources, 4 * n))
            count += 1
    return places[:count].copy(), colours[:count].copy(), sources[:count].copy()


@kernel
def _softened(
    pixels: Propagated, picture: Array, depth: Array, top: int, left: int, soft: float
) -> Array:
    """The pixels' colours after push-pull. `depth`, (h, w), is the distance into the hole.

    A pixel's confidence is about 1 / (1 + (u / soft)^2), with u = uncertainty * (1 + near / depth).
    """
    places, colours, sources = pixels
    height, width = depth.shape
    _, stride, channels = picture.shape
    values = np.empty((1, height, width, 4), np.float32)
    confidence = np.zeros((height, width), np.float32)
    for y in range(height):
        for x in range(width):
            if depth[y, x] == 0:
                shown = load_first(picture, ((top + y) * stride + left + x) * channels, channels)
                store(values, 4 * (y * width + x), shown)
                confidence[y, x] = 1
    for n in range(len(places)):
        y, x = places[n, ROW] - top, places[n, COLUMN] - left
        store(values, 4 * (y * width + x), load4(colours, 4 * n))
        uncertainty = sources[n, UNCERTAINTY] * (1 + PARAMS.near / depth[y, x])
        confidence[y, x] = max(
            (1 + PARAMS.harmless**2) / (1 + (uncertainty / soft) ** 2),
            PARAMS.least_confidence * min(depth[y, x] / PARAMS.deep, 1.0),
        )
    push_pull_vec4(values, confidence, 0)
    softened = np.empty_like(colours)
    for n in range(len(places)):
        at = 4 * ((places[n, ROW] - top) * width + places[n, COLUMN] - left)
        store(softened, 4 * n, load4(values, at))
    return softened
