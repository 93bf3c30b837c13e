"""Scores a source frame by how well it matches around the hole, and carries that score inward.

A source's uncertainty is the error expected of it, in arbitrary units; its weight is one over
the square. `benchmarks/fit_confidence.py` fits the model to the true errors on real footage.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.imgproc.sampling import bilinear, nearest, squared_norm
from stcomplete.methods.flow.propagation.trajectories import VISIBILITY, Trajectories
from stcomplete.motion.directions import DX, DY
from stcomplete.motion.lucas_kanade import LUMA, WEIGHT, get_cell, set_cell, weighted_luma
from stcomplete.motion.proxy import Proxy
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, store, vec4
from stcomplete.runtime.tuning import Tuning

SOURCE_WEIGHT, SHOWN = 2, 3  # the lanes of a scored cell, after DX and DY
ERROR, TEAR, DISTANCE = range(3)  # the lanes of a block's cues. A block is 2x2 cells
_MEASURED = 1  # beside ERROR, before the cues are made: 1, unless nothing could be compared


@dataclass(frozen=True)
class _Params(Tuning):
    light_confidence: float = 0.6  # in one block's colour difference, so that lighting is smooth
    light_range: float = 20.0  # a difference of more grey levels is likely another thing
    light_cost: float = 0.05  # the share of a change of light that counts as error
    light_noise: float = 15.0  # the error at which a block says half as much about the light
    error_confidence: float = 0.5  # in one block's error
    tint: float = 0.15  # the weight of an error in colour, beside one in brightness
    untested: float = 15.0  # the error of a source that nothing can be compared with
    # The fitted model; see `_uncertainty`.
    error_scale: float = 3.0
    error_power: float = 1.33
    tear_scale: float = 0.1
    tear_power: float = 0.8
    distance_scale: float = 1.5
    farthest: float = 30.0  # blocks
    strain: float = 0.5  # the squared stretch between neighbouring cells that halves their weight
    inheritance: float = 2.0  # two filled sources share their own sources, so they count as one
    least_visibility: float = 0.05
    fair_uncertainty: float = 20.0  # a source with this much meets half as much need
    least_met: float = 0.3  # of the need, even by a useless source, so that the search ends
    dispute: float = 70.0  # grey levels by which a source contradicts good ones before it
    belief: float = 0.2  # in what earlier sources gave, against what the frame itself shows
    half_belief: float = 40.0  # the uncertainty at which that belief halves


PARAMS = _Params()


class TargetBox(NamedTuple):
    """The box of cells being filled, with the sources so far. New ones are compared with it."""

    image: Array  # weighted luma
    warped: Array  # the same, for the source that is being scored
    colour: Array  # (1, h, w, 4)
    known: Array  # (h, w): the share of each cell that the frame itself shows
    weight: Array  # (h, w): of all sources so far
    need: Array  # (h, w): 1 in the hole at first, 0 once it has enough sources
    disputed: Array  # (h, w) bool: whether two sources have already differed here

    @classmethod
    def of(cls, proxy: Proxy, frame: int, box: Box, cells: Array) -> Self:
        samples, known = box.scaled(2).slices, proxy.known[frame][box.slices].copy()
        image = weighted_luma(proxy.grey[frame][samples], proxy.seen[frame][samples])
        colour = proxy.colour[frame][box.slices][None].copy()
        need, disputed = (cells & (known < 1)).astype(np.float32), np.zeros(box.shape, bool)
        return cls(image, np.zeros_like(image), colour, known, np.zeros_like(known), need, disputed)


class ScoredSource(NamedTuple):
    source: int
    cells: Array  # (1, h, w, 4): DX and DY to the source, its weight, and the share that it shows
    light: Array  # (1, h / 2, w / 2, 4): the colour to add, for each block


def score_source(
    trajectories: Trajectories,
    source: int,
    proxy: Proxy,
    filled: Array,
    target: TargetBox,
    wanted: float,
    worst: float,
) -> ScoredSource:
    """Also mixes the source into the target, for later ones to align with, and lowers its need.

    filled: (T, H, W), the uncertainty of what has been filled already, which a source passes on.
    wanted: the good sources that a cell wants. worst: the uncertainty beyond which one is refused.
    """
    colours, light, error, tested = _compare(trajectories, source, proxy.colour, proxy.luma, target)
    strain, cues = measure_cues(trajectories.ends, error, tested)
    inherited = filled[source] if source < len(filled) else np.zeros((1, 1), np.float32)
    scores = _uncertainty(cues), inherited, strain, colours, light
    cells = _weigh(trajectories, *scores, proxy.luma, target, wanted, worst)
    return ScoredSource(source, cells, light)


@kernel
def _compare(
    trajectories: Trajectories, source: int, colour: Array, luma: Array, target: TargetBox
) -> tuple[Array, Array, Array, Array]:
    """The source's colour at each cell; and for each block its light, error and overlap.

    The light is the mean difference from the target, where both show something. The error is the
    RMS of the rest, in grey levels. Push-pull carries both into the hole.
    """
    ends, top, left = trajectories.ends, trajectories.top, trajectories.left
    _, rows, columns, _ = ends.shape
    colours = np.empty(ends.shape, np.float32)
    light = np.empty((1, (rows + 1) // 2, (columns + 1) // 2, 4), np.float32)
    error = np.empty(light.shape, np.float32)
    light_confidence = np.empty(light.shape[1:3], np.float32)
    tested = np.empty(light.shape[1:3], np.float32)
    for i in range(light.shape[1]):
        for j in range(light.shape[2]):
            summed, overlap, squares = vec4(0, 0, 0, 0), 1e-9, 0.0
            for y in range(2 * i, min(2 * i + 2, rows)):
                for x in range(2 * j, min(2 * j + 2, columns)):
                    shown, at = get_cell(target.warped, WEIGHT, x, y), 4 * (y * columns + x)
                    if hsum(shown) == 0:
                        continue
                    end = load4(ends, at)
                    theirs = bilinear(colour, source, left + x + end[DX], top + y + end[DY])
                    store(colours, at, theirs)
                    both = get_cell(target.image, WEIGHT, x, y) * shown * 0.25
                    fine = get_cell(target.image, LUMA, x, y) - get_cell(target.warped, LUMA, x, y)
                    tint = load4(target.colour, at) - theirs
                    if 0 < target.known[y, x] < 1 or _has_zero(shown):
                        tint = vec4(0, 0, 0, 0)  # the two means are of different pixels
                    summed += tint * hsum(both)
                    squares += hsum(both * (fine * fine + PARAMS.tint * squared_norm(tint)))
                    overlap += hsum(both)
            change, at = summed / overlap, 4 * (i * light.shape[2] + j)
            even = hsum(change * load4(luma, 0)) ** 2 + PARAMS.tint * squared_norm(change)
            forgiven = (1 - PARAMS.light_cost) * min(even, PARAMS.light_range**2)
            rest = max(squares / overlap - forgiven, 0.0)
            store(light, at, change)
            store(error, at, vec4(np.sqrt(rest), 1, 0, 0))
            overlap = overlap / 4 if overlap > 1e-3 else 0.0
            fit = 1 / (1 + rest / PARAMS.light_noise**2)
            light_confidence[i, j] = PARAMS.light_confidence * overlap * fit
            tested[i, j] = min(PARAMS.error_confidence * overlap, 1.0)
    push_pull_vec4(light, light_confidence, 0)
    push_pull_vec4(error, tested, 0)
    return colours, light, error, tested


@inline
def _has_zero(weights: Vector) -> bool:
    return bool(min(weights[0], weights[1], weights[2], weights[3]) == 0)


@kernel
def measure_cues(ends: Array, error: Array, tested: Array) -> tuple[Array, Array]:
    """Each cell's strain, (h, w), and each block's cues, (h / 2, w / 2, 3).

    Strain is the summed squared difference between a cell's motion and its neighbours', in cells.
    The tear is the mean of its root over 3x3 blocks. The distance is to a tested block, in blocks.
    """
    _, rows, columns, _ = ends.shape
    height, width = tested.shape
    strain = np.zeros((rows, columns), np.float32)
    tears = np.zeros((height + 2, width + 2), np.float32)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            end = load4(ends, at)
            if end[VISIBILITY] >= 0:
                for down, right in ((0, int(x + 1 < columns)), (int(y + 1 < rows), 0)):
                    beside = load4(ends, at + 4 * (down * columns + right))
                    stretch = squared_norm((beside - end) * vec4(1, 1, 0, 0))
                    stretch *= beside[VISIBILITY] >= 0
                    strain[y, x] += stretch
                    strain[y + down, x + right] += stretch
                tears[y // 2 + 1, x // 2 + 1] += min(np.sqrt(strain[y, x]), 2.0) / 4
    distance = _distance(tested)
    cues = np.empty((height, width, 3), np.float32)
    for i in range(height):
        for j in range(width):
            tear = 0.0
            for row in range(3):
                line = tears[i + row, j] + 1.5 * tears[i + row, j + 1] + tears[i + row, j + 2]
                tear += line * (1.5 if row == 1 else 1.0) / 3.5**2
            untested = PARAMS.untested * (1 - error[0, i, j, _MEASURED])
            cues[i, j, ERROR] = error[0, i, j, ERROR] + untested
            cues[i, j, TEAR], cues[i, j, DISTANCE] = tear, distance[i + 1, j + 1]
    return strain, cues


@kernel
def _distance(tested: Array) -> Array:
    """A chamfer distance from each block to the nearest well tested one, with a border of one."""
    height, width = tested.shape
    distance = np.full((height + 2, width + 2), PARAMS.farthest, np.float32)
    for way in (1, -1):
        for i in range(1, height + 1) if way > 0 else range(height, 0, -1):
            for j in range(1, width + 1) if way > 0 else range(width, 0, -1):
                own = 0.05 / (tested[i - 1, j - 1] + 1e-9) - 0.1
                straight = min(distance[i - way, j], distance[i, j - way]) + 1
                slant = min(distance[i - way, j - 1], distance[i - way, j + 1]) + 1.4
                distance[i, j] = min(distance[i, j], own, straight, slant)
    return distance


@kernel
def _uncertainty(cues: Array) -> Array:
    """Each block's uncertainty, in every lane of a (1, h / 2, w / 2, 4) field:

    (1 + error / error_scale)^error_power * (1 + tear / tear_scale)^tear_power
    * (1 + distance / distance_scale)
    """
    height, width, _ = cues.shape
    field = np.empty((1, height, width, 4), np.float32)
    for i in range(height):
        for j in range(width):
            error, tear, distance = cues[i, j, ERROR], cues[i, j, TEAR], cues[i, j, DISTANCE]
            power = PARAMS.error_power * np.log(np.float32(1 + error / PARAMS.error_scale))
            power += PARAMS.tear_power * np.log(np.float32(1 + tear / PARAMS.tear_scale))
            value = np.exp(np.float32(power)) * (1 + distance / PARAMS.distance_scale)
            store(field, 4 * (i * width + j), vec4(value, value, value, value))
    return field


@kernel
def _weigh(
    trajectories: Trajectories,
    uncertainties: Array,
    inherited: Array,
    strain: Array,
    colours: Array,
    light: Array,
    luma: Array,
    target: TargetBox,
    wanted: float,
    worst: float,
) -> Array:
    """`ScoredSource.cells`. A weight is visibility * odds / uncertainty^2, less under strain."""
    ends, odds = trajectories.ends, trajectories.odds
    _, rows, columns, _ = ends.shape
    cells = np.empty(ends.shape, np.float32)
    for y in range(rows):
        for x in range(columns):
            at, u, v = 4 * (y * columns + x), x / 2 - 0.25, y / 2 - 0.25
            end, weight = load4(ends, at), 0.0
            shown = hsum(get_cell(target.warped, WEIGHT, x, y)) / 4
            if end[VISIBILITY] > PARAMS.least_visibility:
                uncertainty = bilinear(uncertainties, 0, u, v)[0]
                row = nearest(float(trajectories.top + y + end[DY]), len(inherited))
                column = nearest(float(trajectories.left + x + end[DX]), inherited.shape[1])
                variance = (
                    uncertainty * uncertainty + PARAMS.inheritance * inherited[row, column] ** 2
                )
                weight = end[VISIBILITY] * odds[y, x] / variance
                weight /= 1 + strain[y, x] / PARAMS.strain
                weight *= weight * worst**2 > 1
                if shown > 0 and target.known[y, x] < 1:
                    met = 1 / (1 + uncertainty / PARAMS.fair_uncertainty) / wanted
                    met = max(met, PARAMS.least_met) * min(2 * shown, 1)
                    target.need[y, x] = max(target.need[y, x] - met, 0.0)
                    if shown > 0.5 and end[VISIBILITY] > 0.5:
                        colour, added = load4(colours, at), bilinear(light, 0, u, v)
                        grey = get_cell(target.warped, LUMA, x, y) + hsum(added * load4(luma, 0))
                        if not _contradicts(target, x, y, colour) and weight > 0:
                            _accumulate(target, x, y, weight, colour + added, grey)
            store(cells, at, vec4(end[DX], end[DY], weight, shown))
    return cells


@inline
def _contradicts(target: TargetBox, x: int, y: int, colour: Vector) -> bool:
    """When a source first contradicts good ones, wipe the cell, so that later ones decide."""
    if target.disputed[y, x] or target.weight[y, x] * PARAMS.fair_uncertainty**2 < 1:
        return False
    before = load4(target.colour, 4 * (y * target.need.shape[1] + x))
    if squared_norm(colour - before) < PARAMS.dispute**2:
        return False
    target.disputed[y, x], target.need[y, x], target.weight[y, x] = True, 1, 0
    set_cell(target.image, WEIGHT, x, y, vec4(0, 0, 0, 0))
    return True


@inline
def _accumulate(
    target: TargetBox, x: int, y: int, weight: float, colour: Vector, grey: Vector
) -> None:
    """Mix a source into the running weighted mean of one cell."""
    target.weight[y, x] += weight
    share, at = weight / target.weight[y, x], 4 * (y * target.need.shape[1] + x)
    before = load4(target.colour, at)
    store(target.colour, at, before + (colour - before) * share)
    before = get_cell(target.image, LUMA, x, y)
    set_cell(target.image, LUMA, x, y, before + (grey - before) * share)
    belief = PARAMS.belief / (1 + 1 / (target.weight[y, x] * PARAMS.half_belief**2))
    set_cell(target.image, WEIGHT, x, y, vec4(1, 1, 1, 1) * belief)
