"""Runs the patch refinement on a pyramid, and only where the fill is in doubt.

A patch of a small picture spans much of the hole, so it mends the layout. The finer levels then
mend the detail. Only the change is enlarged, so a sure pixel keeps all of its sharpness.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.imgproc.contrast import detail_strength, with_detail_strength
from stcomplete.imgproc.morphology import clear, connected_components, dilate
from stcomplete.imgproc.pixel_list import put_pixels
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow.refinement.knn_search import SIDE, SearchSpace
from stcomplete.methods.flow.refinement.levels import level_of, put_grey, update_grey
from stcomplete.methods.flow.refinement.patch_refinement import (
    TILE,
    Refined,
    find_tiles,
    refine_tiles,
)
from stcomplete.methods.flow.refinement.patch_transforms import carry_transforms, warps_from
from stcomplete.methods.flow.state import FlowState
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    frame_side: int = 540  # in frames of about this size, a pass shrinks by its own `factor`
    least_side: int = 60  # of a shrunken frame; in a smaller one, a patch spans too many motions
    thin: float = 1 / 24  # of the frame's side: a narrower part of a hole is thin
    settled: float = 2.0  # a tile whose mean squared change is less gets no further round
    gain: float = 1.3  # for a share of the detail's strength lost


PARAMS = _Params()
_MARGIN = 3  # frames beyond the wanted ones that are refined too, as their neighbours


class Pass(NamedTuple):
    factor: int  # by which the pictures are shrunk; a power of two
    span: int  # frames each way that are searched
    uncertain: float  # a tile with more uncertainty is refined
    rounds: int
    transforms: bool = False  # whether patches may be turned and scaled


class _Group(NamedTuple):
    frame: int
    tiles: Array


class _Copy(NamedTuple):
    """Of the box around a frame's hole."""

    frame: int
    box: Box
    pixels: Array


def refine_patches(state: FlowState, passes: Sequence[Pass], context: Context) -> None:
    """The passes are given from coarse to fine."""
    unit = 2 ** round(np.log2(max(state.clip.frame_side / PARAMS.frame_side, 1)))
    scaled = [one._replace(factor=one.factor * unit) for one in passes]
    if unit > 1:  # at full size, thin parts alone
        scaled.append(passes[-1]._replace(uncertain=np.inf))
    most = min(
        min(state.clip.hole.shape[1:]) // SIDE, max(state.clip.frame_side // PARAMS.least_side, 1)
    )
    scaled = [one for one in scaled if one.factor <= most]
    levels = [level_of(state, 1, None, context)]
    for one in scaled[::-1]:
        if one.factor > 1:
            levels.append(level_of(state, one.factor, levels[-1], context))
    before = [_holes_of(state, level) for level in levels[1:]]
    for one, part in zip(scaled, context.split(one.rounds for one in scaled), strict=True):
        level = levels.pop()
        _refine_level(state, level, one, part)
        if levels:
            context.map(partial(_add_change, level, levels[-1]), before.pop())


def _refine_level(state: FlowState, space: SearchSpace, one: Pass, context: Context) -> None:
    """Each round reads the fill that the last one left, so the frames' order does not matter."""
    count = len(state.clip.hole)
    transforms = carry_transforms(state) if one.transforms else np.ones(count, complex)

    def choose(frame: int) -> list[_Group]:
        return [
            _Group(frame, own) for own in _apart(_choose_tiles(state, space, frame, one.uncertain))
        ]

    def refine(span: int, group: _Group) -> Refined:
        return refine_tiles(
            space, *group, span, warps_from(transforms, group.frame, len(space.hole))
        )

    def write(result: tuple[_Group, Refined]) -> _Group:
        (frame, tiles), (pixels, changes) = result
        put_pixels(*pixels, space.pixels[frame])
        put_grey(*pixels, state.proxy.luma, space.grey[frame])
        return _Group(frame, tiles[changes > PARAMS.settled])

    groups = list(chain.from_iterable(context.map(choose, state.wanted(_MARGIN))))
    if groups:
        context.map(partial(update_grey, space, state.proxy.luma), range(len(space.grey)))
    for number, part in enumerate(context.split([1] * one.rounds)):
        refined = part.map(partial(refine, max(one.span >> number, 1)), groups, "refining")
        unsettled = context.map(write, zip(groups, refined, strict=True))
        groups = [group for group in unsettled if len(group.tiles)]


def _apart(tiles: Array) -> list[Array]:
    """Groups of tiles whose patches do not meet. Each needs only a small box for its votes."""
    if not len(tiles):
        return []
    places = tuple((tiles // TILE).T)
    taken = np.zeros(tiles.max(axis=0) // TILE + 1, bool)
    taken[places] = True
    labels = connected_components(dilate(taken, 1))[0][places]
    return [tiles[labels == label] for label in np.unique(labels)]


def _choose_tiles(state: FlowState, space: SearchSpace, frame: int, least: float) -> Array:
    """The uncertain ones. A thin part of a hole is all boundary, and a patch there is mostly known.

    So it gains at full size however sure it is, and never on a small level, where it is lost.
    """
    if not space.hole[frame].any():
        return np.zeros((0, 2), np.int64)
    tiles, side = find_tiles(space.hole[frame]), 2 * round(TILE / 2 / space.cell) + 1
    uncertainty = space.uncertainty[frame]
    radius = max(round(PARAMS.thin * state.clip.frame_side / state.proxy.cell / 2), 1)
    is_wide = dilate(~dilate(uncertainty == 0, radius), radius + side // 2)
    most = cv2.dilate(uncertainty, np.ones((side, side), np.uint8))
    most[~is_wide] = np.inf if space.scale == 1 else 0
    cells = np.minimum((tiles + TILE // 2) // space.cell, np.subtract(most.shape, 1)).astype(int)
    return np.asarray(tiles[most[tuple(cells.T)] >= least])


def _holes_of(state: FlowState, level: SearchSpace) -> list[_Copy]:
    frames = state.wanted(_MARGIN)
    boxes = {t: Box.around(level.hole[t]) for t in frames if level.hole[t].any()}
    boxes = {t: box.padded(2, level.hole.shape[1:]) for t, box in boxes.items()}
    return [_Copy(t, box, level.pixels[t][box.slices].copy()) for t, box in boxes.items()]


def _add_change(coarse: SearchSpace, fine: SearchSpace, was: _Copy) -> None:
    """Add to a frame what has changed on the coarse level since a copy was made.

    Blending weakens that level's detail, which would show as a smear. So it is raised again first.
    """
    frame, small, then = was
    now = coarse.pixels[frame][small.slices]
    if cv2.norm(now, then, cv2.NORM_INF):
        change = with_detail_strength(now, detail_strength(then), PARAMS.gain) - then
        clear(change, ~coarse.hole[frame][small.slices])
        box = small.scaled(round(fine.scale / coarse.scale))
        pixels, hole = fine.pixels[frame][box.slices], fine.hole[frame][box.slices]
        cv2.add(pixels, resize(change, box.shape, cv2.INTER_CUBIC), pixels, hole.view(np.uint8))
