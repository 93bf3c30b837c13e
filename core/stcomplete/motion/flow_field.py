"""A clip's forward and backward flow: measured where it shows, and completed in the hole."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.motion.background_layer import fit_background, prefer_background
from stcomplete.motion.cell_flow import FineLuma, refine_flows
from stcomplete.motion.directions import (
    BACKWARD,
    DX,
    DY,
    FORWARD,
    set_flow,
)
from stcomplete.motion.flow_completion import complete_flow
from stcomplete.motion.homography import camera_flow, fit_homography, project
from stcomplete.motion.masked_dis import CONFIDENCE, dense_inverse_search, luma_pyramid
from stcomplete.motion.proxy import Proxy
from stcomplete.motion.subject_layers import fit_layers
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import store, vec4
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    fine_margin: int = 12  # cells around the hole in which flow is measured finely
    failed: float = 0.3  # of the trust in a neighbouring pair
    pairs_in_task: int = 6  # pairs of frames to a task; they share their pyramids


PARAMS = _Params()


class Motion(NamedTuple):
    """Flow is the camera's part plus a residual, which is what moves or has parallax."""

    cameras: Array  # (2, T, 3, 3): to the next frame, and to the one before
    residual: Array  # (T, h, w, 4) float32 in cells, laid out as `directions` says
    confidence: Array  # (2, T, h, w) float32: how well each was measured, 0 to 1
    background: Array  # like the residual, for the background alone
    subjects: Array  # (T, count, 3, 4) float32: the affine residuals of what is near the hole


class _View(NamedTuple):
    """What a frame's flow is measured on."""

    pyramid: list[Array]
    fine: FineLuma | None


def total_flow(motion: Motion, direction: int, frame: int, cells: Box) -> Array:
    """The camera's part and the residual together on a box of cells, (h, w, 2)."""
    camera = camera_flow(motion.cameras[direction, frame], cells)
    lanes = slice(2 * direction, 2 * direction + 2)
    return np.asarray(camera + motion.residual[frame][cells.slices][..., lanes])


def estimate_motion(proxy: Proxy, context: Context, clip: Clip | None = None) -> Motion:
    """Given the proxy's `clip`, it is thorough beside the hole: the flow there is measured again on
    finer luma, and split into subjects' layers."""
    measuring, completing = context.split([7, 3])
    motion = measure_motion(proxy, measuring, clip)
    completing.report("completing the flow", 0)
    cameras, residual, confidence, background, _ = motion
    measured, frames = residual.copy(), range(len(residual))

    def fit(t: int) -> Array:
        fit_background(measured, confidence, t, background)
        return _layers_near_hole(proxy, measured, confidence, t) if clip else motion.subjects[t]

    def complete(direction: int) -> None:
        complete_flow(direction, proxy, measured, cameras, residual, confidence)

    layers = context.map(fit, frames)
    context.map(complete, (FORWARD, BACKWARD))
    context.map(lambda t: prefer_background(residual, background, t), frames)
    return motion._replace(subjects=np.stack(layers))


def _layers_near_hole(proxy: Proxy, measured: Array, confidence: Array, frame: int) -> Array:
    ways = confidence[int(frame + 1 == len(measured)) : 1 + (frame > 0), frame]
    near = dilate(proxy.known[frame] < 1, PARAMS.fine_margin)
    return fit_layers(measured[frame], ways.min(axis=0, initial=1) * near * (len(ways) > 0))


def measure_motion(proxy: Proxy, context: Context, clip: Clip | None = None) -> Motion:
    """The flow that shows, with no more than a smooth guess in the hole."""
    count, rows, columns = proxy.known.shape
    motion = Motion(
        np.tile(np.eye(3), (2, count, 1, 1)),
        np.zeros((count, rows, columns, 4), np.float32),
        np.zeros((2, count, rows, columns), np.float32),
        np.zeros((count, rows, columns, 4), np.float32),
        np.zeros((count, 0, 3, 4), np.float32),
    )

    def view_of(t: int) -> _View:
        fine = FineLuma.around_hole(clip, proxy, t) if clip else None
        return _View(luma_pyramid(proxy.grey[t], proxy.seen[t]), fine)

    def measure_pair(t: int, before: _View, after: _View, hint: Array | None) -> None:
        """Keeps the better of this try and any earlier one."""
        wanted = dilate((proxy.known[max(t - 2, 0) : t + 4] < 1).any(axis=0), PARAMS.fine_margin)
        refine = None
        if before.fine and after.fine:
            refine = partial(refine_flows, before.fine, after.fine, proxy.known[t : t + 2])
        there, back = dense_inverse_search(before.pyramid, after.pyramid, wanted, hint, refine)
        if there[..., CONFIDENCE].mean() > success[t]:
            success[t] = there[..., CONFIDENCE].mean()
            camera = motion.cameras[FORWARD, t] = fit_homography(there)
            motion.cameras[BACKWARD, t + 1] = cv2.invert(camera)[1]
            _store_residual(there, FORWARD, t, *motion[:3])
            _store_residual(back, BACKWARD, t + 1, *motion[:3])

    def measure_run(start: int) -> None:
        after = view_of(start)
        for t in range(start, min(start + PARAMS.pairs_in_task, count - 1)):
            before, after = after, view_of(t + 1)
            measure_pair(t, before, after, None)

    success = np.full(count - 1, -1.0)
    context.map(measure_run, range(0, count - 1, PARAMS.pairs_in_task), "measuring motion")
    # A pair that did far worse than its neighbour is tried again from the neighbour's motion.
    for direction, pairs in ((FORWARD, range(1, count - 1)), (BACKWARD, range(count - 3, -1, -1))):
        for t in pairs:
            neighbour = t - 1 if direction == FORWARD else t + 1
            if success[t] < PARAMS.failed * success[neighbour]:
                hint = camera_flow(motion.cameras[FORWARD, neighbour], Box(0, rows, 0, columns))
                measure_pair(t, view_of(t), view_of(t + 1), np.dstack([hint, 0 * hint])[None])
    return motion


@kernel
def _store_residual(
    flow: Array, direction: int, frame: int, cameras: Array, residual: Array, confidence: Array
) -> None:
    """Store a measured flow less the camera's part, smoothed where it is in doubt."""
    _, rows, columns, _ = flow.shape
    enough = np.empty((rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            confidence[direction, frame, y, x] = flow[0, y, x, CONFIDENCE]
            enough[y, x] = min(5 * flow[0, y, x, CONFIDENCE], 1.0)
            to_x, to_y = project(cameras, direction, frame, float(x), float(y))
            rest = vec4(flow[0, y, x, DX] + x - to_x, flow[0, y, x, DY] + y - to_y, 0, 0)
            store(flow, 4 * (y * columns + x), rest)
    push_pull_vec4(flow, enough, 0)
    for y in range(rows):
        for x in range(columns):
            set_flow(residual, direction, frame, y, x, flow[0, y, x, DX], flow[0, y, x, DY])
