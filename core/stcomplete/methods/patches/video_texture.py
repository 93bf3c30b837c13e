"""Chooses an order in which to play a clip's frames again: Wexler's patches as whole frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    compared: int = 2  # frames on each side of a jump, so that the motion fits too
    jump_cost: float = 0.5  # of the usual change between frames; even a good jump shows a little
    short_repeat: int = 12  # frames; a jump back by fewer would show as a stutter
    stutter_cost: float = 30.0
    unit: float = 0.01  # squared grey levels; the least that counts as change


PARAMS = _Params()


def jump_costs(thumbnails: Array, runs: Sequence[range]) -> Array:
    """(N, N): how much it shows when frame j is played after frame i. Playing on costs nothing.

    runs: the stretches of the (N, ...) thumbnails that follow one another in the clip.
    """
    flat = thumbnails.reshape(len(thumbnails), -1).astype(np.float64)
    difference = np.stack([np.square(flat - one).mean(axis=1) for one in flat]) + PARAMS.unit
    index = np.arange(len(flat))
    first = np.concatenate([np.full(len(run), run.start) for run in runs])
    last = np.concatenate([np.full(len(run), run.stop - 1) for run in runs])
    summed, counted = np.zeros_like(difference), np.zeros_like(difference)
    for offset in range(-PARAMS.compared, PARAMS.compared):
        ours, theirs = index + 1 + offset, index + offset
        both = np.outer((first <= ours) & (ours <= last), (first <= theirs) & (theirs <= last))
        summed += both * difference[np.ix_(ours.clip(first, last), theirs.clip(first, last))]
        counted += both
    goes_on = index[index < last]
    usual = np.median(difference[goes_on, goes_on + 1]) if len(goes_on) else 1.0
    costs = np.where(counted > 0, summed / np.maximum(counted, 1), difference + usual) / usual
    back = index[:, None] + 1 - index
    stutters = (abs(back) < PARAMS.short_repeat) & (first[:, None] == first) & (back > 0)
    costs += PARAMS.jump_cost + stutters * PARAMS.stutter_cost * (
        PARAMS.short_repeat / np.maximum(back, 1) - 1
    )
    costs[goes_on, goes_on + 1] = 0
    return np.asarray(costs)


def viterbi_order(costs: Array, count: int, *, loop: bool) -> list[int]:
    """`count` frames to play after the last one; with `loop`, they lead on to the first."""
    total, choices = costs[-1], []
    for _ in range(count - 1):
        through = total[:, None] + costs
        choices.append(through.argmin(axis=0).astype(np.int16))
        total = through.min(axis=0)
    order = [int((total + loop * costs[:, 0]).argmin())]
    for choice in reversed(choices):
        order.append(int(choice[order[-1]]))
    return order[::-1]
