"""Each of the flow method's kernels against a slow, obvious version, or a known answer."""

from functools import cache

import cv2
import numba
import numpy as np
import pytest
from scipy import ndimage

from scenes import camera, disc, texture
from stcomplete.arrays import Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc import sampling
from stcomplete.imgproc.membrane import relax_membrane
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.methods.flow.propagation.alignment import correct_drift, warp_source
from stcomplete.methods.flow.propagation.fusion import pixels as fusion
from stcomplete.methods.flow.propagation.fusion.pixels import (
    _clear_share,
    _consensus,
    _trajectory_end,
)
from stcomplete.methods.flow.propagation.trajectories import (
    MotionLayer,
    Trajectories,
    advance,
)
from stcomplete.methods.flow.refinement.temporal_smoothing import Smoothing, smooth_in_time
from stcomplete.methods.flow.state import CLEAR, FlowState
from stcomplete.motion import lucas_kanade
from stcomplete.motion.directions import BACKWARD, FORWARD
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.homography import fit_homography
from stcomplete.motion.masked_dis import dense_inverse_search, luma_pyramid
from stcomplete.motion.proxy import make_proxy
from stcomplete.runtime.simd import store
from stcomplete.runtime.threads import Context

LUMA = np.float32([0.3, 0.6, 0.1])


def call(helper, *arguments):
    """An inlined helper's four lanes, as an array."""
    out = np.zeros(4, np.float32)
    _storing(helper)(out, arguments)
    return out


@cache
def _storing(helper):
    return numba.njit(lambda out, arguments: store(out, 0, helper(*arguments)))


@cache
def callable_from_python(helper):
    return numba.njit(lambda *arguments: helper(*arguments))


def clip_of(video, mask):
    return Clip((video * ~mask[..., None]).astype(np.float32), mask, LUMA)


def flow_of(motion, direction, frame, field):
    """(h, w, 2) in cells."""
    grid = np.indices(field.shape[1:3], np.float64)[::-1].transpose(1, 2, 0)
    moved = cv2.perspectiveTransform(grid.copy(), motion.cameras[direction, frame])
    return moved - grid + field[frame, ..., 2 * direction : 2 * direction + 2]


def test_bilinear():
    rng = np.random.default_rng(0)
    field = rng.random((2, 5, 7, 4), np.float32)
    for x, y in rng.uniform(-2, 8, (50, 2)):
        slow = [
            ndimage.map_coordinates(field[1, ..., c], [[y], [x]], order=1, mode="nearest")[0]
            for c in range(4)
        ]
        assert call(sampling.bilinear, field, 1, x, y) == pytest.approx(slow, abs=1e-5)


@pytest.mark.parametrize("channels", [1, 3, 4])
def test_bicubic(channels):
    def keys(distance, a=sampling._SHARPNESS):
        d = np.abs(distance)
        return np.where(
            d < 1, (a + 2) * d**3 - (a + 3) * d**2 + 1, a * (d - 1) * (d - 2) ** 2 * (d < 2)
        )

    rng = np.random.default_rng(0)
    pixels = rng.random((2, 6, 7, channels), np.float32)
    padded = np.pad(pixels[1], ((2, 2), (2, 2), (0, 0)), "edge")
    for x, y in rng.uniform(0, (6, 5), (50, 2)):
        slow = np.einsum("y,x,yxc", keys(np.arange(-2, 8) - y), keys(np.arange(-2, 9) - x), padded)
        assert call(sampling.bicubic, pixels, 1, x, y)[:channels] == pytest.approx(slow, abs=1e-5)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("side", [2, 4])
def test_a_bicubic_square_is_its_pixels_bicubic_samples(channels, side):
    rng = np.random.default_rng(0)
    pixels = rng.random((2, 12, 14, channels), np.float32)
    out, square = np.zeros((5, sampling.ROW_FLOATS), np.float32), sampling.bicubic_square
    for x, y in rng.uniform(1, (8, 6), (10, 2)):
        callable_from_python(square)(pixels, 1, x, y, side, out)
        for i, j in np.ndindex(side, side):
            slow = call(sampling.bicubic, pixels, 1, x + j, y + i)[:channels]
            assert out[i, j * channels :][:channels] == pytest.approx(slow, abs=1e-5)


