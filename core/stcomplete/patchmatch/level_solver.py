"""One level of the pyramid, and the steps of the optimisation on it."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.distance_transform import space_time_depth
from stcomplete.patchmatch.distance import MOST_TRUST, Target
from stcomplete.patchmatch.features import COLOURS, Volume
from stcomplete.patchmatch.levenberg_marquardt import refine
from stcomplete.patchmatch.nnf import COS, COST, FLIP, FRAME, SIN, X, Y, lay_out
from stcomplete.patchmatch.presets import Recipe
from stcomplete.patchmatch.pyramid import Layer
from stcomplete.patchmatch.search import Effort, Level, drop_unusable, search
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


class Stage:
    def __init__(self, layer: Layer, luma: Array, recipe: Recipe, context: Context) -> None:
        """What the layer's target knows within the hole is taken as a first fill."""
        self.layer, self.recipe, self._context = layer, recipe, context
        self._seeds = count((recipe.seed << 16) + (layer.space.bit_length() << 10))
        shape = layer.shape
        self.box = Box.around(layer.hole.any(axis=0)).padded(2 * shape.radius, layer.hole.shape[1:])
        crop = (slice(None), *self.box.slices)
        self.hole = np.ascontiguousarray(layer.hole[crop])
        volume = Volume(layer.target.features[crop].copy(), layer.target.cover[crop])
        trust = np.where(self.hole, np.uint8(recipe.filled_trust), np.uint8(MOST_TRUST))
        light = np.zeros((2, LANES), np.int16)
        light[:, np.flatnonzero(luma[:COLOURS])] = recipe.freedom.brightness
        target = Target(volume.features, trust * volume.known, light, (self.box.top, self.box.left))
        field = lay_out(self.hole, shape)
        self.level = Level(target, layer.sources, field, shape, recipe.freedom, recipe.bias)
        self.points = np.ascontiguousarray(np.argwhere(self.hole), np.int32)
        depth = space_time_depth(self.hole)
        self._point_depth, self._patch_depth = depth[self.hole], depth[tuple(field.centres.T)]

    @property
    def centres(self) -> Array:
        """The patches' (t, y, x) in the whole volume."""
        return np.asarray(self.level.field.centres + np.array([0, self.box.top, self.box.left]))

    def energy(self) -> float:
        """The mean cost of the matches at the last search: the lower, the more coherent."""
        return float(self.level.field.matches[:, COST].mean())

    def on_edge(self) -> Array:
        """Which patches are centred just inside the hole."""
        return np.asarray((self._patch_depth > 0) & (self._patch_depth <= self.level.shape.stride))

    def search(self, effort: Effort, starts: int = 0, only: Array | None = None) -> None:
        search(self.level, effort, next(self._seeds), self._context, only)
        if starts and (self.recipe.freedom.rotate or self.recipe.freedom.scale):
            refine(self.level, starts, self._context, only)

    def improve(self, rounds: int, effort: Effort) -> None:
        """Search and vote in turn, ending on a search."""
        for _ in range(rounds - 1):
            self.search(effort)
            self.vote(self.recipe.rule)
        self.search(effort, self.recipe.starts)

    def weights(self, sharpness: float = 1.0) -> Array:
        """For votes: more for a close match, and more near the hole's edge."""
        costs = self.level.field.matches[:, COST].astype(np.float64)
        matched = costs < np.inf
        if not matched.any():
            return np.zeros(len(costs))
        some = costs[matched][:: len(costs) // 2000 + 1]
        width = np.sort(some)[len(some) * PARAMS.width_percentile // 100] + 1
        unlikely = sharpness * costs / (2 * width) + np.log(self.recipe.falloff) * self._patch_depth
        return np.asarray(np.exp(-np.minimum(unlikely, 600)) * matched)

    def vote(self, rule: Rule, weights: Array | None = None, some: Any = slice(None)) -> None:
        """Give the hole's pixels, or `some` of them, what their patches' matches propose."""
        weights = self.weights() if weights is None else weights
        features, points = self.level.sources.features, self.points[some]
        values, winners = vote(self.level, features, points, weights, rule, self._context)
        if self.layer.lines is not None:
            pull = np.full(values.shape, 1, np.float32)
            pull[:, :COLOURS] = PARAMS.line_pull * self.layer.lines.sureness[some, None]
            pull[self.layer.lines.sureness[some] == 0] = 0
            values[...] = np.rint(values * (1 - pull) + self.layer.lines.values[some] * pull)
        self._put(points[winners >= 0], values[winners >= 0])

    def draw_lines(self) -> None:
        """Start with the clear lines in place, so that patches gather round them."""
        if self.layer.lines is not None:
            sure = self.layer.lines.sureness > 0.5
            self._put(self.points[sure], self.layer.lines.values[sure])

    def _put(self, points: Array, values: Array) -> None:
        places = np.ravel_multi_index(tuple(points.T), self.hole.shape)
        self.level.target.features.view(np.uint64).ravel()[places] = values.view(np.uint64)[:, 0]
        self.level.target.trust.ravel()[places] = self.recipe.filled_trust

    def peel(self, effort: Effort) -> None:
        """Fill what is still empty layer by layer, each from the part of a patch that is known."""
        empty = self.level.target.trust[self.hole] == 0
        if not empty.any():
            return
        shape = self.level.shape
        thickness = max(self._point_depth[empty].max() / PARAMS.most_layers, 1.0)
        layers = np.ceil(self._point_depth / thickness - 0.01)
        for layer in np.unique(layers[empty]):
            inner, outer = (layer + 0.01) * thickness, (layer - 1) * thickness - shape.stride
            front = (self._patch_depth < inner + max(shape.stride, shape.pace) - 1) & (
                self._patch_depth > outer
            )
            self.search(effort, 0, front)
            self.search(effort, self.recipe.starts, front)
            self.vote(self.recipe.rule, self.weights() * front, empty & (layers == layer))

    def adopt(self, patches: Array, matches: Array) -> None:
        """Give some patches these matches, as far as they are usable."""
        matches = np.ascontiguousarray(matches, np.float32)
        drop_unusable(self.level.sources, matches, self.level.shape.radius)
        usable = matches[:, COST] < np.inf
        self.level.field.matches[patches[usable]] = matches[usable]

    def source_frame(self, frames: Array, later: Array) -> Array:
        """So many frames later, but within the same source clip."""
        clips = self.level.sources.frames[frames.astype(np.intp)]
        return np.asarray(np.clip(frames + later, clips[:, FIRST], clips[:, LAST]))

    def inherit(self, coarse: "Stage") -> None:
        """Take the matches of the level above: colours would come down blurred."""
        space, time = coarse.layer.space // self.layer.space, coarse.layer.time // self.layer.time
        field, centres = coarse.level.field, self.centres
        middle = (space - 1) / 2  # where a coarse pixel's centre lies among its fine ones
        spot = (centres[:, 1:] - middle) / space - (coarse.box.top, coarse.box.left)
        cell = np.floor(spot / coarse.level.shape.stride + 0.5).astype(np.intp)
        cell = cell.clip(0, np.array(field.numbers.shape[1:]) - 1)
        moment = centres[:, 0] // time // coarse.level.shape.pace
        parents = field.numbers[moment, cell[:, 0], cell[:, 1]]
        patches = np.flatnonzero(parents >= 0)
        matches = field.matches[parents[patches]]
        down, across = (spot[patches] - field.centres[parents[patches], 1:]).T
        across = across * matches[:, FLIP]
        cos, sin = matches[:, COS], matches[:, SIN]
        matches[:, Y] = (matches[:, Y] + sin * across + cos * down) * space + middle
        matches[:, X] = (matches[:, X] + cos * across - sin * down) * space + middle
        old, new = coarse.level.sources.frames, self.level.sources.frames
        frame = matches[:, FRAME].astype(np.intp)
        clip = np.searchsorted(np.unique(old[:, FIRST]), old[frame, FIRST])
        first = np.unique(new[:, FIRST])[clip]
        later = centres[patches, 0] - time * field.centres[parents[patches], 0]
        later += (frame - old[frame, FIRST]) * time
        matches[:, FRAME] = self.source_frame(first, later)
        self.adopt(patches, matches)
