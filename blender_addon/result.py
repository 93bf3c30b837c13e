# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays a finished fill over its strip, which the user may have moved or trimmed meanwhile."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import bpy

from . import look, strips
from .channels import make_room
from .errors import FillError
from .jobs.plans import Outcome
from .order import TRIAL, Order
from .strips import Scene, Strip

_FILL_OF = "stcomplete_fill_of"  # a custom property of each new strip: the original's name


class Anchor(NamedTuple):
    """Finds a strip again after edits and undos, which a pointer would not outlive."""

    scene: int
    name: str
    source: str
    start: int

    @classmethod
    def of(cls, strip: Strip) -> Self:
        start = strips.get_time(strip, "content_start")
        return cls(strip.id_data.session_uid, strip.name, _source(strip), start)

    def scene_now(self) -> Scene:
        return next((scene for scene in bpy.data.scenes if scene.session_uid == self.scene), None)

    def find(self) -> Strip:
        """By its name; or if it was renamed, by its place."""
        editor = getattr(self.scene_now(), "sequence_editor", None)
        alike = [s for s in (editor.strips_all if editor else ()) if _source(s) == self.source]
        named = (s for s in alike if s.name == self.name)
        placed = (s for s in alike if strips.get_time(s, "content_start") == self.start)
        return next(named, None) or next(placed, None)


def _source(strip: Strip) -> str:
    """Without its folder, whose spelling changes on Save As."""
    return str(strip.elements[0].filename) if strip.type in ("MOVIE", "IMAGE") else ""


def lay(anchor: Anchor, order: Order, outcome: Outcome) -> tuple[Strip, list[str]]:
    """The new strip, and warnings about it."""
    original = anchor.find()
    if original is None:
        raise FillError(f'"{order.strip}" is gone')
    shift = strips.get_time(original, "content_start") - anchor.start
    filled = range(order.wanted.start + shift, order.wanted.stop + shift)
    discard_trial(original.id_data)
    shown = strips.overlap(filled, strips.span(original)) or filled
    holder = strips.timeline(original)
    # Where a whole picture lets anything through, the original must not be what it lets through.
    is_blended = look.is_blended(original)
    must_hide = not order.fill_only and (
        is_blended or outcome.has_alpha or look.has_soft_edges(original, outcome.size)
    )
    needs_cover = must_hide and (is_blended or _has_something_beneath(original, shown))

    earlier = [
        strip.channel
        for strip in holder.strips
        if strip.get(_FILL_OF) == original.name and strips.overlap(strips.span(strip), shown)
    ]
    channels = make_room(holder, max([original.channel, *earlier]), shown, 1 + needs_cover)
    covers = [_add_cover(original, channels[0], shown)] if needs_cover else []
    name = f"{original.name} {'filled' if order.trial is None else 'trial'}"
    new = _add_pictures(original, name, outcome.files, filled, shown, channels[-1])
    for strip in (*covers, new) if order.trial is not None else ():
        strip[TRIAL] = True
    look.copy_look(original, new)
    if any(order.borders):
        look.keep_in_place(original, new, outcome.size, order.borders)
    if must_hide and not needs_cover:
        new.blend_type = "REPLACE"
    elif order.fill_only and new.blend_type in ("CROSS", "REPLACE"):  # these ignore alpha
        new.blend_type = "ALPHA_OVER"

    warnings = [
        f'"{effect.name}" still works on the original. Give it "{new.name}" as its input'
        for effect in holder.strips
        if original in strips.inputs(effect) and strips.overlap(strips.span(effect), shown)
    ]
    is_cropped = any(getattr(original.crop, side) for side in ("min_x", "max_x", "min_y", "max_y"))
    is_moved = any(name.startswith(("transform", "crop")) for name in strips.animated(original))
    if any(order.borders) and (is_cropped or is_moved):
        warnings.append(
            f'"{original.name}" has a crop or a moving transform. Adjust them on "{new.name}", '
            "which is larger"
        )
    if order.fill_only and is_blended:
        warnings.append(
            f'"{original.name}" is see-through, so the object may show through the fill. '
            "Whole Picture avoids that"
        )
    return new, warnings


def trial_strips(scene: Scene) -> list[Strip]:
    editor = scene.sequence_editor
    return [strip for strip in (editor.strips_all if editor else ()) if strip.get(TRIAL)]


def discard_trial(scene: Scene) -> None:
    """Its file stays, for an undo."""
    for strip in trial_strips(scene):
        strips.timeline(strip).strips.remove(strip)


def stored_path(path: Path) -> str:
    """Relative to the .blend file, where there is one on the same drive."""
    if bpy.data.filepath:
        with suppress(ValueError):
            return f"//{os.path.relpath(path, Path(bpy.data.filepath).parent.resolve())}"
    return str(path)


def _has_something_beneath(strip: Strip, frames: range) -> bool:
    return any(
        other.channel < strip.channel and strips.overlap(strips.span(other), frames)
        for other in strips.timeline(strip).strips
        if other.type != "SOUND" and not other.mute
    )


def _add_pictures(
    original: Strip, name: str, files: list[Path], filled: range, shown: range, channel: int
) -> Strip:
    start = filled.start
    if any(modifier.input_mask_id for modifier in original.modifiers):
        # A modifier's mask counts its frames from the strip's start, so the two must start alike.
        start = strips.get_time(original, "content_start")
    files = [files[max(frame - filled.start, 0)] for frame in range(start, filled.stop)]
    holder = strips.timeline(original)
    # It is built beyond every other strip, since Blender moves a strip that touches another.
    beyond = max(strips.span(strip).stop for strip in holder.strips) + abs(shown.start - start)
    new = holder.strips.new_image(name, str(files[0]), channel, beyond)
    for path in files[1:]:
        new.elements.append(path.name)
    new.directory = stored_path(files[0].parent) + os.sep
    strips.set_time(new, "right_handle", beyond + shown.stop - start)
    strips.set_time(new, "left_handle", beyond + shown.start - start)
    strips.set_time(new, "content_start", start)
    new[_FILL_OF] = original.name
    return new


def _add_cover(original: Strip, channel: int, frames: range) -> Strip:
    """Hide the original without changing it, by showing again what lies beneath it."""
    name = f"{original.name} hidden"
    cover = strips.new_effect(strips.timeline(original), name, "MULTICAM", channel, frames)
    cover.multicam_source = original.channel - 1
    cover.blend_type = "REPLACE"
    cover.select = False
    cover[_FILL_OF] = original.name
    return cover