def test_push_pull_converges_to_laplaces_solution():
    ramp = (np.indices((24, 30)).T @ np.float32([[1, 2, 0, -1], [3, -1, 0, 1]])).swapaxes(0, 1)
    confidence = (~disc((1, 24, 30), (15, 12), 7)[0]).astype(np.float32)
    values = np.ascontiguousarray(np.where(confidence[..., None], ramp, np.nan), np.float32)[None]
    push_pull_vec4(values, confidence, 300)
    assert values[0] == pytest.approx(ramp, abs=0.01)


def test_the_proxy_averages_what_is_shown():
    video = camera(2, 22, 27)
    mask = np.random.default_rng(0).random(video.shape[:3]) < 0.3
    proxy = make_proxy(Clip(video.astype(np.float32), mask, LUMA), 4, Context())
    for frame, y, x in np.ndindex(proxy.known.shape):
        cell = np.s_[frame, 4 * y : 4 * y + 4, 4 * x : 4 * x + 4]
        assert proxy.known[frame, y, x] == pytest.approx(1 - mask[cell].mean())
        assert proxy.colour[frame, y, x, :3] == pytest.approx(video[cell][~mask[cell]].mean(axis=0))


def test_compare_is_the_weighted_variance_of_the_difference():
    own, other = np.random.default_rng(0).random((2, 2, 40, 40), np.float32)
    weight = own[1, 10:18, 12:20] * other[1, 7:15, 14:22]
    difference = other[0, 7:15, 14:22] - own[0, 10:18, 12:20]
    slow = (weight * (difference - np.average(difference, weights=weight)) ** 2).sum()
    assert callable_from_python(lucas_kanade.compare)(
        own, other, 12, 10, 2.0, -3.0
    ) == pytest.approx((slow, weight.sum()), 1e-4)


def test_align_finds_a_fraction_of_a_sample_whatever_the_brightness():
    grey = cv2.GaussianBlur(texture(40, 40)[..., 0].astype(np.float32), (0, 0), 0.7)
    moved = ndimage.shift(grey, (-0.3, 0.6), mode="nearest") + 20
    own, other = (
        lucas_kanade.weighted_luma(picture, np.ones_like(grey)) for picture in (grey, moved)
    )
    assert callable_from_python(lucas_kanade.align)(own, other, 28, 28, 0.0, 0.0, 8)[
        :2
    ] == pytest.approx((0.6, -0.3), abs=0.06)


def test_the_homography_ignores_what_moves_on_its_own():
    true = np.array([[1.01, 0.02, 1.5], [-0.02, 1.0, -0.7], [1e-4, 0, 1]])
    grid = np.indices((40, 60), np.float64)[::-1].transpose(1, 2, 0).copy()
    flow = np.ones((1, 40, 60, 4), np.float32)
    flow[0, ..., :2] = cv2.perspectiveTransform(grid, true) - grid
    flow[0, 10:30, 20:40, 0] += 3
    fitted = cv2.perspectiveTransform(grid, fit_homography(flow))
    assert fitted == pytest.approx(cv2.perspectiveTransform(grid, true), abs=0.05)


def test_motion_is_found_in_the_hole_and_the_background_goes_on_behind_a_subject():
    video = camera(10, 120, 200, pan=(-1.5, 0.5))
    for frame, picture in enumerate(video):
        picture[40:80, 110 - 3 * frame : 150 - 3 * frame] = texture(40, 40, 1)
    mask = disc(video.shape, (40, 60), 18)
    motion = estimate_motion(make_proxy(clip_of(video, mask), 2, Context()), Context())
    wall, subject = np.array([0.75, -0.25]), np.array([-1.5, 0])
    for direction, sign in ((FORWARD, 1), (BACKWARD, -1)):
        front, back = (
            flow_of(motion, direction, 5, f) for f in (motion.residual, motion.background)
        )
        assert np.abs(front[mask[5, ::2, ::2]] - sign * wall).max() < 0.1
        assert np.abs(front[26:34, 54:62] - sign * subject).mean() < 0.05
        assert np.abs(back[26:34, 54:62] - sign * wall).max() < 0.1


