# SPDX-License-Identifier: GPL-3.0-or-later
"""The sidebar's panels, and the entry in the Strip menu."""

from typing import Any, ClassVar

import bpy

from . import request, result, status, strips
from .errors import FillError
from .jobs import runner
from .preview import drawing, marks, tool
from .settings import DETECTED
from .strips import Strip

_MOST_DOUBTS = 4


class _Panel:
    bl_space_type = "SEQUENCE_EDITOR"
    bl_region_type = "UI"
    bl_category = "Remove"
    layout: Any

    def draw(self, context: Any) -> None:
        self.layout.use_property_split = True
        self.layout.use_property_decorate = False
        self.draw_settings(self.layout, strips.edited_scene(context).stcomplete)

    def draw_settings(self, layout: Any, settings: Any) -> None:
        raise NotImplementedError


class _FoldedPanel(_Panel):
    bl_parent_id = "SEQUENCER_PT_stcomplete"
    bl_options: ClassVar = {"DEFAULT_CLOSED"}


class SEQUENCER_PT_stcomplete(_Panel, bpy.types.Panel):
    bl_label = "Remove Masked Area"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        try:
            strip = request.active_strip(settings.id_data)
            layout.label(text=strip.name, icon="SEQUENCE", translate=False)
        except FillError as error:
            strip = None
            layout.label(text=str(error).partition(". ")[0], icon="INFO")
        _draw_buttons(layout, settings, strip)
        for kind, text in runner.messages:
            status.draw_message(layout, kind, text)
        if strip:
            _draw_placed(layout, strip)
        _draw_source(layout, settings)
        layout.prop(settings, "preset")


class SEQUENCER_PT_stcomplete_tracking(_FoldedPanel, bpy.types.Panel):
    bl_label = "Tracking"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        layout.active = settings.mask_source == "TRACK"
        layout.prop(settings, "target")
        layout.row(heading="Find Mask").prop(settings, "use_auto_mask")
        layout.prop(settings, "tracker")
        if settings.tracker == "SAM":
            layout.prop(settings, "model")
        for index, mark in enumerate(settings.marks):
            box = _draw_item(layout, "marks", index, mark)
            box.prop(mark, "kind")
            box.prop(mark, "file" if mark.kind == "FILE" else "mask")
        add = layout.operator("sequencer.stcomplete_add", text="Mark by Mask or File", icon="ADD")
        add.collection = "marks"


class SEQUENCER_PT_stcomplete_fill(_FoldedPanel, bpy.types.Panel):
    bl_label = "Fill"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        layout.prop(settings, "method")
        layout.prop(settings, "reach")
        column = layout.column(heading="Grow", align=True)
        column.prop(settings, "use_auto_grow")
        if not settings.use_auto_grow:
            column.prop(settings, "grow", text="Pixels")
        column = layout.column(align=True)
        column.prop(settings, "use_range")
        if settings.use_range:
            column.prop(settings, "frame_start")
            column.prop(settings, "frame_end")


class SEQUENCER_PT_stcomplete_keep(_FoldedPanel, bpy.types.Panel):
    bl_label = "Keep"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        layout.prop(settings, "keep_source")
        _draw_given(layout, settings, settings.keep_source, "keep_mask", "keep_strip", "keep_file")


class SEQUENCER_PT_stcomplete_plates(_FoldedPanel, bpy.types.Panel):
    bl_label = "Clean Plates"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        for index, plate in enumerate(settings.plates):
            _draw_item(layout, "plates", index, plate).prop(plate, "file")
        layout.operator("sequencer.stcomplete_save_plate", icon="FILE_IMAGE")
        add = layout.operator("sequencer.stcomplete_add", text="Add Plate", icon="ADD")
        add.collection = "plates"


class SEQUENCER_PT_stcomplete_output(_FoldedPanel, bpy.types.Panel):
    bl_label = "Padding and Output"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        column = layout.column(align=True)
        for side in ("left", "top", "right", "bottom"):
            column.prop(settings, f"pad_{side}")
        layout.prop(settings, "result")
        layout.prop(settings, "folder")


