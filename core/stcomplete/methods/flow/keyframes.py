"""Key frames (Huang, section 4.4): what no frame shows is synthesised in a few, and propagated."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import FROM_REFERENCE, NO_ORIGIN, Clip
from stcomplete.imgproc.morphology import connected_components, dilate
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.methods.flow.joint.previous_fill import PreviousFill
from stcomplete.methods.flow.propagation.driver import PropagationBudget, SourceFrames, propagate
from stcomplete.methods.flow.propagation.layers import background_alone
from stcomplete.methods.flow.state import UNCERTAINTY, FlowState
from stcomplete.options import Options
from stcomplete.patchmatch.problem import MaskedVideo
from stcomplete.patchmatch.still import inpaint_picture
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_BUDGET = PropagationBudget(ring=3, sources=0.01, samples=1, share=0.0, uncertain=0.0)
_BATCH = 8  # frames that a key frame is propagated to at once


@dataclass(frozen=True)
class _Params(Tuning):
    synthesised_uncertainty: float = 10.0
    smooth_uncertainty: float = 100.0
    surroundings: int = 128  # pixels around a hole that patches come from, at least
    references_tried: int = 3  # pictures from each reference


PARAMS = _Params()


def inpaint_key_frames(
    state: FlowState,
    options: Options,
    context: Context,
    least: float,
    last: dict[int, PreviousFill] | None = None,
) -> list[int]:
    """Fill all that is still missing, and give the key frames.

    A frame can be a key while it misses more whole cells than the share `least` of its hole.
    Given the `last` fill, keys are refined from that, and not made anew.
    """
    known, keys = state.proxy.known, []
    _take_from_distant_keys(state, context)
    cell_area = state.proxy.cell**2
    enough = np.array(
        [max(least * np.count_nonzero(hole) / cell_area, 1) for hole in state.clip.hole]
    )
    sizes = np.array([_wide_cells(cells) for cells in known])
    at_first = sizes.sum()
    while (sizes >= enough).any():
        context.report("making up what is never seen", 1 - sizes.sum() / at_first)
        key = _choose(np.where(sizes >= enough, sizes, 0))
        colours, origins = _inpaint(state, key, last[key] if last else None, options, context)
        if state.clip.origins is not None:
            state.clip.origins[key][state.missing(key)] = origins
        state.accept_rest(key, colours, PARAMS.synthesised_uncertainty)
        keys.append(key)
        for frame in (key, *_propagate(state, key, context)):
            sizes[frame] = _wide_cells(known[frame])
    context.map(
        lambda frame: _fill_smoothly(state, frame),
        np.flatnonzero(known.min(axis=(1, 2)) < 1).tolist(),
    )
    return keys


def _wide_cells(known: Array) -> int:
    """Missing cells with missing neighbours. A smooth fill hides in anything thinner."""
    return int(np.count_nonzero(~dilate(known > 0.5, 1)))


def _choose(sizes: Array) -> int:
    """Of the frames that miss nearly the most, the middle one, whose trajectories are shortest."""
    nearly = np.flatnonzero(sizes >= 0.9 * sizes.max())
    return int(nearly[len(nearly) // 2])


def _inpaint(
    state: FlowState, key: int, last: PreviousFill | None, options: Options, context: Context
) -> tuple[Array, Array]:
    """The colours and the origins of a frame's missing pixels, in raster order."""
    clip, missing = state.clip, state.missing(key)
    margin = max(PARAMS.surroundings, clip.frame_side // 3)
    box = Box.around(missing).grown(margin).overlap(clip.widest)
    wide, shared = clip.recropped([key], box), box.overlap(clip.box)
    picture, hidden, wanted = wide.pixels[0], wide.hole[0], np.zeros(box.shape, bool)
    hidden[shared.within(box).slices] = wanted[shared.within(box).slices] = missing[shared.slices]
    if last is not None:
        picture[wanted] = last.picture(state, key)[missing]
    sources = [MaskedVideo(picture[None], ~hidden[None]), *_reference_pictures(clip)]
    hole = hidden if last is None else wanted
    colours, matches = inpaint_picture(
        picture, hole, sources, clip.luma, options, context.quiet(), refine=last is not None
    )
    source, y, x = np.rint(np.nan_to_num(matches[wanted[hole]], nan=-1)).T
    frame = np.select([source < 0, source > 0], [NO_ORIGIN, FROM_REFERENCE], key)
    own = source == 0
    return colours[wanted[hole]], np.c_[frame, y + own * box.top, x + own * box.left]


def _reference_pictures(clip: Clip) -> list[MaskedVideo]:
    """A few pictures from each reference."""
    return [
        MaskedVideo(picture[None], np.ones((1, *picture.shape[:2]), bool))
        for video in clip.references
        for picture in video[:: -(-len(video) // PARAMS.references_tried)]
    ]


def _propagate(state: FlowState, key: int, context: Context) -> list[int]:
    """Take a key frame outward along the background's flow while it helps; give the frames."""
    known = state.proxy.known
    offered = np.zeros(known.shape, np.float32)
    offered[key] = 1
    sources = _key_sources(state, offered, range(key, key + 1), [])
    reached = []
    for outward in (range(key + 1, len(known)), range(key - 1, -1, -1)):
        wanting = [frame for frame in outward if known[frame].min() < 1]
        for start in range(0, len(wanting), _BATCH):
            batch = wanting[start : start + _BATCH]
            reached += batch
            if not any(context.map(partial(_take, state, sources), batch)[_BATCH // 2 :]):
                break
    return reached


def _take_from_distant_keys(state: FlowState, context: Context) -> None:
    """Neighbouring windows share these, so what they make up is the same."""
    known = state.proxy.known
    if keys := [index for index, frame in enumerate(state.clip.distant) if frame.is_key]:
        sources = _key_sources(state, np.zeros(known.shape, np.float32), range(len(known)), keys)
        wanting = np.flatnonzero(known.min(axis=(1, 2)) < 1).tolist()
        context.map(partial(_take, state, sources), wanting)


def _key_sources(state: FlowState, offered: Array, frames: range, keys: list[int]) -> SourceFrames:
    return SourceFrames(offered, frames, keys, background_alone, np.inf, np.inf)


def _take(state: FlowState, sources: SourceFrames, frame: int) -> bool:
    """Only key frames are read, so others can change meanwhile. Tells whether any pixel came."""
    parts = propagate(state, frame, sources, _BUDGET)
    for part in parts:
        part.sources[:, UNCERTAINTY] = PARAMS.synthesised_uncertainty
    state.accept(frame, parts)
    return any(len(part.places) for part in parts)


def _fill_smoothly(state: FlowState, frame: int) -> None:
    missing, picture = state.missing(frame), state.clip.pixels[frame]
    for cells in connected_components(dilate(state.proxy.known[frame] < 1, 1))[1]:
        box = cells.scaled(state.proxy.cell).slices
        if not missing[box].all():
            smooth = push_pull(picture[box], ~missing[box])
            np.copyto(picture[box], smooth, where=missing[box][..., None])
    state.accept_rest(frame, picture[missing], PARAMS.smooth_uncertainty)
