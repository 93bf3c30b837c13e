import inspect
import os
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
import vapoursynth as vs
from numpy.testing import assert_array_equal

import scenes
import stcomplete
import vs_stcomplete
from vs_clips import core, planes_of, to_array, to_clip
from vs_stcomplete import Complete

QUICK = {"method": "flow", "preset": "draft", "window": 8}
VIDEO = scenes.camera(40, 48, 64)
MASKS = scenes.disc(VIDEO.shape, (16, 24), 5, (0.7, 0))
SHORT = np.s_[:6]


@pytest.fixture(scope="module")
def expected():
    return stcomplete.complete(VIDEO, MASKS, **QUICK)


@pytest.fixture
def solved(monkeypatch):
    """The number of each window that is solved."""
    windows, solve = [], stcomplete.Windows.request

    def spy(self, window, *rest):
        windows.append(window)
        return solve(self, window, *rest)

    monkeypatch.setattr(stcomplete.Windows, "request", spy)
    return windows


def test_it_is_a_plugin_with_every_argument(stc, expected):
    assert "stc" in [plugin.namespace for plugin in core.plugins()]
    for name in vs_stcomplete.__all__:
        wanted = list(inspect.signature(getattr(vs_stcomplete, name)).parameters)
        if name == "Complete":
            wanted[-1:] = [option.name for option in fields(stcomplete.Options)]
        assert [a.split(":")[0] for a in getattr(stc, name).signature.split(";")[:-1]] == wanted
    assert_array_equal(to_array(to_clip(VIDEO).stc.Complete(to_clip(MASKS), **QUICK)), expected)


@pytest.mark.parametrize("reach", ["window", "shot"])
def test_playback_solves_each_window_and_reads_its_frames_once(core_threads, solved, reach):
    reads, expected = [], stcomplete.complete(VIDEO, MASKS, reach=reach, **QUICK)
    source = to_clip(VIDEO, reads)
    core.std.SetVideoCache(source, mode=0)
    before, core.max_cache_size = core.max_cache_size, 1
    try:
        filled = Complete(source, to_clip(MASKS), reach=reach, **QUICK)
        assert reads == solved == []
        assert_array_equal(to_array(filled), expected)
    finally:
        core.max_cache_size = before
    assert sorted(solved) == list(range(5))
    if reach == "window":
        assert sorted(reads) == list(range(len(VIDEO)))
    else:  # also once for the index, and when it is a distant frame
        assert len(reads) < 4 * len(VIDEO)


def test_any_order_gives_the_same_frames(core_threads, expected):
    filled = Complete(to_clip(VIDEO), to_clip(MASKS), **QUICK)
    order = np.random.default_rng(0).permutation(len(VIDEO)).tolist()
    at_once = {number: filled.get_frame_async(number) for number in order[:12]}
    for number in order[:16]:
        frame = at_once[number].result(300) if number in at_once else filled.get_frame(number)
        assert_array_equal(np.dstack(planes_of(frame)), expected[number])
    assert_array_equal(to_array(filled[::-1]), expected[::-1])


def test_seeking_solves_only_what_it_needs(solved, expected):
    reads = []
    filled = Complete(to_clip(VIDEO, reads) * 5000, to_clip(MASKS) * 5000, **QUICK)
    frame = filled.get_frame(100_020)
    # The window is frames 14 to 25. Those before it show whether its first frames are a flash.
    assert (solved, sorted(reads)) == ([12_502], list(range(7, 26)))
    assert scenes.psnr(np.dstack(planes_of(frame)), expected[20], MASKS[20]) > 25


def test_a_frame_with_an_empty_mask_is_passed_through(solved, logged):
    masks = MASKS.copy()
    masks[:30] = False
    assert_array_equal(to_array(Complete(to_clip(VIDEO), to_clip(masks), **QUICK)[:30]), VIDEO[:30])
    assert solved == logged == []


@pytest.mark.parametrize("length", [1, 40])
def test_a_mask_that_is_always_empty_is_not_passed_over_in_silence(length, logged):
    nothing = to_clip(np.zeros_like(MASKS[:length]))
    assert_array_equal(to_array(Complete(to_clip(VIDEO), nothing)), VIDEO)
    assert logged == ["Complete: the mask is empty in every frame, so nothing is filled"]


def test_two_can_be_chained(core_threads, expected):
    second = scenes.disc((1, 48, 64), (50, 10), 4)
    once = Complete(to_clip(VIDEO), to_clip(MASKS), **QUICK)
    twice = Complete(once, to_clip(second), **{**QUICK, "window": 11})
    assert_array_equal(
        to_array(twice), stcomplete.complete(expected, second[0], **{**QUICK, "window": 11})
    )


FORMATS = "GRAY8 GRAY16 GRAYH GRAYS RGB24 RGB30 RGB48 RGBH RGBS YUV410P8 YUV411P8 YUV440P8 "
FORMATS += "YUV420P8 YUV420P9 YUV420P10 YUV422P12 YUV444P14 YUV444P16 YUV420PH YUV444PS"


