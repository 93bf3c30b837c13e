# SPDX-License-Identifier: GPL-3.0-or-later
"""The operators. Those that run a job wait for it in a script, and not in the interface."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import bpy

from . import mask_cache, request, result, strips
from .errors import FillError
from .jobs import plans, programs, runner
from .jobs.job import Job
from .jobs.runner import Message, Run
from .order import Order
from .strips import Strip


def refuse(operator: Any, error: FillError) -> set[str]:
    """Say why in the panel. A script gets it as a `RuntimeError`."""
    runner.show([Message("ERROR", str(error))])
    operator.report({"ERROR"}, str(error))
    return {"CANCELLED"}


class JobOperator:
    bl_options: ClassVar = {"UNDO"}  # without REGISTER, whose redo panel would run the job again
    bl_label: str
    report: Callable[[set[str], str], None]

    def make_run(self, strip: Strip) -> Run:
        """The run outlives the operator, so it must not refer to it."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Any) -> bool:
        return not runner.is_filling() and strips.edited_scene(context).is_editable

    def execute(self, context: Any) -> set[str]:
        return self.start(context, waits=True)

    def invoke(self, context: Any, event: Any) -> set[str]:
        return self.start(context, waits=bpy.app.background)  # which has no timers

    def start(self, context: Any, waits: bool) -> set[str]:
        try:
            run = self.make_run(request.active_strip(strips.edited_scene(context)))
        except FillError as error:
            return refuse(self, error)
        run.is_awaited = waits
        runner.start(run)
        if waits:
            runner.wait(run)
        for kind, text in run.messages:
            self.report({kind}, text)
        return {"CANCELLED" if any(kind == "ERROR" for kind, _ in run.messages) else "FINISHED"}


