# SPDX-License-Identifier: GPL-3.0-or-later
"""Questions about strips, answered alike in Blender 4.5 and 5.x."""

from pathlib import Path
from typing import Any

import bpy

from .errors import FillError

Strip = Any
Scene = Any

_NAMES_IN_4_5 = {
    "content_duration": "frame_duration",
    "content_start": "frame_start",
    "content_trim_end": "animation_offset_end",
    "content_trim_start": "animation_offset_start",
    "left_handle": "frame_final_start",
    "right_handle": "frame_final_end",
}


def get_time(strip: Strip, name: str) -> int:
    """A timing property, by its newest name."""
    return int(getattr(strip, _spelling(strip, name)))


def set_time(strip: Strip, name: str, value: int) -> None:
    setattr(strip, _spelling(strip, name), value)


def _spelling(strip: Strip, name: str) -> str:
    return name if name in strip.bl_rna.properties else _NAMES_IN_4_5[name]


def span(strip: Strip) -> range:
    """The scene frames on which the strip shows."""
    return range(get_time(strip, "left_handle"), get_time(strip, "right_handle"))


def timing(strip: Strip) -> str:
    """Changes with whatever makes the strip show another frame at some distance from its start."""
    start = get_time(strip, "content_start")
    lengths = [
        get_time(strip, f"content_{name}") for name in ("duration", "trim_start", "trim_end")
    ]
    keys = [key.timeline_frame - start for key in strip.retiming_keys][1:-1]
    return " ".join(map(str, (*lengths, int(strip.use_reverse_frames), strip.strobe, *keys)))


def overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))


def edited_scene(context: Any) -> Scene:
    """From 5.0 the sequencer has a scene of its own, though a script's workspace may have none."""
    return getattr(context, "sequencer_scene", None) or context.scene


def timeline(strip: Strip) -> Any:
    """What holds the strip, and has `strips` and `channels`: a meta strip, or the editor."""
    return strip.parent_meta() or strip.id_data.sequence_editor


def open_timeline(scene: Scene) -> Any:
    """The meta strip that the user has entered, or else the editor. The preview shows this one."""
    editor = scene.sequence_editor
    return editor.meta_stack[-1] if editor and len(editor.meta_stack) else editor


def inputs(strip: Strip) -> list[Strip]:
    """The strips that an effect works on."""
    found = (getattr(strip, name, None) for name in ("input_1", "input_2"))
    return [each for each in found if each is not None]


def new_effect(holder: Any, name: str, kind: str, channel: int, frames: range) -> Strip:
    end = {"length": len(frames)} if bpy.app.version >= (5, 0) else {"frame_end": frames.stop}
    return holder.strips.new_effect(name, kind, channel, frames.start, **end)


def absolute(path: str, owner: Any = None) -> Path:
    """Where a path that Blender stores leads. `owner` is the datablock that holds it."""
    return Path(bpy.path.abspath(path, library=getattr(owner, "library", None))).resolve()


def source_files(strip: Strip, frames: range) -> list[Path]:
    """The files that a movie or image strip shows on these frames, in order, each once."""
    if strip.type == "MOVIE":
        return [absolute(strip.filepath, strip.id_data)]
    folder = absolute(strip.directory, strip.id_data)
    names = dict.fromkeys(strip.strip_elem_from_frame(frame).filename for frame in frames)
    return [folder / name for name in names]


def check_files(strip: Strip, frames: range) -> None:
    for path in source_files(strip, frames):
        if not path.is_file():
            raise FillError(
                f'"{strip.name}" needs {path}, which is missing. '
                "Use File > External Data > Find Missing Files"
            )


def curves(scene: Scene) -> Any:
    """The scene's F-curves, which is where its strips' keyframes are."""
    from bpy_extras.anim_utils import action_get_channelbag_for_slot

    animation = scene.animation_data
    if animation is None or animation.action is None or animation.action_slot is None:
        return []
    bag = action_get_channelbag_for_slot(animation.action, animation.action_slot)
    return bag.fcurves if bag else []


def drivers(scene: Scene) -> Any:
    return scene.animation_data.drivers if scene.animation_data else []


def animated_property(curve: Any, strip: Strip) -> str:
    """Which of the strip's properties a curve moves, such as `transform.rotation`; or ''."""
    start = f"{strip.path_from_id()}."
    return str(curve.data_path.removeprefix(start)) if curve.data_path.startswith(start) else ""


def animated(strip: Strip) -> set[str]:
    scene = strip.id_data
    return {animated_property(curve, strip) for curve in (*curves(scene), *drivers(scene))} - {""}
