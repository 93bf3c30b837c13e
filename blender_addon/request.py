# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the strip and the settings before any work starts, and writes them down as an order."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy

from . import mask_cache, strips
from .errors import FillError
from .order import TRIAL, Order, Shape
from .preview import marks
from .settings import DETECTED
from .strips import Scene, Strip

_CHROMA_BLOCK = 4  # pixels; the command pads a movie only by whole chroma samples


def active_strip(scene: Scene) -> Strip:
    strip = scene.sequence_editor and scene.sequence_editor.active_strip
    if not strip:
        raise FillError("Select a movie or image strip")
    if strip.type not in ("MOVIE", "IMAGE"):
        raise FillError(f'"{strip.name}" is not a movie or image strip. Select one that is')
    if strip.get(TRIAL):
        raise FillError(f'"{strip.name}" is only a trial. Select the strip beneath it')
    return strip


def fill_order(strip: Strip, is_trial: bool = False) -> Order:
    scene = strip.id_data
    settings = scene.stcomplete
    order = mask_order(strip)
    if is_trial and scene.frame_current not in order.frames:
        raise FillError(f"Move the playhead to a frame to fill, {order.first} to {order.last}")
    flags = [f"--method={settings.method.lower()}", f"--preset={settings.preset.lower()}"]
    if settings.reach != "SHOT":
        flags.append(f"--reach={settings.reach.lower()}")
    borders = settings.pad_left, settings.pad_top, settings.pad_right, settings.pad_bottom
    if any(borders):
        flags.append(f"--pad={','.join(map(str, borders))}")
    elif settings.mask_source == "BORDER":
        raise FillError("There is no border to fill. Set Pad, or choose another source")
    flags += _unblending_flags(settings, scene, may_save=not is_trial)
    plates = [
        (_within(order.frames, plate.frame, "clean plate"), _file(plate.file, "clean plate", scene))
        for plate in settings.plates
    ]
    shapes = () if uses_logo_file(settings) else order.shapes  # the logo is its own mask
    return replace(
        order,
        shapes=(*shapes, *_keep(strip, settings)),
        plates=tuple(plates),
        fill_flags=tuple(flags),
        fill_only=settings.result == "FILL",
        borders=borders,
        trial=scene.frame_current if is_trial else None,
        movie="" if any(border % _CHROMA_BLOCK for border in borders) else order.movie,
    )


def mask_order(strip: Strip) -> Order:
    """An order with only what decides the mask."""
    scene = strip.id_data
    settings = scene.stcomplete
    frames = frames_to_fill(strip)
    _check_source(strip, frames)
    flags = [] if settings.use_auto_grow else [f"--grow={settings.grow}"]
    if settings.mask_source not in (*DETECTED, "BORDER"):
        flags += _object_flags(settings)
    elif settings.mask_source != "BORDER" and not uses_logo_file(settings):
        flags.append(f"--detect={settings.mask_source.lower()}")
    start = strips.get_time(strip, "content_start")
    movie_start = start - strips.get_time(strip, "content_trim_start")
    return Order(
        scene.name,
        strip.name,
        frames[0],
        frames[-1],
        shapes=tuple(_hole(strip, settings, frames)),
        over_footage=settings.mask_space == "FOOTAGE",
        mask_flags=tuple(flags),
        current=scene.frame_current,
        start=start,
        movie=_plain_movie(strip) if frames[0] >= movie_start else "",
        movie_start=movie_start,
        stamp=mask_cache.stamp(strip, frames),
        mask_key=mask_cache.key(strip, frames),
    )


def mask_key(strip: Strip) -> str:
    """The name of the strip's masks in the cache, as the settings stand; or '' if there is none."""
    try:
        return mask_cache.key(strip, frames_to_fill(strip))
    except (FillError, OSError):  # no frames, or no file
        return ""


def found_masks(strip: Strip) -> mask_cache.Masks | None:
    """Those of every frame, or else those of a few."""
    key = mask_key(strip)
    return mask_cache.load(key) or mask_cache.load(mask_cache.partial_key(key))


def _plain_movie(strip: Strip) -> str:
    """The strip's file, unless it is certain not to show frame for frame. The export checks it."""
    if strip.type != "MOVIE" or strip.use_reverse_frames or strip.strobe > 1:
        return ""
    is_altered = strip.use_deinterlace or strip.stream_index or len(strip.retiming_keys) > 2
    return "" if is_altered else str(strips.absolute(strip.filepath, strip.id_data))


def _object_flags(settings: Any) -> list[str]:
    flags = {"AUTO": [], "ON": ["--shadows"], "OFF": ["--no-shadows"]}[settings.shadows]
    if settings.mask_source != "TRACK":
        return flags + ["--refine"] * settings.refine
    if settings.tracker == "SAM" and settings.model:
        flags.append(f"--model={_file(settings.model, 'model', settings.id_data)}")
    return flags + [f"--tracker={settings.tracker.lower()}"] * (settings.tracker != "AUTO")


def frame_order(strip: Strip) -> Order:
    """An order for the frame under the playhead, as the engine would see it."""
    scene = strip.id_data
    frame = scene.frame_current
    if frame not in strips.span(strip):
        raise FillError(f'Move the playhead to a frame of "{strip.name}"')
    _check_source(strip, range(frame, frame + 1))
    return Order(scene.name, strip.name, frame, frame)


def results_folder(scene: Scene) -> Path:
    folder = scene.stcomplete.folder
    if not folder:
        raise FillError("Choose a folder for the results")
    if not Path(folder).is_absolute() and not folder.startswith("//"):
        folder = f"//{folder}"
    if folder.startswith("//") and not bpy.data.filepath:
        raise FillError("Save the .blend file first, since results go to a folder beside it")
    return strips.absolute(folder)


