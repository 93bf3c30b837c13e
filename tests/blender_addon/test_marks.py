"""Marks that are made in the preview, the masks that they give, trials, and drawing a Mask."""

import re
from pathlib import Path

import cv2
import numpy as np
import pytest

# Passes each command line on to the real command, and notes it.
NOTING = """
import sys
from ffmpeg_filter.__main__ import main
print(*sys.argv[1:], file=open(sys.argv[0] + ".log", "a"), flush=True)
main()
"""


@pytest.fixture
def kit(bpy):
    import blender_edit

    return blender_edit


@pytest.fixture
def mark(bpy):
    return bpy.ops.sequencer.stcomplete_mark


def drag_around(edit, kit, frame, slack=3):
    """The two corners of a box around the object, as the preview shows it."""
    seen = kit.is_object(edit.render([frame]))[0, ::-1]
    x, y, width, height = cv2.boundingRect(seen.astype(np.uint8))
    return {"start": (x + width + slack, y - slack), "end": (x - slack, y + height + slack)}


@pytest.mark.parametrize("seed", range(12))
def test_a_mark_lands_on_what_the_preview_shows(edit, kit, mark, seed):
    rng = np.random.default_rng(seed)
    edit.set_size((200, 161))
    picture = np.zeros((77, 101, 3), np.uint8)
    picture[25:36, 50:61] = kit.OBJECT
    strip = edit.add_pictures([picture])
    transform = strip.transform
    transform.scale_x, transform.scale_y = rng.uniform(1, 1.6, 2)
    transform.offset_x, transform.offset_y = rng.uniform(-19, 19, 2)
    transform.rotation = rng.uniform(-3, 3) if seed > 3 else 0
    transform.origin = rng.uniform(0.3, 0.7, 2)
    strip.use_flip_x, strip.use_flip_y = bool(seed & 1), bool(seed & 2)
    strip.crop.min_x, strip.crop.max_y = 13, 5
    corners = drag_around(edit, kit, 1, slack=0)
    middle = np.add(corners["start"], corners["end"]) / 2
    mark(**corners)
    mark(start=middle)
    mark(start=middle, exclude=True)
    mark(start=(-500, -500), end=(900, 900))
    box, click, other, everything = (
        (each.kind, each.x, each.y, each.x + each.width, each.y + each.height)
        for each in edit.settings.preview_marks
    )
    assert (box[0], click[0], other[0]) == ("BOX", "CLICK", "NOT")
    margins = np.subtract(box[1:], (50, 25, 61, 36)) * (-1, -1, 1, 1)
    assert margins.min() >= -1 and margins.max() <= (10 if transform.rotation else 2)
    assert np.abs(np.subtract(click[1:3], (55, 30))).max() <= 1 and click[1:] == other[1:]
    assert everything[1:] == (13, 5, 101, 77)


def test_a_mark_that_misses_says_so_and_changes_nothing(bpy, addon, edit, kit, mark):
    def refused(message, **points):
        with pytest.raises(RuntimeError, match=message):
            mark(**points)
        assert re.search(message, addon("jobs.runner").messages[0].text)
        assert not edit.settings.preview_marks and edit.settings.mask_source == "MASK"

    refused("no movie or image strip on frame 1", start=(9, 9))
    strip = edit.add_pictures(kit.passer_by(2)[0])
    strip.crop.min_x = 50
    refused('box is outside "shot"', start=(9, 9), end=(40, 40))
    refused('click is outside "shot"', start=(90, 121))
    strip.crop.min_x, strip.transform.rotation = 0, 0.78
    refused("box is outside", start=(0, 110), end=(10, 120))  # though not outside its bounds
    strip.transform.scale_x = 0
    refused("box is outside", start=(0, 0), end=(160, 120))
    edit.files(strip)[0].unlink()
    refused("000.png, which is missing", start=(80, 60))


