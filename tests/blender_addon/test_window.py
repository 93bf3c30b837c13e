"""The extension in a Blender with a window: `make test-blender-window`.

That Blender is a distribution's, on Python 3.14 and without OpenImageIO. The tests share it, and
the last one quits it. Their screenshots are copied to build/blender-window.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import cv2
import numpy as np
import psutil
import pytest
from PIL import Image

from blender_window import HEIGHT, Window

pytestmark = pytest.mark.skipif(
    not os.environ.get("STCOMPLETE_BLENDER_WINDOW"), reason="run `make test-blender-window`"
)

PROJECT = Path(__file__).parents[2]
PICTURES = PROJECT / "build" / "blender-window"
# Blender does not tell where it drew a button. These are shares of the sidebar's width, and pixels
# from its top.
BUTTONS = {
    "Mark": (0.2, 73),
    "Not This": (0.6, 73),
    "Draw": (0.4, 92),
    "Try This Frame": (0.4, 144),
    "Remove": (0.4, 174),
    "Cancel": (0.4, 224),
}
HELPERS = """
import importlib.util
assert sys.version_info >= (3, 14) and not importlib.util.find_spec("OpenImageIO")
package = "bl_ext.user_default.stcomplete"
bpy.ops.preferences.addon_enable(module=package)
runner = sys.modules[f"{package}.jobs.runner"]
window = lambda: bpy.context.window_manager.windows[0]
scene = lambda: window().scene
strips = lambda: scene().sequence_editor.strips
marks = lambda: [mark.kind for mark in scene().stcomplete.preview_marks]
said = lambda: " ".join(message.text for message in runner.messages)
def area(kind):
    name = lambda area: getattr(area.spaces.active, "view_type", area.type)
    return next(area for area in window().screen.areas if name(area) == kind)
def region(kind, of="PREVIEW"):
    return next(region for region in area(of).regions if region.type == kind)
def within(kind, of="PREVIEW"):
    return bpy.context.temp_override(window=window(), area=area(of), region=region(kind, of))
def add_movie(path, **options):
    for strip in list(strips()):
        strips().remove(strip)
    with within("WINDOW", "SEQUENCER"):
        bpy.ops.sequencer.movie_strip_add(
            filepath=path, frame_start=1, channel=1, sound=False, move_strips=False, **options
        )
    return strips()[0]
"""


@pytest.fixture(scope="module")
def blender():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        build = [sys.executable, PROJECT / "blender_addon" / "build.py", "--python", "3.14"]
        archive = subprocess.check_output([*build, "--output", folder], text=True).splitlines()[-1]
        blender = Window(folder, archive)
        try:
            blender.open()
            arrange(blender)
            yield blender
        finally:
            blender.close()
            PICTURES.mkdir(parents=True, exist_ok=True)
            for path in [p for p in folder.iterdir() if p.suffix in (".png", ".webp", ".log")]:
                shutil.copy(path, PICTURES)
        assert "Traceback" not in (folder / "blender.log").read_text()


def arrange(blender):
    """A large preview with its sidebar, over a low timeline."""
    blender(HELPERS)
    for kind in ("FILE_BROWSER", "PROPERTIES"):
        blender(f"with within('WINDOW', '{kind}'): bpy.ops.screen.area_close()")
        blender.settle()
    edge = HEIGHT - blender("area('PREVIEW').y") + 1
    blender.drag((640, edge), (640, 640))
    blender("area('PREVIEW').spaces.active.show_region_ui = True")
    blender.settle()
    blender("region('UI').active_panel_category = 'Remove'")
    set_sidebar_width(blender, 280)


def bounds(blender, kind):
    """Of a region of the preview's area, on the screen: left, top, width and height."""
    x, y, width, height = blender(f"r = region('{kind}'); r.x, r.y, r.width, r.height")
    return x, HEIGHT - y - height, width, height


def set_sidebar_width(blender, width):
    left, top, old, height = bounds(blender, "UI")
    blender.drag((left, top + height - 30), (left + old - width, top + height - 30))
    assert abs(bounds(blender, "UI")[2] - width) < 9
    blender("with within('PREVIEW'): bpy.ops.sequencer.view_all_preview()")


