"""The extension's account of where and when footage shows, against Blender's own render."""

import numpy as np
import pytest


@pytest.mark.parametrize("seed", range(12))
def test_a_mask_lands_where_it_was_drawn(addon, edit, seed):
    rng = np.random.default_rng(seed)
    footage, preview = (101 + seed % 2, 77), (160, 120 + seed // 6)
    edit.set_size(preview)
    spot = np.zeros(footage[::-1], bool)
    spot[25:45, 30:60] = True
    strip = edit.add_pictures([spot.astype(np.uint8) * 255])
    transform = strip.transform
    transform.filter = "NEAREST"
    if seed > 1:
        transform.scale_x, transform.scale_y = rng.uniform(0.8, 1.6, 2)
        transform.offset_x, transform.offset_y = rng.uniform(-9, 9, 2)
        transform.rotation, transform.origin = rng.uniform(-3, 3), rng.uniform(0.4, 0.6, 2)
        strip.use_flip_x, strip.use_flip_y = bool(seed & 1), bool(seed & 2)
        strip.crop.min_x, strip.crop.max_y = 13, 5
    drawn = edit.render([1])[0, ..., 0] > 100
    hole = addon("placement").Placement.of(strip, footage, preview).to_footage(drawn, footage)
    if seed <= 1:
        assert np.array_equal(hole, spot)
    assert hole[26:44, 31:59].all()
    assert hole.sum() == hole[24:46, 29:61].sum()
    centres = [np.argwhere(area).mean(axis=0) for area in (hole, spot)]
    assert np.abs(centres[0] - centres[1]).max() < 0.25


@pytest.mark.parametrize("rate", [15, 24, 60])
@pytest.mark.parametrize(
    "change", ["none", "use_reverse_frames", "strobe", "content_trim_start", "retiming"]
)
def test_the_frame_of_a_movie_that_shows(addon, edit, rate, change):
    count = 20
    edit.set_size((16, 16))
    edit.scene.view_settings.view_transform = "Standard"
    levels = np.arange(count, dtype=np.uint8)[:, None, None, None] * 12
    strip = edit.add_movie(np.tile(levels, (1, 16, 16, 3)), start=7, rate=rate)
    if change == "content_trim_start":
        edit.strips.set_time(strip, change, 5)
    elif change == "retiming":
        edit.retime(strip, 170)
    elif change != "none":
        setattr(strip, change, 3 if change == "strobe" else True)
    frames = edit.strips.span(strip)
    shown = np.rint(edit.render(frames)[:, 8, 8, 1] / 12).astype(int).tolist()
    footage = addon("export.footage").footage_of(strip, frames)
    addon("export.stage").prepare(edit.scene)
    found = addon("export.timing").frames_shown(strip, footage, frames, edit.folder / "s.tif")
    assert list(found.values()) == shown
