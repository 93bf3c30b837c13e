"""Finds a target's source (Jia, sections 5 and 7)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isqrt
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.methods.fragments.mean_shift import track_object
from stcomplete.methods.fragments.source_clip import SourceClip
from stcomplete.methods.fragments.target import TargetFragment
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    bonus: float = 0.8  # scales the cost of a source in the supplemental region
    # and of one from the target's own frames, which shares their light and shake
    same_time: float = 0.85
    route_radius: int = 6  # coarse pixels searched around a tracked object
    coarse_weight: float = 0.5  # weight of the coarse cost beside the fine one
    climbs: int = 2  # times that the best coarse places move to a better neighbour
    climbers: int = 4  # coarse places that do so, for each one that is kept
    scatter: float = 10.0  # coarse pixels: how far a random place typically lies from the target


PARAMS = _Params()
_AROUND = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_BESIDE = _AROUND[_AROUND[:, 0] == 0]


class FragmentBudget(NamedTuple):
    places: int  # tried in the target's frame or along its route, and as many again at random
    kept: int  # sources compared at full size


class FragmentMatch(NamedTuple):
    cost: float
    source_clip: int  # 0 is the clip itself
    offset: tuple[int, ...]  # (t, y, x) from the target to its source
    tracked: bool = False


def find_source(
    target: TargetFragment,
    seed: Array,
    source_clips: Sequence[SourceClip],
    supplement: Sequence[FragmentMatch],
    budget: FragmentBudget,
    rng: np.random.Generator,
) -> FragmentMatch | None:
    """The best source in which the pixel at `seed` is known, so that the hole is sure to shrink.

    `supplement` holds the matches of the fragments next to the target, which it may carry on.
    """
    corner = target.corner // (1, target.scale, target.scale)
    route = track_object(source_clips[0].coarse, target.coarse, corner)
    found = []
    for index, source_clip in enumerate(source_clips):
        search = _Search(target, seed, source_clip)
        places = search.scattered(corner if index == 0 else None, budget.places, rng)
        if index == 0:
            places = np.concatenate([search.pruned(corner, route, budget.places), places])
        carried = [
            target.corner + match.offset for match in supplement if match.source_clip == index
        ]
        for cost, source in search.best(
            places, np.reshape(carried, (-1, 3)).astype(np.int64), budget.kept
        ):
            offset = tuple((source - target.corner).tolist())
            if index == 0 and offset[0] == 0:
                cost *= PARAMS.same_time
            found.append(FragmentMatch(cost, index, offset, len(route) > 0))
    return min(found, default=None)


class _Search:
    """One target in one footage. Places are sources' corners: coarse first, then in pixels."""

    def __init__(self, target: TargetFragment, seed: Array, source_clip: SourceClip) -> None:
        self.target, self.seed, self.source_clip = target, seed, source_clip
        self.scale = np.array([1, target.scale, target.scale])
        self.last = np.maximum(np.subtract(source_clip.missing.shape, target.shape), 0)
        # The boundary of a source lies one pixel beyond it, and is needed to blend it in.
        has_room = self.last >= (np.inf, 2, 2)
        self.first = (has_room & (target.corner > 0)).astype(np.int64)
        self.last -= has_room & (target.corner < self.last)
        self.last_coarse = self.last // self.scale

    def pruned(self, corner: Array, route: Array, count: int) -> Array:
        """Windows along a tracked object's route, or else the target's own frame.

        A still background stays where it is, so its own place in other frames counts as well.
        """
        frames = np.arange(self.last[0] + 1)
        still = np.column_stack([frames, np.tile(corner[1:], (len(frames), 1))])
        if len(route):
            window = np.arange(-PARAMS.route_radius, PARAMS.route_radius + 1, 2)
            centres = route + np.array([-(self.target.shape[0] // 2), *corner[1:]])
            places = (centres[:, None] + _grid([0], window, window)).reshape(-1, 3)
        else:
            places = self._own_frame(corner, count)
        return np.concatenate([still, places])

    def _own_frame(self, corner: Array, count: int) -> Array:
        """About `count` places: all those near the target, and the rest ever more thinly."""
        side = isqrt(count)
        axes = []
        for at, last in zip(corner[1:], self.last_coarse[1:], strict=True):
            axis = np.arange(last + 1)
            if last > side:
                density = np.cumsum(np.minimum(1, side / 8 / (np.abs(axis - at) + 1)))
                axis = axis[np.diff(density.astype(int), prepend=0) > 0]
            axes.append(axis)
        return _grid(corner[:1], *axes)

    def scattered(self, corner: Array | None, count: int, rng: np.random.Generator) -> Array:
        """Places at any time: most of them near `corner`, or anywhere if there is none."""
        places = rng.random((count, 3), np.float32) * (self.last_coarse + 1)
        if corner is not None:
            places[:, 1:] = corner[1:] + 0.5 + rng.laplace(0, PARAMS.scatter, (count, 2))
        return np.asarray(places, np.int64)

    def best(self, places: Array, carried: Array, kept: int) -> list[tuple[float, Array]]:
        """Costs and corners: of the best of the coarse `places`, and of all those `carried`."""
        places, coarse_cost = self._cheapest(places, PARAMS.climbers * kept)
        for _ in range(PARAMS.climbs):
            near = _distinct((places[:, None] + _AROUND).reshape(-1, 3))
            places, coarse_cost = self._cheapest(near, PARAMS.climbers * kept)
        found = list(map(self._refine, places[:kept] * self.scale, coarse_cost))
        carried = carried[self._usable(carried)]
        if len(carried):
            coarse = np.minimum((carried + self.scale // 2) // self.scale, self.last_coarse)
            coarse_cost = self.target.coarse_costs(self.source_clip, coarse, len(coarse))
            costs = PARAMS.bonus * (
                PARAMS.coarse_weight * coarse_cost
                + self.target.fine_costs(self.source_clip, carried)
            )
            found += zip(costs.tolist(), carried, strict=True)
        return [pair for pair in found if np.isfinite(pair[0])]

    def _cheapest(self, places: Array, count: int) -> tuple[Array, Array]:
        places = places[self._usable(places * self.scale)]
        costs = self.target.coarse_costs(self.source_clip, places, count)
        finite = np.flatnonzero(np.isfinite(costs))
        order = finite[np.argsort(costs[finite], kind="stable")[:count]]
        return places[order], costs[order]

    def _refine(self, place: Array, coarse_cost: float) -> tuple[float, Array]:
        """Move a source to the best pixel near it."""
        stride = max(self.target.scale // 2, 1)
        while True:
            near = place + stride * _BESIDE
            near = near[self._usable(near)]
            costs = self.target.fine_costs(self.source_clip, near)
            place = near[costs.argmin()]
            if stride == 1:
                return float(costs.min() + PARAMS.coarse_weight * coarse_cost), place
            stride = (stride + 1) // 2

    def _usable(self, places: Array) -> Array:
        """Whether each source lies inside the footage, and shows the seed."""
        usable = np.empty(len(places), bool)
        _check(
            self.source_clip.missing,
            np.ascontiguousarray(places),
            self.first,
            self.last,
            self.seed,
            usable,
        )
        return usable


@kernel
def _check(
    missing: Array, places: Array, first: Array, last: Array, seed: Array, usable: Array
) -> None:
    for n in range(len(places)):
        t, y, x = places[n, 0], places[n, 1], places[n, 2]
        inside = 0 <= t <= last[0] and first[1] <= y <= last[1] and first[2] <= x <= last[2]
        frame = min(t + seed[0], len(missing) - 1)
        usable[n] = inside and not missing[frame, y + seed[1], x + seed[2]]


def _grid(*axes: Array | list[int]) -> Array:
    return np.asarray(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3))


def _distinct(places: Array) -> Array:
    return places[np.unique(places @ (1 << 40, 1 << 20, 1), return_index=True)[1]]
