"""Spreads four-lane values smoothly from where they are trusted: push-pull, then relaxation."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import bilinear
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import load4, store, vec4


@kernel
def _push(values: Array, trust: Array) -> tuple[Array, Array]:
    """Half the size: each four samples' weighted mean, and their summed trust."""
    height, width = trust.shape
    small = np.empty((1, (height + 1) // 2, (width + 1) // 2, 4), np.float32)
    small_trust = np.empty(small.shape[1:3], np.float32)
    for y in range(small.shape[1]):
        for x in range(small.shape[2]):
            summed, weight = vec4(0, 0, 0, 0), 0.0
            for row in range(2 * y, min(2 * y + 2, height)):
                for column in range(2 * x, min(2 * x + 2, width)):
                    if trust[row, column] > 0:
                        summed += load4(values, 4 * (row * width + column)) * trust[row, column]
                        weight += trust[row, column]
            store(small, 4 * (y * small.shape[2] + x), summed / max(weight, 1e-20))
            small_trust[y, x] = min(0.7 * weight, 1.0)
    return small, small_trust


@inline
def _pull(values: Array, trust: Array, small: Array, sweeps: int) -> None:
    height, width = trust.shape
    for y in range(height):
        for x in range(width):
            if trust[y, x] < 1:
                at, smooth = 4 * (y * width + x), bilinear(small, 0, x / 2 - 0.25, y / 2 - 0.25)
                if trust[y, x] > 0:
                    smooth += (load4(values, at) - smooth) * trust[y, x]
                store(values, at, smooth)
    for _ in range(sweeps):
        for y in range(height):
            up, down = 4 * width * (y > 0), 4 * width * (y < height - 1)
            for x in range(width):
                if trust[y, x] == 0:
                    at = 4 * (y * width + x)
                    around = load4(values, at - up) + load4(values, at + down)
                    around += load4(values, at + 4 * (x < width - 1))
                    store(values, at, (around + load4(values, at - 4 * (x > 0))) * 0.25)


@kernel
def push_pull_vec4(values: Array, trust: Array, sweeps: int) -> None:
    """Fill (1, H, W, 4) values in place where the (H, W) trust is under 1; zeros if it all is 0."""
    levels = [(values, trust)]
    while levels[-1][1].size > 1 or len(levels) == 1:
        levels.append(_push(levels[-1][0], levels[-1][1]))
    for level in range(len(levels) - 2, -1, -1):
        _pull(levels[level][0], levels[level][1], levels[level + 1][0], sweeps)
