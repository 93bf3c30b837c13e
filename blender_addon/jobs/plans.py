# SPDX-License-Identifier: GPL-3.0-or-later
"""What a job does, step by step: find the masks, fill, or save a frame."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .. import mask_cache
from ..errors import FillError
from ..export.frames import link
from ..mask_cache import Masks
from ..order import Order
from .child import Child
from .inputs import Inputs, export, listing
from .job import Job, Steps
from .programs import Program, exporter

_NOTHING_FOUND = ("found no ", "the mask is empty")  # how the command's notices of it begin
_LINKS_IN_A_STEP = 200


class Outcome(NamedTuple):
    files: list[Path]  # one for each frame that the order wants
    size: tuple[int, int]  # of the footage
    has_alpha: bool
    notices: list[str]


def save_frame(job: Job, order: Order) -> Steps[Path]:
    """The footage, as the command would be given it."""
    inputs = yield from export(job, order, None, until=1)
    (path,) = listing(inputs.path)
    return path.replace(job.folder / path.name)


def find_masks(engine: Program, job: Job, order: Order) -> Steps[list[str]]:
    """Puts the masks in the cache, and returns the notices."""
    with mask_cache.being_made(order.mask_key):
        near = replace(order.near(order.current), mask_key=mask_cache.partial_key(order.mask_key))
        is_long = 0 < 2 * len(near.frames) < len(order.frames)
        if is_long and order.marks and order.is_marked_near(order.current):  # to show soon
            inputs = yield from export(job, near, engine, until=0.02)
            yield from _find(engine, job, inputs, until=0.1)
        inputs = yield from export(job, order, engine, until=0.3)
        _, notices = yield from _find(engine, job, inputs, until=1)
    return notices


def fill(engine: Program, job: Job, order: Order) -> Steps[Outcome]:
    masks, notices, must_track = None, list[str](), False
    if order.marks:
        is_quick = order.trial is not None and order.is_marked_near(order.trial)
        while not is_quick and mask_cache.is_being_made(order.mask_key):
            job.stage = "waiting"
            yield None
        masks = mask_cache.reusable(order)
        must_track = masks is None and not is_quick
    if order.trial is not None and not must_track:
        order = order.near(order.trial)
    inputs = yield from export(job, order.without("track") if masks else order, engine, until=0.15)
    if must_track:
        masks, notices = yield from _find(engine, job, inputs, until=0.4)

    words = ["fill", *inputs.words(order.filled, "track" if masks else ""), *order.fill_flags]
    if masks:  # which have their margin already
        folder = yield from _one_for_each_picture(masks, inputs)
        words += [f"--mask={folder}", "--no-invert", "--grow=0"]
    else:
        words += order.mask_flags
    words += [
        f"--plate={inputs.numbers[f]}:{file}" for f, file in order.plates if f in order.filled
    ]
    if order.trial is None:
        words.append(f"--resume={job.resume_folder}")
    files, child = yield from _fill_pictures(engine, job, inputs, words)
    # A tracked mask is refined already, so the advice to refine it does not apply.
    notices += [inputs.reworded(n) for n in child.notices if not (masks and "--refine" in n)]
    return Outcome(files, inputs.footage["size"], inputs.footage["has_alpha"], notices)


def _fill_pictures(
    engine: Program, job: Job, inputs: Inputs, words: list[str]
) -> Steps[tuple[list[Path], Child]]:
    """Run the command, and leave the wanted frames in the job's folder."""
    order = inputs.order
    # Blender and the command interpolate a movie's chroma differently. So the command gives only
    # the fill, and Blender's own pixels are put around it.
    is_pasted = inputs.is_movie and not order.fill_only
    flag = "layer" if is_pasted or order.fill_only else "output"
    suffix = ".tif" if is_pasted else ".exr" if inputs.footage["is_float"] else ".png"
    folder = inputs.folder / "filled"
    words = [*words, f"--{flag}={_pattern(folder, suffix)}"]
    child = yield from _run(engine, job, inputs, words, until=0.85 if is_pasted else 1)
    written = _for_each_frame(listing(folder, suffix), inputs, order.filled)
    if is_pasted:
        yield from job.wait([job.start(exporter(), ["paste", str(inputs.folder)])], until=1)
        written = dict(zip(order.wanted, listing(inputs.folder / "pasted"), strict=True))
    files = [written[frame] for frame in order.wanted]
    moved = {
        path: path.replace(job.folder / f"{number:06d}{path.suffix}")
        for number, path in enumerate(dict.fromkeys(files))
    }
    return [moved[path] for path in files], child


def _find(
    engine: Program, job: Job, inputs: Inputs, until: float
) -> Steps[tuple[Masks, list[str]]]:
    order = inputs.order
    words = ["mask", *inputs.words(order.frames, "keep"), *order.mask_flags]
    if order.marks and "--no-shadows" not in words:  # as `fill` does by itself
        words.append("--shadows")
    with mask_cache.new_folder() as folder:
        output = f"--output={_pattern(folder, '.tif')}"
        child = yield from _run(engine, job, inputs, [*words, output], until)
        files = _for_each_frame(listing(folder, ".tif"), inputs, order.frames)
        least_sure = [inputs.scene_frame(number) for number in child.least_sure]
        masks = mask_cache.store(order, list(files.values()), least_sure)
    return masks, [inputs.reworded(notice) for notice in child.notices]


def _run(engine: Program, job: Job, inputs: Inputs, words: list[str], until: float) -> Steps[Child]:
    child = job.start(engine, words)
    try:
        yield from job.wait([child], until)
    except FillError as error:
        raise FillError(inputs.reworded(str(error))) from None
    for notice in child.notices:
        if notice.startswith(_NOTHING_FOUND):
            said = inputs.reworded(notice)
            raise FillError(f"{said[0].upper()}{said[1:]}. Choose another mask")
    return child


def _pattern(folder: Path, suffix: str) -> Path:
    return folder / f"%06d{suffix}"


def _for_each_frame(files: list[Path], inputs: Inputs, frames: range) -> dict[int, Path]:
    """The command's files, by scene frame."""
    first, last = inputs.numbers[frames[0]], inputs.numbers[frames[-1]]
    if len(files) != last - first + 1:
        raise FillError(
            f"The engine wrote {len(files)} of {last - first + 1} frames. "
            "Check Command in the extension's preferences"
        )
    return {frame: files[inputs.numbers[frame] - first] for frame in frames}


def _one_for_each_picture(masks: Masks, inputs: Inputs) -> Steps[Path]:
    """A copy of the masks, since the cache may drop them while the command runs."""
    order, folder = inputs.order, inputs.folder / "tracked"
    folder.mkdir()
    frames = {inputs.numbers[frame]: frame for frame in order.filled}.values()
    for number, frame in enumerate(frames):
        file = masks.files[frame - order.start]
        link(file, folder / f"{number:06d}{file.suffix}")
        if number % _LINKS_IN_A_STEP == _LINKS_IN_A_STEP - 1:
            yield None
    return folder
