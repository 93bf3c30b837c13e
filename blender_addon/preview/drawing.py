# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a Mask, and opens it over a strip's footage where the preview was."""

from typing import Any, ClassVar

import bpy

from .. import operators, request, strips
from ..errors import FillError
from ..export.footage import footage_of
from ..export.timing import estimate_frames
from ..jobs import runner
from ..order import FIRST_FRAME
from ..strips import Strip
from . import view

_HOW = "Ctrl-click around the object, and close the outline with Alt-C. Press I to key it"


def is_over_footage(mask: Any) -> bool:
    """Whether it was made here, so that Drawn Over does not apply to it."""
    return mask is not None and FIRST_FRAME in mask


class SEQUENCER_OT_stcomplete_draw_mask(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_draw_mask"
    bl_label = "Draw Mask"
    bl_description = "Open a Mask over the active strip's footage, in the Movie Clip Editor"
    bl_options: ClassVar = {"UNDO"}

    use_existing: bpy.props.BoolProperty(
        name="Use Existing",
        description="Open the chosen Mask, if it was made in this way, and make no new one",
        options={"SKIP_SAVE"},
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(strips.edited_scene(context).is_editable)

    def execute(self, context: Any) -> set[str]:
        scene = strips.edited_scene(context)
        settings = scene.stcomplete
        try:
            strip = request.active_strip(scene)
            clip, number = _open_footage(strip)
        except FillError as error:
            return operators.refuse(self, error)
        if not (self.use_existing and is_over_footage(settings.mask)):
            settings.mask = bpy.data.masks.new(strip.name)
            settings.mask.layers.active = settings.mask.layers.new()
            # So the playhead need not move, if the strip plays frame for frame.
            settings.mask[FIRST_FRAME] = max(scene.frame_current - number, 1)
        mask, settings.mask_source = settings.mask, "MASK"
        clip.frame_start = mask.frame_start = mask[FIRST_FRAME]
        mask.frame_end = mask.frame_start + max(clip.frame_duration, len(strip.elements))
        context.scene.frame_set(clip.frame_start + number)  # the clip editor's scene
        runner.show([])
        if area := view.find_area(context) or context.area:
            _show_in(area, clip, mask)
        self.report({"INFO"}, _HOW)
        return {"FINISHED"}


def _open_footage(strip: Strip) -> tuple[Any, int]:
    """A movie clip of it, and the frame of that which is nearest to the playhead, from 0."""
    shown, scene = strips.span(strip), strip.id_data
    frame = min(max(scene.frame_current, shown[0]), shown[-1])
    frames = range(frame, frame + 1)
    strips.check_files(strip, frames)
    numbers, _ = estimate_frames(strip, footage_of(strip, frames), frames)
    path = strips.source_files(strip, frames)[0]
    path = path.with_name(strip.elements[0].filename) if strip.type == "IMAGE" else path
    # The user's own clip of this file may have tracks, so its start must not move.
    ours = (clip for clip in bpy.data.movieclips if FIRST_FRAME in clip)
    clip = next((clip for clip in ours if strips.absolute(clip.filepath, clip) == path), None)
    if clip is None:
        try:
            clip = bpy.data.movieclips.load(str(path))
        except RuntimeError:
            raise FillError(f"Blender cannot open {path} as a movie clip") from None
        clip[FIRST_FRAME] = True
    clip.colorspace_settings.name = strip.colorspace_settings.name
    return clip, numbers[frame]


def _show_in(area: Any, clip: Any, mask: Any) -> None:
    area.type = "CLIP_EDITOR"
    space = area.spaces.active
    space.view, space.mode, space.clip, space.mask = "CLIP", "MASK", clip, mask
    space.show_region_ui = space.show_region_toolbar = False

    def fit() -> None:
        for window in bpy.context.window_manager.windows:
            if area in window.screen.areas[:] and area.type == "CLIP_EDITOR":
                region = next(region for region in area.regions if region.type == "WINDOW")
                with bpy.context.temp_override(window=window, area=area, region=region):
                    bpy.ops.clip.view_all(fit_view=True)

    bpy.app.timers.register(fit, first_interval=0.1)  # once its regions have their sizes


class CLIP_OT_stcomplete_back(bpy.types.Operator):
    bl_idname = "clip.stcomplete_back"
    bl_label = "Back to Sequencer"
    bl_description = "Show the sequencer here again. The Mask is kept"
    bl_options: ClassVar = {"INTERNAL"}

    def execute(self, context: Any) -> set[str]:
        context.area.type = "SEQUENCE_EDITOR"
        return {"FINISHED"}


def draw_header(header: Any, context: Any) -> None:
    if context.space_data.mode == "MASK" and is_over_footage(context.space_data.mask):
        header.layout.operator("clip.stcomplete_back", icon="BACK")


CLASSES = (SEQUENCER_OT_stcomplete_draw_mask, CLIP_OT_stcomplete_back)
