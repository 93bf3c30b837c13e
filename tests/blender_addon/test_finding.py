"""The mask sources that need no drawing on every frame, and clean plates."""

import cv2
import numpy as np
import pytest

import scenes

SIZE = (320, 240)


@pytest.mark.parametrize("kind", ["OUTLINE", "BOX"])
def test_an_object_marked_on_one_frame_is_tracked(edit, kind):
    from blender_edit import is_object, object_box, passer_by

    strip = edit.add_pictures(passer_by(8)[0], start=11)
    edit.trim(strip, 13, 18)
    strip.transform.offset_x = 30
    x, y, width, height = object_box(4)
    slack = 4 if kind == "BOX" else 0
    box = (x + 30 - slack, y - slack, width + 2 * slack, height + 2 * slack)
    edit.settings.mask_source = "TRACK"
    mark = edit.settings.marks.add()
    mark.frame, mark.kind, mark.mask = 15, kind, edit.draw_mask({15: box})
    edit.fill()
    assert not is_object(edit.render(range(13, 19))).any()


def test_a_logo_is_found_within_the_search_area(edit):
    from blender_edit import OBJECT, is_object

    edit.set_size(SIZE)
    shot = scenes.camera(24, SIZE[1], SIZE[0], pan=(5, 1))
    shot = shot // 4 + shot[..., 1:2] // 4 * 3
    for frame in shot:
        for y in (50, 210):
            cv2.putText(frame, "TV", (230, y), cv2.FONT_HERSHEY_SIMPLEX, 1.2, OBJECT, 4)
    edit.add_pictures(shot)
    edit.settings.mask_source = "LOGO"
    edit.settings.search_mask = edit.draw_mask({1: (200, 0, 120, 80)})
    before = edit.render([12])
    edit.fill()
    after = edit.render([12])
    assert is_object(before[:, :90]).any() and not is_object(after[:, :90]).any()
    assert np.array_equal(after[:, 90:], before[:, 90:])


def test_finding_nothing_is_said(bpy, edit):
    edit.add_pictures(scenes.camera(4, 120, 160))
    edit.settings.mask_source = "SUBTITLES"
    files = edit.listing()
    with pytest.raises(RuntimeError, match='Found no subtitles in "shot"'):
        bpy.ops.sequencer.stcomplete_fill()
    assert edit.listing() == files


def test_a_frame_is_saved_retouched_and_carried_through_the_shot(bpy, edit):
    from blender_edit import read_picture, write_picture

    shot = scenes.camera(6, 120, 160, pan=(1, 0))
    edit.add_pictures(shot, start=5).transform.offset_x = 10
    edit.settings.mask = edit.draw_mask({1: (60, 30, 60, 60)})
    edit.scene.frame_set(8)
    assert bpy.ops.sequencer.stcomplete_save_plate() == {"FINISHED"}
    (plate,) = edit.settings.plates
    assert plate.frame == 8 and plate.file.startswith("//")
    path = edit.strips.absolute(plate.file)
    picture = read_picture(path)
    assert np.array_equal(picture, shot[3])
    picture[50:70, 70:90] = (0, 200, 0)
    write_picture(path, picture)
    filled = np.stack([read_picture(file) for file in edit.files(edit.fill())])
    assert np.abs(filled[:, 55:65, 76:84].astype(int) - (0, 200, 0)).max() < 20


def test_a_marked_overlay_is_unblended_and_its_logo_serves_again(edit, tmp_path):
    from overlays import artwork, stamped

    edit.set_size(SIZE)
    shot = scenes.camera(24, SIZE[1], SIZE[0], pan=(-7.3, 3.1))
    video, truth = stamped(shot, artwork("watermark", 40), lambda n: (100, 200, 1))
    strip = edit.add_pictures(video)
    edit.settings.mask = edit.draw_mask({1: (190, 90, 120, 60)})
    edit.settings.unblend, edit.settings.save_logo = "ON", str(tmp_path / "logo.png")
    edit.fill()
    first = edit.render([12])
    assert scenes.psnr(first[0, ..., :3], shot[11], truth[11]) > 28
    strip.id_data.sequence_editor.active_strip = strip
    edit.settings.mask_source, edit.settings.logo_file = "LOGO", edit.settings.save_logo
    edit.fill()
    assert np.array_equal(edit.render([12]), first)
