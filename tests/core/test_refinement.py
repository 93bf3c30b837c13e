"""The steps that finish a flow fill, against slow, obvious versions or known answers."""

from types import SimpleNamespace

import cv2
import numba
import numpy as np
import pytest

from scenes import camera, disc, psnr, texture
from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.joint.previous_fill import PreviousFill
from stcomplete.methods.flow.refinement import knn_search, lle_blend
from stcomplete.methods.flow.refinement.coarse_to_fine import Pass, refine_patches
from stcomplete.methods.flow.refinement.contrast import restore_contrast
from stcomplete.methods.flow.refinement.grain import add_grain
from stcomplete.methods.flow.refinement.levels import level_of, update_grey
from stcomplete.methods.flow.refinement.patch_refinement import _WINDOW, _read, _tiles, _weigh_patch
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import make_proxy
from stcomplete.runtime.threads import Context

SIDE = knn_search.SIDE


def filled_state(video, mask, uncertainty, cell=2):
    """With the truth in its hole."""
    clip = Clip((video * ~mask[..., None]).astype(np.float32), mask, np.float32([0.3, 0.6, 0.1]))
    proxy = make_proxy(clip, cell, Context())
    state = FlowState.of(clip, proxy, estimate_motion(proxy, Context()), Context())
    clip.pixels[:] = video
    for frame in np.flatnonzero(mask.any(axis=(1, 2))).tolist():
        state.accept_rest(frame, video[frame][mask[frame]], uncertainty)
    return state


def space_of(state):
    space = level_of(state, 1, None, Context())
    for frame in range(len(space.grey)):
        update_grey(space, state.proxy.luma, frame)
    return space


def query_at(space, frame, top, left):
    query = knn_search.new_query()
    _read(space, query, frame, top + 4, left + 4)
    query.costs[:] = np.inf
    return query


def noise_space(channels, frames, side):
    rng = np.random.default_rng(channels)
    pixels = rng.uniform(0, 255, (frames, side, side, channels)).astype(np.float32)
    hole, cells = rng.random(pixels.shape[:3]) < 0.3, np.ones((frames, side, side), np.float32)
    grey = pixels[..., 0].astype(np.uint8)
    return knn_search.SearchSpace(pixels, grey, hole, cells, cells, cells, 1.0, 1.0)


def gradient(video, where):
    return np.hypot(*np.gradient(video[..., 1], axis=(1, 2)))[where].mean()


def test_the_neighbours_are_the_cheapest_of_the_places_tried():
    space, costs, params = noise_space(1, 3, 30), {}, knn_search.PARAMS
    query, attempt = query_at(space, 0, 5, 6), numba.njit(lambda *given: knn_search._try(*given))
    own = np.s_[0, 5 : 5 + SIDE : 2, 6 : 6 + SIDE]
    weights = (_WINDOW[::2] * np.where(space.hole[own], 0.03, 1)).astype(float)
    hidden = _WINDOW[::2] * space.hole[own]
    for frame, top, left in np.argwhere(np.ones((2, 3, 4))) * (1, 7, 4) + (1, 0, 0):
        box = np.s_[frame, top : top + SIDE : 2, left : left + SIDE]
        difference = space.grey[box] - space.grey[own].astype(float)
        first, second = (np.average(difference**n, weights=weights) for n in (1, 2))
        slow = second - knn_search.OFFSET_SHARE * first**2 + params.noise
        assert attempt(space, query, frame, top, left) == pytest.approx(slow, rel=0.01)
        assert attempt(space, query, frame, top, left) == np.inf, "it was tried twice"
        second_hand = 1 + params.filled_cost * np.average(space.hole[box], weights=hidden)
        costs[frame, top, left] = slow * (1 + params.frame_cost * frame) * second_hand
    assert query.costs == pytest.approx(sorted(costs.values())[: knn_search.K], rel=0.01)
    assert query.costs == pytest.approx([costs[tuple(at)] for at in query.neighbours], rel=0.01)


