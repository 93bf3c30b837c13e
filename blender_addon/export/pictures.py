# SPDX-License-Identifier: GPL-3.0-or-later
"""Exports the footage: one file for each scene frame, at the footage's own size and depth.

The samples are the file's own, with no colour conversion. The new strip is given the colour
space of the original, and so looks the same under any view transform.
"""

from functools import partial
from pathlib import Path
from typing import Any

from .. import strips
from ..errors import FillError
from ..order import Order
from ..placement import Array
from ..strips import Scene, Strip
from . import movie, stage
from .footage import Footage, footage_of, probe
from .frames import link, may_be_black, write_run
from .raw import holds_floats, read_tiff, write_ppm


def export_pictures(order: Order, work: Path) -> dict[str, Any]:
    """The report names no folder if the order's movie can be handed to the command instead."""
    strip, footage, is_float = _set_up(order, work)
    scene, files = strip.id_data, strips.source_files(strip, order.frames)
    report = {"is_float": is_float, "size": footage.size, "has_alpha": footage.has_alpha}
    if order.movie and not footage.has_alpha:
        scene.render.image_settings.color_mode = "RGBA"
        stage.run_up_to(strip, order.first)
        if movie.is_read_alike(order.frames, partial(_pixels, scene, work)):
            return report
        strip, *_ = _set_up(order, work)  # afresh, since cached frames decide what a strip shows
        scene = strip.id_data
    suffix = ".exr" if is_float else ".tif"
    # PPM is quicker, but a single frame may be a plate, for an editor to open.
    if not (footage.is_deep or footage.has_alpha or len(order.frames) == 1):
        suffix, scene.render.image_settings.color_mode = ".ppm", "RGBA"
    if strip.type == "MOVIE":
        stage.run_up_to(strip, order.first)
    rendered: dict[str, Path] = {}

    def render(frame: int, path: Path) -> None:
        if suffix == ".ppm":
            write_ppm(path, _pixels(scene, work, frame))
        else:
            stage.render(scene, frame, path)

    def write(frame: int, path: Path) -> None:
        if strip.type == "MOVIE":
            render(frame, path)
            return
        element = strip.strip_elem_from_frame(frame)
        if element.filename in rendered:
            link(rendered[element.filename], path)
            return
        render(frame, path)
        rendered[element.filename] = path
        if may_be_black(path):  # which is what Blender makes of a file that it cannot read
            probe(files[0].with_name(element.filename))
        if (element.orig_width, element.orig_height) != footage.size:  # as the render found it
            raise FillError(
                f'{element.filename} in "{strip.name}" differs in size from {files[0].name}. '
                "Scale it, or limit the frames"
            )

    return report | write_run(work / "pictures", suffix, order.frames, write)


def paste_fills(order: Order, work: Path) -> None:
    strip, *_ = _set_up(order, work)
    strip.id_data.render.image_settings.color_mode = "RGBA"
    stage.run_up_to(strip, order.wanted.start)
    movie.paste(order, work, partial(_pixels, strip.id_data, work))


def _set_up(order: Order, work: Path) -> tuple[Strip, Footage, bool]:
    """The strip alone in a copy of its scene, its footage, and whether that needs floats."""
    scene = stage.open_scene(order, work)
    strip = scene.sequence_editor.strips_all[order.strip]
    footage = footage_of(strip, order.frames)
    first = strips.source_files(strip, order.frames[:1])[0]
    # Blender would divide colour by alpha on writing a deep TIFF.
    is_float = footage.is_deep and (
        footage.has_alpha or (strip.type == "IMAGE" and holds_floats(first))
    )
    stage.show_alone(strip)
    stage.make_plain(strip)
    stage.set_size(scene, footage.size)
    _pass_through(strip, footage, is_float)
    return strip, footage, is_float


def _pixels(scene: Scene, work: Path, frame: int) -> Array:
    stage.render(scene, frame, work / "picture.tif")
    return read_tiff(work / "picture.tif")


def _pass_through(strip: Strip, footage: Footage, is_float: bool) -> None:
    """Name colour spaces and an alpha mode under which Blender converts nothing."""
    scene = strip.id_data
    output = scene.render.image_settings
    strip.alpha_mode = "PREMUL" if footage.is_deep else "STRAIGHT"
    space = "Linear Rec.709" if footage.is_deep else "sRGB"
    scene.sequencer_colorspace_settings.name = strip.colorspace_settings.name = space
    if is_float:
        output.file_format, output.color_depth, output.exr_codec = "OPEN_EXR", "32", "NONE"
    elif footage.is_deep:
        output.color_depth = "16"
        scene.view_settings.view_transform = "Raw"
    output.color_mode = "RGBA" if footage.has_alpha else "RGB"
