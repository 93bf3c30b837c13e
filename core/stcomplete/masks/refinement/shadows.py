"""Finds an object's shadow and reflection: changes of light that stay beside it as it moves."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import dilate, distance_to
from stcomplete.masks.refinement.comparison import Comparison, blur, weigh, wide_median
from stcomplete.masks.refinement.geodesic import geodesic_distance
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

# What each cue adds to a pixel's log odds, from a logistic regression (benchmarks/fit_tracker.py).
WEIGHTS = {
    "shade": 1.04,
    "lasting shade": 2.59,
    "tint": -1.26,
    "distance from the object": -3.19,
    "height above the ground": -3.57,
    "mirrors the object": 1.61,
    "prior": -0.27,
}


@dataclass(frozen=True)
class _Params(Tuning):
    nearby_frames: int = 6  # on each side, for the lasting shade
    least_log_odds: float = -2.8
    ground_share: float = 0.15  # of the object's height, at its foot, that counts as ground
    # The noise of a darkening: the least, and what two signs of misalignment add to it.
    least_noise: float = 0.015
    scatter_weight: float = 0.5
    brightening_weight: float = 1.5
    least_darkening: float = 0.04  # of a shadow
    darkening_range: float = 0.26  # of shadows: the deviation of a normal with the same density
    lit_shade: float = -0.8  # of a pixel that is in the background's light
    # A shadow is clear with this shade, or with a lasting shade this far above the lit one, and
    # farther where the ground around has some too. It has less noise and tint than these.
    clear_shade: float = 0.2
    lasting_excess: float = 0.2
    clutter_weight: float = 6.0
    most_noise: float = 0.08
    most_tint: float = 7.0  # levels
    most_height: float = 0.5  # above the ground, in heights of the object
    # A clear shadow may lie this far off, in heights of the object, across lit ground. It must
    # then have this many pixels, and for each such height this share of the object's area.
    widest_gap: float = 0.7
    least_area: int = 16
    area_per_gap: float = 0.2
    least_step_cost: float = 0.02  # of a pixel in shadow; one in full light costs 1
    other_darkening: float = -0.1  # what is brighter than this is a thing, not a shadow
    other_change: float = 0.5
    soft_edge: int = 5  # pixels for which a clear shadow is followed as it fades


PARAMS = _Params()


class Shaded(NamedTuple):
    """A frame whose object is known in full. The arrays are those of the frame's box."""

    frame: Comparison
    body: Array
    shade: Array  # from -1, clearly in the background's light, to 1, clearly in shadow; 0 unknown
    noise: Array  # of the darkening
    column: float  # of the object's centre


Checked = tuple[Comparison, Array, float]  # a frame, its object, and a figure that is passed on


def add_shadows(blocks: Iterable[list[Checked]], context: Context) -> Iterator[list[Checked]]:
    """The same frames in the same order, with shadows added. It reads a few frames ahead."""
    shaded: dict[int, Shaded] = {}
    waiting: list[Checked] = []

    def add(checked: Checked) -> Checked:
        frame, body, figure = checked
        nearby = [each for n, each in shaded.items() if 0 < abs(n - frame.number) <= reach]
        return frame, body | shadow_of(shaded[frame.number], nearby), figure

    reach = PARAMS.nearby_frames
    for block in chain(blocks, [[]]):
        measured = context.map(lambda checked: measure_shade(*checked[:2]), block)
        shaded |= {each.frame.number: each for each in measured}
        waiting += block
        ready = waiting[:-reach] if block else waiting
        yield context.map(add, ready)
        waiting = waiting[len(ready) :]
        shaded = dict(list(shaded.items())[-2 * reach :])


def measure_shade(frame: Comparison, body: Array) -> Shaded:
    """The shade is tanh(L / 4), where L is the log of the likelihood ratio of the darkening d:

        L = log(sigmoid(2 (d - least_darkening) / noise) / range) - log(t(d / noise) / noise)

    A shadow may have any strength. An error of alignment has a long tail, so t is Student's, with
    four degrees of freedom. Such errors brighten as often as they darken, which measures them.
    """
    background, darkening = frame.background, frame.darkening
    known = background.support > 0
    free = known & ~body
    scatter = blur(background.scatter, 2) / (blur(background.picture[..., 0], 2) + 8)
    brightening = blur((-darkening).clip(0, 0.4) * free, 4) / (blur(free, 4) + 0.05)
    noise = PARAMS.least_noise + PARAMS.scatter_weight * scatter
    noise += PARAMS.brightening_weight * brightening
    ratio = np.log(noise / PARAMS.darkening_range) + 2.5 * np.log1p((darkening / noise) ** 2 / 4)
    ratio -= np.log1p(np.exp(np.minimum(2 * (PARAMS.least_darkening - darkening) / noise, 20)))
    shade = np.tanh(ratio / 4) * (known & ~frame.mask)
    return Shaded(frame, body, shade, noise, float(np.nonzero(frame.anchor)[1].mean()))