def test_finer_luma_finds_the_flow_of_a_thin_thing_beside_the_hole():
    video = camera(3, 160, 200, pan=(-1.3, 0.4))
    for frame, picture in enumerate(video):
        picture[:, 100 + frame : 108 + frame] = texture(160, 8, 1)
    mask = disc(video.shape, (104, 80), 20)
    clip, beside = clip_of(video, mask), np.r_[10:14, 26:30]
    errors = []
    for given in (None, clip):
        motion = estimate_motion(make_proxy(clip, 4, Context()), Context(), given)
        flow = 4 * flow_of(motion, FORWARD, 0, motion.residual)[beside, 25:27]
        errors.append(np.abs(flow - (1, 0)).mean())
    assert errors[1] < min(0.2, errors[0] / 2)


def test_a_trajectory_adds_up_the_flow_and_coasts_behind_what_crosses_it():
    cameras = np.tile(np.eye(3), (2, 9, 1, 1))
    cameras[FORWARD, :, 0, 2] = 1
    residual = np.tile(np.float32([0, 0.5, 0, -0.5]), (9, 20, 30, 1))
    residual[3] = 4, 0, -4, 0
    layer = MotionLayer(cameras, residual, residual, False)
    offered = np.zeros((9, 20, 30), np.float32)
    offered[[3, 6]] = 1
    need, box = np.ones((4, 4), np.float32), Box(2, 6, 3, 7)
    trajectories = Trajectories.start(residual[0][box.slices], need, FORWARD, box)
    assert advance(trajectories, layer, 0, 8, need > 0, need, 0.1, 0.0, offered) == 6
    assert np.abs(trajectories.ends[0, ..., :3] - (6, 3, 1)).max() < 0.01


def test_alignment_takes_the_drift_out_of_trajectories():
    video = camera(2, 96, 96, pan=(-4, 0))
    proxy = make_proxy(clip_of(video, np.zeros((2, 96, 96), bool)), 2, Context())
    still, odds = np.zeros((30, 30, 4), np.float32), np.ones((30, 30), np.float32)
    trajectories = Trajectories.start(still, odds, FORWARD, Box(8, 38, 8, 38))
    own = lucas_kanade.weighted_luma(proxy.grey[0, 16:76, 16:76], proxy.seen[0, 16:76, 16:76])
    warped, inner = np.zeros_like(own), np.s_[:, 12:-12, 12:-12]
    trajectories.ends[...] = 2, 0, 1, 0
    warp_source(trajectories, 1, proxy.grey, proxy.seen, warped)
    assert warped[inner] == pytest.approx(own[inner], abs=0.01)
    trajectories.ends[..., :2] += 0.3, -0.2
    for _ in range(2):
        warp_source(trajectories, 1, proxy.grey, proxy.seen, warped)
        correct_drift(trajectories, own, warped)
    assert np.abs(trajectories.ends[0, ..., :2] - (2, 0)).max() < 0.05


def test_a_sample_counts_by_how_clear_of_the_hole_it_is():
    rng = np.random.default_rng(0)
    shown = ~disc((2, 16, 20), (9, 7), 4)
    clearance = ndimage.distance_transform_cdt(shown, "taxicab").astype(np.uint8)
    x, y = rng.uniform(-1, (20, 16), (400, 2)).T
    clear = ndimage.map_coordinates(
        np.minimum(clearance[1], CLEAR), [y, x], float, order=1, mode="nearest"
    )
    slow = (clear / CLEAR) ** 2 * np.interp(clear, (fusion.PARAMS.mixed, 1), (0, 1)) ** 4
    clear_share = callable_from_python(_clear_share)
    fast = [clear_share(clearance, 1, *place) for place in zip(x, y, strict=True)]
    assert fast == pytest.approx(slow, abs=1e-5)
    assert {0.0, 1.0} < set(fast)


