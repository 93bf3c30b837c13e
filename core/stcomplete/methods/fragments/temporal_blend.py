"""Gradient-domain blending in time: evens out the steps where one fragment follows another."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # in a still place, a step is spread over its square root in frames, each way
    stiffness: float = 200.0
    still: float = (
        2.5  # grey levels a frame: where sources change this much, the stiffness is halved
    )
    around: tuple[int, int] = (7, 7)  # pixels over which that change is measured


PARAMS = _Params()


def blend_in_time(pixels: Array, hole: Array, change: Array) -> None:
    """Make each hole pixel change from frame to frame as its source did.

    `pixels` and `change`, the sources' difference from their frame before, are (T, H, W, C). The
    correction c minimises sum(c_t^2 + k_t (step_t + c_t - c_(t-1) - change_t)^2), where the
    stiffness k is high in still places. That is a tridiagonal system along time, solved by Thomas's
    algorithm.
    """
    correction = np.zeros_like(pixels)
    ahead = np.zeros((*hole.shape, 1), np.float32)  # each one's share of the next frame's
    before = pull_before = np.zeros(1, np.float32)
    for t in range(len(pixels)):
        after = pull_after = np.zeros(1, np.float32)
        if t + 1 < len(pixels):
            wanted = change[t + 1].astype(np.float32)
            after = (_stiffness(wanted) * hole[t + 1])[..., None]
            pull_after = after * (pixels[t + 1] - pixels[t] - wanted)
        gain = hole[t, ..., None] / (1 + after + before * (1 - ahead[t - 1]))
        ahead[t] = gain * after
        correction[t] = gain * (pull_after - pull_before + before * correction[t - 1])
        before, pull_before = after, pull_after
    for t in range(len(pixels) - 2, -1, -1):
        correction[t] += ahead[t] * correction[t + 1]
    np.add(pixels, correction, out=pixels, where=hole[..., None])


def _stiffness(change: Array) -> Array:
    speed = cv2.blur(np.einsum("yxc->yx", np.abs(change)), PARAMS.around) / change.shape[2]
    return np.asarray(PARAMS.stiffness / (1 + (speed / PARAMS.still) ** 4), np.float32)
