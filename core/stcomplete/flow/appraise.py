"""Judges a source frame by how well it matches round the hole, and carries that verdict inward."""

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

_LIGHT_TRUST = 0.6  # of one patch's colour difference, so that lighting is smooth
_LIGHT_RANGE = 20.0  # a difference of more levels is likely another thing, not other light
_LIGHT_COST = 0.05  # the share of a change of light that counts as error
_LIGHT_NOISE = 15.0  # the error at which a patch says half as much about the light
_ERROR_TRUST = 0.5
_TINT = 0.15  # the weight of an error in colour, beside one in brightness
_UNTESTED = 15.0  # the error, in levels, of a source that nothing can be compared with
_LEAST_ERROR = 2.0
_DOUBT = 10.0  # a chain's doubt at which its error counts double
_STRAIN = 0.15  # the same for the squared stretch between two neighbours
_LEAST_CLEAR = 0.05
_FAIR_ERROR = 10.0  # a source with this error, in levels, meets half as much need
_BELIEF = 0.3  # in what earlier sources gave, against what the frame itself shows


class Canvas(NamedTuple):
    """The box being filled, at the size at which sources are compared with it."""

    plate: Array  # brightness, and how far it is believed
    colour: Array  # (1, h, w, 4)
    known: Array  # (h, w): the share of each cell that the frame itself shows
    weight: Array  # (h, w): of all sources so far
    need: Array  # (h, w): 1 in the hole at first, 0 once it has enough sources


class Verdict(NamedTuple):
    """A source, judged."""

    source: int
    links: Array  # (1, h, w, 4): x and y moved, weight, and the share of the cell that it shows
    light: Array  # (1, h / 2, w / 2, 4): the colour to add
    error: Array  # the same size, in levels in the first lane


def appraise(
    chain: Chain, source: int, reduced: Reduced, canvas: Canvas, warped: Array, wanted: float
) -> Verdict:
    """Also paints the source into the canvas, for later ones to align with."""
    shades, light, error = _compare(chain, source, reduced.colour, reduced.luma, canvas, warped)
    links = _weigh(chain.links, shades, light, error, reduced.luma, canvas, warped, wanted)
    return Verdict(source, links, light, error)


@kernel
def _compare(
    chain: Chain, source: int, colour: Array, luma: Array, canvas: Canvas, warped: Array
) -> tuple[Array, Array, Array]:
    """The source's colours; and how its light and the rest differ, spread over the box."""
    links, _, _, top, left = chain
    _, rows, columns, _ = links.shape
    shades = np.empty_like(links)
    light = np.empty((1, (rows + 1) // 2, (columns + 1) // 2, 4), np.float32)
    error = np.empty_like(light)
    light_trust = np.empty(light.shape[1:3], np.float32)
    error_trust = np.empty_like(light_trust)
    brightness = load4(luma, 0)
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
                    summed += tint * total(both)
                    squares += total(both * (fine * fine + _TINT * squared(tint)))
                    overlap += total(both)
            change, at = summed / overlap, 4 * (i * light.shape[2] + j)
            even = total(change * brightness) ** 2 + _TINT * squared(change)
            even = min(even, _LIGHT_RANGE**2)
            left_over = max(squares / overlap - (1 - _LIGHT_COST) * even, 0.0)
            store(light, at, change)
            store(error, at, four(np.sqrt(left_over), 1, 0, 0))
            overlap = overlap / 4 if overlap > 1e-3 else 0.0
            light_trust[i, j] = _LIGHT_TRUST * overlap / (1 + left_over / _LIGHT_NOISE**2)
            error_trust[i, j] = _ERROR_TRUST * overlap
    stretch(light, light_trust, 0)
    stretch(error, error_trust, 0)
    return shades, light, error


@kernel
def _weigh(
    links: Array,
    shades: Array,
    light: Array,
    error: Array,
    luma: Array,
    canvas: Canvas,
    warped: Array,
    wanted: float,
) -> Array:
    _, rows, columns, _ = links.shape
    weighed = np.empty_like(links)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            link, weight, shown = load4(links, at), 0.0, total(get_cell(warped, 1, x, y)) / 4
            if link[2] > _LEAST_CLEAR:
                tested = linear(error, 0, x / 2 - 0.25, y / 2 - 0.25)
                miss = (tested[0] + _UNTESTED * (1 - tested[1])) ** 2
                risk = (miss + _LEAST_ERROR**2) * (1 + link[3] / _DOUBT)
                risk *= 1 + _strain(links, x, y) / _STRAIN
                weight = link[2] / (risk * np.sqrt(risk))
                if shown > 0 and canvas.known[y, x] < 1:
                    met = shown * (0.2 + 0.8 / (1 + miss / _FAIR_ERROR**2)) / wanted
                    canvas.need[y, x] = max(canvas.need[y, x] - met, 0.0)
                    if shown > 0.5:
                        added = linear(light, 0, x / 2 - 0.25, y / 2 - 0.25)
                        grey = get_cell(warped, 0, x, y) + total(added * load4(luma, 0))
                        _paint(canvas, x, y, weight, load4(shades, at) + added, grey)
            store(weighed, at, four(link[0], link[1], weight, shown))
    return weighed


@step
def _strain(links: Array, x: int, y: int) -> float:
    _, rows, columns, _ = links.shape
    at = 4 * (y * columns + x)
    strain = 0.0
    for offset in (-(x > 0), int(x < columns - 1), -columns * (y > 0), columns * (y < rows - 1)):
        beside = load4(links, at + 4 * offset)
        if beside[2] >= 0:
            apart = beside - load4(links, at)
            strain += apart[0] ** 2 + apart[1] ** 2
    return strain


@step
def _paint(canvas: Canvas, x: int, y: int, weight: float, shade: Lanes, grey: Lanes) -> None:
    """Mix a source into one cell."""
    canvas.weight[y, x] += weight
    share, at = weight / canvas.weight[y, x], 4 * (y * canvas.need.shape[1] + x)
    before = load4(canvas.colour, at)
    store(canvas.colour, at, before + (shade - before) * share)
    before = get_cell(canvas.plate, 0, x, y)
    set_cell(canvas.plate, 0, x, y, before + (grey - before) * share)
    set_cell(canvas.plate, 1, x, y, four(1, 1, 1, 1) * _BELIEF)
