"""One level of the pyramid, and the steps of the optimisation on it."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.distance_transform import space_time_depth
from stcomplete.patchmatch.distance import FULL_CONFIDENCE, Target
from stcomplete.patchmatch.features import COLOURS, Features
from stcomplete.patchmatch.levenberg_marquardt import refine_matches
from stcomplete.patchmatch.nnf import COS, COST, FLIP, FRAME, SIN, X, Y, lay_out
from stcomplete.patchmatch.presets import PatchSettings
from stcomplete.patchmatch.pyramid import PyramidLevel
from stcomplete.patchmatch.search import KernelArgs, SearchBudget, drop_unusable, search
from stcomplete.patchmatch.sources import FIRST, LAST
from stcomplete.patchmatch.vote import Rule, vote
from stcomplete.runtime.simd_bytes import LANES
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    line_pull: float = 0.95  # the share of a colour that a sure line decides
    most_layers: int = 16  # of the onion
    width_percentile: int = 75  # of the costs: the width of the similarity (Wexler et al. 2007)


PARAMS = _Params()


class LevelSolver:
    def __init__(
        self, level: PyramidLevel, luma: Array, settings: PatchSettings, context: Context
    ) -> None:
        """What the level's target knows within the hole is taken as a first fill."""
        self.level, self.settings, self._context = level, settings, context
        self._seeds = count((settings.seed << 16) + (level.space.bit_length() << 10))
        shape = level.shape
        self.box = Box.around(level.hole.any(axis=0)).padded(2 * shape.radius, level.hole.shape[1:])
        crop = (slice(None), *self.box.slices)
        self.hole = np.ascontiguousarray(level.hole[crop])
        volume = Features(level.target.features[crop].copy(), level.target.cover[crop])
        confidence = np.where(
            self.hole, np.uint8(settings.filled_confidence), np.uint8(FULL_CONFIDENCE)
        )
        light = np.zeros((2, LANES), np.int16)
        light[:, np.flatnonzero(luma[:COLOURS])] = settings.transforms.brightness
        target = Target(
            volume.features, confidence * volume.known, light, (self.box.top, self.box.left)
        )
        field = lay_out(self.hole, shape)
        self.args = KernelArgs(
            target, level.sources, field, shape, settings.transforms, settings.bias
        )
        self.points = np.ascontiguousarray(np.argwhere(self.hole), np.int32)
        depth = space_time_depth(self.hole)
        self._point_depth, self._patch_depth = depth[self.hole], depth[tuple(field.centres.T)]

    @property
    def centres(self) -> Array:
        """The patches' (t, y, x) in the whole volume."""
        return np.asarray(self.args.field.centres + np.array([0, self.box.top, self.box.left]))

    def energy(self) -> float:
        """The mean cost of the matches at the last search: the lower, the more coherent."""
        return float(self.args.field.matches[:, COST].mean())

    def on_edge(self) -> Array:
        """Which patches are centred just inside the hole."""
        return np.asarray((self._patch_depth > 0) & (self._patch_depth <= self.args.shape.stride))

    def search(self, budget: SearchBudget, starts: int = 0, only: Array | None = None) -> None:
        search(self.args, budget, next(self._seeds), self._context, only)
        if starts and (self.settings.transforms.rotate or self.settings.transforms.scale):
            refine_matches(self.args, starts, self._context, only)

    def improve(self, rounds: int, budget: SearchBudget) -> None:
        """Search and vote in turn, ending on a search."""
        for _ in range(rounds - 1):
            self.search(budget)
            self.vote(self.settings.rule)
        self.search(budget, self.settings.starts)

    def weights(self, sharpness: float = 1.0) -> Array:
        """For votes: exp(-sharpness * distance / (2 sigma^2)) / falloff^depth.

        The first factor is Wexler's similarity (equation 2), with sigma^2 a percentile of the
        distances. The second favours the patches near the hole's edge.
        """
        costs = self.args.field.matches[:, COST].astype(np.float64)
        matched = costs < np.inf
        if not matched.any():
            return np.zeros(len(costs))
        some = costs[matched][:: len(costs) // 2000 + 1]
        width = np.sort(some)[len(some) * PARAMS.width_percentile // 100] + 1
        unlikely = (
            sharpness * costs / (2 * width) + np.log(self.settings.falloff) * self._patch_depth
        )
        return np.asarray(np.exp(-np.minimum(unlikely, 600)) * matched)

    def vote(self, rule: Rule, weights: Array | None = None, some: Any = slice(None)) -> None:
        """Give the hole's pixels, or `some` of them, what their patches' matches propose."""
        weights = self.weights() if weights is None else weights
        features, points = self.args.sources.features, self.points[some]
        values, winners = vote(self.args, features, points, weights, rule, self._context)
        if self.level.lines is not None:
            pull = np.full(values.shape, 1, np.float32)
            pull[:, :COLOURS] = PARAMS.line_pull * self.level.lines.certainty[some, None]
            pull[self.level.lines.certainty[some] == 0] = 0
            values[...] = np.rint(values * (1 - pull) + self.level.lines.values[some] * pull)
        self._put(points[winners >= 0], values[winners >= 0])

    def draw_lines(self) -> None:
        """Start with the clear lines in place, so that patches gather around them."""
        if self.level.lines is not None:
            sure = self.level.lines.certainty > 0.5
            self._put(self.points[sure], self.level.lines.values[sure])

    def _put(self, points: Array, values: Array) -> None:
        places = np.ravel_multi_index(tuple(points.T), self.hole.shape)
        self.args.target.features.view(np.uint64).ravel()[places] = values.view(np.uint64)[:, 0]
        self.args.target.confidence.ravel()[places] = self.settings.filled_confidence

    def onion_peel(self, budget: SearchBudget) -> None:
        """Fill what is still empty layer by layer, each from the part of a patch that is known."""
        empty = self.args.target.confidence[self.hole] == 0
        if not empty.any():
            return
        shape = self.args.shape
        thickness = max(self._point_depth[empty].max() / PARAMS.most_layers, 1.0)
        layers = np.ceil(self._point_depth / thickness - 0.01)
        for layer in np.unique(layers[empty]):
            inner, outer = (layer + 0.01) * thickness, (layer - 1) * thickness - shape.stride
            front = (self._patch_depth < inner + max(shape.stride, shape.stride_t) - 1) & (
                self._patch_depth > outer
            )
            self.search(budget, 0, front)
            self.search(budget, self.settings.starts, front)
            self.vote(self.settings.rule, self.weights() * front, empty & (layers == layer))

    def adopt(self, patches: Array, matches: Array) -> None:
        """Give some patches these matches, as far as they are usable."""
        matches = np.ascontiguousarray(matches, np.float32)
        drop_unusable(self.args.sources, matches, self.args.shape.radius)
        usable = matches[:, COST] < np.inf
        self.args.field.matches[patches[usable]] = matches[usable]

    def source_frame(self, frames: Array, later: Array) -> Array:
        """So many frames later, but within the same source clip."""
        clips = self.args.sources.frames[frames.astype(np.intp)]
        return np.asarray(np.clip(frames + later, clips[:, FIRST], clips[:, LAST]))

    def inherit(self, coarse: "LevelSolver") -> None:
        """Take the matches of the level above: colours would come down blurred."""
        space, time = coarse.level.space // self.level.space, coarse.level.time // self.level.time
        field, centres = coarse.args.field, self.centres
        middle = (space - 1) / 2  # where a coarse pixel's centre lies among its fine ones
        position = (centres[:, 1:] - middle) / space - (coarse.box.top, coarse.box.left)
        cell = np.floor(position / coarse.args.shape.stride + 0.5).astype(np.intp)
        cell = cell.clip(0, np.array(field.numbers.shape[1:]) - 1)
        moment = centres[:, 0] // time // coarse.args.shape.stride_t
        parents = field.numbers[moment, cell[:, 0], cell[:, 1]]
        patches = np.flatnonzero(parents >= 0)
        matches = field.matches[parents[patches]]
        down, across = (position[patches] - field.centres[parents[patches], 1:]).T
        across = across * matches[:, FLIP]
        cos, sin = matches[:, COS], matches[:, SIN]
        matches[:, Y] = (matches[:, Y] + sin * across + cos * down) * space + middle
        matches[:, X] = (matches[:, X] + cos * across - sin * down) * space + middle
        old, new = coarse.args.sources.frames, self.args.sources.frames
        frame = matches[:, FRAME].astype(np.intp)
        clip = np.searchsorted(np.unique(old[:, FIRST]), old[frame, FIRST])
        first = np.unique(new[:, FIRST])[clip]
        later = centres[patches, 0] - time * field.centres[parents[patches], 0]
        later += (frame - old[frame, FIRST]) * time
        matches[:, FRAME] = self.source_frame(first, later)
        self.adopt(patches, matches)
