# SPDX-License-Identifier: GPL-3.0-or-later
"""The sidebar's panels, and the entry in the Strip menu."""

from typing import Any, ClassVar

import bpy

from . import operators, request, strips
from .errors import FillError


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


class SEQUENCER_PT_stcomplete(_Panel, bpy.types.Panel):
    bl_label = "Remove Masked Area"

    def draw_settings(self, layout: Any, settings: Any) -> None:
        _draw_button(layout, settings.id_data)
        layout.prop(settings, "mask_source")
        if settings.mask_source == "TRACK":
            _draw_marks(layout, settings)
            layout.prop(settings, "tracker")
            row = layout.row()
            row.active = settings.tracker == "SAM"
            row.prop(settings, "model")
        elif settings.mask_source in request.DETECTED:
            if not request.uses_logo_file(settings):
                layout.prop(settings, "search_mask")
        elif settings.mask_source != "BORDER":
            _draw_given(layout, settings, settings.mask_source, "mask", "mask_strip", "mask_file")
            layout.prop(settings, "refine")
        if settings.mask_source not in (*request.DETECTED, "BORDER"):
            layout.prop(settings, "shadows")
        if (
            settings.mask_source not in ("STRIP", "FILE", "BORDER")
            or settings.keep_source == "MASK"
        ):
            layout.prop(settings, "mask_space")
        if settings.mask_source not in ("TRACK", "DIRT", "BORDER"):
            layout.prop(settings, "unblend")
        if settings.mask_source == "LOGO" and settings.unblend != "OFF":
            layout.prop(settings, "logo_file")
        if request.estimates_logo(settings):
            layout.prop(settings, "save_logo")

        layout.separator()
        layout.prop(settings, "method")
        layout.prop(settings, "preset")
        row = layout.row(heading="Grow")
        row.prop(settings, "use_auto_grow")
        amount = row.row()
        amount.active = not settings.use_auto_grow
        amount.prop(settings, "grow", text="")
        layout.prop(settings, "reach")
        column = layout.column(align=True)
        for side in ("left", "top", "right", "bottom"):
            column.prop(settings, f"pad_{side}")
        layout.prop(settings, "use_range")
        column = layout.column(align=True)
        column.active = settings.use_range
        column.prop(settings, "frame_start")
        column.prop(settings, "frame_end")

        layout.separator()
        layout.prop(settings, "result")
        layout.prop(settings, "folder")


class SEQUENCER_PT_stcomplete_keep(_Panel, bpy.types.Panel):
    bl_label = "Keep"
    bl_parent_id = "SEQUENCER_PT_stcomplete"
    bl_options: ClassVar = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, settings: Any) -> None:
        layout.prop(settings, "keep_source")
        _draw_given(layout, settings, settings.keep_source, "keep_mask", "keep_strip", "keep_file")


class SEQUENCER_PT_stcomplete_plates(_Panel, bpy.types.Panel):
    bl_label = "Clean Plates"
    bl_parent_id = "SEQUENCER_PT_stcomplete"
    bl_options: ClassVar = {"DEFAULT_CLOSED"}

    def draw_settings(self, layout: Any, settings: Any) -> None:
        for index, plate in enumerate(settings.plates):
            _draw_item(layout, "plates", index, plate).prop(plate, "file")
        layout.operator("sequencer.stcomplete_save_plate", icon="FILE_IMAGE")
        add = layout.operator("sequencer.stcomplete_add", text="Add Plate", icon="ADD")
        add.collection = "plates"


def _draw_button(layout: Any, scene: Any) -> None:
    row = layout.row(align=True)
    row.scale_y = 1.4
    if job := operators.running:
        row.progress(factor=job.share, text=operators.describe(job))
        row.operator("sequencer.stcomplete_cancel", text="", icon="X")
        return
    row.operator("sequencer.stcomplete_fill")
    try:
        layout.label(text=request.active_strip(scene).name, icon="SEQUENCE", translate=False)
    except FillError:
        layout.label(text="Select a movie or image strip", icon="INFO")


def _draw_given(layout: Any, settings: Any, source: str, mask: str, strip: str, file: str) -> None:
    editor = settings.id_data.sequence_editor
    if source == "MASK":
        layout.prop(settings, mask)
    elif source == "STRIP" and editor is not None:
        layout.prop_search(settings, strip, editor, "strips_all")
    elif source == "FILE":
        layout.prop(settings, file)


def _draw_marks(layout: Any, settings: Any) -> None:
    for index, mark in enumerate(settings.marks):
        box = _draw_item(layout, "marks", index, mark)
        box.prop(mark, "kind")
        box.prop(mark, "file" if mark.kind == "FILE" else "mask")
    layout.operator("sequencer.stcomplete_add", text="Add Mark", icon="ADD").collection = "marks"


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


CLASSES = (SEQUENCER_PT_stcomplete, SEQUENCER_PT_stcomplete_keep, SEQUENCER_PT_stcomplete_plates)
