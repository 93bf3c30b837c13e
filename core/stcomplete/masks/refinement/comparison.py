"""Compares each frame near an object with the background that the rest of its shot shows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.remap import length
from stcomplete.imgproc.resize import halved, resize, shrink
from stcomplete.masks.proxy_clip import ProxyClip, scale_of, to_picture
from stcomplete.masks.refinement.alignment import View, camera_motion
from stcomplete.masks.refinement.background import (
    Background,
    choose_references,
    reconstruct_background,
)
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    block_frames: int = 16  # compared at a time
    near_frames: int = 24  # on each side, that are all kept as references
    far_views: int = 32  # at most, spread over the shot
    absent_frames: int = 24  # before and after the object, in which its shadow may show
    presence_frames: int = 4  # on each side, whose masks say where the object tends to be
    search_sizes: float = 5.0  # how far around the object to look, in roots of its area
    black: float = 8.0  # levels added to both sides of a ratio, against noise in the dark
    noise: float = 3.0  # levels
    most_vignetting: float = 0.2
    vignetting_window: float = 0.25  # of the longer side of the box
    skylight_tint: float = (
        0.08  # a shadow is bluer, by this much chroma for each level that it darkens
    )
    clear_ratio: float = 3.3  # a difference this many times the usual one is beyond doubt


PARAMS = _Params()


class Comparison(NamedTuple):
    """One frame, in a box around the object. The arrays are (H, W), of the box."""

    number: int
    box: Box
    size: float  # the root of the object's area, in pixels
    mask: Array  # the object as given, which may be empty
    anchor: Array  # the same, or else from the nearest frame that has it
    presence: Array  # the share of nearby frames whose mask covers the pixel
    background: Background
    change: Array  # 0 to 1: how clearly the frame differs, given how well the samples agree
    darkening: Array  # 1 - frame / background, in luma; negative where the frame is brighter
    tint: Array  # levels of chroma that a change of light alone does not explain


def blur(values: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(values.astype(np.float32, copy=False), (0, 0), sigma)


def wide_median(values: Array, side: float) -> Array:
    """A coarse median of values from -1 to 1, over squares with this side."""
    levels = np.rint(127 * shrink(values, halved(halved(values.shape))).clip(-1, 1) + 127)
    median = cv2.medianBlur(levels.astype(np.uint8), 2 * round(side / 8) + 1)
    return resize(median / np.float32(127) - 1, values.shape)


def weigh(cues: Mapping[str, Array], weights: Mapping[str, float]) -> Array:
    """Log odds: the prior, and the weighted sum of the cues."""
    terms = (np.float32(weights[name]) * cue for name, cue in cues.items())
    return np.asarray(sum(terms, np.float32(weights["prior"])))


class Shot:
    """The frames from `start` up to `stop` or the first cut, and the camera's motion in them.

    `occupied` gives a frame's mask of everything that is to be removed.
    """

    def __init__(
        self,
        clip: ProxyClip,
        start: int,
        stop: int,
        occupied: Callable[[int], Array],
        context: Context,
    ) -> None:
        self._clip, self._occupied, self._context = clip, occupied, context
        first = clip.read(start)
        self._scale = scale_of([first])
        last = View(to_picture(first, self._scale), occupied(start))
        self._cameras, self._far, spacing = {start: np.eye(3)}, {start: last}, 1
        for run in clip.runs(start, stop):
            views = [View(to_picture(frame, self._scale), occupied(n)) for n, frame in run]
            motions = context.map(lambda pair: camera_motion(*pair), pairwise([last, *views]))
            for (number, _), last, motion in zip(run, views, motions, strict=True):
                camera = motion @ self._cameras[number - 1]
                self._cameras[number] = camera / np.linalg.norm(camera)
                if (number - start) % spacing == 0:
                    self._far[number] = last
                if len(self._far) > PARAMS.far_views:
                    self._far, spacing = dict(list(self._far.items())[::2]), 2 * spacing
        self.frames = range(start, start + len(self._cameras))
        self._far[self.frames[-1]] = last

    def compare(self, masks: Callable[[int], Array]) -> Iterator[list[Comparison]]:
        """In blocks, in order: each frame that has this object, or is near one that has."""
        areas = {number: int(np.count_nonzero(masks(number))) for number in self.frames}
        numbers = [
            n for n in self.frames if any(map(areas.get, self._near(n, PARAMS.absent_frames)))
        ]
        views: dict[int, View] = {}

        def compare(number: int) -> Comparison:
            near = [n for n in self._near(number, PARAMS.absent_frames) if areas[n]]
            anchor = masks(min(near, key=lambda other: abs(other - number)))
            size = float(np.sqrt(np.percentile([areas[n] for n in near], 75))) + 2
            box = Box.around(anchor).padded(round(PARAMS.search_sizes * size), anchor.shape)
            references = list(choose_references(number, anchor, self._far | views, self._cameras))
            background = reconstruct_background(views[number], box, references, size)
            nearby = [masks(n)[box.slices] for n in self._near(number, PARAMS.presence_frames)]
            presence = np.mean(nearby, axis=0, dtype=np.float32)
            given = masks(number)[box.slices], anchor[box.slices], presence
            picture = views[number].picture[box.slices]
            differences = _differences(picture, background, given[1])
            return Comparison(number, box, size, *given, background, *differences)

        for offset in range(0, len(numbers), PARAMS.block_frames):
            block = numbers[offset : offset + PARAMS.block_frames]
            needed = sorted(set(chain(*(self._near(n, PARAMS.near_frames) for n in block))))
            views = {n: views[n] if n in views else self._view(n) for n in needed}
            yield self._context.map(compare, block)

    def _near(self, number: int, count: int) -> Sequence[int]:
        return range(
            max(number - count, self.frames.start), min(number + count + 1, self.frames.stop)
        )

    def _view(self, number: int) -> View:
        return View(to_picture(self._clip.read(number), self._scale), self._occupied(number))


def _differences(picture: Array, background: Background, mask: Array) -> tuple[Array, Array, Array]:
    """`Comparison`'s change, darkening and tint."""
    around = (background.support > 0) & ~mask
    usual = np.minimum(background.distance[around], 20).mean() if around.any() else 0
    ratio = (background.distance + PARAMS.noise) / (background.scatter + usual + PARAMS.noise)
    change = (np.log(ratio) / np.float32(np.log(PARAMS.clear_ratio))).clip(0, 1)
    own, behind = blur(picture, 0.8), blur(background.picture, 0.8)
    light = (own[..., 0] + PARAMS.black) / (behind[..., 0] + PARAMS.black)
    tint = length((own[..., 1:] - 128) - (behind[..., 1:] - 128) * light[..., None])
    darkening = 1 - light
    skylight = PARAMS.skylight_tint * darkening.clip(0) * behind[..., 0]
    return change, darkening - _vignetting(darkening * ~mask), (tint - skylight).clip(0)


def _vignetting(darkening: Array) -> Array:
    """The darkening that is too wide for a shadow: a pan moves the lens's dark corners."""
    side = PARAMS.vignetting_window * max(darkening.shape)
    share = wide_median(darkening / PARAMS.most_vignetting, side)
    return np.asarray(share.clip(0) * PARAMS.most_vignetting)
