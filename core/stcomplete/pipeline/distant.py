"""Lays a job's distant sources over a region's clip, and fills its key frames."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import NO_ORIGIN, Clip, DistantFrame
from stcomplete.frames.planes import as_frame, size_of
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.motion.distant_registration import lay_over, register, simplified
from stcomplete.pipeline.crop import Crop
from stcomplete.pipeline.crossfade import paste
from stcomplete.pipeline.job import DistantSource, Fill, Item, Job
from stcomplete.runtime.threads import Context

_KEYS_KEPT = 2
_key_fills: dict[str, Array] = {}  # by digest, because neighbouring windows share their key frame
_key_lock = threading.Lock()


class Placed(NamedTuple):
    """Where a distant frame of a clip is from."""

    number: int  # NO_ORIGIN for a key frame
    matrix: Array  # 3x3: from an (x, y) of the clip to the whole frame's


def with_key_frames_filled(job: Job, solve: Callable[[Job], Fill]) -> list[DistantSource]:
    sources = []
    for source in job.distant:
        if source.sources is not None:
            picture, hole, keep = source.item
            filled = paste(picture, hole, _key_fill(job.job_of(source), solve))
            source = source._replace(item=Item(filled, np.zeros_like(hole), keep))
        sources.append(source)
    return sources


def _key_fill(job: Job, solve: Callable[[Job], Fill]) -> Array:
    digest = job.full_digest()
    if (samples := _key_fills.get(digest)) is None:
        samples = solve(job).samples[job.first]
    with _key_lock:
        _key_fills[digest] = samples
        for old in list(_key_fills)[:-_KEYS_KEPT]:
            del _key_fills[old]
    return samples


def attach(
    clip: Clip,
    sources: Sequence[DistantSource],
    frames: range,
    to_frame: Array,
    crop: Crop,
    scale: SampleScale,
    context: Context,
) -> list[Placed]:
    """Set `clip.distant` from those sources that can be registered.

    `clip.with_distant` has room for them all. `frames` are the numbers of the clip's own, and
    `to_frame` is the 3x3 matrix from its (x, y) to the whole frame's.
    """
    every, count, shown = clip.sources(), len(clip.hole), clip.shown_frames()

    def lay(place: int) -> tuple[DistantFrame, Placed] | None:
        source, slot = sources[place], count + place
        matrix = _lay(source, to_frame, crop, scale, (every.pixels[slot], every.hole[slot]))
        both = [shown[-1 if source.is_later else 0], slot]
        pair = Clip(every.pixels[both], every.hole[both], clip.luma, frame_side=clip.frame_side)
        if matrix is None or (found := register(pair)) is None:
            return None
        if found.gain != 1 or found.offset.any():
            rows = every.pixels[slot].reshape(len(every.pixels[slot]), -1)  # long rows are quick
            rows *= found.gain
            rows += np.tile(found.offset, clip.hole.shape[2])
        distance = max(frames.start - source.number, source.number - frames[-1], 0)
        is_key = source.sources is not None
        frame = DistantFrame(distance, source.is_later, found.flow, found.cell, is_key)
        return frame, Placed(NO_ORIGIN if is_key else source.number, matrix)

    laid = {n: each for n, each in enumerate(context.map(lay, range(len(sources)))) if each}
    for slot, place in enumerate(laid, count):
        if slot != count + place:
            every.pixels[slot], every.hole[slot] = (
                every.pixels[count + place],
                every.hole[count + place],
            )
    clip.distant = tuple(frame for frame, _ in laid.values())
    clip.with_distant = every.pixels[: count + len(laid)], every.hole[: count + len(laid)]
    if sources:
        used = [str(placed.number) for _, placed in laid.values() if placed.number >= 0]
        keys = [f"key frame {sources[n].number}" for n, (each, _) in laid.items() if each.is_key]
        dropped = [f"{len(sources) - len(laid)} dropped"] * (len(laid) < len(sources))
        context.notes.append(f"distant frames: {', '.join([*used, *keys, *dropped])}")
    return [placed for _, placed in laid.values()]


def _lay(
    source: DistantSource, to_frame: Array, crop: Crop, scale: SampleScale, out: tuple[Array, Array]
) -> Array | None:
    """Write a source's pixels and hole as the clip sees them. Gives `Placed.matrix`."""
    frame, (top, left) = as_frame(source.item.picture), source.corner
    to_source = replace(crop, box=Box(0, 0, 0, 0)).to_frame(top, left)  # from the rows of its field
    matrix = simplified(np.linalg.inv(to_source) @ source.matrix @ to_frame, out[1].shape)
    box = Box.whole(out[1].shape).transformed(matrix).padded(2, crop.field_size(size_of(frame)))
    if not box.area:
        return None
    _, hole, keep = source.item
    pixels, hidden = (
        np.empty((*box.shape, len(frame.planes)), np.float32),
        np.zeros(box.shape, bool),
    )
    replace(crop, box=box).read_masked(
        frame, hole if keep is None else hole | keep, scale, pixels, hidden
    )
    to_box = np.array([[1, 0, -box.left], [0, 1, -box.top], [0, 0, 1]])
    lay_over(pixels, hidden, to_box @ matrix, out)
    return np.asarray(to_source @ matrix)