def _draw_buttons(layout: Any, settings: Any, strip: Strip) -> None:
    """In the order in which they are used."""
    column = layout.column(align=True)
    row, in_hand = column.row(align=True), tool.active_tool(bpy.context)
    for each, text in ((tool.MarkTool, "Mark"), (tool.NotThisTool, "Not This")):
        is_in_hand = in_hand == each.bl_idname
        button = row.operator("sequencer.stcomplete_use_tool", text=text, depress=is_in_hand)
        button.exclude = each is tool.NotThisTool
    column.operator("sequencer.stcomplete_draw_mask")
    row = layout.row(align=True)
    row.operator("sequencer.stcomplete_find_mask")
    row.prop(settings, "show_mask", text="", icon="HIDE_OFF" if settings.show_mask else "HIDE_ON")
    row = layout.row(align=True)
    row.operator("sequencer.stcomplete_try")
    if result.trial_strips(settings.id_data):
        row.operator("sequencer.stcomplete_discard_trial", text="", icon="X")
    row = layout.row()
    row.scale_y = 1.4
    row.operator("sequencer.stcomplete_fill")
    if runner.runs:
        status.draw_progress(layout.column(align=True))
    elif strip and not runner.messages and not _has_a_mask(settings, strip):
        hint = "Press Mark, then drag a box around the object in the preview"
        status.draw_message(layout, "INFO", hint)


def _has_a_mask(settings: Any, strip: Strip) -> bool:
    if settings.mask_source == "TRACK":
        return bool(settings.marks or marks.in_use(strip))
    return settings.mask_source != "MASK" or settings.mask is not None


def _draw_placed(layout: Any, strip: Strip) -> None:
    """The marks of the preview, and the frames that may need another."""
    column = layout.column(align=True)
    for index, mark in marks.in_use(strip).items():
        frame, kind = marks.frame_of(mark, strip), mark.bl_rna.properties["kind"].enum_items
        text = kind[mark.kind].name + f" on {frame}" * (mark.kind != "SEARCH")
        text += f" (object {mark.target})" * (mark.target > 1)
        row = column.row(align=True)
        row.operator("sequencer.stcomplete_go_to", text=text, translate=False).frame = frame
        remove = row.operator("sequencer.stcomplete_remove", text="", icon="X")
        remove.collection, remove.index = "preview_marks", index
    if (masks := request.found_masks(strip)) and masks.least_sure:
        layout.label(text="Least sure frames:")
        row = layout.row(align=True)
        for offset in masks.least_sure[:_MOST_DOUBTS]:
            frame = strips.get_time(strip, "content_start") + offset
            row.operator("sequencer.stcomplete_go_to", text=str(frame)).frame = frame


def _draw_source(layout: Any, settings: Any) -> None:
    source = settings.mask_source
    layout.prop(settings, "mask_source")
    if source in DETECTED:
        if not request.uses_logo_file(settings):
            layout.prop(settings, "search_mask")
    elif source not in ("TRACK", "BORDER"):
        _draw_given(layout, settings, source, "mask", "mask_strip", "mask_file")
        if source == "MASK" and drawing.is_over_footage(settings.mask):
            layout.operator("sequencer.stcomplete_draw_mask", text="Edit Mask").use_existing = True
        layout.prop(settings, "refine")
    if any(mask and not drawing.is_over_footage(mask) for mask in _masks_in_use(settings)):
        layout.prop(settings, "mask_space")
    if source not in (*DETECTED, "BORDER"):
        layout.prop(settings, "shadows")
    if source not in ("TRACK", "DIRT", "BORDER"):
        layout.prop(settings, "unblend")
    if source == "LOGO" and settings.unblend != "OFF":
        layout.prop(settings, "logo_file")
    if request.estimates_logo(settings):
        layout.prop(settings, "save_logo")


def _masks_in_use(settings: Any) -> list[Any]:
    by_source = {"MASK": [settings.mask], "TRACK": [mark.mask for mark in settings.marks]}
    by_source |= {source: [settings.search_mask] for source in DETECTED}
    kept = [settings.keep_mask] * (settings.keep_source == "MASK")
    return [*by_source.get(settings.mask_source, ()), *kept]


def _draw_given(layout: Any, settings: Any, source: str, mask: str, strip: str, file: str) -> None:
    editor = settings.id_data.sequence_editor
    if source == "MASK":
        layout.prop(settings, mask)
    elif source == "STRIP" and editor is not None:
        layout.prop_search(settings, strip, editor, "strips_all")
    elif source == "FILE":
        layout.prop(settings, file)


def _draw_item(layout: Any, collection: str, index: int, item: Any) -> Any:
    box = layout.box()
    row = box.row()
    row.prop(item, "frame")
    remove = row.operator("sequencer.stcomplete_remove", text="", icon="X", emboss=False)
    remove.collection, remove.index = collection, index
    return box


def draw_menu(menu: Any, context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("sequencer.stcomplete_fill")


CLASSES = (
    SEQUENCER_PT_stcomplete,
    SEQUENCER_PT_stcomplete_tracking,
    SEQUENCER_PT_stcomplete_fill,
    SEQUENCER_PT_stcomplete_keep,
    SEQUENCER_PT_stcomplete_plates,
    SEQUENCER_PT_stcomplete_output,
)