def press(blender, button):
    (left, top, width, _), (across, down) = bounds(blender, "UI"), BUTTONS[button]
    blender.click(left + across * width, top + down)


def dismiss_the_report(blender):
    blender.move(5, HEIGHT - 8)
    blender.xdotool("key", "Escape")


def finish(blender):
    blender.wait_until("not runner.runs")
    assert "ERROR" not in [kind for kind, _ in blender("runner.messages")], blender("said()")


def render(blender, frame):
    path = blender.folder / "render.tif"
    blender(
        f"scene().frame_set({frame}); output = scene().render.image_settings\n"
        "output.media_type = 'IMAGE'; output.file_format = 'TIFF'; output.color_mode = 'RGB'\n"
        f"scene().render.filepath = '{path}'; done = bpy.ops.render.render(write_still=True)"
    )
    return cv2.imread(str(path))[..., ::-1].astype(int)


def is_jacket(picture):
    """The walker's, which is the only such red in the lower half."""
    red, green, blue = np.moveaxis(picture[330:420, :700], 2, 0)
    return (red > 150) & (green < 0.36 * red) & (blue < 0.36 * red) & (abs(green - blue) < 14)


def test_drag_a_box_see_the_mask_try_and_remove(blender):
    movie = shutil.copy(PROJECT / "docs" / "quay.mp4", blender.folder)
    blender(
        "scene().render.resolution_x, scene().render.resolution_y = 960, 540\n"
        "scene().render.dither_intensity = 0\n"
        f"add_movie('{movie}').right_handle = 41; scene().frame_end = 40\n"
        "with within('PREVIEW'): bpy.ops.sequencer.view_all_preview()"
    )
    frames = (40, 30, 20)
    before = {frame: render(blender, frame) for frame in frames}
    blender("bpy.ops.ed.undo_push()")
    left, top, width, height = bounds(blender, "PREVIEW")

    def at(x, y):
        return left + x * width / 960, top + height / 2 + (y - 270) * width / 960

    press(blender, "Mark")
    blender.drag(at(100, -20), at(300, -6))
    assert 'box is outside "quay.mp4"' in blender("said()") and not blender("marks()")
    dismiss_the_report(blender)
    plain = blender.screenshot("outside")

    blender.drag(at(222, 260), at(402, 494))
    box = blender("m = scene().stcomplete.preview_marks[0]; m.x, m.y, m.width, m.height")
    assert np.abs(np.subtract(box, (222, 260, 180, 234))).max() <= 2
    finish(blender)
    shown = blender.screenshot("mask")
    Image.fromarray(shown[27:640]).save(blender.folder / "blender.webp", quality=60, method=6)
    is_tinted = (shown != plain).any(axis=2)
    for point, expected in (((360, 340), True), ((270, 440), True), ((650, 340), False)):
        assert is_tinted[tuple(map(round, at(*point)))[::-1]] == expected

    blender.move(*at(400, 290))
    blender.xdotool("keydown", "ctrl", "click", 1, "keyup", "ctrl")
    assert blender("marks()") == ["BOX", "NOT"] and blender("len(runner.runs)")
    blender.xdotool("key", "ctrl+z")
    assert blender("marks()") == ["BOX"] and not blender("len(runner.runs)")
    press(blender, "Remove")
    assert "Save the .blend file first" in blender("said()")
    dismiss_the_report(blender)

    blender(f"done = bpy.ops.wm.save_as_mainfile(filepath='{blender.folder}/edit.blend')")
    press(blender, "Try This Frame")
    finish(blender)
    blender.screenshot("trial")
    assert is_jacket(render(blender, 20)).sum() < 0.02 * is_jacket(before[20]).sum()
    assert np.array_equal(render(blender, 30), before[30])

    press(blender, "Remove")
    blender.move(*at(480, 100))
    blender.xdotool("key", "Escape")
    assert blender("len(runner.runs)") and not blender("len(window().modal_operators)")
    blender.screenshot("running")
    finish(blender)
    assert not list(blender.folder.rglob("*.ppm"))
    assert blender("sorted(strips().keys())") == ["quay.mp4", "quay.mp4 filled"]
    for frame in frames:
        after = render(blender, frame)
        assert is_jacket(before[frame]).sum() > 500
        assert is_jacket(after).sum() < 0.02 * is_jacket(before[frame]).sum()
        assert np.array_equal(after[:220], before[frame][:220])
    blender.screenshot("removed")
    blender.xdotool("key", "ctrl+z")
    assert "quay.mp4 filled" not in blender("strips().keys()")


