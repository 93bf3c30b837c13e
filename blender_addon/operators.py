# SPDX-License-Identifier: GPL-3.0-or-later
"""The operators. Those that run a job wait for it in a script, and are modal in the interface."""

import time
from collections.abc import Callable
from typing import Any, ClassVar

import bpy

from . import child, request, result, strips
from .errors import FillError
from .job import Job, Outcome
from .strips import Strip

_TIMER_SECONDS = 0.1
_WAIT_SECONDS = 0.03
_STAGES = {"compiling": "compiling, on the first run only"}

running: Job | None = None  # a modal one; there is one at a time, since it uses every core


def stop_running() -> None:
    """The job's operator notices on its next event, and cancels itself."""
    global running
    if running is not None:
        running.close()
        running = None


def describe(job: Job) -> str:
    return f"{job.share:.0%}: {_STAGES.get(job.stage, job.stage)}"


class JobOperator:
    bl_options: ClassVar = {"UNDO"}  # without REGISTER, whose redo panel would run the job again
    bl_label: str
    report: Callable[[set[str], str], None]
    _timer: Any = None

    def make_job(self, context: Any, strip: Strip) -> Job:
        raise NotImplementedError

    def use(self, outcome: Outcome) -> None:
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Any) -> bool:
        return running is None and strips.edited_scene(context).is_editable

    def execute(self, context: Any) -> set[str]:
        status = self._begin(context)
        try:
            while status is None:
                time.sleep(_WAIT_SECONDS)
                status = self._advance()
        except KeyboardInterrupt:
            self._job.close()
            raise
        return status

    def invoke(self, context: Any, event: Any) -> set[str]:
        global running
        if status := self._begin(context):
            return status
        running = self._job
        self._timer = context.window_manager.event_timer_add(_TIMER_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        if running is not self._job or (event.type, event.value) == ("ESC", "PRESS"):
            self.cancel(context)
            self.report({"INFO"}, f"{self.bl_label}: cancelled")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        status: set[str] | None = {"CANCELLED"}
        try:
            status = self._advance()
        finally:
            if status:
                self.cancel(context)
        if status is None:
            _show(context, f"{self.bl_label} {describe(self._job)}. Esc cancels")
        return status or {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        """Blender calls this too, on opening another file and on quitting."""
        if running is self._job:
            stop_running()
        context.window_manager.event_timer_remove(self._timer)
        _show(context, None)

    def _begin(self, context: Any) -> set[str] | None:
        try:
            strip = request.active_strip(strips.edited_scene(context))
            self._anchor = result.Anchor.of(strip)
            self._job = self.make_job(context, strip)
        except FillError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return self._advance()

    def _advance(self) -> set[str] | None:
        """One step of the job. Gives the operator's status once it is over, and closed."""
        is_over = True
        try:
            outcome = self._job.step()
            if outcome is None:
                is_over = False
                return None
            self._job.keep()
            try:
                self.use(outcome)
            except FillError as error:
                raise FillError(f"{error}. The frames are in {outcome.files[0].parent}") from None
        except FillError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        finally:
            if is_over:
                self._job.close()
        return {"FINISHED"}


def _show(context: Any, status: str | None) -> None:
    if context.workspace is not None:
        context.workspace.status_text_set(status)
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if area.type == "SEQUENCE_EDITOR" and (status is None or region.type == "UI"):
                    region.tag_redraw()


class SEQUENCER_OT_stcomplete_fill(JobOperator, bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_fill"
    bl_label = "Remove Masked Area"
    bl_description = "Fill the masked area of the active strip, and add the result just above it"

    def make_job(self, context: Any, strip: Strip) -> Job:
        order = request.fill_order(strip)
        return Job(order, child.engine(context), request.results_folder(strip.id_data))

    def use(self, outcome: Outcome) -> None:
        new, warnings = result.lay(self._anchor, self._job.order, outcome)
        self.report({"INFO"}, f'Added "{new.name}"')
        for warning in (*outcome.notices, *warnings):
            self.report({"WARNING"}, warning)


class SEQUENCER_OT_stcomplete_save_plate(JobOperator, bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_save_plate"
    bl_label = "Save Frame to Retouch"
    bl_description = (
        "Save the active strip's current frame as a clean plate, for you to retouch in any editor"
    )

    def make_job(self, context: Any, strip: Strip) -> Job:
        return Job(request.frame_order(strip), None, request.results_folder(strip.id_data))

    def use(self, outcome: Outcome) -> None:
        scene = self._anchor.scene_now()
        if scene is None:
            raise FillError("The scene is gone")
        plate = scene.stcomplete.plates.add()
        plate.frame, plate.file = self._job.order.first, result.stored_path(outcome.files[0])
        self.report({"INFO"}, f"Paint the object out of {outcome.files[0]}")


class SEQUENCER_OT_stcomplete_cancel(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_cancel"
    bl_label = "Cancel"
    bl_description = "Stop, and delete what has been written"
    bl_options: ClassVar = {"INTERNAL"}

    def execute(self, context: Any) -> set[str]:
        stop_running()
        return {"FINISHED"}


class SEQUENCER_OT_stcomplete_add(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_add"
    bl_label = "Add"
    bl_description = "Add one for the current frame"
    bl_options: ClassVar = {"INTERNAL", "UNDO"}

    collection: bpy.props.StringProperty()

    def execute(self, context: Any) -> set[str]:
        scene = strips.edited_scene(context)
        getattr(scene.stcomplete, self.collection).add().frame = scene.frame_current
        return {"FINISHED"}


class SEQUENCER_OT_stcomplete_remove(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_remove"
    bl_label = "Remove"
    bl_description = "Take this out of the list. No file is deleted"
    bl_options: ClassVar = {"INTERNAL", "UNDO"}

    collection: bpy.props.StringProperty()
    index: bpy.props.IntProperty()

    def execute(self, context: Any) -> set[str]:
        getattr(strips.edited_scene(context).stcomplete, self.collection).remove(self.index)
        return {"FINISHED"}


CLASSES = (
    SEQUENCER_OT_stcomplete_fill,
    SEQUENCER_OT_stcomplete_save_plate,
    SEQUENCER_OT_stcomplete_cancel,
    SEQUENCER_OT_stcomplete_add,
    SEQUENCER_OT_stcomplete_remove,
)
