"""Solves one window: shot by shot, field by field, region by region."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.frames.clip import NO_ORIGIN, WIDER, Clip, Surroundings
from stcomplete.frames.planes import has_fields, luma_weights, plane_holes, size_of
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.motion.shots import find_shots
from stcomplete.options import Options
from stcomplete.pipeline.crop import Crop, Located, whole_volume
from stcomplete.pipeline.job import Fill, Job
from stcomplete.pipeline.plates import apply_plates
from stcomplete.pipeline.regions import find_regions
from stcomplete.runtime.threads import Context, open_context

_FEW_FRAMES = 3  # a shot this short is filled mostly from patches


def solve_window(job: Job, listener: Callable[[str, float], None] | None) -> Fill:
    with open_context(job.settings.options.threads, listener) as context:
        context.report("preparing", 0)
        window = _Window(job, context)
        pieces = list(window.pieces())
        sizes = [len(shot) * crop.box.shape[0] * crop.box.shape[1] for shot, crop in pieces]
        for (shot, crop), part in zip(pieces, context.split(sizes), strict=True):
            window.fill(shot, crop, part)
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

    def __init__(self, job: Job, context: Context) -> None:
        self.job, self.size = job, size_of(job.frames[0])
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
        for shot in find_shots(job.frames, self.hidden, self.scale):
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
                for box in find_regions(rows, for_patches=wide):
                    yield shot, Crop(box, parity, step)

    def fill(self, shot: range, crop: Crop, context: Context) -> None:
        job, options = self.job, self.job.settings.options
        clip = self._read(shot, crop, context)
        if len(shot) > _FEW_FRAMES:
            clip.surroundings = self._surroundings(shot, crop, context)
        first, last = job.first + shot.start, job.first + shot.stop - 1
        notes: list[str] = []
        if job.settings.plates:
            plates = {
                number - first: whole_volume([plate], job.frames[0], self.scale)[0]
                for number, plate in job.settings.plates.items()
            }
            plates = {number: crop.rows(plate) for number, plate in plates.items()}
            keeps = [job.keeps[index] for index in shot]
            keeps = [keep if keep is None else crop.crop(self.size, keep) for keep in keeps]
            apply_plates(clip, plates, crop.box, keeps, replace(context, notes=notes))
        if clip.hole.all():
            raise InputError(
                f"mask covers everything in frames {first} to {last}, so there is nothing to fill "
                "from: leave part of the picture unmasked, or use a longer window"
            )
        if clip.hole.any():
            _method(options.method)(clip, options, replace(context, notes=notes))
        box = crop.box
        where = f"{box.left},{box.top * crop.step},{box.shape[1]},{box.shape[0] * crop.step}"
        self.result.notes.extend(f"frames {first}-{last}, box {where}: {note}" for note in notes)
        wanted = [index for index in shot if index in self.places]
        context.map(lambda index: self._write(clip, shot, index, crop), wanted)

    def _surroundings(self, shot: range, crop: Crop, context: Context) -> Surroundings:
        def read(frames: Sequence[int], box: Box) -> tuple[Array, Array]:
            wider = replace(crop, box=box.moved(crop.box.top, crop.box.left))
            clip = self._read([shot[frame] for frame in frames], wider, context)
            return clip.pixels, clip.hole

        field = len(range(crop.parity, self.size[0], crop.step)), self.size[1]
        return Surroundings(crop.box.padded(WIDER, field).within(crop.box), read)

    def _read(self, shot: Sequence[int], crop: Crop, context: Context) -> Clip:
        frames = self.job.frames
        shape = (len(shot), *crop.box.shape)
        clip = Clip(
            np.empty((*shape, len(frames[0].planes)), np.float32),
            np.zeros(shape, bool),
            luma_weights(frames[0]),
            self.references,
            np.full((*shape, 3), NO_ORIGIN, np.int16) if self.job.settings.trace else None,
            min(self.size),
        )

        def read(place: int) -> None:
            index, pixels, hole = shot[place], clip.pixels[place], clip.hole[place]
            crop.read(frames[index], self.scale, pixels)
            masks = plane_holes(frames[index], self.hidden[index])
            for mask in {id(mask): mask for mask in masks}.values():
                hole |= crop.crop(self.size, mask)
            if hole.any():
                box = Box.around(hole).slices
                part = pixels[box]
                cv2.bitwise_xor(part, part, part, hole[box].view(np.uint8))  # zeros, in the hole

        context.map(read, range(len(shot)))
        return clip

    def _write(self, clip: Clip, shot: range, index: int, crop: Crop) -> None:
        job, number = self.job, self.job.first + index
        picture, start = clip.pixels[index - shot.start], 0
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
                local = clip.origins[index - shot.start].reshape(-1, 3)[pixels[0]]
                corner = job.first + shot.start, crop.box.top * crop.step + crop.parity
                moved = local * np.array([1, crop.step, 1]) + (*corner, crop.box.left)
                self.result.origins[number][slots] = np.where(local[:, :1] >= 0, moved, local)