class SEQUENCER_OT_stcomplete_fill(JobOperator, bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_fill"
    bl_label = "Remove Masked Area"
    bl_description = "Fill the masked area of the active strip, and add the result just above it"

    def make_run(self, strip: Strip) -> Run:
        return _fill_run(strip, request.fill_order(strip), self.bl_label)


class SEQUENCER_OT_stcomplete_try(JobOperator, bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_try"
    bl_label = "Try This Frame"
    bl_description = (
        "Fill the current frame from those near it, and show it as a strip of one frame"
    )

    def make_run(self, strip: Strip) -> Run:
        return _fill_run(strip, request.fill_order(strip, is_trial=True), self.bl_label)


def _fill_run(strip: Strip, order: Order, title: str) -> Run:
    anchor, results = result.Anchor.of(strip), request.results_folder(strip.id_data)
    label = "" if order.trial is None else "trial"
    job = Job(partial(plans.fill, programs.engine()), order, results, label)
    _stop_finding(unless=order.mask_key if order.marks else "")  # the fill waits for those

    def use(outcome: plans.Outcome) -> list[Message]:
        try:
            new, warnings = result.lay(anchor, order, outcome)
        except FillError as error:
            raise FillError(f"{error}. The frames are in {outcome.files[0].parent}") from None
        if order.trial is None:
            new.id_data.stcomplete.show_mask = False  # it would hide the result
        return [Message("INFO", f'Added "{new.name}"'), *_warnings([*outcome.notices, *warnings])]

    return Run(job, title, use)


class SEQUENCER_OT_stcomplete_find_mask(JobOperator, bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_find_mask"
    bl_label = "Find Mask"
    bl_description = "Work out what will be filled on each frame, and show it over the preview"
    bl_options: ClassVar = set()

    def make_run(self, strip: Strip) -> Run:
        if strip.id_data.stcomplete.mask_source == "BORDER":
            raise FillError("Border Only has no mask. Choose another source")
        run = _finding_run(strip)
        strip.id_data.stcomplete.show_mask = True
        return run


def _finding_run(strip: Strip) -> Run:
    order, plan = request.mask_order(strip), partial(plans.find_masks, programs.engine())
    try:
        results = request.results_folder(strip.id_data)
    except FillError:  # nothing stays there, so the file need not be saved yet
        results = Path(tempfile.gettempdir())
    _stop_finding()
    return Run(Job(plan, order, results, "masking"), "Find Mask", _warnings, changes_edit=False)


def find_masks_soon(context: Any) -> None:
    """After the marks have changed, if the user wants that and no fill has the cores."""
    scene = strips.edited_scene(context)
    if not scene.stcomplete.use_auto_mask or runner.is_filling() or bpy.app.background:
        return
    try:
        strip = request.active_strip(scene)
        if mask_cache.load(request.mask_key(strip)) is None:
            runner.start(_finding_run(strip))
    except FillError as error:
        runner.show([Message("ERROR", str(error))])


@bpy.app.handlers.persistent
def stop_finding_for_undone_marks(*_: Any) -> None:
    for run in [run for run in runner.runs if not run.changes_edit]:
        order = run.job.order
        editor = getattr(bpy.data.scenes.get(order.scene), "sequence_editor", None)
        strip = editor and editor.strips_all.get(order.strip)
        if not strip or request.mask_key(strip) != order.mask_key:
            runner.stop([run])


def _stop_finding(unless: str = "") -> None:
    finding = (run for run in runner.runs if not run.changes_edit)
    runner.stop([run for run in finding if run.job.order.mask_key != unless])


def _warnings(texts: list[str]) -> list[Message]:
    return [Message("WARNING", text) for text in texts]


class SEQUENCER_OT_stcomplete_save_plate(JobOperator, bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_save_plate"
    bl_label = "Save Frame to Retouch"
    bl_description = (
        "Save the active strip's current frame as a clean plate, for you to retouch in any editor"
    )

    def make_run(self, strip: Strip) -> Run:
        order, anchor = request.frame_order(strip), result.Anchor.of(strip)

        def use(file: Path) -> list[Message]:
            scene = anchor.scene_now()
            if scene is None:
                raise FillError(f"The scene is gone. The frame is in {file.parent}")
            plate = scene.stcomplete.plates.add()
            plate.frame, plate.file = order.first, result.stored_path(file)
            return [Message("INFO", f"Paint the object out of {file}")]

        job = Job(plans.save_frame, order, request.results_folder(strip.id_data), "plate")
        return Run(job, self.bl_label, use)


class SEQUENCER_OT_stcomplete_cancel(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_cancel"
    bl_label = "Cancel"
    bl_description = "Stop, and delete what has been written"
    bl_options: ClassVar = {"INTERNAL"}

    def execute(self, context: Any) -> set[str]:
        if runner.runs:
            runner.stop(runner.runs)
            runner.show([Message("INFO", "Cancelled")])
        return {"FINISHED"}


class SEQUENCER_OT_stcomplete_discard_trial(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_discard_trial"
    bl_label = "Discard Trial"
    bl_description = "Remove the strip that Try This Frame added"
    bl_options: ClassVar = {"INTERNAL", "UNDO"}

    def execute(self, context: Any) -> set[str]:
        result.discard_trial(strips.edited_scene(context))
        runner.show([])
        return {"FINISHED"}


class SEQUENCER_OT_stcomplete_go_to(bpy.types.Operator):
    bl_idname = "sequencer.stcomplete_go_to"
    bl_label = "Go to Frame"
    bl_description = "Move the playhead to this frame"
    bl_options: ClassVar = {"INTERNAL"}

    frame: bpy.props.IntProperty()

    def execute(self, context: Any) -> set[str]:
        strips.edited_scene(context).frame_current = self.frame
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
        stop_finding_for_undone_marks()
        runner.show([])
        return {"FINISHED"}


CLASSES = (
    SEQUENCER_OT_stcomplete_fill,
    SEQUENCER_OT_stcomplete_try,
    SEQUENCER_OT_stcomplete_find_mask,
    SEQUENCER_OT_stcomplete_save_plate,
    SEQUENCER_OT_stcomplete_cancel,
    SEQUENCER_OT_stcomplete_discard_trial,
    SEQUENCER_OT_stcomplete_go_to,
    SEQUENCER_OT_stcomplete_add,
    SEQUENCER_OT_stcomplete_remove,
)