def converted(clip, name):
    matrix = {} if name.startswith("RGB") else {"matrix_s": "709"}
    return clip.resize.Bicubic(format=getattr(vs, name), **matrix)


@pytest.mark.parametrize("name", FORMATS.split())
def test_every_format(name):
    truth = converted(to_clip(VIDEO[SHORT]), name).std.AssumeFPS(fpsnum=30000, fpsden=1001)
    truth = truth.std.SetFrameProps(Mine="kept")
    hole = np.zeros((1, 48, 64), bool)
    hole[:, 20:28, 28:36] = True  # whole chroma samples in every format
    damage = core.std.BlankClip(truth, width=8, height=8)
    across = core.std.StackHorizontal(
        [truth.std.CropAbs(28, 8, 0, 20), damage, truth.std.CropAbs(28, 8, 36, 20)]
    )
    clip = core.std.StackVertical([truth.std.Crop(bottom=28), across, truth.std.Crop(top=28)])
    filled = Complete(clip, to_clip(hole), grow=0, **QUICK)
    assert (filled.format, len(filled), filled.fps) == (clip.format, len(clip), clip.fps)
    peak = 1 if clip.format.sample_type == vs.FLOAT else 2**clip.format.bits_per_sample
    for frame, true_frame in zip(filled.frames(), truth.frames(), strict=True):
        assert dict(frame.props) == dict(true_frame.props)
        for plane, true in zip(planes_of(frame), planes_of(true_frame), strict=True):
            inside = hole[0, :: 48 // plane.shape[0], :: 64 // plane.shape[1]]
            assert plane[~inside].tobytes() == true[~inside].tobytes()
            assert np.abs(plane[inside].astype(float) - true[inside]).mean() < 0.15 * peak


@pytest.mark.parametrize("name", ["GRAY10", "GRAYH", "RGB48", "RGBS", "YUV420P8", "YUV444PS"])
def test_a_mask_in_any_format(name):
    mask = converted(converted(to_clip(MASKS[SHORT]).std.SetFrameProps(_Range=1), "RGB24"), name)
    assert_array_equal(
        to_array(Complete(to_clip(VIDEO[SHORT]), mask, **QUICK)),
        stcomplete.complete(VIDEO[SHORT], MASKS[SHORT], **QUICK),
    )


def test_a_mask_drawn_on_a_transparent_layer():
    drawn = to_clip(MASKS[SHORT])
    layer = core.std.BlankClip(drawn, format=vs.RGB24).std.ClipToProp(drawn)
    assert_array_equal(
        to_array(Complete(to_clip(VIDEO[SHORT]), layer, **QUICK)),
        stcomplete.complete(VIDEO[SHORT], MASKS[SHORT], **QUICK),
    )


@pytest.mark.parametrize(
    ("prop", "frames", "flag", "flagged"),
    [
        ("_FieldBased", range(6), "interlaced", range(6)),
        ("_SceneChangePrev", [3], "cut", [3]),
        ("_SceneChangeNext", [2], "cut", [3]),
    ],
)
def test_fields_and_cuts_are_honoured(prop, frames, flag, flagged):
    clip = to_clip(VIDEO[SHORT])
    clip = core.std.Splice([clip[n].std.SetFrameProp(prop, int(n in frames)) for n in range(6)])
    told = [
        stcomplete.Frame(tuple(np.moveaxis(picture, 2, 0)), **{flag: number in flagged})
        for number, picture in enumerate(VIDEO[SHORT])
    ]
    wanted = [np.dstack(f.planes) for f in stcomplete.complete_stream(told, MASKS[SHORT], **QUICK)]
    assert_array_equal(to_array(Complete(clip, to_clip(MASKS[SHORT]), **QUICK)), wanted)
    assert not np.array_equal(wanted, stcomplete.complete(VIDEO[SHORT], MASKS[SHORT], **QUICK))


@pytest.mark.parametrize("length", [1, 40])
def test_keep(length, expected):
    keep = scenes.disc((length, 48, 64), (30, 20), 5, (0.1, 0))
    result = to_array(Complete(to_clip(VIDEO), to_clip(MASKS), keep=to_clip(keep), **QUICK))
    assert_array_equal(result, stcomplete.complete(VIDEO, MASKS, keep=keep.squeeze(), **QUICK))
    assert not np.array_equal(result, expected)


def test_plates(stc):
    plates = {3: VIDEO[3].copy(), 30: VIDEO[30].copy()}
    for number, plate in plates.items():
        plate[MASKS[number]] = 255, 0, 255
    both = to_clip(np.stack(list(plates.values())))
    wanted = stcomplete.complete(VIDEO, MASKS, plates=plates, **QUICK)
    for given in (both, [both[0], both[1]]):
        filled = stc.Complete(
            to_clip(VIDEO), to_clip(MASKS), plates=given, plate_frames=[3, 30], **QUICK
        )
        assert_array_equal(to_array(filled), wanted)
    assert (wanted[30][MASKS[30]] == (255, 0, 255)).all()


def test_references(stc):
    still, hole = VIDEO[:1], MASKS[:1]
    references = [scenes.camera(2, 32, 40, seed=1), VIDEO[1:2]]
    options = {"preset": "draft", "method": "patches"}
    filled = stc.Complete(to_clip(still), to_clip(hole), [*map(to_clip, references)], **options)
    wanted = stcomplete.complete(still, hole, reference=references, **options)
    assert_array_equal(to_array(filled), wanted)
    assert not np.array_equal(wanted, stcomplete.complete(still, hole, **options))


def blank(**changes):
    return core.std.BlankClip(**{"width": 64, "height": 48, "length": 9, **changes})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (lambda: {"clip": core.std.Splice([blank(), blank(width=32)], True)}, "constant format"),
        (lambda: {"clip": core.std.Splice([blank(), blank(format=vs.GRAY8)], True)}, "constant"),
        (lambda: {"mask": core.std.Splice([blank(), blank(width=32)], True)}, "mask must have"),
        (lambda: {"clip": blank(format=vs.GRAY32)}, "at most 16 bits"),
        (lambda: {"clip": blank(format=core.query_video_format(vs.YUV, 0, 8, 3, 0).id)}, "chroma"),
        (lambda: {"mask": blank(length=8)}, "mask has 8 frames, but the clip has 9"),
        (lambda: {"mask": blank(width=48, height=64)}, "mask is 48x64, but the clip is 64x48"),
        (lambda: {"keep": blank(length=2)}, "keep has 2 frames"),
        (lambda: {"method": "magic"}, "method must be one of"),
        (lambda: {"transforms": "shear"}, "transforms must be"),
        (lambda: {"grow": -1}, "grow must be"),
        (lambda: {"reference": blank(format=vs.YUV420P8)}, "reference must be RGB"),
        (lambda: {"reference": blank(length=200_000)}, "trim it"),
        (lambda: {"plates": blank(length=1)}, "plate_frames must give"),
        (lambda: {"plates": blank(length=1), "plate_frames": 9}, "the last frame is 8"),
        (lambda: {"plates": blank(length=2), "plate_frames": [1, 1]}, "different whole numbers"),
        (lambda: {"plates": blank(length=1, width=32), "plate_frames": 0}, "plates is 32x48"),
    ],
)
def test_bad_input_is_one_line_when_the_filter_is_made(stc, arguments, words):
    for function in (Complete, stc.Complete):
        with pytest.raises(vs.Error, match=rf"\AComplete: .*{words}.*\Z"):
            function(**{"clip": blank(), "mask": blank(), **arguments()})


