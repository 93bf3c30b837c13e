"""Takes the lost frames out of a clip while it is filled, and then makes them from the rest."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.lost_frames.interpolation import interpolate_gaps
from stcomplete.runtime.threads import Context


@contextmanager
def without_lost_frames(clip: Clip, seed: int, context: Context) -> Iterator[Clip]:
    """The frames that show something, to be filled. The lost ones are then made from them."""
    shown, count = clip.shown_frames(), len(clip.hole)
    if len(shown) == count:
        yield clip
        return
    rest = clip.subset(shown)
    origins = rest.origins
    yield rest
    clip.pixels[shown], clip.unseen = rest.pixels, rest.unseen
    if origins is not None and clip.origins is not None:
        indices, frames = np.r_[shown, count : len(clip.sources().hole)], origins[..., 0]
        origins[..., 0] = np.where(frames < 0, frames, indices[frames.clip(0)])
        clip.origins[shown] = origins
    for lost, nearest in (
        (range(shown[0]), shown[0]),
        (range(shown[-1] + 1, count), shown[-1]),
    ):
        for frame in lost:
            np.copyto(clip.pixels[frame], clip.pixels[nearest], where=clip.hole[frame, ..., None])
    gaps = [(before, after) for before, after in pairwise(shown.tolist()) if after > before + 1]
    interpolate_gaps(clip, gaps, set(shown.tolist()), seed, context)
    context.notes.append(f"{count - len(shown)} lost frames, made from their neighbours")
