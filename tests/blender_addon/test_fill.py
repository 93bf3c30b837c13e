"""Runs the operator with the bundled engine, renders, and compares pixels."""

import shutil

import numpy as np
import pytest

import scenes


@pytest.fixture
def kit(bpy):
    import blender_edit

    return blender_edit


def check_removed(kit, before, after, reach):
    """The object is gone, and nothing has changed that is not near it."""
    seen = kit.is_object(before)
    assert seen.any(axis=(1, 2)).all()
    assert not kit.is_object(after).any()
    outside = ~kit.near(box_round(seen), reach)
    assert np.array_equal(after[outside], before[outside])


def box_round(areas):
    return areas.any(axis=1, keepdims=True) & areas.any(axis=2, keepdims=True)


def test_removes_an_object_and_survives_undo_a_second_run_and_a_move(bpy, edit, kit):
    shot, clean = kit.passer_by()
    edit.add_pictures(shot, name="-a $(b); {c} #1 %03d é")
    frames = range(1, 11)
    edit.settings.mask = edit.draw_mask({1: kit.object_box(0), 10: kit.object_box(9)})
    before, files = edit.render(frames), edit.listing()
    bpy.ops.ed.undo_push()
    assert bpy.ops.sequencer.stcomplete_fill("EXEC_DEFAULT", True) == {"FINISHED"}
    bpy.ops.ed.undo_push()

    original, new = edit.editor.strips
    assert (new.channel, edit.strips.span(new)) == (original.channel + 1, frames)
    assert new.directory.startswith("//stcomplete/")
    after = edit.render(frames)
    check_removed(kit, before, after, reach=3)
    filled = np.stack([kit.read_picture(path) for path in edit.files(new)])
    assert scenes.psnr(filled, clean, kit.is_object(shot)) > 30
    first_run = edit.listing()
    assert files.items() <= first_run.items()
    assert {path for path in first_run.keys() - files.keys() if path.is_file()} == {
        *edit.files(new)
    }

    edit.settings.grow, edit.settings.use_auto_grow = 8, False
    second = edit.fill()
    assert second.channel == new.channel + 1
    assert first_run.items() < edit.listing().items()
    after = edit.render(frames)
    bpy.ops.wm.save_mainfile()
    bpy.ops.ed.undo()
    bpy.ops.ed.undo()
    assert len(edit.editor.strips) == 1

    moved = shutil.move(edit.folder, edit.folder.with_name("moved"))
    bpy.ops.wm.open_mainfile(filepath=str(moved / "edit.blend"))
    assert np.array_equal(edit.render(frames), after)


def test_a_trimmed_transformed_movie_of_another_size_and_rate(edit, kit):
    edit.set_size((240, 136))
    edit.scene.render.resolution_percentage = 100
    strip = edit.add_movie(kit.passer_by(12)[0], start=300, rate=15)
    edit.trim(strip, 303, 314)
    strip.transform.scale_x, strip.transform.scale_y, strip.use_flip_x = 1.3, 0.9, True
    strip.crop.min_x, strip.crop.max_y, strip.color_saturation = 11, 7, 1.1
    for frame, offset in ((303, -9), (314, 14)):
        strip.transform.offset_x = offset
        strip.transform.keyframe_insert("offset_x", frame=frame)
    curve = strip.modifiers.new("Curves", "CURVES").curve_mapping
    curve.curves[3].points.new(0.5, 0.55)
    curve.update()
    edit.add_colour("ground", 1, range(290, 320), (0.1, 0.4, 0.2))
    title = edit.add_colour("title", 3, range(290, 320))
    title.transform.scale_y, title.transform.offset_y = 0.1, -50
    frames = range(303, 315)
    edit.mask_the_object(frames)
    edit.settings.grow, edit.settings.use_auto_grow = 3, False
    before = edit.render(frames)
    if hasattr(kit.bpy.context, "sequencer_scene"):  # as in a script
        kit.bpy.context.workspace.sequencer_scene = None
    new = edit.fill()
    assert (edit.strips.span(new), new.channel, title.channel) == (
        frames,
        4,
        5,
    )  # 3 hides the original
    check_removed(kit, before, edit.render(frames), reach=8)


def test_a_turned_fading_retimed_strip_in_a_meta_over_a_range(edit, kit):
    strip = edit.add_movie(kit.passer_by()[0])
    edit.retime(strip, 60)
    strip.transform.rotation, strip.transform.scale_x = 0.3, 0.8
    for frame, opacity in ((1, 0.85), (9, 1)):
        strip.blend_alpha = opacity
        strip.keyframe_insert("blend_alpha", frame=frame)
    ground = edit.add_colour("ground", 1, range(1, 12), (0.1, 0.1, 0.3))
    ground.select = strip.select = True
    with edit.in_area("SEQUENCE_EDITOR"):
        kit.bpy.ops.sequencer.meta_make()
    edit.editor.active_strip = strip
    edit.mask_the_object(range(1, 11))
    settings = edit.settings
    settings.use_range, settings.frame_start, settings.frame_end = True, 2, 9
    settings.grow, settings.use_auto_grow = 3, False
    before = edit.render(range(1, 11))
    new = edit.fill()
    assert new.parent_meta() == strip.parent_meta() is not None
    after = edit.render(range(1, 11))
    check_removed(kit, before[1:9], after[1:9], reach=7)
    assert np.array_equal(before[[0, 9]], after[[0, 9]])


