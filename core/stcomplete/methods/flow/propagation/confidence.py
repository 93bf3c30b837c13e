"""Judges a source frame by how well it matches around the hole, and carries that verdict inward.

A source's risk is the squared error expected of it. It grows with the error where it can be
tested, the distance from there, and how torn its chain is. The powers and scales below were
fitted to the true errors under holes drawn on real footage.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.push_pull_vec4 import push_pull_vec4
from stcomplete.imgproc.sampling import bilinear, squared_norm
from stcomplete.methods.flow.propagation.trajectories import Trajectories
from stcomplete.motion.lucas_kanade import get_cell, set_cell
from stcomplete.motion.proxy import Proxy
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    light_confidence: float = 0.6  # of one block's colour difference, so that lighting is smooth
    # a difference of more grey levels is likely another thing, not other light
    light_range: float = 20.0
    light_cost: float = 0.05  # the share of a change of light that counts as error
    light_noise: float = 15.0  # the error at which a block says half as much about the light
    error_confidence: float = 0.5
    tint: float = 0.15  # the weight of an error in colour, beside one in brightness
    untested: float = (
        15.0  # the error, in grey levels, of a source that nothing can be compared with
    )
    error_scale: float = 3.0
    error_power: float = 1.33
    distance_scale: float = 1.5  # in blocks
    farthest: float = 30.0
    tear_scale: float = 0.1
    tear_power: float = 0.8
    strain: float = 0.5  # the squared stretch between neighbouring cells that halves their weight
    least_clear: float = 0.05
    fair_uncertainty: float = 20.0  # a source with this risk meets half as much need
    least_met: float = 0.3  # of the need, even by a useless source, so that the search ends
    # grey levels by which a source differs from good ones before it, so more must vote
    dispute: float = 70.0
    belief: float = 0.2  # in what earlier sources gave, against what the frame itself shows
    shaky: float = 40.0  # the risk at which that belief halves


PARAMS = _Params()


class TargetBox(NamedTuple):
    """The box being filled, at the size at which sources are compared with it."""

    image: Array  # brightness, and how far it is believed
    colour: Array  # (1, h, w, 4)
    known: Array  # (h, w): the share of each cell that the frame itself shows
    weight: Array  # (h, w): of all sources so far
    need: Array  # (h, w): 1 in the hole at first, 0 once it has enough sources
    disputed: Array  # (h, w) bool: whether two sources have already differed here


class ScoredSource(NamedTuple):
    """A source, judged. Its weight is one over its risk squared."""

    source: int
    ends: Array  # (1, h, w, 4): x and y moved, weight, and the share of the cell that it shows
    light: Array  # (1, h / 2, w / 2, 4): the colour to add, for each block of four cells


def score_source(
    trajectories: Trajectories,
    source: int,
    proxy: Proxy,
    target: TargetBox,
    warped: Array,
    wanted: float,
    worst: float,
) -> ScoredSource:
    """Also paints the source into the canvas, for later ones to align with."""
    sample_colours, light, error, tested = _compare(
        trajectories, source, proxy.colour, proxy.luma, target, warped
    )
    strain, uncertainty = _uncertainty(trajectories.ends, error, tested)
    ends = _weigh(
        trajectories,
        strain,
        uncertainty,
        sample_colours,
        light,
        proxy.luma,
        target,
        warped,
        wanted,
        worst,
    )
    return ScoredSource(source, ends, light)


@kernel
def _compare(
    trajectories: Trajectories,
    source: int,
    colour: Array,
    luma: Array,
    target: TargetBox,
    warped: Array,
) -> tuple[Array, Array, Array, Array]:
    """The source's colours; and for each block, the change of light, the error and its trust."""
    ends, top, left = trajectories.ends, trajectories.top, trajectories.left
    _, rows, columns, _ = ends.shape
    sample_colours = np.empty(ends.shape, np.float32)
    light = np.empty((1, (rows + 1) // 2, (columns + 1) // 2, 4), np.float32)
    error = np.empty(light.shape, np.float32)
    light_confidence = np.empty(light.shape[1:3], np.float32)
    error_confidence = np.empty(light.shape[1:3], np.float32)
    for i in range(light.shape[1]):
        for j in range(light.shape[2]):
            summed, overlap, squares = vec4(0, 0, 0, 0), 1e-9, 0.0
            for y in range(2 * i, min(2 * i + 2, rows)):
                for x in range(2 * j, min(2 * j + 2, columns)):
                    shown, at = get_cell(warped, 1, x, y), 4 * (y * columns + x)
                    if hsum(shown) == 0:
                        continue
                    end = load4(ends, at)
                    sample_colour = bilinear(colour, source, left + x + end[0], top + y + end[1])
                    store(sample_colours, at, sample_colour)
                    both = get_cell(target.image, 1, x, y) * shown * 0.25
                    fine = get_cell(target.image, 0, x, y) - get_cell(warped, 0, x, y)
                    tint = load4(target.colour, at) - sample_colour
                    if (
                        0 < target.known[y, x] < 1
                        or min(shown[0], shown[1], shown[2], shown[3]) == 0
                    ):
                        tint = vec4(0, 0, 0, 0)  # the two means are of different pixels
                    summed += tint * hsum(both)
                    squares += hsum(both * (fine * fine + PARAMS.tint * squared_norm(tint)))
                    overlap += hsum(both)
            change, at = summed / overlap, 4 * (i * light.shape[2] + j)
            even = hsum(change * load4(luma, 0)) ** 2 + PARAMS.tint * squared_norm(change)
            rest = max(
                squares / overlap - (1 - PARAMS.light_cost) * min(even, PARAMS.light_range**2), 0.0
            )
            store(light, at, change)
            store(error, at, vec4(np.sqrt(rest), 1, 0, 0))
            overlap = overlap / 4 if overlap > 1e-3 else 0.0
            light_confidence[i, j] = (
                PARAMS.light_confidence * overlap / (1 + rest / PARAMS.light_noise**2)
            )
            error_confidence[i, j] = min(PARAMS.error_confidence * overlap, 1.0)
    push_pull_vec4(light, light_confidence, 0)
    push_pull_vec4(error, error_confidence, 0)
    return sample_colours, light, error, error_confidence


@kernel
def _uncertainty(ends: Array, error: Array, tested: Array) -> tuple[Array, Array]:
    """Each cell's squared stretch from its neighbours, and each block's risk in a first lane."""
    _, rows, columns, _ = ends.shape
    height, width = tested.shape
    strain = np.zeros((rows, columns), np.float32)
    tears = np.zeros((height + 2, width + 2), np.float32)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            end = load4(ends, at)
            if end[2] >= 0:
                for down, right in ((0, int(x + 1 < columns)), (int(y + 1 < rows), 0)):
                    beside = load4(ends, at + 4 * (down * columns + right))
                    difference = squared_norm((beside - end) * vec4(1, 1, 0, 0)) * (beside[2] >= 0)
                    strain[y, x] += difference
                    strain[y + down, x + right] += difference
                tears[y // 2 + 1, x // 2 + 1] += min(np.sqrt(strain[y, x]), 2.0) / 4
    distance = _distance(tested)
    uncertainty = np.empty(error.shape, np.float32)
    for i in range(height):
        for j in range(width):
            tear = 0.0
            for row in range(3):
                line = tears[i + row, j] + 1.5 * tears[i + row, j + 1] + tears[i + row, j + 2]
                tear += line * (1.5 if row == 1 else 1.0) / 3.5**2
            mismatch = error[0, i, j, 0] + PARAMS.untested * (1 - error[0, i, j, 1])
            power = PARAMS.error_power * np.log(np.float32(1 + mismatch / PARAMS.error_scale))
            power += PARAMS.tear_power * np.log(np.float32(1 + tear / PARAMS.tear_scale))
            value = np.exp(np.float32(power)) * (1 + distance[i + 1, j + 1] / PARAMS.distance_scale)
            store(uncertainty, 4 * (i * width + j), vec4(value, 0, 0, 0))
    return strain, uncertainty


@kernel
def _distance(tested: Array) -> Array:
    """From each block to the nearest well tested one, with a border of one."""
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
def _weigh(
    trajectories: Trajectories,
    strain: Array,
    uncertainties: Array,
    sample_colours: Array,
    light: Array,
    luma: Array,
    target: TargetBox,
    warped: Array,
    wanted: float,
    worst: float,
) -> Array:
    ends, odds = trajectories.ends, trajectories.odds
    _, rows, columns, _ = ends.shape
    weighed = np.empty(ends.shape, np.float32)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            end, weight, shown = load4(ends, at), 0.0, hsum(get_cell(warped, 1, x, y)) / 4
            if end[2] > PARAMS.least_clear:
                uncertainty = bilinear(uncertainties, 0, x / 2 - 0.25, y / 2 - 0.25)[0]
                weight = (
                    end[2]
                    * odds[y, x]
                    / (uncertainty * uncertainty * (1 + strain[y, x] / PARAMS.strain))
                )
                weight *= weight * worst**2 > 1
                if shown > 0 and target.known[y, x] < 1:
                    met = max(
                        1 / (1 + uncertainty / PARAMS.fair_uncertainty) / wanted, PARAMS.least_met
                    )
                    target.need[y, x] = max(target.need[y, x] - met * min(2 * shown, 1), 0.0)
                    if shown > 0.5 and end[2] > 0.5:
                        added = bilinear(light, 0, x / 2 - 0.25, y / 2 - 0.25)
                        grey = get_cell(warped, 0, x, y) + hsum(added * load4(luma, 0))
                        if not _contradicts(target, x, y, load4(sample_colours, at)) and weight > 0:
                            _accumulate(
                                target, x, y, weight, load4(sample_colours, at) + added, grey
                            )
            store(weighed, at, vec4(end[0], end[1], weight, shown))
    return weighed


@inline
def _contradicts(target: TargetBox, x: int, y: int, sample_colour: Vector) -> bool:
    """When a source first contradicts good ones, wipe the cell, so that later ones decide."""
    if target.disputed[y, x] or target.weight[y, x] * PARAMS.fair_uncertainty**2 < 1:
        return False
    if (
        squared_norm(sample_colour - load4(target.colour, 4 * (y * target.need.shape[1] + x)))
        < PARAMS.dispute**2
    ):
        return False
    target.disputed[y, x], target.need[y, x], target.weight[y, x] = True, 1, 0
    set_cell(target.image, 1, x, y, vec4(0, 0, 0, 0))
    return True


@inline
def _accumulate(
    target: TargetBox, x: int, y: int, weight: float, sample_colour: Vector, grey: Vector
) -> None:
    """Mix a source into one cell."""
    target.weight[y, x] += weight
    share, at = weight / target.weight[y, x], 4 * (y * target.need.shape[1] + x)
    before = load4(target.colour, at)
    store(target.colour, at, before + (sample_colour - before) * share)
    before = get_cell(target.image, 0, x, y)
    set_cell(target.image, 0, x, y, before + (grey - before) * share)
    belief = PARAMS.belief / (1 + 1 / (target.weight[y, x] * PARAMS.shaky**2))
    set_cell(target.image, 1, x, y, vec4(1, 1, 1, 1) * belief)
