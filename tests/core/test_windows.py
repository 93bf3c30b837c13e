import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stcomplete
from scenes import camera, disc, psnr
from stcomplete.arrays import Box
from stcomplete.frames.planes import as_frame, plane_holes, sample_index
from stcomplete.frames.sample_scale import SampleScale
from stcomplete.motion.shots import find_shots
from stcomplete.pipeline.crop import Crop
from stcomplete.pipeline.plan import Plan
from stcomplete.pipeline.regions import find_regions


@given(length=st.integers(4, 60), count=st.integers(1, 300))
def test_each_frame_is_made_by_windows_that_read_it(length, count):
    plan = Plan(length, count)
    for frame in range(count):
        shares = plan.shares(frame)
        assert sum(shares.values()) == pytest.approx(1)
        for window in shares:
            assert frame in plan.outputs(window)
            assert set(plan.outputs(window)) <= set(plan.inputs(window)) <= set(range(count))


@given(seed=st.integers(0, 1000), height=st.integers(1, 700), width=st.integers(1, 900))
def test_regions_cover_each_hidden_pixel_once(seed, height, width):
    rng = np.random.default_rng(seed)
    hidden, covered = np.zeros((height, width), bool), np.zeros((height, width), int)
    hidden[rng.integers(height, size=4), rng.integers(width, size=4)] = True
    for box in find_regions(hidden, for_patches=False):
        covered[box.slices] += 1
    assert covered.max() == 1
    assert covered[hidden].all()


def shots(video, masks):
    frames = [as_frame(picture) for picture in video]
    return find_shots(frames, masks, SampleScale.of(frames, masks))


def test_a_cut_is_found_but_not_a_flash_a_fast_pan_or_a_lost_frame():
    video = np.concatenate([camera(12, 90, 120, pan=(9, 0)), camera(12, 90, 120, seed=5)])
    masks = disc(video.shape, (60, 45), 15)
    video[17] = video[17].clip(0, 185) + 70
    video[5], masks[5] = 0, True
    assert shots(video, masks) == [range(12), range(12, 24)]


def test_nothing_is_taken_across_a_cut():
    first, second = camera(8, 64, 80, pan=(0, 0)), camera(8, 64, 80, pan=(0, 0), seed=5)
    first[..., 0], second[..., 0] = 0, 255
    video = np.concatenate([first, second])
    mask = disc(video.shape, (40, 32), 10)
    mask[8:] = False
    assert stcomplete.complete(video, mask)[:8, ..., 0].max() < 10  # the other shot's red is 255


def test_made_up_texture_does_not_pop_where_windows_meet():
    video = camera(60, 72, 96, pan=(0.1, 0))
    mask = disc(video.shape, (48, 36), 14)
    result = stcomplete.complete(video, mask, window=25).astype(float)
    changes = np.abs(np.diff(result, axis=0))[:, mask[0]].mean(axis=(1, 2))
    assert changes.max() < 0.2 * video[mask].std()


@pytest.mark.parametrize(("dtype", "scale"), [(np.uint16, 257), (np.uint16, 4), (np.float32, 0.05)])
def test_depth_is_kept(dtype, scale):
    """What a still camera shows comes back to far better than one 8-bit level."""
    still = (camera(1, 64, 96) + np.random.default_rng(0).random((1, 64, 96, 3))) * scale
    video = np.repeat(still.astype(dtype), 8, axis=0)
    mask = disc(video.shape, (15, 32), 8, (9, 0))
    assert psnr(stcomplete.complete(video, mask) / scale, video / scale, mask) > 62


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 3), (2, 1, 0), (0, 1, 3), (0, 1, 2, 3), (2,)])
@pytest.mark.parametrize("yuv", [False, True])
def test_planes_read_alike_however_they_lie_in_memory(dtype, order, yuv):
    packed = np.random.default_rng(0).uniform(0, 255, (12, 10, 4)).astype(dtype)[::-1]
    shared = stcomplete.Frame(tuple(packed[..., c] for c in order), yuv and len(order) > 2)
    scale, view = SampleScale.of([shared], [None]), Crop(Box(1, 5, 2, 10), parity=1, step=2)
    read = np.empty((4, 8, len(order)), np.float32)
    view.read(shared, scale, read)
    for index, plane in enumerate(shared.planes):
        assert np.array_equal(read[..., index], scale.to_grey_levels(plane[3:11:2, 2:], index))


@given(st.integers(0, 99), st.integers(4, 21), st.integers(4, 21), st.booleans(), st.booleans())
def test_a_chroma_sample_is_in_the_hole_if_any_of_its_pixels_is(seed, height, width, up, fields):
    rng = np.random.default_rng(seed)
    hole = rng.random((height, width)) < rng.choice([0, 0.02, 0.3])
    factors = rng.choice([1, 2, 4], 2)
    shape = tuple((np.array(hole.shape) + up * (factors - 1)) // factors)
    frame = stcomplete.Frame((hole, np.zeros(shape)), interlaced=fields)
    slow, step = np.zeros(shape, bool), 2 if fields and shape[0] > 1 else 1
    for parity in range(step):
        pixels, samples = hole[parity::step], slow[parity::step]
        down, across = map(sample_index, pixels.shape, samples.shape)
        for y, x in np.argwhere(pixels):
            samples[down[y], across[x]] = True
    assert np.array_equal(plane_holes(frame, hole)[1], slow)
