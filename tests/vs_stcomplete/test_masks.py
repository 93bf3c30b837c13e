import cv2
import numpy as np
import pytest
import vapoursynth as vs
from numpy.testing import assert_array_equal

import scenes
import stcomplete
from vs_clips import core, to_array, to_clip
from vs_stcomplete import Complete, Detect, Track

CLEAN = scenes.camera(16, 96, 160) // 2
WALKER = scenes.disc(CLEAN.shape, (30, 48), 12, (3, 0))
WALKING = np.where(WALKER[..., None], np.uint8([250, 220, 40]), CLEAN)


def masks_of(clip):
    assert clip.format.id == vs.GRAY8
    levels = to_array(clip)[..., 0]
    assert set(np.unique(levels)) <= {0, 255}
    return levels > 0


def damaged(kind):
    video = CLEAN.copy()
    for number, frame in enumerate(video):
        if kind == "dirt":
            cv2.circle(frame, (20 + 47 * number % 120, 15 + 29 * number % 66), 3, (255,) * 3, -1)
        elif kind == "logo" or 4 <= number < 12:
            for colour, width in (((0,) * 3, 4), ((255,) * 3, 2)):
                cv2.putText(frame, "Hello all", (40, 86), 0, 0.5, colour, width)
    return video


def test_track_gives_the_engines_masks(stc, core_threads):
    tracked = stc.Track(to_clip(WALKING), to_clip(WALKER[9:10]), 9, [15, 33, 30, 30], 0, grow=1)
    wanted = stcomplete.track(WALKING, {9: WALKER[9], 0: (15, 33, 30, 30)}, grow=1)
    assert_array_equal(masks_of(tracked[::-1]), wanted[::-1])
    assert np.array(wanted[:])[WALKER].mean() > 0.9


@pytest.mark.parametrize("prop", ["_SceneChangePrev", "_SceneChangeNext"])
@pytest.mark.parametrize("marked", [0, 15])
def test_track_stops_at_a_marked_cut_in_both_directions(prop, marked):
    clip, at = to_clip(WALKING), 8 if prop == "_SceneChangePrev" else 7
    clip = clip[:at] + clip[at].std.SetFrameProp(prop, 1) + clip[at + 1 :]
    found = masks_of(Track(clip, to_clip(WALKER)[marked], marked)).any(axis=(1, 2))
    assert found.tolist() == [number // 8 == marked // 8 for number in range(16)]


@pytest.mark.parametrize("kind", ["logo", "subtitles", "dirt"])
def test_detect_gives_the_engines_masks(stc, core_threads, kind):
    video = damaged(kind)
    wanted = np.array(stcomplete.detect(video, kind, boxes=[(0, 8, 150, 88)])[:])
    found = stc.Detect(to_clip(video), kind, boxes=[0, 8, 150, 88])
    assert_array_equal(masks_of(found[::-1]), wanted[::-1])
    assert wanted.any()


def test_detect_is_lazy_and_feeds_complete(core_threads):
    video, reads = damaged("dirt"), []
    clip = to_clip(video, reads)
    options = {"grow": 0, "method": "flow", "preset": "draft", "window": 8}
    filled = Complete(clip, Detect(clip, "dirt"), **options)
    assert reads == [0]
    masks = np.array(stcomplete.detect(video, "dirt")[:])
    assert_array_equal(to_array(filled), stcomplete.complete(video, masks, **options))


def test_finding_nothing_is_said(logged):
    assert not masks_of(Detect(core.std.BlankClip(length=4), "subtitles")).any()
    assert logged == ["Detect: found no subtitles in any frame"]


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("Track", {}, "pass marks and mark_frames"),
        ("Track", {"boxes": [1, 2, 3]}, "one flat list"),
        ("Track", {"boxes": [1, 2, 3, 4]}, "box_frames must give"),
        ("Track", {"boxes": [1, 2, 3, 4], "box_frames": 16}, "frames are 0 to 15"),
        ("Track", {"boxes": [200, 2, 3, 4], "box_frames": 0}, "holds none of"),
        ("Detect", {"kind": "ghosts"}, "kind must be one of"),
        ("Detect", {"kind": "logo"}, "changes too little"),
        ("Detect", {"kind": "dirt", "boxes": [0, 96, 5, 5]}, "holds none of"),
    ],
)
def test_bad_input_is_one_line_when_the_filter_is_made(stc, name, arguments, words):
    with pytest.raises(vs.Error, match=rf"\A{name}: .*{words}.*\Z"):
        getattr(stc, name)(to_clip(CLEAN[:1]) * 16, **arguments)
