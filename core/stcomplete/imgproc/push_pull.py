"""Push-pull interpolation (Gortler et al. 1996): fills the gaps of a picture smoothly."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.sampling import bilinear
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import load4, store, vec4


@kernel
def _push(values: Array, confidence: Array) -> tuple[Array, Array]:
    """Half the size: each four samples' weighted mean, and their summed trust."""
    height, width = confidence.shape
    small = np.empty((1, (height + 1) // 2, (width + 1) // 2, 4), np.float32)
    small_confidence = np.empty(small.shape[1:3], np.float32)
    for y in range(small.shape[1]):
        for x in range(small.shape[2]):
            summed, weight = vec4(0, 0, 0, 0), 0.0
            for row in range(2 * y, min(2 * y + 2, height)):
                for column in range(2 * x, min(2 * x + 2, width)):
                    if confidence[row, column] > 0:
                        summed += (
                            load4(values, 4 * (row * width + column)) * confidence[row, column]
                        )
                        weight += confidence[row, column]
            store(small, 4 * (y * small.shape[2] + x), summed / max(weight, 1e-20))
            small_confidence[y, x] = min(0.7 * weight, 1.0)
    return small, small_confidence


@inline
def _pull(values: Array, confidence: Array, small: Array, sweeps: int) -> None:
    height, width = confidence.shape
    for y in range(height):
        for x in range(width):
            if confidence[y, x] < 1:
                at, smooth = 4 * (y * width + x), bilinear(small, 0, x / 2 - 0.25, y / 2 - 0.25)
                if confidence[y, x] > 0:
                    smooth += (load4(values, at) - smooth) * confidence[y, x]
                store(values, at, smooth)
    for _ in range(sweeps):
        for y in range(height):
            up, down = 4 * width * (y > 0), 4 * width * (y < height - 1)
            for x in range(width):
                if confidence[y, x] == 0:
                    at = 4 * (y * width + x)
                    around = load4(values, at - up) + load4(values, at + down)
                    around += load4(values, at + 4 * (x < width - 1))
                    store(values, at, (around + load4(values, at - 4 * (x > 0))) * 0.25)


@kernel
def push_pull_vec4(values: Array, confidence: Array, sweeps: int) -> None:
    """Fill `values`, (1, H, W, 4), in place where `confidence`, (H, W), is under 1.

    Push: halve the picture down to one sample, by means weighted with the confidence c.
    Pull: on the way back, v = c * v + (1 - c) * upsampled(coarser v). Then `sweeps` Gauss-Seidel
    sweeps move the samples with c = 0 towards the solution of Laplace's equation.
    If all the confidence is 0, the result is zeros.
    """
    levels = [(values, confidence)]
    while levels[-1][1].size > 1 or len(levels) == 1:
        levels.append(_push(levels[-1][0], levels[-1][1]))
    for level in range(len(levels) - 2, -1, -1):
        _pull(levels[level][0], levels[level][1], levels[level + 1][0], sweeps)


def push_pull(values: Array, confidence: Array) -> Array:
    """A copy of a picture, (H, W) or (H, W, C), filled smoothly where `confidence` is under 1."""
    channels = values.reshape(*confidence.shape, -1)
    padded = np.zeros((1, *confidence.shape, 4), np.float32)
    padded[0, ..., : channels.shape[2]] = channels
    push_pull_vec4(padded, np.ascontiguousarray(confidence, np.float32), 0)
    return np.ascontiguousarray(padded[0, ..., : channels.shape[2]]).reshape(values.shape)


def smooth_fill(pixels: Array, known: Array) -> Array:
    """A copy of (T, H, W, C) pixels with all gaps interpolated; in time, where a frame is lost."""
    filled = np.zeros_like(pixels)
    shown = np.flatnonzero(known.any(axis=(1, 2)))
    for frame in shown:
        filled[frame] = push_pull(pixels[frame], known[frame])
    for frame in np.setdiff1d(np.arange(len(pixels)), shown) if len(shown) else ():
        between = float(np.interp(frame, shown, np.arange(len(shown))))
        before, after = filled[shown[int(between)]], filled[shown[int(np.ceil(between))]]
        filled[frame] = before + (after - before) * (between % 1)
    return filled