def shadow_of(own: Shaded, nearby: Sequence[Shaded]) -> Array:
    """What is likely to be shadow or reflection near the object, and its clear shadows."""
    cues = shadow_cues(own, nearby)
    likely = blur(weigh(cues, WEIGHTS), 1) > PARAMS.least_log_odds
    shadow = _clear_shadows(own, cues)
    faint = own.frame.darkening > np.maximum(own.noise, PARAMS.least_darkening)
    for _ in range(PARAMS.soft_edge):
        shadow |= dilate(shadow, 1) & faint
    return np.asarray(likely | shadow)


def shadow_cues(own: Shaded, nearby: Sequence[Shaded]) -> dict[str, Array]:
    frame = own.frame
    rows = np.arange(len(own.body), dtype=np.float32)[:, None]
    below = (rows - Box.around(frame.anchor).bottom) / _height(frame)
    # A reflection hangs from the object's foot, and is about as tall as the object.
    beneath = (8 * below + 1.5).clip(0, 1) * (3 - 2.5 * below).clip(0, 1)
    mirror = beneath * blur(frame.anchor.any(axis=0)[None], 3)
    above = (-below - PARAMS.ground_share).clip(0, 1)
    return {
        "shade": blur(own.shade, 1.2),
        "lasting shade": blur(_lasting_shade(own, nearby), 1.5),
        "tint": np.log1p(frame.tint / 3),
        "distance from the object": distance_to(frame.anchor) / _height(frame),
        "height above the ground": np.broadcast_to(above, mirror.shape),
        "mirrors the object": mirror * blur(frame.change * ~own.body, 1.5),
    }


def _lasting_shade(own: Shaded, nearby: Sequence[Shaded]) -> Array:
    """The mean shade of the nearby frames, each shifted sideways so that the objects coincide.

    The object's shadow adds up, while noise and other things' shadows do not. There is no shift
    upwards, since a shadow stays on the ground when its object jumps.
    """
    total = np.zeros_like(own.shade)
    for other in nearby:
        shift = own.column - other.column, other.frame.box.top - own.frame.box.top
        excess = (other.shade - np.float32(PARAMS.lit_shade)) * (other.shade != 0)
        total += cv2.warpAffine(
            excess, np.c_[np.eye(2), np.round(shift)], total.shape[::-1], None, cv2.INTER_NEAREST
        )
    return total / max(len(nearby), 1) + PARAMS.lit_shade


def _clear_shadows(own: Shaded, cues: dict[str, Array]) -> Array:
    """Those that a path through shadow joins to the object, sooner than to any other moving thing.

    A low sun casts a shadow right across the picture, and a jump parts it from the feet.
    """
    frame, lasting = own.frame, cues["lasting shade"]
    clutter = (wide_median(lasting, 0.5 * _height(frame)) - PARAMS.lit_shade).clip(0)
    needed_excess = PARAMS.lasting_excess + PARAMS.clutter_weight * clutter
    lit = 1 - (lasting - PARAMS.lit_shade) / needed_excess
    clear = (own.shade > PARAMS.clear_shade) | (lit < 0)
    clear &= (own.noise < PARAMS.most_noise) & (frame.tint < PARAMS.most_tint)
    clear &= cues["height above the ground"] < PARAMS.most_height
    step_cost = lit.clip(0, 1) * ~clear + PARAMS.least_step_cost
    unlike_shadow = (frame.tint >= PARAMS.most_tint) | (frame.darkening < PARAMS.other_darkening)
    others = (blur(unlike_shadow * frame.change, 1.5) > PARAMS.other_change) & ~dilate(own.body, 2)
    path = geodesic_distance(frame.anchor | own.body, step_cost)
    clear &= path < geodesic_distance(others, step_cost)
    count, labels = cv2.connectedComponents(dilate(clear, 1).view(np.uint8))
    pieces: Array = labels[clear]
    gaps = np.full(count, np.inf)
    np.minimum.at(gaps, pieces, path[clear] / _height(frame))
    needed = PARAMS.least_area + PARAMS.area_per_gap * gaps * frame.size**2
    kept = (np.bincount(pieces, minlength=count) > needed) & (gaps < PARAMS.widest_gap)
    return np.asarray(clear & kept[labels])


def _height(frame: Comparison) -> float:
    return max(Box.around(frame.anchor).shape[0], frame.size)
