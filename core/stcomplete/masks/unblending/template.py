"""Finds a known layer in a frame: in one of its usual places, or else anywhere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.planes import Frame, size_of
from stcomplete.imgproc.morphology import connected_components, dilate
from stcomplete.imgproc.resize import shrink
from stcomplete.masks.unblending.colour import ColourModel, colour_planes
from stcomplete.masks.unblending.layer import Layer, reframed
from stcomplete.masks.unblending.strength import EdgePairs, Strength
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    border: int = 4  # clear pixels around a template
    lines_per_gap: int = 40  # parts closer than twice the picture's height over this are one logo
    search_lines: int = 360
    half_weight_gradient: float = 3.0  # levels a pixel
    peaks: int = 3  # of the search, that are measured
    # A match is sure if it is this strong, and its scatter is at most this share of its strength.
    sure_strength: float = 0.3
    sure_scatter: float = 0.45


PARAMS = _Params()


class Match(NamedTuple):
    box: Box
    strength: float
    is_sure: bool


class Template:
    def __init__(self, layer: Layer) -> None:
        top, bottom, left, right = Box.around(layer.opacity > 0)
        down, across, border = layer.box.top, layer.box.left, PARAMS.border
        rows = down + top - border, down + bottom + border
        self.layer = layer.over(Box(*rows, across + left - border, across + right + border))
        self.homes = [self.layer.box]
        self._pairs = EdgePairs(self.layer)
        self._on_grey = self.layer.colour[..., 0] + 128 * (1 - self.layer.opacity)

    def placed(self, match: Match) -> Layer:
        strength = min(match.strength, 1 / float(self.layer.opacity.max()))
        return self.layer.faded(strength)._replace(box=match.box)

    def measure(self, frame: Frame, box: Box, model: ColourModel) -> Match:
        height, width = size_of(frame)
        inside = box.padded(0, (height, width))
        visible = reframed(np.ones(inside.shape, bool), inside, box)
        strength = self._pairs.measure(model.picture(frame, box), visible)
        return Match(box, strength.rounded(), _is_sure(strength))

    def at_home(self, frame: Frame, model: ColourModel) -> list[Match]:
        matches = [self.measure(frame, box, model) for box in self.homes]
        sure = [match for match in matches if match.is_sure]
        return sure or [match for match in matches if match.strength]

    def search(self, frame: Frame, model: ColourModel, taken: Sequence[Box]) -> Match | None:
        """A sure match, by correlating gradient directions at low resolution and then at full."""
        size = size_of(frame)
        # A small logo needs a finer search, or nothing of it is left.
        factor = max(
            min(round(min(size) / PARAMS.search_lines), min(self.layer.box.shape) // 16), 1
        )
        small = max(size[0] // factor, 1), max(size[1] // factor, 1)
        planes = colour_planes(frame)[: 1 if frame.yuv else 3]
        whole = np.s_[: small[0] * factor, : small[1] * factor]
        proxy = Frame(tuple(shrink(plane[whole], small) for plane in planes))
        luma = model.read(proxy, Box(0, small[0], 0, small[1]))[0]
        pattern = cv2.resize(self._on_grey, None, None, 1 / factor, 1 / factor, cv2.INTER_AREA)
        overhang = min(pattern.shape) // 3
        scores = _correlation(np.pad(luma, overhang, "edge"), pattern)
        for y, x in _peaks(scores, min(pattern.shape) // 4 + 1):
            box = self._refine(
                frame, model, (y - overhang) * factor, (x - overhang) * factor, factor
            )
            if not any(overlap(box, other) > 0.3 for other in taken):
                match = self.measure(frame, box, model)
                if match.is_sure:
                    return match
        return None

    def _refine(self, frame: Frame, model: ColourModel, top: int, left: int, reach: int) -> Box:
        height, width = self.layer.box.shape
        near = Box(top - reach, top + height + reach, left - reach, left + width + reach)
        luma = np.ascontiguousarray(model.picture(frame, near)[..., 0])
        y, x = next(_peaks(_correlation(luma, self._on_grey), 1))
        return self.layer.moved_to(near.top + y, near.left + x).box


def templates_of(picture: Array, model: ColourModel) -> list[Template]:
    """The logos in an (H, W, 4) uint16 picture. Copies of one logo are its usual places."""
    covered = picture[..., 3] > 0
    labels, boxes, _ = connected_components(dilate(covered, group_gap(covered.shape)))
    templates: list[Template] = []
    for label, box in enumerate(boxes, 1):
        rgba = picture[box.slices] * (labels[box.slices] == label)[..., None]
        template = Template(layer_of(rgba, box, model))
        for other in templates:
            if all(map(np.array_equal, other.layer[1:], template.layer[1:])):
                other.homes += template.homes
                break
        else:
            templates.append(template)
    return templates


def layer_of(rgba: Array, box: Box, model: ColourModel) -> Layer:
    """From uint16 RGBA."""
    rgba = rgba / np.float32(65535)
    colour = cv2.transform(rgba[..., :3] * 255, model.from_rgb)
    if model.is_grey:
        colour[..., 1:] = 0
    return Layer(box, rgba[..., 3].copy(), colour * rgba[..., 3:])


def match_all(templates: Sequence[Template], frame: Frame, model: ColourModel) -> list[list[Match]]:
    """For each template, where it lies in this frame."""
    found = [template.at_home(frame, model) for template in templates]
    for template, matches in zip(templates, found, strict=True):
        if not any(match.is_sure or match.strength == 1 for match in matches):
            taken = [
                m.box for others in found if others is not matches for m in others if m.is_sure
            ]
            if match := template.search(frame, model, taken):
                matches[:] = [match]
            else:  # another logo in its place may look a little like it
                matches[:] = [m for m in matches if all(overlap(m.box, b) < 0.3 for b in taken)]
    return found


def group_gap(size: tuple[int, ...]) -> int:
    return max(min(size) // PARAMS.lines_per_gap, 3)


def overlap(a: Box, b: Box) -> float:
    """The share of the smaller box that lies in the other."""
    height, width = a.within(b).padded(0, b.shape).shape
    return max(height, 0) * max(width, 0) / min(box.shape[0] * box.shape[1] for box in (a, b))


def gradient_directions(luma: Array) -> Array:
    """(H, W, 2) float32: each gradient, cut to a length below 1."""
    x, y = (cv2.Sobel(luma, cv2.CV_32F, 1 - axis, axis, scale=1 / 8) for axis in (0, 1))
    length = cv2.magnitude(x, y) + PARAMS.half_weight_gradient
    return cv2.merge([x / length, y / length])


def _is_sure(strength: Strength) -> bool:
    is_strong = strength.rounded() > max(PARAMS.sure_strength, 2 * strength.tolerance)
    return bool(is_strong and strength.scatter < PARAMS.sure_scatter * strength.value)


def _correlation(luma: Array, pattern: Array) -> Array:
    if any(np.less(luma.shape, pattern.shape)):
        return np.zeros((0, 0), np.float32)
    return cv2.matchTemplate(gradient_directions(luma), gradient_directions(pattern), cv2.TM_CCORR)


def _peaks(scores: Array, radius: int) -> Iterator[tuple[int, int]]:
    for _ in range(PARAMS.peaks if scores.size else 0):
        y, x = (int(n) for n in np.unravel_index(scores.argmax(), scores.shape))
        yield y, x
        scores[Box(y, y + 1, x, x + 1).padded(radius, scores.shape).slices] = -np.inf
