"""Drives the modal path. A Blender with no window has no event loop, so the tests are one."""

import os
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

# Reports, starts a child of its own, and then neither finishes nor leaves when asked.
STUBBORN = """
import os, signal, subprocess, sys, time
helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(100)"])
signal.signal(signal.SIGTERM, signal.SIG_IGN)
open(sys.argv[0] + ".pids", "w").write(f"{os.getpid()} {helper.pid}")
print('{"stage": "solving", "done": 1, "total": 2}', file=sys.stderr, flush=True)
time.sleep(100)
"""


class Window:
    """The real operator's methods, on the real data, with events handed to them one by one."""

    def __init__(self, bpy, operators):
        self.reports, self.statuses, self.timers = [], [], []
        real = operators.SEQUENCER_OT_stcomplete_fill
        methods = {name: vars(real)[name] for name in ("bl_label", "make_job", "use")}
        self.operator = type("Driven", (operators.JobOperator,), methods)()
        self.operator.report = lambda kinds, message: self.reports.append((*kinds, message))
        manager = bpy.context.window_manager
        self.context = SimpleNamespace(
            scene=bpy.context.scene,
            preferences=bpy.context.preferences,
            window=manager.windows[0],
            workspace=SimpleNamespace(status_text_set=self.statuses.append),
            window_manager=SimpleNamespace(
                windows=manager.windows,
                modal_handler_add=lambda operator: None,
                event_timer_add=lambda *a, **k: self._keep(manager.event_timer_add(*a, **k)),
                event_timer_remove=lambda t: (self.timers.remove(t), manager.event_timer_remove(t)),
            ),
        )
        assert self.operator.invoke(self.context, None) == {"RUNNING_MODAL"}

    def _keep(self, timer):
        self.timers.append(timer)
        return timer

    def send(self, kind, value="NOTHING"):
        return self.operator.modal(self.context, SimpleNamespace(type=kind, value=value))

    def run(self, until=None):
        deadline = time.monotonic() + 400
        while (status := self.send("TIMER")) == {"PASS_THROUGH"}:
            if until is not None and until in self.statuses[-1]:
                break
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return status


@pytest.fixture
def start(bpy, addon, edit):
    from blender_edit import object_box, passer_by

    edit.add_pictures(passer_by(6)[0])
    edit.settings.mask = edit.draw_mask({1: object_box(0), 6: object_box(5)})
    return lambda: Window(bpy, addon("operators"))


def is_alive(pid):
    try:
        os.kill(pid, 0)
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_the_user_goes_on_editing_and_the_result_follows(bpy, edit, start):
    from blender_edit import is_object

    bpy.ops.ed.undo_push()
    window = start()
    assert window.send("LEFTMOUSE", "PRESS") == {"PASS_THROUGH"}
    assert not bpy.ops.sequencer.stcomplete_fill.poll()
    assert len(bpy.data.scenes) == len(edit.editor.strips) == 1
    edit.editor.strips.remove(edit.editor.strips["shot"])
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    strip = edit.editor.strips["shot"]
    edit.strips.set_time(strip, "content_start", 21)
    edit.trim(strip, 22, 26)
    strip.channel = 5
    bpy.data.masks.remove(edit.settings.mask)

    assert window.run() == {"FINISHED"}
    new = edit.editor.strips["shot filled"]
    assert (new.channel, edit.strips.span(new)) == (6, range(22, 27))
    assert edit.files(new)[0].name == "000001.png"
    assert not is_object(edit.render(range(22, 27))).any()
    assert any("exporting" in status for status in window.statuses[:-1])
    assert (window.statuses[-1], window.timers) == (None, [])
    assert window.reports == [("INFO", 'Added "shot filled"')]
    assert bpy.ops.sequencer.stcomplete_fill.poll()


@pytest.mark.parametrize("way", ["Esc while exporting", "Esc", "the button", "closing the file"])
def test_cancelling_leaves_nothing(bpy, edit, start, way):
    edit.use_command(STUBBORN)
    before, window = edit.listing(), start()
    if way == "Esc while exporting":
        pids = [child._process.pid for child in window.operator._job._children]
    else:
        window.run(until="60%: solving")
        pids = list(map(int, Path(f"{edit.preferences.command}.pids").read_text().split()))
    assert len(pids) == 2 and all(map(is_alive, pids))
    if way == "the button":
        bpy.ops.sequencer.stcomplete_cancel()
        assert window.send("TIMER") == {"CANCELLED"}
    elif way == "closing the file":
        window.operator.cancel(window.context)
    else:
        assert window.send("ESC", "PRESS") == {"CANCELLED"}
    assert not any(map(is_alive, pids))
    assert (edit.listing(), len(edit.editor.strips)) == (before, 1)
    assert (window.statuses[-1], window.timers) == (None, [])


def test_the_frames_are_kept_if_the_strip_is_deleted_meanwhile(edit, start):
    window = start()
    edit.editor.strips.remove(edit.editor.strips["shot"])
    assert window.run() == {"CANCELLED"}
    ((kind, message),) = window.reports
    folder = edit.folder / "stcomplete" / "shot_001"
    assert kind == "ERROR" and str(folder) in message
    assert len(list(folder.iterdir())) == 6
