"""The geodesic distance transform, by raster scans (Toivanen 1996)."""

import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.jit import kernel

_FAR = 1e4
_SCANS = 4  # down, up, down, up: enough for a path that doubles back once


def geodesic_distance(seeds: Array, cost: Array) -> Array:
    """For each pixel, the least sum of `cost` along a path from a seed. All are (H, W)."""
    distance = np.full((seeds.shape[0] + 2, seeds.shape[1] + 2), _FAR, np.float32)
    distance[1:-1, 1:-1][seeds] = 0
    _scan(distance, np.pad(cost.astype(np.float32), 1))
    return distance[1:-1, 1:-1]


@kernel
def _scan(distance: Array, cost: Array) -> None:
    height, width = cost.shape
    for scan in range(_SCANS):
        step = 1 - 2 * (scan % 2)
        for row in range(1, height - 1):
            y = row if step > 0 else height - 1 - row
            for column in range(1, width - 1):
                x = column if step > 0 else width - 1 - column
                straight = min(distance[y - step, x], distance[y, x - step]) + cost[y, x]
                diagonal = min(distance[y - step, x - 1], distance[y - step, x + 1])
                diagonal += np.float32(2**0.5) * cost[y, x]
                distance[y, x] = min(distance[y, x], straight, diagonal)
