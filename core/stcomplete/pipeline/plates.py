"""Lays frames that the user retouched into a clip, where they count as known.

A plate goes into its own frame as it is. It is also aligned directly to a few anchor frames in
every window, so that a window needs no other's result, and the flow cannot drift far.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.motion.registration import Plate
from stcomplete.runtime.threads import Context

_SPACING = 32  # frames between anchors, at most
_NEAREST = 3  # plates that are tried on an anchor
_CLOSE_FIT = (
    0.7  # asked of every anchor but a plate's first; a worse one would undo the flow's work
)


def apply_plates(
    clip: Clip,
    plates: Mapping[int, Array],
    box: Box,
    keeps: Sequence[Array | None],
    context: Context,
) -> None:
    """Copy plates into the hole, and take what they cover out of it.

    Plates are whole (H, W, C) pictures in grey levels, and the clip is the `box` of such pictures.
    Their numbers count from the clip's first frame, so they may lie before it or after it.
    `keeps` says, for each frame of the clip, what passes in front.
    """
    own = [frame for frame in plates if 0 <= frame < len(clip.hole)]
    prepared = {frame: Plate(pixels, box, clip.luma) for frame, pixels in plates.items()}
    for frame in own:
        clean = prepared[frame].clean
        if (keep := keeps[frame]) is not None:
            clean[box.slices] = ~keep
        _paste(clip, frame, plates[frame][box.slices], clean[box.slices])
    used = set(own)
    anchors = [a for a in _anchors(clip) if all(abs(a - frame) > _SPACING // 2 for frame in own)]
    pairs = [
        (abs(frame - anchor), frame, anchor)
        for anchor in anchors
        for frame in sorted(plates, key=lambda frame: (abs(frame - anchor), frame))[:_NEAREST]
    ]
    tried = set()
    for _, frame, anchor in sorted(pairs):
        if not clip.hole[anchor].any():
            continue
        tried.add(frame)
        fit = prepared[frame].fit(clip.pixels[anchor], clip.hole[anchor])
        if fit is not None and (frame not in used or fit.closeness > _CLOSE_FIT):
            _paste(clip, anchor, fit.pixels, fit.covered)
            used.add(frame)
    if tried - used:
        context.notes.append(
            f"plates that show another scene or view, so go unused: {len(tried - used)}"
        )


def _anchors(clip: Clip) -> list[int]:
    """Frames that show something around a hole: the first, the last, and some between."""
    frames = np.flatnonzero(clip.hole.any(axis=(1, 2)) & ~clip.hole.all(axis=(1, 2)))
    if not len(frames):
        return []
    picked = np.linspace(0, len(frames) - 1, len(frames) // _SPACING + 2).astype(int)
    return sorted(set(frames[picked].tolist()))


def _paste(clip: Clip, frame: int, pixels: Array, usable: Array) -> None:
    laid = clip.hole[frame] & usable
    clip.pixels[frame][laid] = pixels[laid]
    clip.hole[frame] &= ~usable
