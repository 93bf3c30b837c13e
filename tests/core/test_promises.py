"""The promises of docs/architecture.md, for every method."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stcomplete
from scenes import camera, disc
from stcomplete import Frame
from stcomplete.frames.planes import plane_holes

METHODS = ["auto", "flow", "patches", "fragments"]
each_method = pytest.mark.parametrize("method", METHODS)


@st.composite
def cases(draw):
    """A small clip of any type and shape, a mask that leaves something, and options."""
    count, height, width = (
        draw(st.integers(1, 7)),
        draw(st.integers(1, 60)),
        draw(st.integers(2, 70)),
    )
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    video = camera(count, height + 8, width + 8, pan=rng.uniform(-3, 3, 2))[:, :height, :width]
    video = np.concatenate([video, video], axis=3)[..., : draw(st.integers(1, 4))]
    dtype, scale = draw(st.sampled_from([(np.uint8, 1), (np.uint16, 257), (np.float32, 1 / 255)]))
    centre, speed = rng.uniform(0, 1, 2) * (width, height), rng.uniform(-5, 5, 2)
    mask = disc(video.shape, centre, draw(st.integers(1, 25)), speed)
    mask |= rng.random(mask.shape) < draw(st.sampled_from([0, 0.02]))
    mask[-1] |= draw(st.booleans())
    mask[0, 0, 0] = False
    preset = draw(st.sampled_from(["draft", "balanced", "best"]))
    return (video * float(scale)).astype(dtype), mask, {"grow": 0, "preset": preset}


@each_method
@settings(max_examples=15)
@given(case=cases())
def test_only_the_hole_changes_and_its_content_has_no_effect(method, case):
    video, mask, options = case
    spoilt = video.copy()
    spoilt[mask] = np.nan if video.dtype == np.float32 else 251
    before = spoilt.copy(), mask.copy()

    result = stcomplete.complete(video, mask, method=method, threads=1, **options)
    other = stcomplete.complete(spoilt, mask, method=method, threads=3, **options)

    assert (result.shape, result.dtype) == (video.shape, video.dtype)
    assert result[~mask].tobytes() == video[~mask].tobytes()
    assert np.isfinite(result).all()
    assert other.tobytes() == result.tobytes()
    assert (spoilt.tobytes(), mask.tobytes()) == (before[0].tobytes(), before[1].tobytes())


@each_method
def test_threads_do_not_change_a_longer_fill(method):
    video = camera(30, 96, 128, pan=(0.7, 0.2))
    mask = disc(video.shape, (60, 48), 20) | disc(video.shape, (10, 15), 6, (3, 0))
    one, many = (stcomplete.complete(video, mask, method=method, threads=n) for n in (1, 4))
    assert np.array_equal(one, many)


@each_method
def test_only_the_grown_mask_changes(method):
    video = camera(5, 64, 80)
    mask = disc(video.shape, (40, 30), 6)
    changed = (
        stcomplete.complete(video // 2, mask, grow=5, preset="draft", method=method) != video // 2
    ).any(axis=3)
    assert (changed & ~mask).any()
    assert not (changed & ~disc(video.shape, (40, 30), 11.8)).any()


@each_method
def test_memory_does_not_grow_with_the_length(method):
    video, mask = camera(8, 48, 64), disc((1, 48, 64), (30, 24), 5)[0]

    def peak(count):
        frames = (video[abs(number % 14 - 7)].copy() for number in range(count))
        tracemalloc.start()
        for _ in stcomplete.complete_stream(frames, mask, threads=1, **options):
            pass
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    options = {"method": method, "window": 14, "preset": "draft"}
    peak(14)  # loads the kernels
    assert peak(448) < 1.2 * peak(112)  # by then a pipe remembers as many frames as it ever will


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(("down", "across"), [(2, 2), (1, 2), (1, 4), (4, 4)])
def test_subsampled_chroma_is_kept_outside_the_hole_and_filled_within(down, across, interlaced):
    video = camera(6, 120, 131, pan=(4, 0)) // 4 + np.uint8(96)
    masks = disc(video.shape, (64, 61), 5) | disc(video.shape, (130, 119), 4)

    def frames(spoil):
        for picture, mask in zip(video, masks, strict=True):
            planes = picture[..., 0], *(picture[::down, ::across, c] for c in (1, 2))
            frame = Frame(tuple(plane.copy() for plane in planes), yuv=True, interlaced=interlaced)
            for plane, hole in zip(frame.planes, plane_holes(frame, mask), strict=True):
                plane[hole & spoil] = 255
            yield frame

    filled = stcomplete.complete_stream(frames(True), masks, grow=0)
    for result, truth, mask in zip(filled, frames(False), masks, strict=True):
        for made, true, hole in zip(
            result.planes, truth.planes, plane_holes(truth, mask), strict=True
        ):
            assert np.array_equal(made[~hole], true[~hole])
            assert np.abs(made[hole].astype(int) - true[hole]).mean() < 8


@each_method
def test_frames_with_an_empty_mask_are_not_computed(method):
    frames = list(camera(40, 32, 48))
    masks = np.zeros((40, 32, 48), bool)
    masks[35, 10:14, 10:14] = True
    store = {}
    result = list(stcomplete.complete_stream(frames, masks, window=10, store=store, method=method))
    assert [n for n in range(40) if result[n] is not frames[n]] == [35]
    assert [list(samples) for samples in store.values()] == [[35]]


@each_method
def test_a_stream_reads_only_a_window_ahead(method):
    video, mask, read = camera(8, 32, 48), disc((1, 32, 48), (20, 16), 4)[0], []

    def endless():
        while True:
            read.append(None)
            yield video[abs(len(read) % 14 - 7)]

    stream = stcomplete.complete_stream(endless(), mask, window=10, preset="draft", method=method)
    assert max(len(read) - number for number, _ in zip(range(80), stream, strict=False)) <= 16


@each_method
def test_windows_in_any_order_give_the_streams_frames(method):
    video = camera(33, 48, 64)
    masks = disc(video.shape, (30, 24), 7)
    windows = stcomplete.Windows(video[0], len(video), window=10, method=method)
    solved = {}
    for window in reversed(range(len(windows))):
        inputs = list(windows.inputs(window))
        solved[window] = windows.solve(window, list(video[inputs]), list(masks[inputs]))
    expected = stcomplete.complete(video, masks, window=10, method=method, reach="window")
    for n, frame in enumerate(expected):
        samples = {window: solved[window][n] for window in windows.needed(n)}
        assert np.array_equal(windows.join(n, video[n], masks[n], samples), frame)