def test_the_imported_form_checks_names_and_types_itself():
    with pytest.raises(vs.Error, match=r"^Complete: there is no option 'presett'"):
        Complete(blank(), blank(), presett="draft")
    with pytest.raises(vs.Error, match=r"^Complete: mask must be a clip, not str"):
        Complete(blank(), "mask.png")


def test_an_error_reaches_the_caller_and_spares_other_frames(core_threads, expected):
    masks = MASKS.copy()
    masks[:12] = True
    filled = Complete(to_clip(VIDEO), to_clip(masks), **QUICK)
    with pytest.raises(vs.Error, match="Complete: mask covers everything"):
        list(filled.frames())
    assert_array_equal(to_array(filled[28:]), expected[28:])

    def fail(n, f):
        raise OSError("the disk is gone")

    broken = to_clip(VIDEO[:39]) + core.std.ModifyFrame(blank(length=1), blank(), fail)
    with pytest.raises(vs.Error, match="the disk is gone"):
        Complete(broken, to_clip(MASKS), **QUICK).get_frame(36)


LONG_PLAYBACK = """
import psutil, sys, tracemalloc, vapoursynth as vs
from vs_stcomplete import Complete
std = vs.core.std
vs.core.num_threads, vs.core.max_cache_size = 2, 8
clip = std.BlankClip(width=256, height=192, length=2000, format=vs.GRAY8, color=99)
dot = std.BlankClip(clip, 4, 4, length=1, color=255).std.AddBorders(0, 252, 0, 188)
mask = (dot + std.BlankClip(dot, length=24)) * 80  # seldom, to be quick; every frame is read
for frame in Complete(clip, mask, method="flow", preset="draft", window=50).frames():
    if sys.platform == "win32":  # its heap keeps freed blocks, so count those that are held
        tracemalloc.start()
        print(tracemalloc.get_traced_memory()[0] + vs.core.used_cache_size)
    else:
        print(psutil.Process().memory_info().rss)
"""


def test_memory_stays_flat_over_2000_frames():
    # glibc then gives freed frames back at once, so the size is what is held, not what has been.
    env = os.environ | {"MALLOC_MMAP_THRESHOLD_": "32768"}
    printed = subprocess.check_output([sys.executable, "-c", LONG_PLAYBACK], timeout=500, env=env)
    sizes = list(map(int, printed.split()))
    assert len(sizes) == 2000
    # The frames between are 74 MB, as are their masks. Their thumbnails in the index are 10 MB.
    assert max(sizes[1500:]) - max(sizes[:500]) < 20e6
