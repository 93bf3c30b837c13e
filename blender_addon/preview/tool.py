# SPDX-License-Identifier: GPL-3.0-or-later
"""The preview's two tools, Mark Object and Not This, and the operator that they run."""

import math
from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty, FloatVectorProperty

from .. import operators, result, strips
from ..errors import FillError
from ..jobs import runner
from . import marks, overlay, view

_MARK = "sequencer.stcomplete_mark"
_PRESS = {"type": "LEFTMOUSE", "value": "PRESS"}
_EXCLUDING = {"properties": [("exclude", True)]}


def _corner(name: str) -> Any:
    where = "In pixels of the scene's picture, from its bottom left corner"
    return FloatVectorProperty(name=name, description=where, size=2, options={"SKIP_SAVE"})


class SEQUENCER_OT_stcomplete_mark(bpy.types.Operator):
    bl_idname = _MARK
    bl_label = "Mark Object"
    bl_description = "Mark an object on the current frame, with a box or a click"
    bl_options: ClassVar = {"UNDO", "INTERNAL"}

    start: _corner("Start")
    end: _corner("End")  # if it is not set, the mark is a click
    exclude: BoolProperty(
        name="Not This", description="The click is not on the object", options={"SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(strips.edited_scene(context).is_editable)

    def execute(self, context: Any) -> set[str]:
        scene = strips.edited_scene(context)
        end = self.end if self.properties.is_property_set("end") else self.start
        try:
            marks.add(scene, tuple(self.start), tuple(end), self.exclude)
        except FillError as error:
            return operators.refuse(self, error)
        result.discard_trial(scene)  # which shows the old mask's fill
        scene.stcomplete.show_mask = True
        runner.show([])
        return {"FINISHED"}

    def invoke(self, context: Any, event: Any) -> set[str]:
        is_in_preview = context.region is not None and context.region.type == "PREVIEW"
        if not is_in_preview or getattr(context.space_data, "display_mode", "") != "IMAGE":
            return {"PASS_THROUGH"}
        self._pressed = event.mouse_x, event.mouse_y
        self._button = event.type
        self.start = _in_picture(context, event)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        """Only while the button is down."""
        distance = math.dist(self._pressed, (event.mouse_x, event.mouse_y))
        is_drag = distance > context.preferences.inputs.drag_threshold and not self.exclude
        self.end = _in_picture(context, event) if is_drag else self.start
        overlay.dragged[:] = [tuple(self.start), tuple(self.end)] if is_drag else []
        context.region.tag_redraw()
        is_released = (event.type, event.value) == (self._button, "RELEASE")
        if not is_released and event.type not in ("ESC", "RIGHTMOUSE", "WINDOW_DEACTIVATE"):
            return {"RUNNING_MODAL"}
        self.cancel(context)
        status = self.execute(context) if is_released else {"CANCELLED"}
        if status == {"FINISHED"}:
            operators.find_masks_soon(context)
        return status

    def cancel(self, context: Any) -> None:
        overlay.dragged.clear()


def _in_picture(context: Any, event: Any) -> list[float]:
    region = context.region
    middle = event.mouse_x - region.x + 0.5, event.mouse_y - region.y + 0.5  # of the pixel
    return list(view.to_picture(region, strips.edited_scene(context), middle))


class MarkTool(bpy.types.WorkSpaceTool):
    bl_space_type = "SEQUENCE_EDITOR"
    bl_context_mode = "PREVIEW"
    bl_idname = "stcomplete.mark"
    bl_label = "Mark Object"
    bl_description = (
        "Drag a box around the object to remove, or click it. Ctrl-click what is not part of it"
    )
    bl_icon = "ops.sculpt.border_mask"
    bl_cursor = "CROSSHAIR"
    bl_keymap = ((_MARK, _PRESS, None), (_MARK, _PRESS | {"ctrl": True}, _EXCLUDING))


class NotThisTool(bpy.types.WorkSpaceTool):
    bl_space_type = "SEQUENCE_EDITOR"
    bl_context_mode = "PREVIEW"
    bl_idname = "stcomplete.not_this"
    bl_label = "Not This"
    bl_description = "Click something that the mask has taken, and that is not part of the object"
    bl_icon = "ops.sculpt.border_hide"
    bl_cursor = "CROSSHAIR"
    bl_keymap = ((_MARK, _PRESS, _EXCLUDING),)


class SEQUENCER_OT_stcomplete_use_tool(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_use_tool"
    bl_label = "Use Tool"
    bl_options: ClassVar = {"INTERNAL"}

    exclude: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        return (NotThisTool if properties.exclude else MarkTool).bl_description

    def execute(self, context: Any) -> set[str]:
        area = view.find_area(context)
        if area is None or area.spaces.active.view_type != "PREVIEW":
            advice = "Set a sequencer's view type to Preview, or use the Video Editing workspace"
            return operators.refuse(self, FillError(f"There is no preview to mark in. {advice}"))
        with context.temp_override(area=area):
            bpy.ops.wm.tool_set_by_id(name=(NotThisTool if self.exclude else MarkTool).bl_idname)
        runner.redraw()
        return {"FINISHED"}


def active_tool(context: Any) -> str:
    tool = context.workspace and context.workspace.tools.from_space_sequencer("PREVIEW")
    return str(tool.idname) if tool else ""


def register() -> None:
    bpy.utils.register_tool(MarkTool, separator=True)
    bpy.utils.register_tool(NotThisTool, after={MarkTool.bl_idname})


def unregister() -> None:
    for tool in (NotThisTool, MarkTool):
        bpy.utils.unregister_tool(tool)


CLASSES = (SEQUENCER_OT_stcomplete_mark, SEQUENCER_OT_stcomplete_use_tool)