def test_consensus():
    rng = np.random.default_rng(0)
    for count in range(1, 7):
        samples, weights = rng.uniform(0, 255, (count, 4)).astype(np.float32), rng.random(count)
        difference = np.linalg.norm(samples[:, None] - samples, axis=2)
        influence = (
            weights
            / (1 + (difference[(difference @ weights).argmin()] / fusion.PARAMS.dissent) ** 2) ** 2
        )
        slow = np.average(samples, axis=0, weights=influence)
        assert call(_consensus, samples, weights, count) == pytest.approx(slow, abs=0.01)


def test_smoothing_pulls_a_stray_frame_to_its_neighbours_and_leaves_the_rest():
    video = camera(7, 64, 96, pan=(2, 0))
    mask = disc(video.shape, (48, 32), 9)
    clip = clip_of(video, mask)
    proxy = make_proxy(clip, 2, Context())
    state = FlowState.of(clip, proxy, estimate_motion(proxy, Context()), Context())
    clip.pixels[...] = video
    clip.pixels[3][mask[3]] += 20
    for frame in range(7):
        state.accept_rest(frame, clip.pixels[frame][mask[frame]], 100.0)
    state.write(smooth_in_time(state, Smoothing(158.0, 0.05), Context()), Context())
    error = clip.pixels - video
    assert not error[~mask].any()
    assert 5 < error[3][mask[3]].mean() < 12


def test_a_pixel_beside_a_tear_leads_where_its_own_cell_does():
    ends = np.zeros((1, 1, 3, 4), np.float32)
    ends[0, 0, :, 0] = 5.0, 5.2, -9.0
    assert call(_trajectory_end, ends, 0, 0, 1, 0.75, 0.0)[0] == pytest.approx(5.15)
    assert call(_trajectory_end, ends, 0, 0, 1, 1.25, 0.0)[0] == pytest.approx(5.2)


def test_a_hint_finds_the_right_one_of_a_row_of_like_things():
    wall = np.tile(texture(96, 48), (1, 8, 1)) * 0.8 + texture(96, 384, seed=1)[:1] * 0.1
    video = np.stack([wall[:, :200], wall[:, 40:240]])
    proxy = make_proxy(clip_of(video, np.zeros(video.shape[:3], bool)), 2, Context())
    pyramid_of = [luma_pyramid(proxy.grey[t], proxy.seen[t]) for t in range(2)]
    wanted = np.ones(proxy.known.shape[1:], bool)
    hint = np.tile(np.float32([-19.5, 0, 0, 0]), (1, *wanted.shape, 1))
    assert np.median(dense_inverse_search(*pyramid_of, wanted)[0][..., 0]) == pytest.approx(
        4, abs=0.5
    )
    assert np.median(dense_inverse_search(*pyramid_of, wanted, hint)[0][..., 0]) == pytest.approx(
        -20, abs=0.1
    )


@pytest.mark.parametrize(("frames", "in_time"), [(1, 0.0), (3, 0.6)])
def test_the_membrane_solves_its_equation(frames, in_time):
    rng = np.random.default_rng(0)
    free = disc((frames, 24, 30), (4, 12), 6, (1, 0))  # it touches the picture's edge
    known = ~free & (rng.random(free.shape) < 0.9)
    values = rng.uniform(5, 15, (*free.shape, 4)).astype(np.float32) * known[..., None]
    slow, linked = values.copy(), (known | free)[..., None] * 1.0
    weights = np.zeros((3, 3, 3, 1))
    weights[1, 1, ::2] = weights[1, ::2, 1] = 1
    weights[::2, 1, 1] = in_time
    total = ndimage.convolve(linked, weights, mode="constant") + 1 / 8**2
    for _ in range(400):
        slow[free] = (ndimage.convolve(slow, weights, mode="constant") / total)[free]
    relax_membrane(values, known, free, 8.0, in_time)
    assert values == pytest.approx(slow, abs=0.5)
