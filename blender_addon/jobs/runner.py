# SPDX-License-Identifier: GPL-3.0-or-later
"""Steps the jobs from a timer, and holds the messages that the panel shows.

A modal operator would take Esc for itself, and would stop Blender's autosave.
"""

import atexit
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import bpy

from ..errors import FillError
from .job import Job

_TIMER_SECONDS = 0.1
_WAIT_SECONDS = 0.03
# While one of these is modal, the user has strips in hand.
_EDITING = ("TRANSFORM_OT_", "SEQUENCER_OT_")


class Message(NamedTuple):
    kind: str  # INFO, WARNING or ERROR, as in an operator's report
    text: str


@dataclass(eq=False)
class Run:
    job: Job
    title: str
    use: Callable[[Any], list[Message]]  # is given the job's outcome
    changes_edit: bool = True  # or else it only finds masks
    is_awaited: bool = False  # by a script
    is_ready: bool = False
    messages: list[Message] = field(default_factory=list)


runs: list[Run] = []  # at most one that changes the edit, and one that finds masks
messages: list[Message] = []


def is_filling() -> bool:
    return any(run.changes_edit for run in runs)


def start(run: Run) -> None:
    runs.append(run)
    show([])
    _advance(run)
    if runs and not bpy.app.timers.is_registered(tick):
        bpy.app.timers.register(tick, first_interval=_TIMER_SECONDS)


def wait(run: Run) -> None:
    try:
        while run in runs:
            time.sleep(_WAIT_SECONDS)
            tick()
    except KeyboardInterrupt:
        stop(runs, may_resume=True)
        raise


def tick() -> float | None:
    """The timer's function."""
    for run in list(runs):
        stage, percent = run.job.stage, round(100 * run.job.share)
        _advance(run)
        if run.job.stage != stage:  # the first masks may be there
            redraw()
        elif round(100 * run.job.share) != percent:
            redraw(("HEADER", "UI"))
    return _TIMER_SECONDS if runs else None


def stop(unwanted: list[Run], may_resume: bool = False) -> None:
    for run in list(unwanted):
        runs.remove(run)
        run.job.close(may_resume)


def show(new: list[Message]) -> None:
    messages[:] = new
    redraw()


def redraw(kinds: tuple[str, ...] = ("HEADER", "UI", "PREVIEW")) -> None:
    """These regions of every sequencer."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions if area.type == "SEQUENCE_EDITOR" else ():
                if region.type in kinds:
                    region.tag_redraw()


def _advance(run: Run) -> None:
    try:
        run.is_ready = run.is_ready or run.job.step()
        if not run.is_ready or (run.changes_edit and not run.is_awaited and _is_edit_in_use()):
            return
        if run.changes_edit:
            run.job.keep()
        run.messages = run.use(run.job.outcome)
        if run.changes_edit and not run.is_awaited:  # a script's operator makes its own step
            bpy.ops.ed.undo_push(message=run.title)
    except FillError as error:
        run.messages = [Message("ERROR", str(error))]
    except Exception as error:  # Blender would drop the timer, and leave the children running
        traceback.print_exc()
        run.messages = [Message("ERROR", f"Unexpected {type(error).__name__}: {error}")]
    stop([run], may_resume=not run.is_ready)
    show([*run.messages, *(message for message in messages if message not in run.messages)])


def _is_edit_in_use() -> bool:
    windows = bpy.context.window_manager.windows
    modal = (operator.bl_idname for window in windows for operator in window.modal_operators)
    return bpy.app.is_job_running("RENDER") or any(name.startswith(_EDITING) for name in modal)


@bpy.app.handlers.persistent
def _interrupt(*_: Any) -> None:
    """On opening another file, and on quitting. The finished windows stay for the next run."""
    messages.clear()
    for run in runs:
        if run.changes_edit:
            said = f'The work on "{run.job.order.strip}" stopped when its file was closed'
            messages.append(Message("WARNING", f"{said}. Start it again there to continue"))
    stop(runs, may_resume=True)


def register() -> None:
    bpy.app.handlers.load_pre.append(_interrupt)
    atexit.register(_interrupt)  # as a Python module, Blender does not unregister at exit


def unregister() -> None:
    _interrupt()
    atexit.unregister(_interrupt)
    bpy.app.handlers.load_pre.remove(_interrupt)
    if bpy.app.timers.is_registered(tick):
        bpy.app.timers.unregister(tick)
