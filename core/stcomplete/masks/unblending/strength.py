"""Measures how strongly a known layer lies over a frame: 0 if it is absent, and 1 in full."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.unblending.layer import Layer
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    pair_distance: int = 3  # pixels: enough to span a soft edge
    edge_share: float = 0.4  # of the strongest steps, from which a pair is used
    max_pairs: int = 1200
    pairs_per_measurement: int = 10  # neighbouring pairs err alike
    standard_errors: float = 3.0
    min_tolerance: float = 0.08
    max_strength: float = 1.6


PARAMS = _Params()


class Strength(NamedTuple):
    value: float
    scatter: float  # the median absolute deviation of the single measurements
    tolerance: float

    def rounded(self) -> float:
        """0 or 1 where the measurement allows it, so that a steady layer does not flicker."""
        if self.value > PARAMS.max_strength:
            return 0.0
        if self.value > 0.5:
            return 1.0 if abs(self.value - 1) < 1.5 * self.tolerance else self.value
        return self.value if self.value > 1.5 * self.tolerance else 0.0


class EdgePairs:
    """Pairs of pixels (p, q) on either side of a layer's edges, with q the less opaque."""

    def __init__(self, layer: Layer) -> None:
        """The layer needs a clear border, which is not measured where it leaves the picture."""
        self._opacity, self._colour = layer.opacity.ravel(), layer.colour.reshape(-1, 3)
        index = np.arange(layer.opacity.size).reshape(layer.opacity.shape)
        far = PARAMS.pair_distance
        on_grey = layer.colour - layer.opacity[..., None] * np.array([128, 0, 0], np.float32)
        features = np.dstack([on_grey, 64 * layer.opacity])
        ends, sizes = [], []
        for a, b in ((np.s_[:-far], np.s_[far:]), (np.s_[:, :-far], np.s_[:, far:])):
            size = np.abs(features[a] - features[b]) @ np.ones(4, np.float32)
            ends.append(np.stack([index[a][size > 2], index[b][size > 2]]))
            sizes.append(size[size > 2])
        pairs, size = np.hstack(ends), np.hstack(sizes)
        if size.size:
            pairs = pairs[:, size >= PARAMS.edge_share * np.percentile(size, 95)]
        pairs = pairs[:, :: pairs.shape[1] // PARAMS.max_pairs + 1]
        self._p, self._q = np.where(np.less(*self._opacity[pairs]), pairs[::-1], pairs)

    def measure(self, picture: Array, visible: Array) -> Strength:
        """Given the (H, W, 3) levels under the layer, and the bool mask of those in the frame.

        At strength s, I[p] - I[q] = s ((B[p] - B[q]) - (a[p] - a[q]) J), plus the picture's own
        difference. Each pair gives an s, and the result is their median, weighted by contrast.
        """
        seen = visible.ravel()[self._p] & visible.ravel()[self._q]
        p, q, levels = self._p[seen], self._q[seen], picture.reshape(-1, 3)
        if len(p) < PARAMS.pairs_per_measurement:
            return Strength(0.0, np.inf, np.inf)
        opacity, colour, value = self._opacity[:, None], self._colour, 0.5
        for _ in range(2):
            guess = min(max(value, 0), 1)
            behind = (levels[q] - guess * colour[q]) / np.maximum(1 - guess * opacity[q], 0.2)
            step = colour[p] - colour[q] - (opacity[p] - opacity[q]) * behind
            contrast = np.sum(step * step, axis=1) + 1e-3
            values = np.sum((levels[p] - levels[q]) * step, axis=1) / contrast
            value = _weighted_median(values, np.sqrt(contrast))
        scatter = _weighted_median(np.abs(values - value), np.sqrt(contrast))
        error = 1.85 * scatter / np.sqrt(len(p) / PARAMS.pairs_per_measurement)  # of a median
        return Strength(value, scatter, max(PARAMS.standard_errors * error, PARAMS.min_tolerance))


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values, kind="stable")
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])
