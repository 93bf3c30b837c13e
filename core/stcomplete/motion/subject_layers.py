"""Motion layers for the subjects near a hole (after Wang and Adelson 1994).

Each frame's measured flow is split into a few affine motions. Each of those goes on through the
hole, so a subject can be followed there in one piece, apart from whatever surrounds it.
"""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.remap import grid
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector, load4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    count: int = 4  # layers in a frame, at most
    samples: int = 300
    seeds: int = 16  # samples from which a layer may start
    spread: float = (
        0.12  # cells from a layer's motion at which a sample's weight falls to a quarter
    )
    flatness: float = 20.0  # holds a layer's slopes back, in cells squared
    least_support: float = 6.0  # summed confidence of cells
    taken: float = 0.08
    rounds: int = 3


PARAMS = _Params()


def fit_layers(residual: Array, weights: Array) -> Array:
    """One frame's layers, (count, 3, 4) float32, the best supported first. NaN stands for none.

    residual: (h, w, 4), both ways in time. weights: (h, w), how far each cell counts.
    A layer's residual at the cell (x, y) is [1, x, y] @ layer.
    """
    layers = np.full((PARAMS.count, 3, 4), np.nan, np.float32)
    cells = np.flatnonzero(weights > 0.02)
    stride = len(cells) // PARAMS.samples + 1
    cells = cells[::stride]
    flows, weights = residual.reshape(-1, 4)[cells], weights.ravel()[cells] * stride
    places = np.c_[cells % residual.shape[1], cells // residual.shape[1]].astype(np.float32)
    for layer in layers:
        if weights.sum() < PARAMS.least_support:
            break
        summed = weights.cumsum()
        seeds = flows[
            np.searchsorted(summed, summed[-1] * (np.arange(PARAMS.seeds) + 0.5) / PARAMS.seeds)
        ]
        fits = _fit(flows - seeds[:, None])
        fit = fits[(fits @ weights).argmax()]
        for _ in range(PARAMS.rounds):
            support = (fit * weights).sum()
            share = fit * weights / support
            centre, mean = share @ places, share @ flows
            offsets = places - centre
            weighted = offsets.T * share
            slopes = np.linalg.solve(
                weighted @ offsets + PARAMS.flatness * np.eye(2), weighted @ flows
            )
            fit = _fit(flows - mean - offsets @ slopes)
        if support < PARAMS.least_support:
            break
        layer[0], layer[1:] = mean - centre @ slopes, slopes
        weights = weights * (fit < PARAMS.taken)
    return layers


def _fit(errors: Array) -> Array:
    return np.asarray(
        1 / (1 + np.einsum("...k,...k->...", errors, errors) / (2 * PARAMS.spread**2)) ** 2
    )


def subject_flow(layer: Array, top: int, left: int, shape: tuple[int, ...]) -> Array:
    """A layer's residual on a box of cells, (h, w, 4)."""
    return np.asarray((grid(shape) + np.array([left, top], np.float32)) @ layer[1:] + layer[0])


@inline
def subject_flow_at(layers: Array, frame: int, index: int, x: float, y: float) -> Vector:
    """From (T, count, 3, 4) layers."""
    at = 12 * (frame * layers.shape[1] + index)
    return load4(layers, at) + load4(layers, at + 4) * x + load4(layers, at + 8) * y
