"""Joins large frames' short windows into a long one, where what is filled is small.

Only crops of the frames are then held, and each crop is a job. The plan of windows stays as it is:
each of them takes its own frames from the long window's result.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import WIDER
from stcomplete.frames.planes import plane_box, plane_holes
from stcomplete.motion.shots import split_at_cuts
from stcomplete.motion.thumbnails import CLEAR, TOUCHED, thumbnail_step
from stcomplete.pipeline.job import Fill, Item, Job, Settings
from stcomplete.pipeline.plan import Plan
from stcomplete.pipeline.reach.index import Index, Reading, Wanted
from stcomplete.pipeline.regions import find_regions, merged

# Against the pixels of a short window's whole frames, which are held too:
_LARGEST_REGION = 0.3  # those of a region, over the long window's frames
_ALL_CROPS = 1.2  # those of all crops, which take a quarter of the memory for each pixel
_GRID = 16  # crops lie on this grid, which chroma, fields and regions all divide


def find_crops(index: Index, frames: range, plan: Plan, size: tuple[int, int]) -> list[Box] | None:
    """Boxes that hold all that these frames' fills read, or None if they need too much memory."""
    known = [index.thumbnails[number] for number in frames if number in index.thumbnails]
    touched = known[0]._replace(masks=reduce(np.bitwise_or, (each.masks for each in known)))
    step = thumbnail_step(size)
    ever = touched.mask(TOUCHED).repeat(step, 0).repeat(step, 1)[: size[0], : size[1]]
    regions = find_regions(ever, for_patches=False)
    crops = merged([box.grown(WIDER).snapped(_GRID).overlap(Box.whole(size)) for box in regions])
    budget = size[0] * size[1] * (plan.length + 2 * plan.margin) / len(plan.long_inputs(1))
    is_small = all(box.area <= _LARGEST_REGION * budget for box in regions)
    return crops if is_small and sum(box.area for box in crops) <= _ALL_CROPS * budget else None


def cropped_jobs(
    settings: Settings,
    index: Index,
    inputs: range,
    outputs: range,
    crops: Sequence[Box],
    size: tuple[int, int],
) -> Reading[list[Job] | None]:
    """A job for each crop, or None if some frame cannot be read."""
    items: dict[int, list[Item]] = {}

    def take(number: int, item: Item) -> None:
        items[number] = [item.cropped(box) for box in crops]

    yield Wanted(inputs, take)
    if len(items) < len(inputs):
        return None
    small = [index.thumbnails[number] for number in inputs]
    pictures = ((t.grey.astype(np.float32), t.mask(CLEAR).astype(np.float32)) for t in small)
    shots = split_at_cuts(pictures, [thumbnail.cut for thumbnail in small])
    jobs = [
        Job.of(settings, inputs.start, outputs, [items[number][place] for number in inputs])
        for place in range(len(crops))
    ]
    return [
        replace(job, box=box, whole_size=size, shots=shots)
        for job, box in zip(jobs, crops, strict=True)
    ]


def own_share(window: Job, boxes: Sequence[Box], fills: Sequence[Fill]) -> Fill:
    """A short window's result, from those of the long window's crops."""
    result = Fill()
    for number in window.outputs:
        frame, hole = window.frames[number - window.first], window.holes[number - window.first]
        parts = [
            (box, fill) for box, fill in zip(boxes, fills, strict=True) if number in fill.samples
        ]
        if not parts:
            continue
        result.unseen[number] = sum(fill.unseen.get(number, 0.0) for _, fill in parts)
        order: Array | slice = slice(None)
        if len(parts) > 1:  # raster order runs across the crops
            masks = list(zip(frame.planes, plane_holes(frame, hole), strict=True))
            places = [
                [
                    n * hole.size + _places(mask, plane_box(frame, plane, box))
                    for n, (plane, mask) in enumerate(masks)
                ]
                for box, _ in parts
            ]
            order = np.argsort(np.concatenate([each for crop in places for each in crop]))
        result.samples[number] = np.concatenate([fill.samples[number] for _, fill in parts])[order]
        if window.settings.trace:
            order = np.argsort(np.concatenate([_places(hole, box) for box, _ in parts]))
            result.origins[number] = np.concatenate([fill.origins[number] for _, fill in parts])[
                order
            ]
    return result


def _places(mask: Array, box: Box) -> Array:
    """The flat indices of the set pixels in a box."""
    y, x = np.nonzero(mask[box.slices])
    return np.asarray((y + box.top) * mask.shape[1] + x + box.left)
