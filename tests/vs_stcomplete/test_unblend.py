import numpy as np
import pytest
import vapoursynth as vs
from numpy.testing import assert_array_equal

import stcomplete
from media import needs
from overlays import artwork, captioned, stamped
from scenes import camera, psnr
from vs_clips import planes_of, to_array, to_clip

SCENE = camera(24, 160, 256, pan=(-7.3, 3.1))
VIDEO, TRUTH = stamped(SCENE, artwork("plate", 32), lambda n: (12, 160, 1))


def assert_same(clip, pairs):
    pictures, holes = map(np.array, zip(*pairs, strict=True))
    assert holes.any()
    assert_array_equal(to_array(clip), pictures)
    assert_array_equal(to_array(clip.std.PropToClip("StcHole"))[..., 0] > 0, holes)


def test_a_logo_gives_the_engines_frames_and_so_does_its_file(stc, tmp_path):
    wanted, name = stcomplete.unblend(VIDEO, "logo"), str(tmp_path / "logo.png")
    assert_same(stc.Unblend(to_clip(VIDEO), "logo", save_logo=name), wanted)
    assert_same(stc.Unblend(to_clip(VIDEO), logo=name), wanted)


def test_subtitles_give_the_engines_frames(stc, core_threads):
    needs("ffmpeg")
    video, _ = captioned(camera(5, 270, 480, pan=(5.3, 2.1)), "panel")
    assert_same(stc.Unblend(to_clip(video), "subtitles"), stcomplete.unblend(video, "subtitles"))


@pytest.mark.parametrize("form", [vs.YUV420P10, vs.YUV444PS])
def test_a_mask_marks_an_overlay_in_yuv(stc, form):
    shown, clean = (to_clip(v).resize.Bilinear(format=form, matrix=1) for v in (VIDEO, SCENE))
    frame = stc.Unblend(shown, mask=to_clip(TRUTH), grow=4).get_frame(7)
    rest = TRUTH[7] & (planes_of(frame.props["StcHole"])[0] == 0)
    scale = 1 / 4 if form == vs.YUV420P10 else 255
    assert rest.sum() > TRUTH[7].sum() / 2
    assert psnr(*(planes_of(f)[0] * scale for f in (frame, clean.get_frame(7))), rest) > 30


def test_what_is_not_unblended_is_logged(stc, logged):
    stc.Unblend(to_clip(SCENE), "logo")
    stc.Unblend(to_clip(VIDEO[:2]), boxes=[150, 6, 96, 44])
    assert logged[0] == "Unblend: found no logo" and "changes too little" in logged[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({}, "say what to unblend"), ({"logo": "no such file.png"}, "logo: .* cannot be read")],
)
def test_refusals(stc, arguments, message):
    with pytest.raises(vs.Error, match=f"^Unblend: {message}"):
        stc.Unblend(to_clip(VIDEO), **arguments)
