"""Turns a mark into the object's mask in the marked frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.morphology import connected_components, dilate, reconstruct
from stcomplete.masks.proxy_clip import ProxyClip, brightness, scale_of, to_picture, to_rgb
from stcomplete.masks.tracking import sam
from stcomplete.masks.tracking.clicks import (
    excluded_part,
    moving_parts,
    points,
    region_at,
    stands_out,
)
from stcomplete.masks.tracking.grabcut import object_in
from stcomplete.masks.tracking.marks import Click, Mark
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    flow_frames: int = 2  # on each side of the marked frame
    # SAM is asked again if it misses a moving thing that spans this share of the box.
    least_span: float = 0.7
    least_overlap: float = 0.3
    piece_gap: int = 4  # pixels across which two pieces of a mask count as one


PARAMS = _Params()


class MarkedFrame:
    """One frame of `clip`, the proxy that masks and marks refer to. SAM reads `full` instead."""

    def __init__(
        self, clip: ProxyClip, full: ProxyClip, number: int, model: Any, context: Context
    ) -> None:
        self._clip, self._full, self._number = clip, full, number
        self._model, self._context = model, context
        frame = clip.read(number)
        self._scale = scale_of([frame])
        self._picture = to_picture(frame, self._scale)

    def select(self, mark: Mark) -> Array | None:
        """What the mark shows by itself. None if a click is on nothing."""
        outline, size = mark.outline, self._clip.size
        if isinstance(outline, Box):
            mask = self._in_box(outline, mark.clicks)
        elif outline is None and self._model is not None and mark.includes:
            mask = self._ask_sam(None, mark.clicks)
            if not stands_out(mask, self._picture):
                return None
        else:
            mask = np.zeros(size, bool) if outline is None else outline
        for click in mark.includes:
            if not mask[click.y, click.x]:
                region = self._at(click)
                if not stands_out(region, self._picture):
                    return None
                mask = mask | region
        return mask

    def correct(self, mark: Mark, selected: Array, tracked: Array) -> tuple[Array, Array]:
        """The object's mask, and that of the things that the mark says are not part of it.

        A box or a painted mask replaces the mask that tracking brought here. Clicks change it: they
        keep its pieces that touch what they select, and take away what they exclude.
        """
        mask = selected
        if mark.outline is None:
            mask = selected | tracked
            if mark.includes:
                mask &= reconstruct(dilate(mask, PARAMS.piece_gap), selected)
        excluded = excluded_part(mask, mark.clicks, self._picture)
        for click in mark.excludes:
            if not mask[click.y, click.x]:
                excluded |= self._at(click) & ~mask
        return mask & ~excluded, excluded

    def _at(self, click: Click) -> Array:
        if self._model is None:
            return region_at(click, self._picture, self._flows)
        return self._ask_sam(None, (Click(click.x, click.y),)) | points([click], self._clip.size)

    def _in_box(self, box: Box, clicks: tuple[Click, ...]) -> Array:
        classic = object_in(box, self._picture, self._flows)
        if self._model is None:
            return classic
        mask = self._ask_sam(box, clicks)
        # SAM sees one picture, so in a loose box it may prefer a wall to the person before it.
        labels, boxes, areas = connected_components(classic & (self._speed > 0))
        if boxes and not clicks:
            mover, tight = labels == 1 + areas.argmax(), boxes[areas.argmax()]
            spans = max(np.divide(tight.shape, box.shape)) > PARAMS.least_span
            if spans and mask[mover].mean() < PARAMS.least_overlap:
                mask = self._ask_sam(tight, ())
        return mask if mask.any() else classic

    def _ask_sam(self, box: Box | None, clicks: tuple[Click, ...]) -> Array:
        track = sam.SamTrack(self._model, self._clip.size)
        return track.start_from_points(self._features, box, clicks)

    @cached_property
    def _features(self) -> Any:
        frame = self._full.reduced(self._model.config.image_size).read(self._number)
        return sam.encode(self._model, [to_rgb(frame, self._scale)], self._context)[0]

    @cached_property
    def _speed(self) -> Array:
        return moving_parts(self._flows, self._clip.size)

    @cached_property
    def _flows(self) -> list[Array]:
        """To the frames around this one, within its shot."""
        near = self._clip.near(self._number, PARAMS.flow_frames)
        frames, own = self._clip.frames(near), near.index(self._number)
        others = [frames[i] for i in self._clip.shot(frames, own) if i != own]
        return self._context.map(
            lambda frame: flow_between(
                brightness(self._picture), brightness(to_picture(frame, self._scale))
            ),
            others,
        )
