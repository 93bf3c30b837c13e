"""Each mistake gets a report that says what to do, and leaves everything as it was."""

import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def strip(edit):
    from blender_edit import object_box, passer_by

    strip = edit.add_pictures(passer_by(3)[0])
    edit.settings.mask = edit.draw_mask({1: object_box(0)})
    return strip


@pytest.fixture
def refused(bpy, addon, edit):
    def check(message):
        files, names = edit.listing(), edit.editor.strips_all.keys()
        with pytest.raises(RuntimeError, match=message) as caught:
            bpy.ops.sequencer.stcomplete_fill()
        assert "Traceback" not in str(caught.value)
        ((kind, shown),) = addon("jobs.runner").messages  # which the panel draws
        assert kind == "ERROR" and shown in str(caught.value)
        assert (edit.listing(), edit.editor.strips_all.keys()) == (files, names)

    return check


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mask": None}, "Choose a mask"),
        ({"mask_source": "STRIP"}, "Choose another strip"),
        ({"mask_source": "STRIP", "mask_strip": "shot"}, "Choose another strip"),
        ({"mask_source": "FILE"}, "Choose a file"),
        ({"mask_source": "FILE", "mask_file": "//no.png"}, "no.png is missing"),
        ({"mask_source": "TRACK"}, "Add a mark"),
        ({"keep_source": "MASK"}, "covers what passes in front"),
        ({"use_range": True, "frame_start": 9}, "within 1 to 3"),
        ({"folder": ""}, "Choose a folder"),
        ({"folder": "//edit.blend/results/"}, "Cannot write in .* Choose another folder"),
    ],
)
def test_settings(edit, strip, refused, settings, message):
    for name, value in settings.items():
        setattr(edit.settings, name, value)
    refused(message)


def test_no_strip_or_the_wrong_kind(edit, refused):
    refused("Select a movie or image strip")
    edit.editor.active_strip = edit.add_colour("colour", 1, range(1, 3))
    refused("not a movie or image strip")


def test_an_unsaved_file(bpy, edit, strip, refused):
    files = edit.files(strip)
    bpy.ops.wm.read_homefile(use_empty=True)
    editor = edit.scene.sequence_editor_create()
    editor.active_strip = editor.strips.new_image("shot", str(files[0]), 1, 1)
    edit.settings.mask_source = "LOGO"
    refused("Save the .blend file first")


def test_a_plate_outside_the_frames(edit, strip, refused):
    edit.settings.plates.add().frame = 4
    refused("clean plate on frame 4 is outside")


def test_a_missing_source(edit, strip, refused):
    edit.files(strip)[1].unlink()
    refused("001.png, which is missing")


def test_a_broken_source(edit, strip, refused):
    edit.render([2])
    edit.files(strip)[1].write_bytes(b"not a picture")
    refused("cannot read .*001.png")


def test_a_mask_that_misses_the_picture(edit, strip, refused):
    edit.settings.mask = edit.draw_mask({1: (300, 0, 10, 10)})
    refused('"Mask.001" is empty over "shot" on frames 1 to 3')


def test_a_black_file(edit, strip, refused):
    from blender_edit import write_picture

    write_picture(edit.folder / "black.png", np.zeros((120, 160), np.uint8))
    edit.settings.mask_source, edit.settings.mask_file = "FILE", "//black.png"
    refused("The mask is empty")


def test_a_mask_that_is_too_short(edit, strip, refused):
    from blender_edit import write_movie

    write_movie(edit.folder / "mask.mov", np.full((2, 120, 160, 3), 255, np.uint8))
    edit.settings.mask_source, edit.settings.mask_file = "FILE", "//mask.mov"
    refused("has 2 frames")


def test_a_speed_effect(bpy, edit, strip, refused):
    length = {"length": 3} if bpy.app.version >= (5, 0) else {}
    edit.editor.strips.new_effect("speed", "SPEED", 3, 1, input1=strip, **length)
    refused("retimed by the Speed Control")


@pytest.fixture
def small_disk(tmp_path):
    """Mounts a disk of so many kilobytes."""
    disk = tmp_path / "disk"
    disk.mkdir()

    def mount(size):
        words = ["mount", "-t", "tmpfs", "-o", f"size={size}k", "tmpfs", disk]
        if not shutil.which("mount") or subprocess.run(words).returncode:
            pytest.skip("needs the right to mount")
        return disk

    yield mount
    if disk.is_mount():
        subprocess.run(["umount", disk], check=True)


@pytest.mark.parametrize("room", [-40, 60], ids=["for the snapshot", "for the frames"])
def test_a_full_disk(bpy, edit, strip, refused, small_disk, tmp_path, room):
    bpy.data.libraries.write(str(tmp_path / "snapshot.blend"), {edit.scene})
    disk = small_disk(max((tmp_path / "snapshot.blend").stat().st_size // 1024 + room, 4))
    edit.settings.folder = str(disk)
    refused("disk.* is full")
    assert not list(disk.iterdir())


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("""import sys; sys.exit('{"error": "out of memory"}')""", "Error: out of memory"),
        ("""import sys; sys.exit('{"error": "No space left on device"}')""", "disk is full"),
        ("import numbo", "failed with status 1: ModuleNotFoundError"),
        ("import os; os.kill(os.getpid(), 9)", "ended by signal 9"),
        ("", "wrote 0 of 3 frames"),
    ],
)
def test_an_engine_that_fails(edit, strip, refused, code, message):
    edit.use_command(code)
    edit.settings.mask_source = "LOGO"  # which has no mask to export
    refused(message)


def test_a_command_that_does_not_exist(edit, strip, refused):
    edit.preferences.command = str(edit.folder / "stcomplete")
    refused("is not a program")
