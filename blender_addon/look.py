# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives the new strip the look of the original: transform, crop, grading and their keyframes."""

from typing import Any

import bpy

from . import strips
from .placement import Placement
from .strips import Strip

_LOOK = (
    "alpha_mode",
    "blend_alpha",
    "blend_type",
    "color_multiply",
    "color_saturation",
    "multiply_alpha",
    "use_flip_x",
    "use_flip_y",
    "use_float",
    "use_linear_modifiers",  # 4.5 only
)
_GROUPS = ("transform", "crop", "colorspace_settings")
_KEYFRAME = (
    *("co", "interpolation", "easing", "amplitude", "back", "period", "type"),
    *("handle_left_type", "handle_right_type", "handle_left", "handle_right"),
)
_INVISIBLE = 1e-3  # of a pixel
_HIDING_BLENDS = ("ALPHA_OVER", "CROSS", "REPLACE")


def copy_look(original: Strip, new: Strip) -> None:
    for name in _LOOK:
        if hasattr(original, name):
            setattr(new, name, getattr(original, name))
    for name in _GROUPS:
        _copy(getattr(original, name), getattr(new, name))
    with bpy.context.temp_override(sequencer_scene=original.id_data):  # 5.0 crashes without one
        for modifier in original.modifiers:
            _copy(modifier, new.modifiers.new(modifier.name, modifier.type))
    _copy_animation(original, new)


def keep_in_place(
    original: Strip, new: Strip, size: tuple[int, int], borders: tuple[int, ...]
) -> None:
    """Move a padded strip so that the footage in it lies where the original's does."""
    left, top, right, bottom = borders
    render = original.id_data.render
    preview = render.resolution_x, render.resolution_y
    old = Placement.of(original, size, preview)
    now = Placement.of(new, (left + size[0] + right, top + size[1] + bottom), preview)
    across, up = old.shift - now.shift - now.linear @ (left, bottom)
    new.transform.offset_x += -across if new.use_flip_x else across
    new.transform.offset_y += -up if new.use_flip_y else up


def is_blended(strip: Strip) -> bool:
    """Whether its settings let something beneath show through a pixel of it, on any frame."""
    moved = strips.animated(strip)
    return bool(
        strip.blend_type not in _HIDING_BLENDS
        or strip.blend_alpha < 1
        or moved & {"blend_alpha", "blend_type"}
        or (strip.multiply_alpha and (strip.color_multiply < 1 or "color_multiply" in moved))
        or any(modifier.type in ("MASK", "COMPOSITOR") for modifier in strip.modifiers)
    )


def has_soft_edges(strip: Strip, footage: tuple[int, int]) -> bool:
    """Blender smooths a strip's outline wherever that runs through pixels of the render."""
    is_moved = any(name.startswith(("transform", "crop")) for name in strips.animated(strip))
    if is_moved or strip.transform.rotation:
        return True
    render, crop = strip.id_data.render, strip.crop
    preview = (render.resolution_x, render.resolution_y)
    linear, shift = Placement.of(strip, footage, preview)
    corners = [(crop.min_x, crop.min_y), (footage[0] - crop.max_x, footage[1] - crop.max_y)]
    edges = (corners @ linear.T + shift).clip(0, preview) * render.resolution_percentage / 100
    return bool(abs(edges - edges.round()).max() > _INVISIBLE)


def _copy(source: Any, target: Any) -> None:
    """Copy a struct, with the structs that it owns."""
    for about in source.bl_rna.properties:
        name = about.identifier
        value = getattr(source, name)
        if name == "rna_type" or value is None:
            continue
        if about.type == "COLLECTION":
            _copy_items(value, getattr(target, name))
        elif not about.is_readonly:
            if getattr(target, name) != value:
                setattr(target, name, value)
        elif about.type == "POINTER":
            _copy(value, getattr(target, name))
    if source.bl_rna.identifier == "CurveMapping":
        target.update()


def _copy_items(sources: Any, targets: Any) -> None:
    """Only the points of a modifier's curves differ in number."""
    while len(targets) < len(sources):
        targets.new(0, 0)
    while len(targets) > len(sources):
        targets.remove(targets[1])
    for source, target in zip(sources, targets, strict=True):
        _copy(source, target)


def _copy_animation(original: Strip, new: Strip) -> None:
    def new_path(curve: Any) -> str:
        name = strips.animated_property(curve, original)
        is_wanted = name in (*_LOOK, "mute") or name.startswith((*_GROUPS, "modifiers"))
        return f"{new.path_from_id()}.{name}" if is_wanted else ""

    curves, drivers = strips.curves(original.id_data), strips.drivers(original.id_data)
    for driver in list(drivers):
        if path := new_path(driver):
            drivers.from_existing(src_driver=driver).data_path = path
    for curve in list(curves):
        if path := new_path(curve):
            if stale := curves.find(path, index=curve.array_index):  # of a strip since deleted
                curves.remove(stale)
            _copy_curve(curve, curves.new(path, index=curve.array_index))


def _copy_curve(source: Any, target: Any) -> None:
    target.extrapolation, target.mute = source.extrapolation, source.mute
    target.auto_smoothing = source.auto_smoothing
    target.keyframe_points.add(len(source.keyframe_points))
    for key, new_key in zip(source.keyframe_points, target.keyframe_points, strict=True):
        for name in _KEYFRAME:
            setattr(new_key, name, getattr(key, name))
    for modifier in source.modifiers:
        new_modifier = target.modifiers.new(modifier.type)
        for about in modifier.bl_rna.properties:
            if not about.is_readonly:
                setattr(new_modifier, about.identifier, getattr(modifier, about.identifier))
    target.update()
