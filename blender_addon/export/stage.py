# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets the copy of the scene up to render one strip alone, with its samples unchanged."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy

from .. import strips
from ..order import SNAPSHOT, Order
from ..strips import Scene, Strip

_PLAIN_RENDER = {
    "dither_intensity": 0,
    "resolution_percentage": 100,
    "use_border": False,
    "use_compositing": False,
    "use_file_extension": False,
    "use_multiview": False,
    "use_sequencer": True,
}
_PLAIN_VIEW = {
    "look": "None",
    "exposure": 0,
    "gamma": 1,
    "use_curve_mapping": False,
    "use_white_balance": False,
}
_PLAIN_STRIP = {
    "color_multiply": 1,
    "color_saturation": 1,
    "use_flip_x": False,
    "use_flip_y": False,
    "use_float": False,
}
_PLAIN_TRANSFORM = {"offset_x": 0, "offset_y": 0, "rotation": 0, "scale_x": 1, "scale_y": 1}
_PLAIN_CROP = {"min_x": 0, "min_y": 0, "max_x": 0, "max_y": 0}
_CACHE_MEGABYTES = 512
_RUN_UP = 10  # frames, which is enough down to a tenth of full speed
_TIMING = ("strobe", "use_reverse_frames")


def open_scene(order: Order, work: Path) -> Scene:
    """A fresh copy of the user's scene."""
    bpy.context.preferences.system.memory_cache_limit = _CACHE_MEGABYTES
    bpy.ops.wm.open_mainfile(filepath=str(work.parent / SNAPSHOT), load_ui=False)
    return prepare(bpy.data.scenes[order.scene])


def prepare(scene: Scene) -> Scene:
    """Have it render bare 8-bit TIFF, which is the quickest to write."""
    for members in (scene.collection.objects, scene.collection.children):
        for member in list(members):  # or they would be evaluated on every frame
            members.unlink(member)
    _unanimate(scene, lambda curve: not curve.data_path.startswith("sequence_editor"))
    _assign(scene.render, _PLAIN_RENDER)
    for name in dir(scene.render):
        if name.startswith("use_stamp"):  # metadata would make equal frames differ
            setattr(scene.render, name, False)
    # The cache of raw frames stays as it is: in 5.3 it decides which frame a slowed movie shows.
    _assign(scene.sequence_editor, {"use_cache_final": False, "use_prefetch": False})
    scene.sequence_editor.show_missing_media = False
    output = scene.render.image_settings
    if hasattr(output, "media_type"):
        output.media_type = "IMAGE"
    _assign(output, {"file_format": "TIFF", "color_mode": "RGBA", "color_depth": "8"})
    _assign(output, {"tiff_codec": "NONE", "color_management": "FOLLOW_SCENE"})
    scene.display_settings.display_device = "sRGB"
    scene.sequencer_colorspace_settings.name = "sRGB"
    _assign(scene.view_settings, {"view_transform": "Standard", **_PLAIN_VIEW})
    return scene


def show_alone(strip: Strip) -> None:
    """Hide every other strip, and undo whatever the meta strips round this one do to it."""
    scene = strip.id_data
    chain = [strip]
    while meta := chain[-1].parent_meta():
        chain.append(meta)
        make_plain(meta)
        frames = strips.span(strip)
        strips.set_time(meta, "left_handle", min(frames.start, strips.span(meta).start))
        strips.set_time(meta, "right_handle", max(frames.stop, strips.span(meta).stop))
    _unanimate(scene, lambda curve: curve.data_path.endswith(".mute"))
    for link in chain:
        holder = strips.timeline(link)
        for other in holder.strips:
            other.mute = other != link
        holder.channels[link.channel].mute = False
        _unanimate_strip(link, lambda name: name.startswith("blend_"))
        _assign(link, {"blend_type": "REPLACE", "blend_alpha": 1})


def make_plain(strip: Strip) -> None:
    """Take away the strip's transform, crop and grading. Its timing stays."""
    _unanimate_strip(strip, lambda name: name not in _TIMING)
    _assign(strip, _PLAIN_STRIP)
    _assign(strip.transform, _PLAIN_TRANSFORM)
    _assign(strip.crop, _PLAIN_CROP)
    for modifier in strip.modifiers:  # clearing them crashes 5.0
        modifier.mute = True
        if hasattr(modifier, "enable"):  # from 5.0, this one is for renders
            modifier.enable = False


def add_movie(scene: Scene, path: Path) -> Strip:
    """A strip that shows frame n of the movie on frame n. It changes the scene's rate."""
    movie = scene.sequence_editor.strips.new_movie("movie", str(path), 1, 0)
    scene.render.fps = max(round(movie.fps), 1)
    scene.render.fps_base = scene.render.fps / (movie.fps or 1)
    return movie


def set_size(scene: Scene, size: tuple[int, int]) -> None:
    render = scene.render
    render.resolution_x, render.resolution_y = size
    render.pixel_aspect_x = render.pixel_aspect_y = 1


def run_up_to(strip: Strip, first: int) -> None:
    """Leave the cache as a render of the whole strip would have it on reaching this frame."""
    for frame in range(max(strips.span(strip).start, first - _RUN_UP), first):
        strip.id_data.frame_set(frame)
        bpy.ops.render.render(scene=strip.id_data.name)


def render(scene: Scene, frame: int, path: Path) -> None:
    scene.frame_set(frame)
    # Relative, since Blender would expand a { or # in the names of the user's folders.
    scene.render.filepath = f"//{path.relative_to(Path(bpy.data.filepath).parent)}"
    bpy.ops.render.render(write_still=True, scene=scene.name)


def _assign(owner: Any, values: dict[str, Any]) -> None:
    for name, value in values.items():
        setattr(owner, name, value)


def _unanimate(scene: Scene, is_unwanted: Callable[[Any], bool]) -> None:
    for curves in (strips.curves(scene), strips.drivers(scene)):
        for curve in [curve for curve in curves if is_unwanted(curve)]:
            curves.remove(curve)


def _unanimate_strip(strip: Strip, is_unwanted: Callable[[str], bool]) -> None:
    def is_its_own(curve: Any) -> bool:
        name = strips.animated_property(curve, strip)
        return bool(name) and is_unwanted(name)

    _unanimate(strip.id_data, is_its_own)