def test_the_search_finds_a_patch_although_the_flow_is_off():
    video = camera(5, 64, 80, pan=(3, -1)) + np.random.default_rng(0).normal(0, 1, (5, 64, 80, 3))
    state = filled_state(video, np.zeros(video.shape[:3], bool), 0)
    state.motion.cameras[:] = np.eye(3)
    space = space_of(state)
    query = query_at(space, 2, 24, 30)
    assert knn_search.find_neighbours(space, query, 2, np.zeros((0, 3), np.int64)) == knn_search.K
    for frame, top, left in query.neighbours[:2]:
        assert (top, left) == (24 + frame - 2, 30 - 3 * (frame - 2))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_the_blend_is_the_ridge_regression(channels):
    space = noise_space(channels, 6, SIDE)
    pixels = space.pixels
    pixels[0] = pixels[1:4].mean(axis=0) + 7 * np.arange(1, channels + 1)
    query, workspace = query_at(space, 0, 0, 0), lle_blend.new_workspace()
    query.neighbours[:5, 0], query.costs[:5] = range(1, 6), range(600, 605)
    numba.njit(lambda *given: _weigh_patch(*given))(space, query.place, workspace.roots)
    weights = _WINDOW * np.where(space.hole[0], 0.03, 1) * (np.arange(SIDE) % 2)[:, None]
    weights /= weights.sum()
    difference = (pixels[1:] - pixels[0]).astype(float)
    light = np.einsum("ayxc,yx->ac", difference, weights)
    difference -= knn_search.OFFSET_SHARE * light[:, None, None]
    products = np.einsum("ayxc,byxc,yx->ab", difference, difference, weights) / channels
    ridge = np.diag(lle_blend.PARAMS.ridge * query.costs[:5])
    shares = np.linalg.solve(products + ridge, np.ones(5))
    error = lle_blend.lle_blend(pixels, np.tile([1.0, 0], (6, 1)), query, 5, 1e6, workspace)
    assert error == pytest.approx(1 / shares.sum(), rel=1e-2)
    slow = lle_blend.PARAMS.share * np.tensordot(shares / shares.sum(), difference, 1)
    assert workspace.change[: slow.size] == pytest.approx(slow.ravel(), abs=0.05)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_level_holds_the_means_of_a_finer_one_and_their_luma(channels):
    fine = noise_space(channels, 2, 23)
    fine.pixels[0, 0, :2], fine.pixels[0, 2, :2] = -900, 2000
    state = SimpleNamespace(
        sources=fine, uncertainty=0, source_offsets=0, motion=0, proxy=SimpleNamespace(cell=2)
    )
    level, luma = level_of(state, 2, fine, Context()), np.float32([0.5, 0.3, 0.2, 0])
    means = fine.pixels[:, :22, :22].reshape(2, 11, 2, 11, 2, channels).mean(axis=(2, 4))
    assert level.pixels == pytest.approx(means, abs=1e-3)
    assert (level.hole == fine.hole[:, :22, :22].reshape(2, 11, 2, 11, 2).any(axis=(2, 4))).all()
    update_grey(level, luma, 0)
    assert level.grey[0] == pytest.approx((means[0] @ luma[:channels]).clip(0, 255), abs=0.501)


def test_highlights_far_above_white_do_not_upset_the_blend():
    """The search sees them all as white, so its costs say nothing of their size."""
    rng = np.random.default_rng(0)
    video = camera(9, 64, 80, pan=(0, 0)) + rng.normal(0, 2, (9, 64, 80, 3))
    video[:, 28:36, 30:50] = rng.uniform(1e7, 2e7, (9, 1, 1, 1))
    mask = disc(video.shape, (40, 32), 12)
    state = filled_state(video, mask, 100)
    refine_patches(state, [Pass(factor=1, span=3, uncertain=1.0, rounds=1)], Context())
    assert np.abs(state.clip.pixels - video).max() < 1e7


def test_the_hole_of_a_distant_frame_does_not_darken_a_flat_fill():
    video = np.full((3, 64, 80, 3), 200, np.float32)
    mask = disc(video.shape, (40, 32), 24)
    pixels = video * ~mask[..., None]
    clip = Clip(pixels[:2], mask[:2], np.float32([0.3, 0.6, 0.1]), with_distant=(pixels, mask))
    proxy = make_proxy(clip.sources(), 2, Context())
    state = FlowState.of(clip, proxy, estimate_motion(proxy.first(2), Context()), Context())
    for frame in range(2):
        state.accept_rest(frame, video[frame][mask[frame]] + 9 * frame, 100)
    state.source_offsets[0, ..., 0] = 2
    refine_patches(state, [Pass(factor=1, span=0, uncertain=1.0, rounds=1)], Context())
    assert pixels[2] == pytest.approx(video[2], abs=0.1)
    assert clip.pixels.min() > 199


