"""A clip's forward and backward flow: measured where it shows, solved where it is hidden."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.push_pull_vec4 import push_pull_vec4
from stcomplete.motion.background_layer import find_background, prefer_background
from stcomplete.motion.flow_completion import solve_hidden
from stcomplete.motion.homography import camera_flow, fit_camera, project
from stcomplete.motion.masked_dis import measure, pyramid
from stcomplete.motion.proxy import Reduced
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import store, vec4
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

FORWARD, BACKWARD = 0, 1  # the two sides of a frame


@dataclass(frozen=True)
class _Params(Tuning):
    near: int = 12  # cells round the hole in which flow is measured finely
    failed: float = 0.3  # of the trust in a neighbouring pair
    run: int = 6  # pairs of frames to a task; they share their pyramids


PARAMS = _Params()


class Motion(NamedTuple):
    """Flow is the camera's part plus a residual, which is what moves or has parallax."""

    cameras: Array  # (2, T, 3, 3): to the next frame, and to the one before
    residual: Array  # (T, h, w, 4) float32: forward x and y, backward x and y, in cells
    trust: Array  # (2, T, h, w) float32: how well each was measured, 0 to 1
    background: Array  # like the residual, for the background alone


def find_motion(reduced: Reduced, context: Context) -> Motion:
    motion = measure_motion(reduced, context.part(0, 0.7))
    context.report("solving motion", 0.7)
    cameras, residual, trust, background = motion
    measured = residual.copy()
    context.map(lambda t: find_background(measured, trust, t, background), range(len(measured)))
    context.map(
        lambda side: solve_hidden(side, reduced, measured, cameras, residual, trust),
        (FORWARD, BACKWARD),
    )
    context.map(lambda t: prefer_background(residual, background, t), range(len(measured)))
    return motion


def measure_motion(reduced: Reduced, context: Context) -> Motion:
    """The flow that shows, with no more than a smooth guess in the hole."""
    count, rows, columns = reduced.known.shape
    motion = Motion(
        np.tile(np.eye(3), (2, count, 1, 1)),
        np.zeros((count, rows, columns, 4), np.float32),
        np.zeros((2, count, rows, columns), np.float32),
        np.zeros((count, rows, columns, 4), np.float32),
    )

    def measure_pair(t: int, before: list[Array], after: list[Array], hint: Array | None) -> None:
        """Keeps the better of this try and any earlier one."""
        wanted = dilate((reduced.known[max(t - 2, 0) : t + 4] < 1).any(axis=0), PARAMS.near)
        there, back = measure(before, after, wanted, hint)
        if there[..., 2].mean() > success[t]:
            success[t] = there[..., 2].mean()
            camera = motion.cameras[FORWARD, t] = fit_camera(there)
            motion.cameras[BACKWARD, t + 1] = cv2.invert(camera)[1]
            _keep_residual(there, FORWARD, t, *motion[:3])
            _keep_residual(back, BACKWARD, t + 1, *motion[:3])

    def plates(t: int) -> list[Array]:
        return pyramid(reduced.grey[t], reduced.seen[t])

    def measure_run(start: int) -> None:
        after = plates(start)
        for t in range(start, min(start + PARAMS.run, count - 1)):
            before, after = after, plates(t + 1)
            measure_pair(t, before, after, None)

    success = np.full(count - 1, -1.0)
    context.map(measure_run, range(0, count - 1, PARAMS.run), "measuring motion")
    # A pair that did far worse than its neighbour is tried again from the neighbour's motion.
    for side, pairs in ((FORWARD, range(1, count - 1)), (BACKWARD, range(count - 3, -1, -1))):
        for t in pairs:
            neighbour = t - 1 if side == FORWARD else t + 1
            if success[t] < PARAMS.failed * success[neighbour]:
                hint = camera_flow(motion.cameras[FORWARD, neighbour], (rows, columns))
                measure_pair(t, plates(t), plates(t + 1), np.dstack([hint, 0 * hint])[None])
    return motion


@kernel
def _keep_residual(
    flow: Array, side: int, frame: int, cameras: Array, residual: Array, trust: Array
) -> None:
    """Store a measured flow less the camera's part, smoothed where it is in doubt."""
    _, rows, columns, _ = flow.shape
    enough = np.empty((rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            trust[side, frame, y, x] = flow[0, y, x, 2]
            enough[y, x] = min(5 * flow[0, y, x, 2], 1.0)
            to_x, to_y = project(cameras, side, frame, float(x), float(y))
            rest = vec4(flow[0, y, x, 0] + x - to_x, flow[0, y, x, 1] + y - to_y, 0, 0)
            store(flow, 4 * (y * columns + x), rest)
    push_pull_vec4(flow, enough, 0)
    for y in range(rows):
        for x in range(columns):
            residual[frame, y, x, 2 * side] = flow[0, y, x, 0]
            residual[frame, y, x, 2 * side + 1] = flow[0, y, x, 1]
