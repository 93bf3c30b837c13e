# SPDX-License-Identifier: GPL-3.0-or-later
"""The Blender extension: fills the masked area of a strip, by running the command as a child.

A run goes `operators` -> `request` (checks) -> `jobs` (`export`, then the engine) -> `result`.
`preview` has the tool that marks an object, and the overlay that shows its mask.
"""

from typing import Any


def _classes() -> list[Any]:
    from . import operators, panel, settings
    from .preview import drawing, tool

    return [cls for each in (settings, operators, tool, drawing, panel) for cls in each.CLASSES]


def register() -> None:
    import bpy

    from . import operators, panel, settings, status
    from .jobs import runner
    from .preview import drawing, overlay, tool

    for cls in _classes():
        bpy.utils.register_class(cls)
    bpy.types.Scene.stcomplete = bpy.props.PointerProperty(type=settings.Settings)
    bpy.types.SEQUENCER_MT_strip.append(panel.draw_menu)
    bpy.types.SEQUENCER_HT_header.append(status.draw_header)
    bpy.types.CLIP_HT_header.prepend(drawing.draw_header)
    bpy.app.handlers.undo_post.append(operators.stop_finding_for_undone_marks)
    runner.register()
    tool.register()
    overlay.register()


def unregister() -> None:
    import bpy

    from . import operators, panel, status
    from .jobs import runner
    from .preview import drawing, overlay, tool

    runner.unregister()
    overlay.unregister()
    tool.unregister()
    bpy.app.handlers.undo_post.remove(operators.stop_finding_for_undone_marks)
    bpy.types.CLIP_HT_header.remove(drawing.draw_header)
    bpy.types.SEQUENCER_HT_header.remove(status.draw_header)
    bpy.types.SEQUENCER_MT_strip.remove(panel.draw_menu)
    del bpy.types.Scene.stcomplete
    for cls in reversed(_classes()):
        bpy.utils.unregister_class(cls)
