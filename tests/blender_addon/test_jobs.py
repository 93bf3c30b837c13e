"""Jobs that run while the user goes on. With no window there are no timers, so the tests tick."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

# Reports, starts a child of its own, and then neither finishes nor leaves when asked.
STUBBORN = """
import os, signal, subprocess, sys, time
helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
signal.signal(signal.SIGTERM, signal.SIG_IGN)
open(sys.argv[0] + ".pids", "w").write(f"{os.getpid()} {helper.pid}")
for word in sys.argv:
    if word.startswith("--resume="):
        os.makedirs(word[9:], exist_ok=True)
        open(word[9:] + "/finished.window", "w").close()
print('{"stage": "solving", "done": 1, "total": 2}', file=sys.stderr, flush=True)
time.sleep(1000)
"""
# A Blender that starts that command, says so, and leaves when its input closes.
LEAVING = """
import importlib, sys, time, bpy
name = "bl_ext.user_default.stcomplete"
bpy.ops.preferences.addon_enable(module=name)
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
bpy.context.preferences.addons[name].preferences.command = sys.argv[2]
sys.path.append(sys.argv[3])
from blender_edit import Background
Background(lambda module: importlib.import_module(f"{name}.{module}")).start("fill").run("solving")
print("solving", flush=True)
sys.stdin.read()
bpy.ops.preferences.addon_disable(module=name)  # as Blender does on quitting
"""


@pytest.fixture
def jobs(bpy, addon, edit):
    from blender_edit import Background, object_box, passer_by

    edit.add_pictures(passer_by(6)[0])
    edit.settings.mask = edit.draw_mask({1: object_box(0), 6: object_box(5)})
    return Background(addon)


def stubborn_processes(edit):
    pids = Path(f"{edit.preferences.command}.pids").read_text().split()
    return [psutil.Process(int(pid)) for pid in pids]


def wait_for_the_end(processes):
    """A killed process takes a moment to go, and its parent may never collect it."""
    deadline = time.monotonic() + 100
    for process in processes:
        try:
            while process.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline
                time.sleep(0.01)
        except psutil.NoSuchProcess:
            pass


def test_the_user_goes_on_editing_and_the_result_follows(bpy, edit, jobs):
    from blender_edit import is_object

    bpy.ops.ed.undo_push()
    jobs.start("fill")
    assert bpy.app.timers.is_registered(jobs.runner.tick)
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
    bpy.ops.ed.undo_push()

    assert jobs.run() == [("INFO", 'Added "shot filled"')]
    new = edit.editor.strips["shot filled"]
    assert (new.channel, edit.strips.span(new)) == (6, range(22, 27))
    assert edit.files(new)[0].name == "000001.png"
    assert not is_object(edit.render(range(22, 27))).any()
    assert bpy.ops.sequencer.stcomplete_fill.poll()
    bpy.ops.ed.undo()  # the result is a step of its own
    assert [(strip.name, strip.channel) for strip in edit.editor.strips] == [("shot", 5)]


@pytest.mark.parametrize("stage", ["starting", "solving"])
def test_cancelling_leaves_nothing(bpy, edit, jobs, stage):
    edit.use_command(STUBBORN)
    edit.settings.mask_source = "LOGO"  # which has no mask to export
    before, others = edit.listing(), set(psutil.Process().children(recursive=True))
    jobs.start("fill")
    if stage == "solving":
        jobs.run(stage)
    children = set(psutil.Process().children(recursive=True)) - others
    assert children >= set(stubborn_processes(edit) if stage == "solving" else ()) and children
    bpy.ops.sequencer.stcomplete_cancel()
    wait_for_the_end(children)
    assert (edit.listing(), len(edit.editor.strips)) == (before, 1)
    assert jobs.runner.tick() is None


def test_opening_a_file_stops_the_job_and_the_next_one_continues(bpy, addon, edit, jobs):
    from blender_edit import is_object

    # The real command, held just before it ends. Its second run must not need the solver.
    edit.use_command(
        "import json, sys, time\nfrom ffmpeg_filter.__main__ import run\nrun(sys.argv[1:])\n"
        "print(json.dumps(dict(stage='held', done=0, total=0)), file=sys.stderr, flush=True)\n"
        "time.sleep(1000)"
    )
    bpy.ops.wm.save_mainfile()
    others = set(psutil.Process().children(recursive=True))
    jobs.start("fill").run("held")
    children = set(psutil.Process().children(recursive=True)) - others
    bpy.ops.wm.revert_mainfile()
    wait_for_the_end(children)
    assert not jobs.runner.runs and "Start it again" in jobs.runner.messages[0].text
    results = edit.folder / "stcomplete"
    assert [(path.parent.name, path.suffix) for path in results.glob("*/*")] == [
        ("shot_unfinished", ".window")
    ]

    edit.use_command(
        "import sys\nfrom ffmpeg_filter.__main__ import run\n"
        "from ffmpeg_filter.jobs.resume import ResumeFolder\n"
        "del ResumeFolder.__setitem__\nsys.exit(run(sys.argv[1:]))"
    )
    edit.fill()
    assert not is_object(edit.render(range(1, 7))).any()
    assert [path.name for path in results.iterdir()] == ["shot_001"]


@pytest.mark.parametrize("way", ["quits", "crashes"])
def test_no_child_outlives_a_blender_that(bpy, edit, jobs, way):
    edit.use_command(STUBBORN)
    edit.settings.mask_source = "LOGO"
    bpy.ops.wm.save_mainfile()
    arguments = [bpy.data.filepath, edit.preferences.command, Path(__file__).parents[1]]
    words, pipe = [sys.executable, "-P", "-c", LEAVING, *arguments], subprocess.PIPE
    with subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True) as blender:
        assert "solving\n" in blender.stdout
        children = psutil.Process(blender.pid).children(recursive=True)
        assert set(children) >= set(stubborn_processes(edit))
        if way == "crashes":
            os.kill(blender.pid, signal.SIGKILL)
        blender.communicate(timeout=100)
    wait_for_the_end(children)
    left = {path.name for path in (edit.folder / "stcomplete").glob("*/*")}
    assert left == ({"finished.window"} if way == "quits" else {"finished.window", "work"})


def test_the_frames_are_kept_if_the_strip_is_deleted_meanwhile(edit, jobs):
    jobs.start("fill")
    edit.editor.strips.remove(edit.editor.strips["shot"])
    ((kind, message),) = jobs.run()
    folder = edit.folder / "stcomplete" / "shot_001"
    assert kind == "ERROR" and str(folder) in message
    assert len(list(folder.iterdir())) == 6


def test_undoing_a_mark_stops_its_tracking(bpy, edit, jobs):
    bpy.ops.ed.undo_push()
    bpy.ops.sequencer.stcomplete_mark(start=(10, 50), end=(40, 90))
    bpy.ops.ed.undo_push()
    jobs.start("find_mask")
    edit.settings.preset = "BEST"
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    assert jobs.runner.runs
    bpy.ops.ed.undo()
    assert not jobs.runner.runs and not edit.settings.preview_marks
