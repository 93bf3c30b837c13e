"""The background's motion layer: a smooth flow that goes on behind whatever moves in front."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.imgproc.sampling import bilinear
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    block: int = 4  # cells on the side of a block, which has one motion
    spread: float = (
        0.2  # cells from the last estimate at which a motion's weight falls to a quarter
    )
    confidence: float = 0.15  # of a block whose cells all agree; low, so that neighbours smooth it
    noise: float = 0.04  # of measured flow, in cells
    rounds: int = 3


PARAMS = _Params()


@kernel
def fit_background(residual: Array, confidence: Array, frame: int, background: Array) -> None:
    """Write one frame of `background`, in both directions at once.

    Each block of cells takes the mean of its residuals r, with weights
    confidence / (1 + |r - b|^2 / spread^2)^2. The estimate b starts at the camera's motion, and
    push-pull smooths it after each round.
    """
    _, rows, columns, _ = residual.shape
    smooth = np.zeros((1, -(-rows // PARAMS.block), -(-columns // PARAMS.block), 4), np.float32)
    weights = np.empty(smooth.shape[1:3], np.float32)
    for _ in range(PARAMS.rounds):
        for i in range(smooth.shape[1]):
            for j in range(smooth.shape[2]):
                at = 4 * (i * smooth.shape[2] + j)
                last, summed, weight = load4(smooth, at), vec4(0, 0, 0, 0), 0.0
                for y in range(i * PARAMS.block, min((i + 1) * PARAMS.block, rows)):
                    for x in range(
                        j * PARAMS.block + y % 2, min((j + 1) * PARAMS.block, columns), 2
                    ):
                        own = load4(residual, 4 * ((frame * rows + y) * columns + x))
                        difference = (own - last) * (own - last)
                        mismatch = (
                            max(difference[0] + difference[1], difference[2] + difference[3])
                            / PARAMS.spread**2
                        )
                        influence = (confidence[0, frame, y, x] + confidence[1, frame, y, x]) / (
                            1 + mismatch
                        ) ** 2
                        summed += own * influence
                        weight += influence
                store(smooth, at, summed / (weight + 1e-3))
                weights[i, j] = min(PARAMS.confidence * weight / PARAMS.block**2, 0.99)
        push_pull_vec4(smooth, weights, 0)
    for y in range(rows):
        for x in range(columns):
            value = bilinear(
                smooth, 0, (x + 0.5) / PARAMS.block - 0.5, (y + 0.5) / PARAMS.block - 0.5
            )
            store(background, 4 * ((frame * rows + y) * columns + x), value)


@kernel
def prefer_background(residual: Array, background: Array, frame: int) -> None:
    """A motion that differs from the background's by no more than noise is the background's."""
    size = residual[0].size
    for at in range(frame * size, (frame + 1) * size, 4):
        smooth = load4(background, at)
        difference = load4(residual, at) - smooth
        squares = difference * difference
        forward, backward = squares[0] + squares[1], squares[2] + squares[3]
        real = vec4(forward, forward, backward, backward)
        store(residual, at, smooth + difference * real / (real + PARAMS.noise**2))
