"""Finds what neither neighbouring frame shows, once motion and flicker are undone.

The test is the rank-ordered difference of Nadenau and Mitra, 1996. Each spot that fails it is then
given the chance to be something that moves too fast for the flow.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.masks.motion import flow_between, grid, is_inside, sample
from stcomplete.masks.shapes import closed, pieces, solid, touching
from stcomplete.pyramid import dilate, halved, resize, shrink, spread

_LEAST_CONTRAST = 12.0  # levels
_GRAIN_FACTOR = 5.0  # a blotch stands out by this many times the usual difference
_FASTEST = 0.1  # of the picture's height, for each frame: how far a limb is looked for
_LARGEST = 0.02  # of the picture's area
_MOST_SPOTS = 400  # the strongest are judged; more than this is a picture that the flow has lost
_SLACK = np.ones((3, 3), np.uint8)
HOOK = None


def find_blotches(grey: Array, others: Sequence[Array]) -> Array:
    """Given a uint8 picture and the two nearest in its shot."""
    found = np.zeros(grey.shape, bool)
    if len(others) < 2:
        return found
    own = grey.astype(np.float32)
    flows = [flow_between(grey, other, 1) for other in others]
    guesses = [_predict(own, *pair) for pair in zip(others, flows, strict=True)]
    # A blotch drags the flow toward whatever looks like it, so there the flow comes from round it.
    misfit = np.minimum(*(np.abs(own - guess) for guess in guesses))
    clear = ~dilate(cv2.blur(misfit, (3, 3)) > 1.5 * _LEAST_CONTRAST, 5)
    guesses = [_predict(own, other, _bridge(flow, clear)) for other, flow in zip(others, flows, strict=True)]
    lighter = own - cv2.dilate(np.maximum(*guesses), _SLACK)
    darker = cv2.erode(np.minimum(*guesses), _SLACK) - own
    grain = float(np.median(misfit[::4, ::4]))
    least = max(_LEAST_CONTRAST, _GRAIN_FACTOR * grain)
    for sign, excess in ((1, lighter), (-1, darker)):
        change = np.minimum(*(sign * (own - guess) for guess in guesses))
        labels, boxes, areas = pieces(touching((change > 0.6 * least) & dilate(excess > 0.4 * least, 1), excess > least))
        for index in np.argsort(-areas, kind="stable")[:_MOST_SPOTS]:
            if areas[index] > _LARGEST * own.size:
                continue
            box = boxes[index].padded(8 + max(boxes[index].shape) // 2, own.shape)
            near = box.slices
            spot = _whole_spot(labels[near] == index + 1, sign * own[near], change[near])
            if _is_dirt(spot, box, own, guesses, others, least):
                found[near] |= spot
    return found


def _bridge(flow: Array, clear: Array) -> Array:
    shape = halved(halved(clear.shape))
    trust = shrink(clear.astype(np.float32), shape) > 0.9
    if not trust.any():
        return flow
    bridged = resize(spread(shrink(flow, shape), trust), clear.shape)
    cv2.copyTo(flow, clear.view(np.uint8), bridged)
    return bridged


def _predict(own: Array, other: Array, flow: Array) -> Array:
    """Another picture, moved and lit as this one is. Where it shows nothing, this one."""
    places = grid(flow.shape) + flow
    moved = sample(other, places).astype(np.float32)
    shape = max(len(own) // 8, 1), max(own.shape[1] // 8, 1)
    mine, theirs = shrink(own, shape), shrink(moved, shape)
    gain = np.clip((mine.std() + 1) / (theirs.std() + 1), 0.6, 1.6)
    offset = mine - gain * theirs
    usual = np.median(offset)
    uneven = cv2.medianBlur((offset - usual + 128.5).clip(0, 255).astype(np.uint8), 13)
    offset = resize(uneven.astype(np.float32) + (usual - 128), own.shape)
    return np.asarray(gain * moved + offset)


def _whole_spot(seed: Array, height: Array, change: Array) -> Array:
    """A blotch goes on where the picture behind it happens to be of its shade."""
    strong = seed & (change >= 0.5 * np.percentile(change[seed], 90))
    shade, contrast = np.median(height[strong]), np.median(change[strong])
    alike = np.abs(height - shade) < max(0.2 * contrast, 5)
    whole = touching((alike & (change > -3)) | strong, strong)
    if whole.sum() > 3 * strong.sum() or whole[[0, -1]].any() or whole[:, [0, -1]].any():
        whole = touching((alike & (change > 4)) | strong, strong)
    return solid(closed(whole | (seed & dilate(whole, 2)), 1, 1))


def _is_dirt(spot, box, own, guesses, others, least) -> bool:
    near = box.slices
    ring = dilate(spot, 5) & ~dilate(spot, 1)
    if not ring.any():
        return False
    errors = [np.abs(own[near] - guess[near]) for guess in guesses]
    contrast = np.minimum(*errors)[spot].mean()
    around = sorted(error[ring].mean() for error in errors)
    apart = np.abs(guesses[0][near] - guesses[1][near])[spot].mean()
    m = dict(area=spot.sum(), contrast=contrast / least, ring0=around[0] / contrast, ring1=around[1] / contrast, apart=apart / contrast, flat=np.median(np.abs(own[near][spot] - np.median(own[near][spot]))) / contrast)
    if m["ring0"] > 0.5 and not HOOK:
        return False
    m["match"] = _best_match(spot, box, own, others) / contrast
    if HOOK: HOOK(box, spot, m)
    return m["ring0"] < 0.25 and m["match"] > 0.35 and m["apart"] < 0.6


def _best_match(spot: Array, box: Box, own: Array, others: Sequence[Array]) -> float:
    """How near another picture comes to showing the spot somewhere about, in levels."""
    tight = Box.around(spot).padded(2, spot.shape)
    place = Box(box.top + tight.top, box.top + tight.bottom, box.left + tight.left, box.left + tight.right)
    search = place.padded(round(_FASTEST * len(own)), own.shape).slices
    patch = own[place.slices].astype(np.uint8)
    least = min(cv2.matchTemplate(other[search], patch, cv2.TM_SQDIFF).min() for other in others)
    return float(np.sqrt(max(least, 0) / spot.sum()))
