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
from stcomplete.imgproc.morphology import connected_components, dilate
from stcomplete.imgproc.pixel_list import put_pixels
from stcomplete.imgproc.resize import resize, shrink
from stcomplete.methods.flow.refinement.knn_search import SIDE, SearchSpace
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


class Pass(NamedTuple):
    factor: int  # by which the pictures are shrunk; a power of two
    span: int  # frames each way that are searched
    uncertain: float  # a tile with more uncertainty is refined
    rounds: int
    transforms: bool = False  # whether patches may be turned and scaled


class _Group(NamedTuple):
    frame: int
    tiles: Array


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
    before = [[level.pixels[t][level.hole[t]] for t in state.frames] for level in levels[1:]]
    for one, part in zip(scaled, context.split(one.rounds for one in scaled), strict=True):
        level = levels.pop()
        _refine_level(state, level, one, part)
        if levels:
            changed = zip(state.frames, before.pop(), strict=True)
            context.map(partial(_add_change, level, levels[-1]), changed)


def level_of(
    state: FlowState, factor: int, finer: SearchSpace | None, context: Context
) -> SearchSpace:
    """The fill, shrunk from a `finer` level. A small pixel is in the hole if any large one is."""
    pixels, hole = state.sources.pixels, state.sources.hole
    if finer is not None:
        step = round(finer.scale * factor)
        shape = finer.hole.shape[1] // step, finer.hole.shape[2] // step
        whole = np.s_[: shape[0] * step, : shape[1] * step]
        pixels = np.empty((len(hole), *shape, pixels.shape[3]), np.float32)
        hole = np.empty(pixels.shape[:3], bool)

        def shrink_frame(frame: int) -> None:
            pixels[frame] = shrink(finer.pixels[frame][whole], shape)
            hole[frame] = shrink(finer.hole[frame][whole].view(np.uint8) * np.uint8(255), shape)

        context.map(shrink_frame, range(len(hole)))
    found = state.uncertainty, state.source_offsets, state.motion
    return SearchSpace(pixels, hole, *found, state.proxy.cell / factor, 1 / factor)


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

    groups = list(chain.from_iterable(context.map(choose, state.frames)))
    for number, part in enumerate(context.split([1] * one.rounds)):
        refined = part.map(partial(refine, max(one.span >> number, 1)), groups, "refining")
        unsettled = []
        for (frame, tiles), (pixels, changes) in zip(groups, refined, strict=True):
            put_pixels(*pixels, space.pixels[frame])
            unsettled.append(_Group(frame, tiles[changes > PARAMS.settled]))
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


def _add_change(coarse: SearchSpace, fine: SearchSpace, was: tuple[int, Array]) -> None:
    """was: a frame, and the colours that its hole had on the coarse level.

    Blending weakens that level's detail, which would show as a smear. So it is raised again first.
    """
    frame, before = was
    if not len(before):
        return
    small = Box.around(coarse.hole[frame]).padded(2, coarse.hole.shape[1:])
    now, hole = coarse.pixels[frame][small.slices], coarse.hole[frame][small.slices]
    if not np.array_equal(now[hole], before):
        then = now.copy()
        then[hole] = before
        change = with_detail_strength(now, detail_strength(then), PARAMS.gain) - then
        change[~hole] = 0
        box = small.scaled(round(fine.scale / coarse.scale))
        pixels, hole = fine.pixels[frame][box.slices], fine.hole[frame][box.slices]
        cv2.add(pixels, resize(change, box.shape, cv2.INTER_CUBIC), pixels, hole.view(np.uint8))
