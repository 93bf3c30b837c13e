"""An overlay as a layer over the picture, and how its blend is undone.

The frame shows I = (1 - a) J + B, where J is the picture, a the layer's opacity, and B its colour
times a. So J = (I - B) / (1 - a), which also multiplies the noise by 1 / (1 - a).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame, size_of, subsampling
from stcomplete.imgproc.morphology import dilate
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.unblending.colour import ColourModel, plane_box
from stcomplete.masks.unblending.denoise import denoise
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    max_opacity: float = 0.8  # above this, a fill is better than the amplified noise
    max_thin_opacity: float = 0.62  # a thin stroke is all ringing, and is easy to fill
    lines_per_thin_radius: int = 120
    min_masked_opacity: float = 0.06  # a mask's margin takes in the fainter fringe
    context: int = 8  # pixels around a layer that its noise is compared with
    lines_per_margin_pixel: int = 400


PARAMS = _Params()
_CHROMA_GRID = 4  # a box on this grid holds whole samples of any plane


class Layer(NamedTuple):
    box: Box  # it may reach over the picture's edge
    opacity: Array  # (H, W) float32, from 0 to 1
    colour: Array  # (H, W, 3) float32: Y, Cb, Cr levels, times the opacity

    def moved_to(self, top: int, left: int) -> "Layer":
        height, width = self.box.shape
        return self._replace(box=Box(top, top + height, left, left + width))

    def faded(self, strength: float) -> "Layer":
        return Layer(self.box, *(part * np.float32(strength) for part in self[1:]))

    def over(self, box: Box) -> "Layer":
        """The same layer, cut or padded to another box."""
        return Layer(box, *(reframed(part, self.box, box) for part in self[1:]))


class Overlay(NamedTuple):
    """All that lies over one frame."""

    layers: Sequence[Layer]
    solid: Array  # (H, W) bool: what else is to be filled, with its margin
    where: Array | None = None  # (H, W) bool: nothing outside this may change

    def mask(self, margin: int) -> Array:
        """All of it, whether see-through or not."""
        return self._with(
            [(layer.box, layer.opacity > PARAMS.min_masked_opacity) for layer in self.layers],
            margin,
        )

    def hole(self, margin: int) -> Array:
        """What cannot be unblended."""
        parts = [(layer.box, _too_opaque(layer.opacity, len(self.solid))) for layer in self.layers]
        return self._with(parts, margin)

    def _with(self, parts: Sequence[tuple[Box, Array]], margin: int) -> Array:
        mask = self.solid.copy()
        for box, part in parts:
            near = box.padded(margin, mask.shape)
            mask[near.slices] |= grow_mask(reframed(part, box, near), margin)
        return mask if self.where is None else mask & self.where


def _too_opaque(opacity: Array, lines: int) -> Array:
    dense = opacity > PARAMS.max_thin_opacity
    if not dense.any():
        return dense
    radius = max(lines // PARAMS.lines_per_thin_radius, 2)
    wide = dilate(~dilate(~dense, radius), 2 * radius)
    return np.asarray((opacity > PARAMS.max_opacity) | (dense & ~wide))


def default_margin(size: tuple[int, int]) -> int:
    return max(round(min(size) / PARAMS.lines_per_margin_pixel), 1)


def moved(box: Box, down: int, across: int) -> Box:
    return Box(box.top + down, box.bottom + down, box.left + across, box.right + across)


def reframed(values: Array, box: Box, other: Box) -> Array:
    """An array that covers one box, cut or padded with zeros to cover another."""
    result = np.zeros((*other.shape, *values.shape[2:]), values.dtype)
    shared = box.within(other).padded(0, other.shape)
    if min(shared.shape) > 0:
        result[shared.slices] = values[shared.within(box.within(other)).slices]
    return result


def undo_blend(frame: Frame, overlay: Overlay, hole: Array, model: ColourModel) -> None:
    """Takes the overlay's layers off the frame, in place. Only samples that they cover change."""
    for layer in overlay.layers:
        near = layer.box.padded(PARAMS.context, hole.shape)
        box = Box(*(n // _CHROMA_GRID * _CHROMA_GRID for n in near)).padded(
            _CHROMA_GRID, hole.shape
        )
        layer = layer.over(box)
        changed = layer.opacity > 0
        if overlay.where is not None:
            changed &= overlay.where[box.slices]
        planes = []
        for index, seen in enumerate(model.read(frame, box)):
            parts = (layer.opacity, layer.colour[..., index], hole[box.slices])
            opacity, colour, hidden = (_pooled(part, frame, index, seen.shape) for part in parts)
            transmission = np.maximum(1 - opacity, 1 - PARAMS.max_opacity)
            planes.append(
                denoise((seen - colour) / transmission, colour, transmission, hidden == 0)
            )
        for index, samples in enumerate(model.samples(frame, planes)):
            where = _pooled(changed, frame, index, samples.shape) > 0
            np.copyto(
                frame.planes[index][plane_box(frame, index, box).slices], samples, where=where
            )


def _pooled(values: Array, frame: Frame, index: int, shape: tuple[int, ...]) -> Array:
    """For each sample of a plane, the mean of the pixels that share it."""
    values = np.ascontiguousarray(values, np.float32)
    if values.shape == shape:
        return values
    down, across = map(subsampling, size_of(frame), frame.planes[index].shape)
    whole = values[: shape[0] * down, : shape[1] * across]
    lack = shape[0] * down - whole.shape[0], shape[1] * across - whole.shape[1]
    whole = cv2.copyMakeBorder(whole, 0, lack[0], 0, lack[1], cv2.BORDER_REPLICATE)
    return cv2.resize(whole, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)