def test_marks_belong_to_their_strip_and_move_with_it(bpy, addon, edit, kit, mark):
    def shapes(strip):
        order = addon("request").mask_order(strip)
        return [(shape.frame, shape.name, shape.target) for shape in order.shapes]

    shot = kit.passer_by(6)[0]
    other, strip = edit.add_pictures(shot, "other", channel=1), edit.add_pictures(shot)
    edit.editor.active_strip = edit.add_colour("title", 5, range(1, 7))
    edit.scene.frame_set(2)
    mark(start=(10, 100), end=(30, 70))
    assert edit.editor.active_strip == strip  # the top one
    edit.scene.frame_set(5)
    edit.settings.target = 2
    mark(start=(50.5, 60.5), exclude=True)
    with pytest.raises(Exception, match="Add a mark that shows the object"):
        shapes(strip)
    mark(start=(70.5, 60.5))
    with pytest.raises(Exception, match="Add a mark"):
        shapes(other)

    strip.name = "renamed"
    edit.strips.set_time(strip, "content_start", 11)
    assert shapes(strip) == [(12, "10,20,20,30", 1), (15, "not:50,59", 2), (15, "70,59", 2)]
    edit.trim(strip, 11, 14)
    assert shapes(strip) == [(12, "10,20,20,30", 1)]
    strip.use_reverse_frames = True
    with pytest.raises(Exception, match="was retimed after the mark on frame"):
        shapes(strip)

    edit.settings.mask_source, edit.settings.target = "LOGO", 1
    edit.scene.frame_set(13)
    mark(start=(100, 120), end=(160, 100))
    assert (edit.settings.mask_source, shapes(strip)) == ("LOGO", [(13, "100,0,60,20", 1)])


def test_box_mask_trial_and_fill_on_a_transformed_retimed_movie(bpy, addon, edit, kit, mark):
    edit.use_command(NOTING)
    edit.set_size((240, 160))
    strip = edit.add_movie(kit.passer_by(8)[0], start=21)
    edit.retime(strip, 80)
    strip.transform.scale_x, strip.transform.rotation, strip.use_flip_x = 1.2, 0.1, True
    strip.crop.min_x = 9
    frames, overlay = edit.strips.span(strip), addon("preview.overlay")
    before = edit.render(frames)
    mark(**drag_around(edit, kit, 26))
    assert overlay.mask_file(strip) is None

    assert bpy.ops.sequencer.stcomplete_find_mask() == {"FINISHED"}
    assert not (edit.folder / "stcomplete").exists()
    marks = addon("preview.marks")
    for frame, picture in zip(frames, before, strict=True):
        edit.scene.frame_set(frame)
        patch = overlay.read_patch(overlay.mask_file(strip), marks.uncropped(strip, kit.SIZE))
        seen = np.argwhere(kit.is_object(picture)[::-1])[:, ::-1] + 0.5
        x, y = (marks.placement_of(strip, kit.SIZE).in_footage(seen) - patch.low).astype(int).T
        assert patch.hole[y, x].all() and patch.hole.sum() < 3 * 16 * 24

    edit.scene.frame_set(23)
    assert bpy.ops.sequencer.stcomplete_try() == {"FINISHED"}
    assert overlay.mask_file(strip) is None  # it would hide the trial
    tried = edit.render(frames)
    assert [f for f, a, b in zip(frames, before, tried, strict=True) if (a != b).any()] == [23]
    assert not kit.is_object(tried[2]).any()

    bpy.ops.sequencer.stcomplete_discard_trial()
    assert list(edit.editor.strips) == [strip]

    edit.fill()
    after = edit.render(frames)
    assert not kit.is_object(after).any() and np.array_equal(after[2], tried[2])
    lines = Path(f"{edit.preferences.command}.log").read_text().splitlines()
    assert [line.split()[0] for line in lines if "--track" in line] == ["mask"]  # only once


