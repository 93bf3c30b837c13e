"""Finds a target's source (Jia, sections 5 and 7)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.seam.footage import Footage
from stcomplete.seam.target import Target
from stcomplete.seam.track import track

_BONUS = 0.8  # scales the cost of a source in the supplemental region
_ROUTE_RADIUS = 6  # coarse pixels searched round a tracked object
_AROUND = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_BESIDE = _AROUND[_AROUND[:, 0] == 0]
_ROUGH = 1.0


class Effort(NamedTuple):
    scattered: int  # places tried beyond those that the paper searches
    kept: int  # sources compared at full size


class Match(NamedTuple):
    cost: float
    footage: int  # 0 is the clip itself
    offset: tuple[int, ...]  # (t, y, x) from the target to its source
    tracked: bool = False


def find_source(
    target: Target,
    seed: Array,
    footages: Sequence[Footage],
    supplement: Sequence[Match],
    effort: Effort,
    rng: np.random.Generator,
) -> Match | None:
    """The best source in which the pixel at `seed` is known, so that the hole is sure to shrink.

    `supplement` holds the matches of the fragments next to the target, which it may carry on.
    """
    corner = target.corner // (1, target.scale, target.scale)
    route = track(footages[0].coarse, target.coarse, corner)
    found = []
    for index, footage in enumerate(footages):
        search = _Search(target, seed, footage)
        places = search.scattered(corner if index == 0 else None, effort.scattered, rng)
        if index == 0:
            places = np.concatenate([search.pruned(corner, route), places])
        carried = [target.corner + match.offset for match in supplement if match.footage == index]
        for cost, source in search.best(
            places, np.reshape(carried, (-1, 3)).astype(np.int64), effort.kept
        ):
            offset = tuple((source - target.corner).tolist())
            found.append(Match(cost, index, offset, len(route) > 0))
    return min(found, default=None)


class _Search:
    """One target in one footage. Places are sources' corners: coarse first, then in pixels."""

    def __init__(self, target: Target, seed: Array, footage: Footage) -> None:
        self.target, self.seed, self.footage = target, seed, footage
        self.scale = np.array([1, target.scale, target.scale])
        self.last = np.maximum(np.subtract(footage.missing.shape, target.shape), 0)
        self.last_coarse = self.last // self.scale

    def pruned(self, corner: Array, route: Array) -> Array:
        """Windows along a tracked object's route, or else the target's own frame.

        A still background stays where it is, so its own place in other frames counts as well.
        """
        frames = np.arange(self.last[0] + 1)
        still = np.column_stack([frames, np.tile(corner[1:], (len(frames), 1))])
        if len(route):
            window = np.arange(-_ROUTE_RADIUS, _ROUTE_RADIUS + 1, 2)
            centres = route + np.array([-(self.target.shape[0] // 2), *corner[1:]])
            places = (centres[:, None] + _grid([0], window, window)).reshape(-1, 3)
        else:
            places = _grid(corner[:1], *(np.arange(last + 1) for last in self.last_coarse[1:]))
        return np.concatenate([still, places])

    def scattered(self, corner: Array | None, count: int, rng: np.random.Generator) -> Array:
        """Places at any time: most of them near `corner`, or anywhere if there is none."""
        places = rng.random((count, 3), np.float32) * (self.last_coarse + 1)
        if corner is not None:
            places[:, 1:] = corner[1:] + 0.5 + rng.laplace(0, 10, (count, 2))
        return places.astype(np.int64)

    def best(self, places: Array, carried: Array, kept: int) -> list[tuple[float, Array]]:
        count = 4 * kept
        for _ in range(3):
            places, rough = self._cheapest(places, count)
            near = (places[:, None] + _AROUND).reshape(-1, 3)
            places_next = _distinct(near)
            if _ < 2:
                places = places_next
        found = [
            self._settle(place * self.scale, cost)
            for place, cost in list(zip(places, rough, strict=True))[:kept]
        ]
        carried = carried[self._usable(carried)]
        if len(carried):
            coarse = np.minimum((carried + self.scale // 2) // self.scale, self.last_coarse)
            rough = self.target.rough_costs(self.footage, coarse, len(coarse))
            costs = _BONUS * (_ROUGH * rough + self.target.fine_costs(self.footage, carried))
            found += zip(costs.tolist(), carried, strict=True)
        return [pair for pair in found if np.isfinite(pair[0])]

    def _cheapest(self, places: Array, count: int) -> tuple[Array, Array]:
        places = places[self._usable(places * self.scale)]
        costs = self.target.rough_costs(self.footage, places, count)
        finite = np.flatnonzero(np.isfinite(costs))
        order = finite[np.argsort(costs[finite], kind="stable")[:count]]
        return places[order], costs[order]

    def _settle(self, place: Array, rough: float) -> tuple[float, Array]:
        """Move a source to the best pixel near it."""
        stride = max(self.target.scale // 2, 1)
        while True:
            near = place + stride * _BESIDE
            near = near[self._usable(near)]
            costs = self.target.fine_costs(self.footage, near)
            place = near[costs.argmin()]
            if stride == 1:
                return float(costs.min() + _ROUGH * rough), place
            stride = (stride + 1) // 2

    def _usable(self, places: Array) -> Array:
        t, y, x = places.T
        usable = (
            (t >= 0)
            & (t <= self.last[0])
            & (y >= 0)
            & (y <= self.last[1])
            & (x >= 0)
            & (x <= self.last[2])
        )
        shape = self.footage.missing.shape
        index = np.ravel_multi_index(
            (t + self.seed[0], y + self.seed[1], x + self.seed[2]), shape, mode="clip"
        )
        return np.asarray(usable & ~self.footage.missing.ravel()[index])


def _grid(*axes: Array | list[int]) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)


def _distinct(places: Array) -> Array:
    return places[np.unique(places @ (1 << 40, 1 << 20, 1), return_index=True)[1]]
