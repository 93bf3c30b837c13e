# SPDX-License-Identifier: GPL-3.0-or-later
"""Exports the footage: one file for each scene frame, at the footage's own size and depth.

The samples are the file's own, with no colour conversion. The new strip is given the colour
space of the original, and so looks the same under any view transform.
"""

from pathlib import Path
from typing import Any

from .. import strips
from ..errors import FillError
from ..order import Order
from ..strips import Strip
from . import stage
from .footage import Footage, footage_of, probe
from .frames import holds_floats, is_black, link, write_run
from .raw import read_render, write_rgb


def export_pictures(order: Order, work: Path) -> dict[str, Any]:
    scene = stage.open_scene(order, work)
    strip = scene.sequence_editor.strips_all[order.strip]
    files = strips.source_files(strip, order.frames)
    footage = footage_of(strip, order.frames)
    # Blender would divide colour by alpha on writing a deep TIFF.
    is_float = footage.is_deep and (
        footage.has_alpha or (strip.type == "IMAGE" and holds_floats(files[0]))
    )
    stage.show_alone(strip)
    stage.make_plain(strip)
    stage.set_size(scene, footage.size)
    _pass_through(strip, footage, is_float)
    suffix = ".exr" if is_float else ".tif"
    # PPM is quicker, but a single frame may be a plate, for an editor to open.
    if not (footage.is_deep or footage.has_alpha or len(order.frames) == 1):
        suffix, scene.render.image_settings.color_mode = ".ppm", "RGBA"
    if strip.type == "MOVIE":
        stage.run_up_to(strip, order.first)
    rendered: dict[str, Path] = {}

    def render(frame: int, path: Path) -> None:
        if suffix == ".ppm":
            stage.render(scene, frame, work / "picture.tif")
            write_rgb(path, read_render(work / "picture.tif"))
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
        if is_black(path):  # black, or what Blender makes of a file it cannot read
            probe(files[0].with_name(element.filename))
        if (element.orig_width, element.orig_height) != footage.size:  # as the render found it
            raise FillError(
                f'{element.filename} in "{strip.name}" differs in size from {files[0].name}. '
                "Scale it, or limit the frames"
            )

    report = write_run(work / "pictures", suffix, order.frames, write)
    return report | {"is_float": is_float, "size": footage.size, "has_alpha": footage.has_alpha}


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
