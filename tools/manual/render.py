"""Renders the scene with Cycles, into a folder. What is there already is not rendered again.

A camera that only turns sees one picture through a homography. So the empty scene is rendered
once, wider than a frame, and each frame needs only a patch round the man and his shadow.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
import OpenEXR

from tools.manual import square, walker
from tools.manual.footage import BIN, CANAL, MAN, QUAY, RATE, SUITCASE, View
from tools.manual.modelling import Model, rotation

_GRID = 16  # the denoiser then treats a patch as it treated the whole picture
# Round the man's feet: the corners of what he, his suitcase and their shadows can cover.
_REACH = [(-1.3, 0.5, 0), (-1.2, -0.25, 0), (3.1, 1.4, 0), (0.8, -0.4, 0), (0, 0, 1.95)]


def render_all(folder: Path, threads: int) -> None:
    set_up(threads)
    aim(QUAY)
    if not (file := folder / "no-bin.npz").exists():
        render(file, _bounds(QUAY, np.array([(-2, -1.4, 0), (0.4, 0, 1.3), (-2, 0, 1.3)])))
    square.wheelie_bin().build(BIN, bevel=0.03)
    if not (file := folder / "quay.npz").exists():
        render(file, (0, 0, *QUAY.size))
    for number in range(QUAY.frames):
        if not (file := folder / f"man-{number:02}.npz").exists():
            time = number / RATE
            with _shown(walker.man(time), MAN), _shown(walker.suitcase(time), SUITCASE):
                render(file, _bounds(QUAY, walker.place(time) + np.array(_REACH)))
    aim(CANAL)
    for number in range(CANAL.frames):
        if not (file := folder / f"canal-{number:02}.npz").exists():
            with _shown(square.canal(number / RATE)):
                render(file, (0, 0, *CANAL.size))


def set_up(threads: int) -> None:
    bpy.ops.wm.read_homefile(use_empty=True)
    square.build()
    scene = bpy.context.scene
    settings, cycles = scene.render, scene.cycles
    settings.engine, settings.use_persistent_data, settings.use_border = "CYCLES", True, True
    settings.use_crop_to_border = True
    settings.threads_mode, settings.threads = "FIXED" if threads else "AUTO", max(1, threads)
    settings.image_settings.media_type = "MULTI_LAYER_IMAGE"
    scene.view_layers[0].use_pass_object_index = True
    cycles.use_adaptive_sampling = cycles.use_light_tree = False
    cycles.caustics_reflective = cycles.caustics_refractive = False
    cycles.max_bounces, cycles.diffuse_bounces, cycles.filter_width = 2, 1, 1.2
    cycles.denoising_prefilter, cycles.denoising_quality = "NONE", "BALANCED"
    bpy.ops.object.camera_add()
    scene.camera = bpy.context.object


def aim(view: View) -> None:
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = view.size
    scene.cycles.samples = view.samples
    scene.camera.location, scene.camera.rotation_euler = view.place, view.turn
    scene.camera.data.lens = scene.camera.data.sensor_width * view.focal_length / view.size[0]


def render(file: Path, bounds: tuple[int, int, int, int]) -> None:
    """Store the linear light and the object index within left, top, right and bottom."""
    settings = bpy.context.scene.render
    width, height = settings.resolution_x, settings.resolution_y
    left, top, right, bottom = bounds
    # Blender counts rows from the bottom, and rounds down.
    settings.border_min_x, settings.border_max_x = (left + 0.1) / width, (right + 0.1) / width
    settings.border_min_y = 1 - (bottom - 0.1) / height
    settings.border_max_y = 1 - (top - 0.1) / height
    settings.filepath = str(exr := file.with_suffix(".exr"))
    bpy.ops.render.render(write_still=True)
    with OpenEXR.File(str(exr), separate_channels=True) as passes:
        found = {
            name.split(".", 1)[1]: channel.pixels
            for part in passes.parts
            for name, channel in part.channels.items()
        }
        light = np.dstack([found[f"Combined.{colour}"] for colour in "RGB"]).astype(np.float16)
        index = found["Object Index.X"].astype(np.uint8)
    np.savez_compressed(part := file.with_name("part.npz"), light=light, index=index, at=bounds[:2])
    part.replace(file)
    exr.unlink()


@contextmanager
def _shown(model: Model, index: int = 0) -> Iterator[None]:
    objects = model.build(index, bevel=0.05 * (index == SUITCASE))
    yield
    for each in objects:
        bpy.data.meshes.remove(each.data)


def _bounds(view: View, points: Any) -> tuple[int, int, int, int]:
    seen = (points - view.place) @ rotation(*view.turn)
    pixels = seen[:, :2] / seen[:, 2:] * (-1, 1) * view.focal_length + np.divide(view.size, 2)
    low = np.floor((pixels.min(axis=0) - 6) / _GRID) * _GRID
    high = np.ceil((pixels.max(axis=0) + 6) / _GRID) * _GRID
    left, top, right, bottom = map(int, np.clip([low, high], 0, view.size).ravel())
    return left, top, right, bottom
