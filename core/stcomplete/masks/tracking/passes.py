"""Carries a mask away from one frame, forwards or backwards, with either tracker."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.resize import shrink
from stcomplete.masks.proxy_clip import ProxyClip, brightness, scale_of, to_picture, to_rgb
from stcomplete.masks.tracking import sam
from stcomplete.masks.tracking.mask_propagation import MaskPropagator
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_LOG = logging.getLogger("stcomplete")


@dataclass(frozen=True)
class _Params(Tuning):
    full_flow_side: int = 200  # a larger proxy has its flow measured at half size
    key_spacing: int = 6  # frames from one of SAM's key frames to the next
    absent_frames: int = 48  # for which SAM waits for the object
    # A mask has run away if it takes this share of the picture, and this many times its first area.
    # A passing car can fill half, and SAM seldom leaks.
    runaway_area: float = 0.65
    sam_runaway_area: float = 0.9
    runaway_growth: float = 3.0


PARAMS = _Params()


class Tracker:
    """`clip` is the proxy that masks refer to. With a `model`, SAM reads `full` at its own size."""

    def __init__(self, clip: ProxyClip, full: ProxyClip, model: Any, context: Context) -> None:
        self._clip, self._full, self._model, self._context = clip, full, model, context
        self._done = 0
        self.runaways: list[int] = []

    def carry(self, mask: Array, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """The numbered masks after frame `start`, towards and without `stop`."""
        if abs(stop - start) < 2 or not mask.any():
            return
        area = PARAMS.runaway_area if self._model is None else PARAMS.sam_runaway_area
        most = max(area, PARAMS.runaway_growth * mask.mean())
        number, step = start, 1 if stop > start else -1
        masks = self._classic if self._model is None else self._with_sam
        for number, found in masks(mask, start, stop):
            if found is None:
                _LOG.info("tracking from frame %d stops at %d: the object is gone", start, number)
                return
            if found.mean() > most:
                self.runaways.append(number)
                return
            self._done = min(self._done + 1, self._clip.count)
            self._context.report("tracking", self._done / 2)  # the check is the other half
            yield number, found
        if number + step != stop:
            _LOG.info("tracking from frame %d stops at %d: a cut", start, number + step)

    def _classic(self, mask: Array, start: int, stop: int) -> Iterator[tuple[int, Array | None]]:
        first = self._clip.read(start)
        scale = scale_of([first])
        pictures = [to_picture(first, scale)]
        propagator = MaskPropagator(pictures[0], mask)
        for run in self._clip.runs(start, stop):
            pictures = [pictures[-1], *(to_picture(frame, scale) for _, frame in run)]
            flows = self._context.map(lambda pair: _flow_back(*pair), pairwise(pictures))
            for (number, _), picture, flow in zip(run, pictures[1:], flows, strict=True):
                yield number, propagator.advance(picture, flow)

    def _with_sam(self, mask: Array, start: int, stop: int) -> Iterator[tuple[int, Array | None]]:
        """SAM finds the object in key frames, and the classic tracker goes both ways between."""
        model, size = self._model, self._clip.size
        source = self._full.reduced(model.config.image_size)
        first = source.read(start)
        scale, track, seen = scale_of([first]), sam.SamTrack(model, size), start
        track.start_from_mask(sam.encode(model, [to_rgb(first, scale)], self._context)[0], mask)
        pictures, masks = [shrink(to_picture(first, scale), size)], [mask]
        for run in source.runs(start, stop):
            pictures = [pictures[-1], *(shrink(to_picture(frame, scale), size) for _, frame in run)]
            keys = [*range(0, len(run), PARAMS.key_spacing), len(run)]
            colours = [to_rgb(run[key - 1][1], scale) for key in keys[1:]]
            masks = [masks[-1], *map(track.advance, sam.encode(model, colours, self._context))]
            spans = [pictures[a : b + 1] for a, b in pairwise(keys)]
            tasks = zip(spans, masks, masks[1:], strict=False)
            found = [m for span in self._context.map(lambda t: _between(*t), tasks) for m in span]
            for (number, _), each in zip(run, found, strict=True):
                seen = number if each.any() else seen
                yield number, each if abs(number - seen) <= PARAMS.absent_frames else None


def _flow_back(before: Array, picture: Array) -> Array:
    halvings = int(min(picture.shape[:2]) > PARAMS.full_flow_side)
    return flow_between(brightness(picture), brightness(before), halvings)


def _between(pictures: Sequence[Array], first: Array, last: Array) -> list[Array]:
    """The masks of all pictures but the first, given those of the two ends."""
    forward, backward = _propagate(pictures[:-1], first), _propagate(pictures[:0:-1], last)
    return [*(a | b for a, b in zip(forward, backward[::-1], strict=True)), last]


def _propagate(pictures: Sequence[Array], mask: Array) -> list[Array]:
    """The masks of all pictures but the first, which has this one."""
    masks = [np.zeros_like(mask)] * (len(pictures) - 1)
    if mask.any():
        propagator = MaskPropagator(pictures[0], mask)
        for index, (before, picture) in enumerate(pairwise(pictures)):
            found = propagator.advance(picture, _flow_back(before, picture))
            if found is None:
                break
            masks[index] = found
    return masks