def uses_logo_file(settings: Any) -> bool:
    return bool(settings.mask_source == "LOGO" and settings.unblend != "OFF" and settings.logo_file)


def estimates_logo(settings: Any) -> bool:
    if settings.mask_source == "LOGO":
        return bool(settings.unblend != "OFF" and not settings.logo_file)
    return settings.mask_source in ("MASK", "STRIP", "FILE") and settings.unblend == "ON"


def _unblending_flags(settings: Any, scene: Scene, may_save: bool) -> list[str]:
    if uses_logo_file(settings):
        return [f"--logo={_file(settings.logo_file, 'logo', scene)}"]
    flags = ["--no-unblend"] * (settings.unblend == "OFF")
    if estimates_logo(settings):
        flags.append("--unblend")
        if settings.save_logo and may_save:
            flags += [f"--save-logo={strips.absolute(settings.save_logo, scene)}", "--overwrite"]
    return flags


def frames_to_fill(strip: Strip) -> range:
    whole, settings = strips.span(strip), strip.id_data.stcomplete
    if not settings.use_range:
        return whole
    frames = strips.overlap(whole, range(settings.frame_start, settings.frame_end + 1))
    if not frames:
        raise FillError(
            f'The frame range holds no frame of "{strip.name}". '
            f"Choose one within {whole[0]} to {whole[-1]}"
        )
    return frames


def _check_source(strip: Strip, frames: range) -> None:
    for other in strips.timeline(strip).strips:
        if other.type == "SPEED" and not other.mute and strip in strips.inputs(other):
            raise FillError(
                f'"{strip.name}" is retimed by the Speed Control strip "{other.name}". Mute that, '
                "fill, and give the new strip a Speed Control of its own; or use retiming keys"
            )
    if strip.use_multiview and strip.id_data.render.use_multiview:
        raise FillError(f'"{strip.name}" is stereoscopic. Add each view as a strip, and fill that')
    strips.check_files(strip, frames)


def _hole(strip: Strip, settings: Any, frames: range) -> list[Shape]:
    if settings.mask_source == "BORDER":
        return []
    source = settings.mask_source
    if source == "TRACK":
        shapes = [*(_mark(mark, frames) for mark in settings.marks), *_placed(strip, frames)]
        shown = {shape.target for shape in shapes if shape.shows_object}
        if not shown or any(shape.target not in shown for shape in shapes):
            raise FillError("Add a mark that shows the object: drag a box around it in the preview")
        return shapes
    if uses_logo_file(settings):
        return [Shape("mask", "FILE", _file(settings.logo_file, "logo", strip.id_data))]
    if source in DETECTED:
        within = settings.search_mask
        drawn = [Shape("box", "MASK", within.name, frames[0], as_box=True)] if within else []
        return [*drawn, *_placed(strip, frames)]
    return [_given("mask", strip, source, settings.mask, settings.mask_strip, settings.mask_file)]


def _placed(strip: Strip, frames: range) -> list[Shape]:
    """The marks that were made in the preview."""
    shapes = []
    for mark in marks.in_use(strip).values():
        frame = marks.frame_of(mark, strip)
        if mark.kind != "SEARCH":
            if mark.timing != strips.timing(strip):
                raise FillError(
                    f'"{strip.name}" was retimed after the mark on frame {frame} was made. '
                    "Remove that mark, and mark the object again"
                )
            _within(frames, frame, "mark")
        shapes.append(marks.shape(mark, frame))
    return shapes


def _keep(strip: Strip, settings: Any) -> list[Shape]:
    if settings.keep_source == "NONE":
        return []
    choices = (settings.keep_mask, settings.keep_strip, settings.keep_file)
    return [_given("keep", strip, settings.keep_source, *choices)]


def _given(flag: str, strip: Strip, source: str, mask: Any, strip_name: str, file: str) -> Shape:
    scene = strip.id_data
    what = "the area to remove" if flag == "mask" else "what passes in front"
    if source == "FILE":
        return Shape(flag, source, _file(file, f"mask of {what}", scene))
    if source == "MASK":
        if mask is None:
            raise FillError(f"Choose a mask that covers {what}")
        return Shape(flag, source, mask.name)
    other = scene.sequence_editor.strips_all.get(strip_name)
    if other is None or other == strip or other.type == "SOUND":
        raise FillError(f"Choose another strip as the mask, one that is white over {what}")
    if other.type in ("MOVIE", "IMAGE"):
        strips.check_files(other, strips.overlap(strips.span(other), strips.span(strip)))
    return Shape(flag, source, other.name)


def _mark(mark: Any, frames: range) -> Shape:
    frame = _within(frames, mark.frame, "mark")
    if mark.kind == "FILE":
        return Shape("track", "FILE", _file(mark.file, "mark", mark.id_data), frame)
    if mark.mask is None:
        raise FillError(f"Choose a mask for the mark on frame {frame}")
    return Shape("track", "MASK", mark.mask.name, frame, as_box=mark.kind == "BOX")


def _within(frames: range, frame: int, what: str) -> int:
    if frame not in frames:
        raise FillError(
            f"The {what} on frame {frame} is outside the frames to fill, {frames[0]} to "
            f"{frames[-1]}. Change its frame, or remove it"
        )
    return frame


def _file(stored: str, what: str, scene: Scene) -> str:
    if not stored:
        raise FillError(f"Choose a file for the {what}")
    path = strips.absolute(stored, scene)
    if not path.exists():
        raise FillError(f"{path} is missing. Choose another file for the {what}")
    return str(path)