def test_fill_only_from_a_muted_strip_leaves_no_fringe_and_keeps_what_is_in_front(edit, kit):
    shot = np.full((3, kit.HEIGHT, kit.WIDTH, 3), 200, np.uint8)
    shot[:, 50:70, 60:100] = kit.OBJECT
    white = np.where(kit.near(kit.is_object(shot), 2), 255, 0).astype(np.uint8)
    matte = edit.add_pictures(white, name="matte", channel=5)
    strip = edit.add_pictures(shot)
    for each in (matte, strip):
        each.transform.scale_x = each.transform.scale_y = 1.37
    matte.mute = True
    settings = edit.settings
    settings.mask_source, settings.mask_strip, settings.result = "STRIP", "matte", "FILL"
    settings.keep_source, settings.keep_mask = "MASK", edit.draw_mask({1: (80, 0, 80, 120)})
    before = edit.render([2])[0]
    alpha = kit.read_picture(edit.files(edit.fill())[0])[..., 3]
    assert alpha[50:70, 60:78].all()
    assert not alpha[:, 81:].any() and not alpha[:44].any()
    after = edit.render([2])[0].astype(int)
    assert np.abs(after[:, :76] - before[0, 0]).max() <= 2
    assert np.array_equal(after[:, 83:], before[:, 83:])


@pytest.mark.parametrize("kind", ["10-bit movie", "16-bit log", "float with alpha", "8-bit alpha"])
def test_depth_colour_space_and_alpha_are_kept(edit, kit, kind):
    shot = kit.passer_by(4)[0]
    fine = np.random.default_rng(0).integers(0, 200, shot.shape)
    ramp = np.broadcast_to(
        np.linspace(2, 0, kit.HEIGHT).clip(0, 1)[:, None, None], (4, 120, 160, 1)
    )
    if kind == "10-bit movie":
        edit.add_movie(shot, codec="prores_ks", pixel_format="yuv422p10le")
    elif kind == "16-bit log":
        strip = edit.add_pictures((shot.astype(int) * 256 + fine).astype(np.uint16), suffix=".tif")
        strip.colorspace_settings.name = "Filmic Log"
    elif kind == "float with alpha":
        frames = np.concatenate([(shot + fine / 256) / 60, ramp], axis=3).astype(np.float32)
        edit.add_pictures(frames, suffix=".exr")
    else:
        edit.add_pictures(np.concatenate([shot, ramp * 255], axis=3).astype(np.uint8))
    # Too small by 3 pixels, so that only its feather reaches the object's edge.
    boxes = {frame: np.add(kit.object_box(frame - 1), (3, 3, -6, -6)) for frame in (1, 4)}
    edit.settings.mask = edit.draw_mask(boxes, feather=6)
    before = edit.render(range(1, 5), depth="16")
    edit.fill()
    after = edit.render(range(1, 5), depth="16")
    # 4.5 and 5.0 take pictures through linear light, and movies not, which rounds differently.
    rounding = int(kind == "10-bit movie" and kit.bpy.app.version < (5, 1))
    changed = (np.abs(before.astype(int) - after) > rounding).any(axis=3)
    assert changed[kit.is_object(shot)].all()
    assert not changed[~kit.near(kit.is_object(shot), 6)].any()


@pytest.mark.parametrize("kind", ["folder", "movie", "datablock"])
def test_a_mask_that_follows_the_footage(edit, kit, kind):
    shot = kit.passer_by()[0]
    strip = edit.add_pictures(shot, start=40)
    strip.use_reverse_frames, strip.transform.offset_x = True, 25
    edit.trim(strip, 42, 47)
    white = np.where(kit.is_object(shot)[..., None], [255] * 3, 0).astype(np.uint8)
    settings = edit.settings
    if kind == "folder":
        for number, picture in enumerate(white):
            kit.write_picture(edit.folder / "masks" / f"m{number + 5}.png", picture)
        settings.mask_source, settings.mask_file = "FILE", "//masks/"
    elif kind == "movie":
        kit.write_movie(edit.folder / "mask.mp4", white, rate=30)
        settings.mask_source, settings.mask_file = "FILE", "//mask.mp4"
    else:
        settings.mask = edit.draw_mask({1: kit.object_box(0), 10: kit.object_box(9)})
        settings.mask_space = "FOOTAGE"
    before = edit.render(range(42, 48))
    edit.fill()
    check_removed(kit, before, edit.render(range(42, 48)), reach=3)


def test_a_held_still_is_filled_once_from_a_mask_painted_over_a_render(edit, kit):
    edit.set_size((200, 150))
    strip = edit.add_pictures(kit.passer_by(1)[0])
    edit.trim(strip, 1, 50)
    strip.transform.offset_y = 0.4  # which softens its edges
    before = edit.render([1, 50])
    white = kit.near(kit.is_object(before), 1)[0].astype(np.uint8) * 255
    edit.settings.mask_source = "FILE"
    edit.settings.mask_file = str(kit.write_picture(edit.folder / "painted.png", white))
    new = edit.fill()
    assert (len(edit.files(new)), edit.strips.span(new), new.channel) == (1, range(1, 51), 3)
    check_removed(kit, before, edit.render([1, 50]), reach=3)


def test_a_border_is_filled_and_the_footage_stays_in_its_place(edit, kit):
    _, clean = kit.passer_by()
    width = clean.shape[2]
    strip = edit.add_pictures(np.ascontiguousarray(clean[:, :, 4:]))
    strip.transform.offset_x = 2
    before = edit.render([8])
    edit.settings.mask_source, edit.settings.pad_left, edit.settings.reach = "BORDER", 4, "PAST"
    new = edit.fill()
    assert kit.read_picture(edit.files(new)[0]).shape[1] == width
    after = edit.render([8])
    assert np.array_equal(after[:, :, 4:], before[:, :, 4:])
    assert scenes.psnr(after[0, ..., :3], clean[7], np.s_[:, :4]) > 30
