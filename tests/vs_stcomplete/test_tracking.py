import numpy as np
import pytest
import vapoursynth as vs
from numpy.testing import assert_array_equal

import stcomplete
from stcomplete import Click
from vs_clips import core, to_array, to_clip
from walkers import pair, passer_by, share, with_shadow


@pytest.fixture
def log():
    lines = []
    handler = core.add_log_handler(lambda _, line: lines.append(line))
    yield lines
    core.remove_log_handler(handler)


def test_clicks_and_objects_give_the_engines_masks(stc):
    video, red, blue = pair(8)
    tracked = stc.Track(
        to_clip(video),
        boxes=[14, 8, 32, 32],
        box_frames=0,
        clicks=[39, 74, 140, 10],
        click_frames=[3, 3],
        click_include=[1, 0],
        click_objects=[1, 1],
        tracker="classic",
    )
    marks = [{0: (14, 8, 32, 32)}, {3: [Click(39, 74), Click(140, 10, include=False)]}]
    wanted = stcomplete.track(video, marks)
    assert_array_equal(to_array(tracked)[..., 0] > 0, wanted[:])
    assert share(wanted, red | blue) > 0.98
    assert [frame.props["StcDoubt"] for frame in tracked.frames()] == wanted.doubt


def test_refine_and_track_take_shadows(stc):
    video, truth, shadow = with_shadow(offset=(-12, 30))
    for found in (
        stc.Refine(to_clip(video), to_clip(truth), shadows=1),
        stc.Track(to_clip(video), to_clip(truth[:1]), 0, shadows=1),
    ):
        assert share(to_array(found)[..., 0] > 0, shadow) > 0.98


def test_a_dropout_is_logged_or_mended(stc, log):
    video, truth = passer_by(10)
    clip, given = to_clip(video), to_clip(truth & (np.arange(10) != 6)[:, None, None])
    stc.Complete(clip, given, preset="draft").get_frame(5)
    assert any("drops out in frame 6: Refine" in line for line in log)
    assert share(to_array(stc.Refine(clip, given))[..., 0] > 0, truth) > 0.99


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"clicks": [1, 2, 3]}, "x and y for each"),
        ({"clicks": [1, 2]}, "click_frames must give"),
        ({"clicks": [1, 2], "click_frames": 0, "click_objects": [0, 1]}, "click_objects must"),
        ({"clicks": [1, 2], "click_frames": 0, "tracker": "sam"}, "needs an extra"),
    ],
)
def test_bad_input_is_one_line(stc, arguments, words):
    with pytest.raises(vs.Error, match=rf"\ATrack: .*{words}.*\Z"):
        stc.Track(core.std.BlankClip(length=2), **arguments)
