# SPDX-License-Identifier: GPL-3.0-or-later
"""The Blender extension: fills the masked area of a strip, by running the command as a child.

A run goes `operators` -> `request` (checks) -> `job` (`export`, then the engine) -> `result`.
"""


def register() -> None:
    import bpy

    from . import operators, panel, settings

    for cls in (*settings.CLASSES, *operators.CLASSES, *panel.CLASSES):
        bpy.utils.register_class(cls)
    bpy.types.Scene.stcomplete = bpy.props.PointerProperty(type=settings.Settings)
    bpy.types.SEQUENCER_MT_strip.append(panel.draw_menu)


def unregister() -> None:
    import bpy

    from . import operators, panel, settings

    operators.stop_running()
    bpy.types.SEQUENCER_MT_strip.remove(panel.draw_menu)
    del bpy.types.Scene.stcomplete
    for cls in reversed((*settings.CLASSES, *operators.CLASSES, *panel.CLASSES)):
        bpy.utils.unregister_class(cls)