def test_a_turned_strip_in_a_zoomed_view_then_cancel_draw_and_quit(blender):
    def is_yellow(picture):
        return (picture[..., 0] > 200) & (picture[..., 1] > 200) & (picture[..., 2] < 60)

    movie = blender.folder / "square.mp4"
    source = "color=gray:320x240:24:d=0.5,noise=c0s=30[a];color=yellow:40x50[b];"
    source += "[a][b]overlay=60+8*n:90:shortest=1"
    subprocess.run(["ffmpeg", "-v", "error", "-filter_complex", source, movie], check=True)
    set_sidebar_width(blender, 190)
    blender(
        "scene().render.pixel_aspect_x, scene().render.resolution_percentage = 1.3, 50\n"
        f"strip = add_movie('{movie}', fit_method='ORIGINAL'); t = strip.transform\n"
        "t.rotation, t.scale_x, t.scale_y, t.offset_x, t.offset_y = 0.4, 1.5, 1.2, 90, -30\n"
        "strip.use_flip_x, strip.crop.min_x = True, 30; scene().frame_set(4)\n"
        "with within('PREVIEW'): bpy.ops.sequencer.view_zoom_ratio(ratio=0.9)\n"
        f"done = bpy.ops.wm.save_as_mainfile(filepath='{blender.folder}/edit.blend')"
    )
    press(blender, "Mark")
    seen = {}
    for frame in (9, 4):
        blender(f"scene().frame_set({frame})")
        seen[frame] = is_yellow(blender.screenshot("turned"))
        seen[frame][bounds(blender, "PREVIEW")[3] :] = False  # the timeline's thumbnails
    x, y, width, height = cv2.boundingRect(seen[4].astype(np.uint8))
    blender.click(x + width / 2, y + height / 2)
    assert blender("marks()")[-1] == "CLICK"
    finish(blender)
    blender("scene().frame_set(9)")
    shown = blender.screenshot("narrow").astype(int)
    tinted = shown[..., 0] - shown[..., 1] > 30
    assert seen[9].sum() > 2000 and tinted[seen[9]].mean() > 0.99
    assert tinted[: bounds(blender, "PREVIEW")[3]].sum() < 2.5 * seen[9].sum()

    press(blender, "Not This")
    blender.click(x - width, y)
    assert blender("marks()")[-1] == "NOT"
    blender.xdotool("key", "ctrl+z")
    blender("bpy.context.preferences.addons[package].preferences.command = '/tmp/' + 'long' * 9")
    press(blender, "Remove")
    assert "is not a program" in blender("said()")
    dismiss_the_report(blender)
    blender.screenshot("narrow-error")
    waiting = blender.folder / "waiting"
    waiting.write_text('#!/bin/sh\ncase "$*" in *rawvideo*) exit 1;; esac\nsleep 1000\n')
    waiting.chmod(0o755)
    blender(f"bpy.context.preferences.addons[package].preferences.command = '{waiting}'")
    press(blender, "Remove")
    blender.screenshot("narrow-running")
    press(blender, "Cancel")
    process = psutil.Process(blender.blender.pid)
    assert blender("said()") == "Cancelled" and not process.children()

    press(blender, "Draw")
    assert blender("area('CLIP_EDITOR').spaces.active.mask == scene().stcomplete.mask")
    blender.screenshot("draw")
    blender.click(70, 41)
    blender("scene().stcomplete.mask_source = 'TRACK'")

    press(blender, "Remove")
    blender.wait_until("runner.runs[0].job.share >= 0.15")
    while not (children := process.children()):  # there is none between two steps of the job
        assert blender("len(runner.runs)") == 1
    blender("done = bpy.ops.wm.save_mainfile()")
    blender("bpy.ops.wm.quit_blender()", wait=False)
    assert blender.blender.wait(100) == 0
    assert children and not any(child.is_running() for child in children)
    assert not list((blender.folder / "stcomplete").glob("square*"))
