# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a job's progress and its messages, in the panel and in the sequencer's header."""

from collections.abc import Iterator
from typing import Any

import blf
import bpy

from .jobs import runner

_STAGES = {"compiling": "compiling (once)", "waiting": "waiting for the mask"}
_ICONS = {"INFO": "INFO", "WARNING": "ERROR", "ERROR": "CANCEL"}
_MARGINS = 62  # pixels of the sidebar's width that a message cannot use: tabs, padding and a box
_ICON_WIDTH = 32
_HEADER_LETTERS = 60


def draw_progress(layout: Any) -> None:
    job = runner.runs[-1].job
    layout.progress(factor=job.share, text=f"{job.share:.0%} {_STAGES.get(job.stage, job.stage)}")
    layout.operator("sequencer.stcomplete_cancel")


def draw_message(layout: Any, kind: str, text: str) -> None:
    column = layout.box().column(align=True)
    column.scale_y, column.alert = 0.8, kind == "ERROR"
    preferences, region = bpy.context.preferences, bpy.context.region
    scale = preferences.system.ui_scale or 1
    blf.size(0, preferences.ui_styles[0].widget.points * scale)
    width = (region.width if region else 300) - _MARGINS * scale
    if text.partition(" ")[0].isalpha():  # the command's messages begin in lower case
        text = text[0].upper() + text[1:]
    for number, line in enumerate(wrap(text, width, _ICON_WIDTH * scale)):
        column.label(text=line, icon="NONE" if number else _ICONS[kind], translate=False)


def wrap(text: str, width: float, indent: float) -> Iterator[str]:
    """Lines no wider than so many pixels, since a label is cut off. A long path is broken too."""
    room = width - indent
    while text:
        end = 1
        while end < len(text) and blf.dimensions(0, text[: end + 1])[0] <= room:
            end += 1
        if end < len(text) and " " in text[1 : end + 1]:
            end = text.rindex(" ", 1, end + 1)
        yield text[:end]
        text, room = text[end:].lstrip(), width


def draw_header(header: Any, context: Any) -> None:
    """For a sequencer whose sidebar is closed."""
    if context.space_data.show_region_ui:
        return
    row = header.layout.row(align=True)
    errors = [text for kind, text in runner.messages if kind == "ERROR"]
    if runner.runs:
        row.ui_units_x = 14
        draw_progress(row)
    elif errors:
        row.alert = True
        row.label(text=errors[0].partition(". ")[0][:_HEADER_LETTERS], icon=_ICONS["ERROR"])
