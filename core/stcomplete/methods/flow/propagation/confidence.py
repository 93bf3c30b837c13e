"""Judges a source frame by how well it matches round the hole, and carries that verdict inward.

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
from stcomplete.methods.flow.propagation.trajectories import Chain
from stcomplete.motion.lucas_kanade import get_cell, set_cell
from stcomplete.motion.proxy import Reduced
from stcomplete.runtime.jit import inline, kernel
from stcomplete.runtime.simd import Vector, hsum, load4, store, vec4
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    light_trust: float = 0.6  # of one block's colour difference, so that lighting is smooth
    # a difference of more levels is likely another thing, not other light
    light_range: float = 20.0
    light_cost: float = 0.05  # the share of a change of light that counts as error
    light_noise: float = 15.0  # the error at which a block says half as much about the light
    error_trust: float = 0.5
    tint: float = 0.15  # the weight of an error in colour, beside one in brightness
    untested: float = 15.0  # the error, in levels, of a source that nothing can be compared with
    error_scale: float = 3.0
    error_power: float = 1.33
    distance_scale: float = 1.5  # in blocks
    farthest: float = 30.0
    tear_scale: float = 0.1
    tear_power: float = 0.8
    strain: float = 0.5  # the squared stretch between neighbouring cells that halves their weight
    least_clear: float = 0.05
    fair_risk: float = 20.0  # a source with this risk meets half as much need
    least_met: float = 0.3  # of the need, even by a useless source, so that the search ends
    # levels by which a source differs from good ones before it, so more must vote
    dispute: float = 70.0
    belief: float = 0.2  # in what earlier sources gave, against what the frame itself shows
    shaky: float = 40.0  # the risk at which that belief halves


PARAMS = _Params()


class Canvas(NamedTuple):
    """The box being filled, at the size at which sources are compared with it."""

    plate: Array  # brightness, and how far it is believed
    colour: Array  # (1, h, w, 4)
    known: Array  # (h, w): the share of each cell that the frame itself shows
    weight: Array  # (h, w): of all sources so far
    need: Array  # (h, w): 1 in the hole at first, 0 once it has enough sources
    disputed: Array  # (h, w) bool: whether two sources have already differed here


class Verdict(NamedTuple):
    """A source, judged. Its weight is one over its risk squared."""

    source: int
    links: Array  # (1, h, w, 4): x and y moved, weight, and the share of the cell that it shows
    light: Array  # (1, h / 2, w / 2, 4): the colour to add, for each block of four cells


def appraise(
    chain: Chain,
    source: int,
    reduced: Reduced,
    canvas: Canvas,
    warped: Array,
    wanted: float,
    worst: float,
) -> Verdict:
    """Also paints the source into the canvas, for later ones to align with."""
    shades, light, error, tested = _compare(
        chain, source, reduced.colour, reduced.luma, canvas, warped
    )
    strain, risk = _risk(chain.links, error, tested)
    links = _weigh(chain, strain, risk, shades, light, reduced.luma, canvas, warped, wanted, worst)
    return Verdict(source, links, light)


@kernel
def _compare(
    chain: Chain, source: int, colour: Array, luma: Array, canvas: Canvas, warped: Array
) -> tuple[Array, Array, Array, Array]:
    """The source's colours; and for each block, the change of light, the error and its trust."""
    links, top, left = chain.links, chain.top, chain.left
    _, rows, columns, _ = links.shape
    shades = np.empty(links.shape, np.float32)
    light = np.empty((1, (rows + 1) // 2, (columns + 1) // 2, 4), np.float32)
    error = np.empty(light.shape, np.float32)
    light_trust = np.empty(light.shape[1:3], np.float32)
    error_trust = np.empty(light.shape[1:3], np.float32)
    for i in range(light.shape[1]):
        for j in range(light.shape[2]):
            summed, overlap, squares = vec4(0, 0, 0, 0), 1e-9, 0.0
            for y in range(2 * i, min(2 * i + 2, rows)):
                for x in range(2 * j, min(2 * j + 2, columns)):
                    shown, at = get_cell(warped, 1, x, y), 4 * (y * columns + x)
                    if hsum(shown) == 0:
                        continue
                    link = load4(links, at)
                    shade = bilinear(colour, source, left + x + link[0], top + y + link[1])
                    store(shades, at, shade)
                    both = get_cell(canvas.plate, 1, x, y) * shown * 0.25
                    fine = get_cell(canvas.plate, 0, x, y) - get_cell(warped, 0, x, y)
                    tint = load4(canvas.colour, at) - shade
                    if (
                        0 < canvas.known[y, x] < 1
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
            light_trust[i, j] = PARAMS.light_trust * overlap / (1 + rest / PARAMS.light_noise**2)
            error_trust[i, j] = min(PARAMS.error_trust * overlap, 1.0)
    push_pull_vec4(light, light_trust, 0)
    push_pull_vec4(error, error_trust, 0)
    return shades, light, error, error_trust


@kernel
def _risk(links: Array, error: Array, tested: Array) -> tuple[Array, Array]:
    """Each cell's squared stretch from its neighbours, and each block's risk in a first lane."""
    _, rows, columns, _ = links.shape
    height, width = tested.shape
    strain = np.zeros((rows, columns), np.float32)
    tears = np.zeros((height + 2, width + 2), np.float32)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            link = load4(links, at)
            if link[2] >= 0:
                for down, right in ((0, int(x + 1 < columns)), (int(y + 1 < rows), 0)):
                    beside = load4(links, at + 4 * (down * columns + right))
                    apart = squared_norm((beside - link) * vec4(1, 1, 0, 0)) * (beside[2] >= 0)
                    strain[y, x] += apart
                    strain[y + down, x + right] += apart
                tears[y // 2 + 1, x // 2 + 1] += min(np.sqrt(strain[y, x]), 2.0) / 4
    distance = _distance(tested)
    risk = np.empty(error.shape, np.float32)
    for i in range(height):
        for j in range(width):
            tear = 0.0
            for row in range(3):
                line = tears[i + row, j] + 1.5 * tears[i + row, j + 1] + tears[i + row, j + 2]
                tear += line * (1.5 if row == 1 else 1.0) / 3.5**2
            miss = error[0, i, j, 0] + PARAMS.untested * (1 - error[0, i, j, 1])
            power = PARAMS.error_power * np.log(np.float32(1 + miss / PARAMS.error_scale))
            power += PARAMS.tear_power * np.log(np.float32(1 + tear / PARAMS.tear_scale))
            value = np.exp(np.float32(power)) * (1 + distance[i + 1, j + 1] / PARAMS.distance_scale)
            store(risk, 4 * (i * width + j), vec4(value, 0, 0, 0))
    return strain, risk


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
    chain: Chain,
    strain: Array,
    risks: Array,
    shades: Array,
    light: Array,
    luma: Array,
    canvas: Canvas,
    warped: Array,
    wanted: float,
    worst: float,
) -> Array:
    links, odds = chain.links, chain.odds
    _, rows, columns, _ = links.shape
    weighed = np.empty(links.shape, np.float32)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            link, weight, shown = load4(links, at), 0.0, hsum(get_cell(warped, 1, x, y)) / 4
            if link[2] > PARAMS.least_clear:
                risk = bilinear(risks, 0, x / 2 - 0.25, y / 2 - 0.25)[0]
                weight = link[2] * odds[y, x] / (risk * risk * (1 + strain[y, x] / PARAMS.strain))
                weight *= weight * worst**2 > 1
                if shown > 0 and canvas.known[y, x] < 1:
                    met = max(1 / (1 + risk / PARAMS.fair_risk) / wanted, PARAMS.least_met)
                    canvas.need[y, x] = max(canvas.need[y, x] - met * min(2 * shown, 1), 0.0)
                    if shown > 0.5 and link[2] > 0.5:
                        added = bilinear(light, 0, x / 2 - 0.25, y / 2 - 0.25)
                        grey = get_cell(warped, 0, x, y) + hsum(added * load4(luma, 0))
                        if not _reopen(canvas, x, y, load4(shades, at)) and weight > 0:
                            _paint(canvas, x, y, weight, load4(shades, at) + added, grey)
            store(weighed, at, vec4(link[0], link[1], weight, shown))
    return weighed


@inline
def _reopen(canvas: Canvas, x: int, y: int, shade: Vector) -> bool:
    """When a source first contradicts good ones, wipe the cell, so that later ones decide."""
    if canvas.disputed[y, x] or canvas.weight[y, x] * PARAMS.fair_risk**2 < 1:
        return False
    if (
        squared_norm(shade - load4(canvas.colour, 4 * (y * canvas.need.shape[1] + x)))
        < PARAMS.dispute**2
    ):
        return False
    canvas.disputed[y, x], canvas.need[y, x], canvas.weight[y, x] = True, 1, 0
    set_cell(canvas.plate, 1, x, y, vec4(0, 0, 0, 0))
    return True


@inline
def _paint(canvas: Canvas, x: int, y: int, weight: float, shade: Vector, grey: Vector) -> None:
    """Mix a source into one cell."""
    canvas.weight[y, x] += weight
    share, at = weight / canvas.weight[y, x], 4 * (y * canvas.need.shape[1] + x)
    before = load4(canvas.colour, at)
    store(canvas.colour, at, before + (shade - before) * share)
    before = get_cell(canvas.plate, 0, x, y)
    set_cell(canvas.plate, 0, x, y, before + (grey - before) * share)
    belief = PARAMS.belief / (1 + 1 / (canvas.weight[y, x] * PARAMS.shaky**2))
    set_cell(canvas.plate, 1, x, y, vec4(1, 1, 1, 1) * belief)
