"""Judges a source frame by how well it matches round the hole, and carries that verdict inward.

A source's risk is the squared error expected of it. It grows with the error where it can be
tested, the distance from there, and how torn its chain is. The powers and scales below were
fitted to the true errors under holes drawn on real footage.
"""

from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.flow.chains import Chain
from stcomplete.flow.membrane import stretch
from stcomplete.flow.patches import get_cell, set_cell
from stcomplete.flow.reduced import Reduced
from stcomplete.flow.sample import linear, squared
from stcomplete.jit import kernel, step
from stcomplete.lanes import Lanes, four, load4, store, total

_LIGHT_TRUST = 0.6  # of one block's colour difference, so that lighting is smooth
_LIGHT_RANGE = 20.0  # a difference of more levels is likely another thing, not other light
_LIGHT_COST = 0.05  # the share of a change of light that counts as error
_LIGHT_NOISE = 15.0  # the error at which a block says half as much about the light
_ERROR_TRUST = 0.5
_TINT = 0.15  # the weight of an error in colour, beside one in brightness
_UNTESTED = 15.0  # the error, in levels, of a source that nothing can be compared with
_ERROR_SCALE, _ERROR_POWER = 3.0, 1.33
_DISTANCE_SCALE, _FARTHEST = 1.5, 30.0  # in blocks
_TEAR_SCALE, _TEAR_POWER = 0.1, 0.8
_STRAIN = 0.5  # the squared stretch between neighbouring cells that halves their weight
_LEAST_CLEAR = 0.05
_FAIR_RISK = 20.0  # a source with this risk meets half as much need
_LEAST_MET = 0.3  # of the need, even by a useless source, so that the search ends
_DISPUTE = 70.0  # levels by which a source differs from good ones before it, so more must vote
_BELIEF = 0.2  # in what earlier sources gave, against what the frame itself shows
_SHAKY = 40.0  # the risk at which that belief halves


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
            summed, overlap, squares = four(0, 0, 0, 0), 1e-9, 0.0
            for y in range(2 * i, min(2 * i + 2, rows)):
                for x in range(2 * j, min(2 * j + 2, columns)):
                    shown, at = get_cell(warped, 1, x, y), 4 * (y * columns + x)
                    if total(shown) == 0:
                        continue
                    link = load4(links, at)
                    shade = linear(colour, source, left + x + link[0], top + y + link[1])
                    store(shades, at, shade)
                    both = get_cell(canvas.plate, 1, x, y) * shown * 0.25
                    fine = get_cell(canvas.plate, 0, x, y) - get_cell(warped, 0, x, y)
                    tint = load4(canvas.colour, at) - shade
                    if (
                        0 < canvas.known[y, x] < 1
                        or min(shown[0], shown[1], shown[2], shown[3]) == 0
                    ):
                        tint = four(0, 0, 0, 0)  # the two means are of different pixels
                    summed += tint * total(both)
                    squares += total(both * (fine * fine + _TINT * squared(tint)))
                    overlap += total(both)
            change, at = summed / overlap, 4 * (i * light.shape[2] + j)
            even = total(change * load4(luma, 0)) ** 2 + _TINT * squared(change)
            rest = max(squares / overlap - (1 - _LIGHT_COST) * min(even, _LIGHT_RANGE**2), 0.0)
            store(light, at, change)
            store(error, at, four(np.sqrt(rest), 1, 0, 0))
            overlap = overlap / 4 if overlap > 1e-3 else 0.0
            light_trust[i, j] = _LIGHT_TRUST * overlap / (1 + rest / _LIGHT_NOISE**2)
            error_trust[i, j] = min(_ERROR_TRUST * overlap, 1.0)
    stretch(light, light_trust, 0)
    stretch(error, error_trust, 0)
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
                    apart = squared((beside - link) * four(1, 1, 0, 0)) * (beside[2] >= 0)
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
            miss = error[0, i, j, 0] + _UNTESTED * (1 - error[0, i, j, 1])
            power = _ERROR_POWER * np.log(np.float32(1 + miss / _ERROR_SCALE))
            power += _TEAR_POWER * np.log(np.float32(1 + tear / _TEAR_SCALE))
            value = np.exp(np.float32(power)) * (1 + distance[i + 1, j + 1] / _DISTANCE_SCALE)
            store(risk, 4 * (i * width + j), four(value, 0, 0, 0))
    return strain, risk


@kernel
def _distance(tested: Array) -> Array:
    """From each block to the nearest well tested one, with a border of one."""
    height, width = tested.shape
    distance = np.full((height + 2, width + 2), _FARTHEST, np.float32)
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
            link, weight, shown = load4(links, at), 0.0, total(get_cell(warped, 1, x, y)) / 4
            if link[2] > _LEAST_CLEAR:
                risk = linear(risks, 0, x / 2 - 0.25, y / 2 - 0.25)[0]
                weight = link[2] * odds[y, x] / (risk * risk * (1 + strain[y, x] / _STRAIN))
                weight *= weight * worst**2 > 1
                if shown > 0 and canvas.known[y, x] < 1:
                    met = max(1 / (1 + risk / _FAIR_RISK) / wanted, _LEAST_MET)
                    canvas.need[y, x] = max(canvas.need[y, x] - met * min(2 * shown, 1), 0.0)
                    if shown > 0.5 and link[2] > 0.5:
                        added = linear(light, 0, x / 2 - 0.25, y / 2 - 0.25)
                        grey = get_cell(warped, 0, x, y) + total(added * load4(luma, 0))
                        if not _reopen(canvas, x, y, load4(shades, at)) and weight > 0:
                            _paint(canvas, x, y, weight, load4(shades, at) + added, grey)
            store(weighed, at, four(link[0], link[1], weight, shown))
    return weighed


@step
def _reopen(canvas: Canvas, x: int, y: int, shade: Lanes) -> bool:
    """When a source first contradicts good ones, wipe the cell, so that later ones decide."""
    if canvas.disputed[y, x] or canvas.weight[y, x] * _FAIR_RISK**2 < 1:
        return False
    if squared(shade - load4(canvas.colour, 4 * (y * canvas.need.shape[1] + x))) < _DISPUTE**2:
        return False
    canvas.disputed[y, x], canvas.need[y, x], canvas.weight[y, x] = True, 1, 0
    set_cell(canvas.plate, 1, x, y, four(0, 0, 0, 0))
    return True


@step
def _paint(canvas: Canvas, x: int, y: int, weight: float, shade: Lanes, grey: Lanes) -> None:
    """Mix a source into one cell."""
    canvas.weight[y, x] += weight
    share, at = weight / canvas.weight[y, x], 4 * (y * canvas.need.shape[1] + x)
    before = load4(canvas.colour, at)
    store(canvas.colour, at, before + (shade - before) * share)
    before = get_cell(canvas.plate, 0, x, y)
    set_cell(canvas.plate, 0, x, y, before + (grey - before) * share)
    belief = _BELIEF / (1 + 1 / (canvas.weight[y, x] * _SHAKY**2))
    set_cell(canvas.plate, 1, x, y, four(1, 1, 1, 1) * belief)
