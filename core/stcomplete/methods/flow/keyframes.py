"""Fills what no frame shows: made up from patches in key frames, and carried along the flow."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import FROM_REFERENCE, NO_ORIGIN, Clip
from stcomplete.imgproc.morphology import dilate
from stcomplete.imgproc.push_pull import push_pull
from stcomplete.methods.flow.iteration.previous_fill import PreviousFill
from stcomplete.methods.flow.propagation.driver import PropagationBudget, SourceFrames, propagate
from stcomplete.methods.flow.propagation.trajectories import MotionLayer
from stcomplete.methods.flow.state import FlowState
from stcomplete.options import Options
from stcomplete.patchmatch.still import synthesize
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

_CARRYING = PropagationBudget(ring=3, sources=0.01, slots=1, share=0.0, uncertain=0.0, fine=False)
_BATCH = 8  # frames that a key frame is carried to at once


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
    cell_area = state.proxy.cell**2
    enough = np.array(
        [max(least * np.count_nonzero(hole) / cell_area, 1) for hole in state.clip.hole]
    )
    sizes = np.array([_wide_cells(cells) for cells in known])
    at_first = sizes.sum()
    while (sizes >= enough).any():
        context.report("making up what is never seen", 1 - sizes.sum() / at_first)
        key = _choose(np.where(sizes >= enough, sizes, 0))
        _inpaint(state, key, last[key] if last else None, options, context)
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
    """Of the frames that miss nearly the most, the middle one, whose chains are shortest."""
    nearly = np.flatnonzero(sizes >= 0.9 * sizes.max())
    return int(nearly[len(nearly) // 2])


def _inpaint(
    state: FlowState, key: int, last: PreviousFill | None, options: Options, context: Context
) -> None:
    clip, missing = state.clip, state.missing(key)
    wide, inner = clip.wider([key])
    pixels, hole = wide.pixels[0], wide.hole[0]
    hole[inner.slices] = missing
    if last is not None:
        pixels[inner.slices][missing] = last.picture(state, key)[missing]
    wanted = np.zeros_like(hole)
    wanted[inner.slices] = missing
    box = Box.around(wanted).padded(max(PARAMS.surroundings, clip.frame_side // 3), hole.shape)
    picture, wanted = pixels[box.slices].copy(), wanted[box.slices]
    sources = [picture, *reference_pictures(clip)]
    usable = [~hole[box.slices], *(np.ones(source.shape[:2], bool) for source in sources[1:])]
    filled, matches = synthesize(
        picture,
        ~usable[0] if last is None else wanted,
        sources,
        usable,
        options,
        context.quiet(),
        refine=last is not None,
        luma=clip.luma,
    )
    clip.pixels[key][missing] = filled[wanted]
    if clip.origins is not None:
        source, y, x = np.rint(np.nan_to_num(matches[wanted][:, :3], nan=-1)).T
        frame = np.select([source < 0, source > 0], [NO_ORIGIN, FROM_REFERENCE], key)
        corner = box.within(inner)
        own = source == 0
        clip.origins[key][missing] = np.c_[frame, y + own * corner.top, x + own * corner.left]
    state.fill_rest(key, PARAMS.synthesised_uncertainty)


def reference_pictures(clip: Clip) -> list[Array]:
    """A few pictures from each reference."""
    return [
        picture
        for space in clip.references
        for picture in space[:: -(-len(space) // PARAMS.references_tried)]
    ]


def _propagate(state: FlowState, key: int, context: Context) -> list[int]:
    """Take a key frame outward along the background's flow while it helps; give the frames."""
    known = state.proxy.known
    offered = np.zeros(known.shape, np.float32)
    offered[key] = 1
    sources = SourceFrames(
        offered, range(key, key + 1), (MotionLayer.bare(state.motion),), np.inf, np.inf
    )

    def carry(frame: int) -> bool:
        """Only the key frame is read, so others can change meanwhile."""
        parts = propagate(state, frame, sources, _CARRYING)
        for part in parts:
            part.best[:, 3] = PARAMS.synthesised_uncertainty
        state.accept(frame, parts)
        return any(len(part.places) for part in parts)

    reached = []
    for outward in (range(key + 1, len(known)), range(key - 1, -1, -1)):
        wanting = [frame for frame in outward if known[frame].min() < 1]
        for start in range(0, len(wanting), _BATCH):
            batch = wanting[start : start + _BATCH]
            reached += batch
            if not any(context.map(carry, batch)[_BATCH // 2 :]):
                break
    return reached


def _fill_smoothly(state: FlowState, frame: int) -> None:
    missing, pixels = state.missing(frame), state.clip.pixels[frame]
    _, _, boxes, _ = cv2.connectedComponentsWithStats(
        dilate(state.proxy.known[frame] < 1, 1).view(np.uint8)
    )
    for left, top, across, down, _ in (boxes[1:] * state.proxy.cell).tolist():
        box = Box(top, top + down, left, left + across).slices
        if not missing[box].all():
            np.copyto(
                pixels[box], push_pull(pixels[box], ~missing[box]), where=missing[box][..., None]
            )
    state.fill_rest(frame, PARAMS.smooth_uncertainty)
