# SPDX-License-Identifier: GPL-3.0-or-later
"""Exports each mask, mark and search area in the footage's pixels, as the command takes it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from .. import strips
from ..errors import FillError
from ..order import FIRST_FRAME, Order, Shape
from ..placement import Array, Placement
from ..strips import Scene, Strip
from . import stage
from .footage import Footage, footage_of, probe
from .frames import link, write_run
from .raw import read_tiff, write_png
from .timing import frames_shown

_LIGHTEST_BLACK = 32  # of 255, in a strip: lossy movies are never quite black

Report = dict[str, Any]


def export_shapes(order: Order, work: Path) -> list[Report]:
    """For each shape, the `value` of its flag."""
    return [
        {"value": shape.name}
        if shape.source == "PIXELS"
        else _Exporter(order, shape, work / f"shape{number}").run()
        for number, shape in enumerate(order.shapes)
    ]


class _Exporter:
    def __init__(self, order: Order, shape: Shape, target: Path) -> None:
        self._order, self._shape, self._target = order, shape, target
        self._frames = order.filled if shape.frame is None else range(shape.frame, shape.frame + 1)
        self._open()
        self._footage = footage_of(self._strip, order.frames)
        self._preview = (self._scene.render.resolution_x, self._scene.render.resolution_y)
        self._scratch = target.with_name("scratch.tif")
        self._marked: list[bool] = []  # for each frame drawn here; the command judges files

    def _open(self) -> None:
        self._scene = stage.open_scene(self._order, self._target.parent)
        self._strip = self._scene.sequence_editor.strips_all[self._order.strip]

    def _frames_shown(self) -> dict[int, int]:
        shown = frames_shown(self._strip, self._footage, self._frames, self._scratch)
        self._open()
        return shown

    def run(self) -> Report:
        shape = self._shape
        if shape.source == "FILE":
            report = self._from_file(Path(shape.name))
        elif shape.source == "STRIP":
            other = self._scene.sequence_editor.strips_all[shape.name]
            report = self._write(self._over_preview(other))
        else:
            report = self._from_mask(shape.name)
        if self._marked and not any(self._marked) and shape.flag != "keep":
            when = f"frames {self._frames[0]} to {self._frames[-1]}"
            advice = "Close its splines" if shape.source == "MASK" else "White means fill"
            raise FillError(
                f'The mask "{shape.name}" is empty over "{self._strip.name}" on '
                f"{when if shape.frame is None else f'frame {shape.frame}'}. "
                f"{advice}; check where and when it shows"
            )
        return report

    def _from_mask(self, name: str) -> Report:
        first = bpy.data.masks[name].get(FIRST_FRAME)
        if first is None and not self._order.over_footage:
            return self._write(self._over_preview(_mask_strip(self._scene, name, self._order.last)))
        first = 1 if first is None else first  # clips count from 1
        shown = self._frames_shown()
        strip = _mask_strip(self._scene, name, max(shown.values()) + first)
        stage.show_alone(strip)
        stage.set_size(self._scene, self._footage.size)
        return self._write(lambda frame: self._white(strip, shown[frame] + first))

    def _from_file(self, path: Path) -> Report:
        files = _pictures_in(path) if path.is_dir() else [path]
        if not files:
            raise FillError(f"{path} holds no pictures. Choose another mask")
        first = probe(files[0])
        if len(files) > 1 or not _is_picture(files[0]):
            return self._follow_footage(files, first)
        if first.size == self._preview != self._footage.size:  # painted over a render
            frames = self._order.frames
            still = self._scene.sequence_editor.strips.new_image(
                "mask", str(files[0]), 1, frames[0]
            )
            strips.set_time(still, "right_handle", frames.stop)
            return self._write(self._over_preview(still))
        return {"value": str(files[0])}

    def _follow_footage(self, files: list[Path], first: Footage) -> Report:
        """Frame n of the mask is for frame n of the footage. The command judges what is white."""
        shown, is_movie = self._frames_shown(), len(files) == 1
        length, suffix = (first.length, ".tif") if is_movie else (len(files), files[0].suffix)
        if (needed := max(shown.values()) + 1) > length:
            raise FillError(
                f'{self._shape.name} has {length} frames, and "{self._strip.name}" shows frame '
                f"{needed} of its footage. Choose a mask that is as long, or limit the frames"
            )
        if is_movie:
            stage.show_alone(stage.add_movie(self._scene, files[0]))
            stage.set_size(self._scene, first.size)

        def write(frame: int, path: Path) -> None:
            if is_movie:
                stage.render(self._scene, shown[frame], path)
            else:
                link(files[shown[frame]], path)

        if self._shape.frame is not None:
            write(self._shape.frame, self._target.with_suffix(suffix))
            return {"value": str(self._target.with_suffix(suffix))}
        return self._write_run(suffix, write)

    def _over_preview(self, strip: Strip) -> Callable[[int], Array]:
        stage.show_alone(strip)

        def hole(frame: int) -> Array:
            white = self._white(strip, frame)  # which moves to the frame, so it comes first
            placement = Placement.of(self._strip, self._footage.size, self._preview)
            return placement.to_footage(white, self._footage.size)

        return hole

    def _white(self, strip: Strip, frame: int) -> Array:
        stage.render(self._scene, frame, self._scratch)
        red, green, blue, alpha = np.moveaxis(read_tiff(self._scratch), 2, 0)
        level = np.minimum(np.maximum(np.maximum(red, green), blue), alpha)
        if strip.type != "MASK":
            return level > _LIGHTEST_BLACK
        level[0, -1] = level[0, -2]  # 4.5 leaves this corner of a mask undefined
        return level > 0

    def _write(self, hole_on: Callable[[int], Array]) -> Report:
        def write(frame: int, path: Path) -> None:
            hole = hole_on(frame)
            self._marked.append(hole.any())
            write_png(path, hole[..., None] * np.uint8(255))

        if self._shape.frame is None:
            return self._write_run(".png", write)
        if not self._shape.as_box:
            write(self._shape.frame, self._target.with_suffix(".png"))
            return {"value": str(self._target.with_suffix(".png"))}
        y, x = np.nonzero(hole_on(self._shape.frame))
        self._marked.append(len(x) > 0)
        return {"value": f"{x.min()},{y.min()},{np.ptp(x) + 1},{np.ptp(y) + 1}" if len(x) else ""}

    def _write_run(self, suffix: str, write: Callable[[int, Path], None]) -> Report:
        report = write_run(self._target, suffix, self._frames, write)
        return report | {"value": str(self._target)}


def _mask_strip(scene: Scene, name: str, last: int) -> Strip:
    """A strip that shows each frame of the mask on that frame, whatever the mask's own range."""
    mask = bpy.data.masks[name]
    mask.frame_start, mask.frame_end = 0, max(last, 0) + 1
    return scene.sequence_editor.strips.new_mask("mask", mask, 1, 0)


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in bpy.path.extensions_image


def _pictures_in(folder: Path) -> list[Path]:
    """In the order that people count."""

    def counted(path: Path) -> list[Any]:
        parts = re.split(r"(\d+)", path.name)
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    found = (path for path in folder.iterdir() if _is_picture(path) and path.name[0] != ".")
    return sorted(found, key=counted)
