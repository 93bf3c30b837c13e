"""Judges a source frame by how well it matches round the hole, and carries that verdict inward."""

from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.flow.chains import Chain
from stcomplete.flow.membrane import stretch
from stcomplete.flow.patches import BORDER
from stcomplete.flow.sample import linear, squared
from stcomplete.jit import kernel, step
from stcomplete.lanes import Lanes, four, load4, store, total

_LIGHT_TRUST = 0.3  # of one cell's colour difference, so that lighting is smooth
_LIGHT_RANGE = 20.0  # a difference of more levels is likely another thing, not other light
_LIGHT_COST = 0.05  # the share of a change of light that counts as error
_ERROR_TRUST = 0.2
_UNTESTED = 15.0  # the error, in levels, of a source that nothing can be compared with
_LEAST_ERROR = 2.0
_PICKINESS = 1.5  # the power of the squared error by which a source's weight falls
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


@kernel
def appraise(
    chain: Chain,
    source: int,
    colour: Array,
    luma: Array,
    canvas: Canvas,
    warped: Array,
    sources_wanted: float,
) -> tuple[Array, Array]:
    """Two (1, h, w, 4) fields: x and y moved, weight and error; and the light to add.

    The source is also painted into the canvas, for later ones to align with.
    """
    links, _, _, top, left = chain
    _, rows, columns, _ = links.shape
    shades, light = np.zeros(links.shape, np.float32), np.empty_like(links)
    both, trust = np.zeros((rows, columns), np.float32), np.zeros((rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            link = load4(links, at)
            if link[2] > 0:
                shade = linear(colour, source, left + x + link[0], top + y + link[1])
                change = load4(canvas.colour, at) - shade
                store(shades, at, shade)
                store(light, at, change)
                both[y, x] = total(_cell(canvas.plate, 1, x, y) * _cell(warped, 1, x, y)) / 4
                trust[y, x] = _LIGHT_TRUST * both[y, x] / (1 + squared(change) / _LIGHT_RANGE**2)
    stretch(light, trust, 0)
    verdict = np.empty_like(links)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            trust[y, x] = _ERROR_TRUST * both[y, x]
            if both[y, x] > 0:
                added = load4(light, at)
                fine = _cell(canvas.plate, 0, x, y) - _cell(warped, 0, x, y)
                error = squared(fine - total(added * load4(luma, 0))) / 4
                tint = load4(canvas.colour, at) - load4(shades, at) - added
                error += squared(tint - total(tint * load4(luma, 0))) / 4
                store(verdict, at, four(np.sqrt(error + _LIGHT_COST * squared(added)), 1, 0, 0))
    stretch(verdict, trust, 0)
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            link, weight = load4(links, at), 0.0
            error = verdict[0, y, x, 0] + _UNTESTED * (1 - verdict[0, y, x, 1])
            if link[2] > _LEAST_CLEAR:
                risk = (error**2 + _LEAST_ERROR**2) * (1 + link[3] / _DOUBT)
                weight = link[2] * (risk * (1 + _strain(links, x, y) / _STRAIN)) ** -_PICKINESS
            store(verdict, at, four(link[0], link[1], weight, error))
            if weight > 0 and canvas.known[y, x] < 1:
                added = load4(light, at)
                lit = total(added * load4(luma, 0))
                shown = _paint(canvas, warped, x, y, weight, load4(shades, at) + added, lit)
                met = shown * (0.2 + 0.8 / (1 + (error / _FAIR_ERROR) ** 2)) / sources_wanted
                canvas.need[y, x] = max(canvas.need[y, x] - met, 0.0)
    return verdict, light


@step
def _cell(plate: Array, layer: int, x: int, y: int) -> Lanes:
    """A cell's four samples."""
    _, height, width = plate.shape
    at = (layer * height + BORDER + 2 * y) * width + BORDER + 2 * x
    above, below = load4(plate, at), load4(plate, at + width)
    return four(above[0], above[1], below[0], below[1])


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
def _paint(
    canvas: Canvas, warped: Array, x: int, y: int, weight: float, shade: Lanes, lit: float
) -> float:
    """Mix a source into one cell. Gives the share of the cell that the source shows."""
    shown = total(_cell(warped, 1, x, y)) / 4
    if shown > 0.5:
        canvas.weight[y, x] += weight
        share, at = weight / canvas.weight[y, x], 4 * (y * canvas.need.shape[1] + x)
        before = load4(canvas.colour, at)
        store(canvas.colour, at, before + (shade - before) * share)
        for v in range(BORDER + 2 * y, BORDER + 2 * y + 2):
            for u in range(BORDER + 2 * x, BORDER + 2 * x + 2):
                if canvas.plate[1, v, u] <= _BELIEF:
                    canvas.plate[0, v, u] += (warped[0, v, u] + lit - canvas.plate[0, v, u]) * share
                    canvas.plate[1, v, u] = _BELIEF * min(warped[1, v, u], 1.0)
    return float(shown)