def test_frames_far_from_the_wanted_ones_are_not_refined():
    video = camera(12, 64, 80, pan=(1.4, 0.3))
    mask = disc(video.shape, (20, 32), 2, (4, 0))
    state = filled_state(video, mask, 100)
    state.clip.pixels[mask], state.clip.wanted = 128, range(7, 20)
    refine_patches(state, [Pass(factor=1, span=3, uncertain=1.0, rounds=1)], Context())
    assert (state.clip.pixels[:4][mask[:4]] == 128).all()
    assert psnr(state.clip.pixels[7:], video[7:], mask[7:]) > 30


def test_tiles_cover_the_hole():
    hole = np.random.default_rng(0).random((37, 48)) < 0.01
    slow = np.unique(np.argwhere(hole) // 8 * 8, axis=0)
    assert np.array_equal(_tiles(hole, 0, 37, 0, 48), slow)


def test_the_refinement_mends_a_scratch_and_touches_nothing_else():
    video = camera(7, 64, 80, pan=(1.4, 0.3))
    mask = np.zeros(video.shape[:3], bool)
    mask[3, :, 38:42] = mask[3, -2:] = True
    state = filled_state(video, mask, 100)
    state.clip.pixels[mask] = 128
    refine_patches(state, [Pass(factor=1, span=3, uncertain=1.0, rounds=1)], Context())
    assert psnr(state.clip.pixels, video, mask) > 33
    assert np.array_equal(state.clip.pixels[~mask], video[~mask])


@pytest.mark.parametrize("blur", [0, 1.0])
def test_a_soft_fill_gets_its_sources_contrast_and_a_sharp_one_is_left(blur):
    video = camera(2, 80, 80, pan=(0, 0)) / np.float32(2)
    mask = disc(video.shape, (40, 40), 30)
    mask[1] = False
    state, inner = filled_state(video, mask, 50), mask & disc(video.shape, (40, 40), 22)
    state.source_offsets[0, ..., 0] = state.uncertainty[0] > 0
    if blur:
        state.clip.pixels[mask] = cv2.GaussianBlur(video[0], (0, 0), blur)[mask[0]]
        assert gradient(state.clip.pixels, inner) < 0.8 * gradient(video, inner)
    state.write(restore_contrast(state, Context()), Context())
    assert gradient(state.clip.pixels, inner) == pytest.approx(
        gradient(video, inner), rel=0.12 * blur
    )
    assert np.array_equal(state.clip.pixels[~mask], video[~mask])


def test_texture_that_shimmers_puts_no_grain_on_a_flat_place():
    video = np.stack([texture(80, 80)] * 3).astype(np.float32)
    video += np.random.default_rng(0).normal(0, 4, video.shape)
    video[:, 28:52] = 90
    mask = disc(video.shape, (40, 40), 7)
    state = filled_state(video, mask, 10)
    state.proxy.known[:] = 1
    state.write(add_grain(state, 0, Context()), Context())
    assert state.clip.pixels[mask].std() < 0.3


@pytest.mark.parametrize(("old_cell", "cell", "lead"), [(2, 2, 2), (8, 2, 1), (2, 4, 1)])
def test_two_fills_merge_by_their_uncertainty(old_cell, cell, lead):
    video = np.full((1, 61, 67, 3), 100.0)
    mask = disc(video.shape, (50, 40), 25)
    old = PreviousFill.of(
        filled_state(video, mask, 10 * lead**0.5 * cell / old_cell, old_cell),
        0,
    )
    state = filled_state(np.where(mask[..., None], 150, video), mask, 20, cell)
    old.merge_into(state, 0)
    assert state.clip.pixels[0, 40, 50] == pytest.approx((4 * 100 + 150) / 5, abs=0.01)
    assert state.clip.pixels[mask].max() < 111
    assert np.array_equal(state.clip.pixels[~mask], video[~mask])
