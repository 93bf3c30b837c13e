"""Each pixel's best few samples from other frames, and the vote among them."""

from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array
from stcomplete.flow.chains import Chain
from stcomplete.flow.sample import cubic, is_inside, linear, nearest, squared
from stcomplete.jit import kernel
from stcomplete.lanes import four, load4, store

CLEAR = 6  # pixels from a hole at which a sample counts in full; nearer lie halos and shadows
_DISSENT = 25.0  # levels from the consensus at which a sample's weight falls to a quarter


class Votes(NamedTuple):
    places: Array  # (N, 2) int32: y and x
    colours: Array  # (N, K, 4) float32
    weights: Array  # (N, K) float32, 0 where there is no sample
    weakest: Array  # (N,) float32: the least of a pixel's weights
    best: Array  # (N, 4) float32: frame, y and x of the heaviest sample, and its weight


def no_votes(places: Array, slots: int) -> Votes:
    count = len(places)
    shapes = (count, slots, 4), (count, slots), (count,), (count, 4)
    return Votes(places, *(np.zeros(shape, np.float32) for shape in shapes))


@kernel
def cast(
    votes: Votes,
    chain: Chain,
    source: int,
    verdict: Array,
    light: Array,
    pixels: Array,
    clearance: Array,
    cell: int,
) -> None:
    """Sample a source frame, once and at full size, for each pixel whose weakest vote it beats."""
    places, colours, weights, weakest, best = votes
    _, height, width = clearance.shape
    slots = weights.shape[1]
    for pixel in range(len(places)):
        u = (places[pixel, 1] + 0.5) / cell - 0.5 - chain.left
        v = (places[pixel, 0] + 0.5) / cell - 0.5 - chain.top
        link = linear(verdict, 0, u, v)
        x, y = places[pixel, 1] + cell * float(link[0]), places[pixel, 0] + cell * float(link[1])
        if link[2] <= weakest[pixel] or not is_inside(x, y, height, width):
            continue
        clear = min(clearance[source, nearest(y, height), nearest(x, width)], CLEAR) / CLEAR
        weight = link[2] * clear * clear
        if weight <= weakest[pixel]:
            continue
        slot, next_weakest = 0, weight
        while weights[pixel, slot] != weakest[pixel]:
            slot += 1
        weights[pixel, slot] = weight
        for other in range(slots):
            next_weakest = min(next_weakest, weights[pixel, other])
        weakest[pixel] = next_weakest
        colour = cubic(pixels, source, x, y) + linear(light, 0, u, v)
        store(colours, 4 * (pixel * slots + slot), colour)
        if weight > best[pixel, 3]:
            store(best, 4 * pixel, four(source, y, x, weight))


@kernel
def count(votes: Votes) -> Array:
    """(N, 4): the weighted mean of the samples that agree with the weighted medoid."""
    _, colours, weights, _, _ = votes
    pixels, slots = weights.shape
    result = np.zeros((pixels, 4), np.float32)
    for pixel in range(pixels):
        first = 4 * pixel * slots
        consensus, least = four(0, 0, 0, 0), np.inf
        for slot in range(slots):
            if weights[pixel, slot] > 0:
                colour, distance = load4(colours, first + 4 * slot), 0.0
                for other in range(slots):
                    apart = squared(load4(colours, first + 4 * other) - colour)
                    distance += weights[pixel, other] * np.sqrt(np.float32(apart))
                if distance < least:
                    consensus, least = colour, distance
        summed, weight = four(0, 0, 0, 0), 1e-30
        for slot in range(slots):
            colour = load4(colours, first + 4 * slot)
            say = weights[pixel, slot] / (1 + squared(colour - consensus) / (3 * _DISSENT**2)) ** 2
            summed += colour * say
            weight += say
        store(result, 4 * pixel, summed / weight)
    return result
