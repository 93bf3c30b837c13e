"""Solves one window: shot by shot, field by field, region by region."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import call
from typing import Any

import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.clip import NO_ORIGIN, WIDER, Clip, Surroundings
from stcomplete.frames.planes import has_fields, luma_weights, plane_holes, size_of
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.motion.shots import find_shots
from stcomplete.options import Options
from stcomplete.pipeline.crop import Crop, Located, whole_volume
from stcomplete.pipeline.distant import Placed, attach, with_key_frames_filled
from stcomplete.pipeline.job import DistantSource, Fill, Job
from stcomplete.pipeline.plates import apply_plates
from stcomplete.pipeline.regions import find_regions
from stcomplete.runtime.threads import Context, open_context

_FEW_FRAMES = 3  # a shot this short is filled mostly from patches


def solve_window(job: Job, listener: Callable[[str, float], None] | None) -> Fill:
    options = job.settings.options
    with open_context(options.threads, listener, options) as context:
        context.report("preparing", 0)
        return _solve(job, context)


def _solve(job: Job, context: Context) -> Fill:
    distant = with_key_frames_filled(job, lambda key: _solve(key, context.quiet()))
    window = _Window(job, distant, context)
    pieces = list(window.pieces())
    parts = context.split(len(shot) * crop.box.area for shot, crop in pieces)
    for (shot, crop), part in zip(pieces, parts, strict=True):
        window.fill(shot, crop, replace(part, notes=[]))
    return window.result


def _method(name: str) -> Callable[[Clip, Options, Context], None]:
    """Only the method that is used gets imported, which shortens the start."""
    if name == "flow":
        from stcomplete.methods.flow.driver import fill
    elif name == "patches":
        from stcomplete.methods.patches.driver import fill
    elif name == "fragments":
        from stcomplete.methods.fragments.driver import fill
    else:
        from stcomplete.methods.auto.driver import fill
    return fill


class _Window:
    """A job, what all its pieces share, and the result so far."""

    def __init__(self, job: Job, distant: Sequence[DistantSource], context: Context) -> None:
        self.job, self.distant, self.size = job, distant, size_of(job.frames[0])
        self.corner = (job.box.top, job.box.left) if job.box else (0, 0)  # in the whole frame
        self.frame_side = min(job.whole_size or self.size)
        self.hidden = [
            hole if keep is None else hole | keep
            for hole, keep in zip(job.holes, job.keeps, strict=True)
        ]
        self.scale = SampleScale.of(job.frames, self.hidden)
        self.references = tuple(
            whole_volume(frames, job.frames[0], self.scale) for frames in job.settings.references
        )
        wanted = [n - job.first for n in job.outputs if job.holes[n - job.first].any()]
        # For each wanted frame and each plane, the flat indices of the samples to make.
        self.places = dict(zip(wanted, context.map(self._places, wanted), strict=True))
        self.result = Fill()
        for index, places in self.places.items():
            number = job.first + index
            self.result.samples[number] = np.zeros(sum(map(len, places)), self.scale.dtype)
            if job.settings.trace:
                self.result.origins[number] = np.full((len(places[0]), 3), NO_ORIGIN, np.int32)

    def _places(self, index: int) -> list[Array]:
        holes = plane_holes(self.job.frames[index], self.job.holes[index])
        distinct = {hole.shape: hole for hole in holes}
        places = {shape: np.flatnonzero(hole).astype(np.int32) for shape, hole in distinct.items()}
        return [places[hole.shape] for hole in holes]

    def pieces(self) -> Iterator[tuple[range, Crop]]:
        job = self.job
        for shot in job.shots or find_shots(job.frames, self.hidden, self.scale):
            if not any(index in self.places for index in shot):
                continue
            step = 2 if any(has_fields(job.frames[index]) for index in shot) else 1
            distinct = {id(job.holes[index]): job.holes[index] for index in shot}
            ever = reduce(np.logical_or, distinct.values())
            wide = len(shot) <= _FEW_FRAMES
            if step == 2:  # a field's chroma may answer for a row of the other field
                ever = np.repeat(np.logical_or.reduceat(ever, range(0, len(ever), 2)), 2, 0)
            for parity in range(step):
                rows = ever[: self.size[0]][parity::step]
                for box in find_regions(rows, for_patches=wide, frame_side=self.frame_side // step):
                    yield shot, Crop(box, parity, step)

    def fill(self, shot: range, crop: Crop, context: Context) -> None:
        job, options = self.job, self.job.settings.options
        numbers, to_frame = (
            range(job.first + shot.start, job.first + shot.stop),
            crop.to_frame(*self.corner),
        )
        where = Box.whole(crop.box.shape).transformed(to_frame)
        sources = [source for source in self.distant if self._serves(source, shot, where)]
        # The first import of a method takes as long as the reading, so they go side by side.
        steps: list[Callable[[], Any]] = [
            partial(self._read, shot, crop, context, len(sources)),
            partial(_method, options.method),
        ]
        clip, method = context.map(call, steps)
        clip.wanted = range(job.outputs.start - numbers.start, job.outputs.stop - numbers.start)
        if len(shot) > _FEW_FRAMES:
            clip.surroundings = self._surroundings(shot, crop, context)
        if job.settings.plates:
            self._apply_plates(clip, shot, crop, context)
        if clip.hole.all():
            raise InputError(
                f"mask covers everything in frames {numbers[0]} to {numbers[-1]}, so there is "
                "nothing to fill from: leave part of the picture unmasked, or use a longer window"
            )
        placed: list[Placed] = []
        if clip.hole.any():
            placed = attach(clip, sources, numbers, to_frame, crop, self.scale, context)
            method(clip, options, context)
        top, height = where.top - crop.parity, crop.box.shape[0] * crop.step
        what = (
            f"frames {numbers[0]}-{numbers[-1]}, box {where.left},{top},{where.shape[1]},{height}"
        )
        self.result.notes.extend(f"{what}: {note}" for note in context.notes)
        wanted = [index for index in shot if index in self.places]
        own = [Placed(number, to_frame) for number in numbers]
        context.map(
            lambda index: self._write(clip, index - shot.start, index, crop, own + placed), wanted
        )
        if clip.unseen is not None and len(job.frames) > 1:
            for index in wanted:
                area, unseen = np.count_nonzero(clip.hole[index - shot.start]), self.result.unseen
                unseen[job.first + index] = unseen.get(job.first + index, 0) + clip.unseen * area

    def _serves(self, source: DistantSource, shot: range, where: Box) -> bool:
        """Whether it lies beyond an end that this shot reaches, and suits this region."""
        is_beyond = shot.stop == len(self.job.frames) if source.is_later else shot.start == 0
        return is_beyond and source.wanted.overlap(where).area > 0

    def _apply_plates(self, clip: Clip, shot: range, crop: Crop, context: Context) -> None:
        job = self.job
        plates = {
            number - job.first - shot.start: crop.rows(
                whole_volume([plate], job.frames[0], self.scale)[0]
            )
            for number, plate in job.settings.plates.items()
        }
        keeps = [job.keeps[index] for index in shot]
        keeps = [keep if keep is None else crop.crop(self.size, keep) for keep in keeps]
        box = crop.box.moved(self.corner[0] // crop.step, self.corner[1])
        apply_plates(clip, plates, box, keeps, context)

    def _surroundings(self, shot: range, crop: Crop, context: Context) -> Surroundings:
        def read(frames: Sequence[int], box: Box) -> tuple[Array, Array]:
            wider = replace(crop, box=box.moved(crop.box.top, crop.box.left))
            clip = self._read([shot[frame] for frame in frames], wider, context)
            return clip.pixels, clip.hole

        return Surroundings(
            crop.box.padded(WIDER, crop.field_size(self.size)).within(crop.box), read
        )

    def _read(self, shot: Sequence[int], crop: Crop, context: Context, spare: int = 0) -> Clip:
        """With room for `spare` distant frames."""
        frames, count = self.job.frames, len(shot)
        pixels = np.empty((count + spare, *crop.box.shape, len(frames[0].planes)), np.float32)
        hole = np.zeros(pixels.shape[:3], bool)

        def read(place: int) -> None:
            index = shot[place]
            crop.read_masked(
                frames[index], self.hidden[index], self.scale, pixels[place], hole[place]
            )

        context.map(read, range(count))
        shape = (count, *crop.box.shape, 3)
        origins = np.full(shape, NO_ORIGIN, np.int16) if self.job.settings.trace else None
        given = luma_weights(frames[0]), self.references, origins, self.frame_side
        return Clip(pixels[:count], hole[:count], *given, with_distant=(pixels, hole))

    def _write(self, clip: Clip, frame: int, index: int, crop: Crop, sources: list[Placed]) -> None:
        """Take the hole's samples from a frame of the clip, which is this frame of the job."""
        job, number = self.job, self.job.first + index
        picture, start = clip.pixels[frame], 0
        located: dict[tuple[int, ...], Located] = {}
        for plane, places in enumerate(self.places[index]):
            shape = job.frames[index].planes[plane].shape
            if shape not in located:
                located[shape] = crop.locate(self.size, shape, places)
            slots, pixels = located[shape]
            samples = self.result.samples[number][start : start + len(places)]
            samples[slots] = self.scale.to_samples(located[shape].mean(picture, plane), plane)
            start += len(places)
            if plane == 0 and clip.origins is not None:
                local = clip.origins[frame].reshape(-1, 3)[pixels[0]]
                self.result.origins[number][slots] = _in_whole_frames(local, sources)


def _in_whole_frames(origins: Array, sources: list[Placed]) -> Array:
    """(N, 3) origins in a clip, as frame numbers and the y and x of whole frames."""
    result = origins.astype(np.int32)
    for index in np.unique(origins[:, 0][origins[:, 0] >= 0]).tolist():
        (number, matrix), chosen = sources[index], origins[:, 0] == index
        x, y, _ = np.rint(matrix @ np.c_[origins[chosen][:, :0:-1], np.ones(chosen.sum())].T)
        result[chosen] = np.c_[np.full(len(x), number), y, x]
    return result