def test_a_long_strip_is_tracked_near_the_mark_first(bpy, addon, edit, kit, mark, monkeypatch):
    monkeypatch.setattr(addon("order"), "NEARBY", 2)
    strip = edit.add_movie(kit.passer_by(13)[0], start=5)
    edit.trim(strip, 6, 17)
    request, jobs = addon("request"), kit.Background(addon)
    mark(**drag_around(edit, kit, 9))
    jobs.start("find_mask").run(lambda: request.found_masks(strip))
    assert list(request.found_masks(strip).files) == [2, 3, 4, 5, 6]

    edit.scene.frame_set(15)  # far from the mark, so it waits for the tracking
    assert jobs.start("try").run()[0] == ("INFO", 'Added "shot.mov trial"')
    assert list(request.found_masks(strip).files) == list(range(1, 13))
    assert kit.is_object(edit.render([14, 15, 16])).any(axis=(1, 2)).tolist() == [True, False, True]
    edit.editor.active_strip = edit.editor.strips["shot.mov trial"]
    with pytest.raises(RuntimeError, match="is only a trial"):
        bpy.ops.sequencer.stcomplete_try()
    edit.scene.frame_set(15)
    mark(start=(5, 5), exclude=True)  # which goes to the strip beneath, and ends the trial
    assert list(edit.editor.strips) == [strip] == [edit.editor.active_strip]
    bpy.ops.sequencer.stcomplete_remove(collection="preview_marks", index=1)

    edit.settings.shadows = "OFF"
    assert request.found_masks(strip) is None
    edit.settings.shadows = "AUTO"
    assert request.found_masks(strip)


def test_not_this_and_a_second_object_reach_the_tracker(bpy, addon, edit, kit, mark):
    shot = kit.passer_by(5)[0]
    for number, frame in enumerate(shot):
        frame[85:105, 120 - 6 * number : 140 - 6 * number] = (250, 220, 0)
        frame[64:76, 20 + 8 * number : 36 + 8 * number] = (0, 220, 250)  # carried by the first
    strip = edit.add_pictures(shot)
    edit.settings.shadows, edit.settings.use_auto_grow, edit.settings.grow = "OFF", False, 0
    mark(start=(17, 83), end=(39, 41))
    mark(start=(28, 50), exclude=True)
    edit.scene.frame_set(3)
    edit.settings.target = 2
    mark(start=(118, 25))
    bpy.ops.sequencer.stcomplete_find_mask()
    hole = cv2.imread(str(addon("request").found_masks(strip).files[0]), cv2.IMREAD_GRAYSCALE) > 0
    assert hole[42:62, 22:34].all() and hole[87:103, 122:138].all()
    assert not hole[68:76, 20:36].any()


@pytest.mark.parametrize("kind", ["movie", "pictures"])
def test_one_button_opens_a_mask_over_the_right_frame(bpy, addon, edit, kit, kind):
    shot = kit.passer_by(6)[0]
    strip = (edit.add_movie if kind == "movie" else edit.add_pictures)(shot, start=40)
    strip.transform.offset_x, strip.use_reverse_frames = 25, kind == "pictures"
    edit.scene.frame_set(42)
    with edit.in_area("SEQUENCE_EDITOR"):
        assert bpy.ops.sequencer.stcomplete_draw_mask() == {"FINISHED"}
        area, mask = bpy.context.area, edit.settings.mask
        space = area.spaces.active
        assert (area.type, space.mode, space.mask) == ("CLIP_EDITOR", "MASK", mask)
        clip = space.clip
        assert (tuple(clip.size), clip.frame_duration) == (kit.SIZE, 6)
        assert edit.scene.frame_current - clip.frame_start == (2 if kind == "movie" else 3)
        bpy.ops.clip.stcomplete_back()
        assert area.type == "SEQUENCE_EDITOR"
        bpy.ops.sequencer.stcomplete_draw_mask(use_existing=True)
        assert list(bpy.data.masks) == [mask] and list(bpy.data.movieclips) == [clip]
    edit.draw_mask({clip.frame_start + n: kit.object_box(n) for n in (0, 5)}, mask=mask)
    edit.strips.set_time(strip, "content_start", 60)
    if kind == "pictures":  # the preview can show a drawn mask too
        bpy.ops.sequencer.stcomplete_find_mask()
        last = cv2.imread(str(addon("request").found_masks(strip).files[5]), cv2.IMREAD_GRAYSCALE)
        assert np.abs(np.subtract(cv2.boundingRect(last), kit.object_box(0))).max() <= 4
    edit.fill()
    assert not kit.is_object(edit.render(range(60, 66))).any()


def test_the_manuals_script_runs(bpy, edit, kit):
    page = (Path(__file__).parents[2] / "docs" / "blender.md").read_text()
    (script,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    edit.add_movie(kit.passer_by(5)[0], name="shot.mp4")
    exec(script, {})
    assert not kit.is_object(edit.render(range(1, 6))).any()
