"""Carries a patch's rotation and scale along the flow (Huang, section 4.3).

A similarity is a complex factor: its modulus is the scale, and its argument the angle.
"""

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.directions import FORWARD

_NEGLIGIBLE = 0.04  # moves a patch's corner by under half a pixel, which a blend makes up for
_IMPLAUSIBLE = 0.6
_RING = 4  # cells


def carry_transforms(state: FlowState) -> Array:
    """(T,) complex: how the scene at the hole is turned and scaled, against the first frame.

    As in the paper, a grid of places is moved by the flow, here the background's, and a similarity
    z' = a z + b is fitted to it. The factors a are multiplied up.
    """
    known, motion = state.proxy.known, state.motion
    steps = np.ones(len(known), complex)
    for frame, cells in enumerate(known[:-1]):
        box = Box.around(cells < 1) if cells.min() < 1 else Box.whole(cells.shape)
        box = box.padded(_RING, cells.shape)
        rows, columns = np.meshgrid(
            *(np.linspace(s.start, s.stop - 1, 4, dtype=int) for s in box.slices)
        )
        places = np.dstack([columns, rows]).astype(np.float32)
        moved: Array = cv2.perspectiveTransform(places, motion.cameras[FORWARD, frame])
        moved += motion.background[frame, rows, columns, :2]
        before, after = (
            z - z.mean() for z in (places.view(np.complex64), moved.view(np.complex64))
        )
        if before.any():
            steps[frame + 1] = np.vdot(before, after) / np.vdot(before, before)
    return np.cumprod(np.where(abs(steps - 1) < _IMPLAUSIBLE, steps, 1))


def warps_from(transforms: Array, frame: int, count: int) -> Array:
    """(count, 2): scale * cos and scale * sin, from one frame to each. Distant frames have none."""
    factors = np.pad(
        transforms / transforms[frame], (0, count - len(transforms)), constant_values=1
    )
    size = abs(factors - 1)
    factors[~((size > _NEGLIGIBLE) & (size < _IMPLAUSIBLE))] = 1
    return factors.view(np.float64).reshape(-1, 2)
