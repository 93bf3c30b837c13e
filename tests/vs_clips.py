"""Arrays as VapourSynth clips, and back."""

import numpy as np
import vapoursynth as vs

core = vs.core


def to_clip(video, reads=None):
    """(T, H, W, 3) uint8 as RGB24, or (T, H, W) bool as GRAY8. `reads` lists each frame made."""
    is_mask = video.ndim == 3
    video = video[..., None] * np.uint8(255) if is_mask else video
    count, height, width, planes = video.shape
    form = vs.GRAY8 if is_mask else vs.RGB24
    blank = core.std.BlankClip(width=width, height=height, length=count, format=form)

    def draw(n, f):
        if reads is not None:
            reads.append(n)
        frame = f.copy()
        for plane in range(planes):
            np.asarray(frame[plane])[...] = video[n, ..., plane]
        return frame

    return core.std.ModifyFrame(blank, blank, draw)


def planes_of(frame):
    return [np.array(frame[plane]) for plane in range(len(frame))]


def to_array(clip):
    """(T, H, W, C), of a clip that is not subsampled."""
    return np.stack([np.dstack(planes_of(frame)) for frame in clip.frames()])
