"""The steps that finish a flow fill, against slow, obvious versions or known answers."""

import cv2
import numpy as np
import pytest

from scenes import camera, disc, psnr, texture
from stcomplete.frames.clip import Clip
from stcomplete.methods.flow.joint import previous_fill
from stcomplete.methods.flow.joint.previous_fill import PreviousFill
from stcomplete.methods.flow.refinement import knn_search, lle_blend
from stcomplete.methods.flow.refinement.coarse_to_fine import Pass, level_of, refine_patches
from stcomplete.methods.flow.refinement.contrast import restore_contrast
from stcomplete.methods.flow.refinement.grain import add_grain
from stcomplete.methods.flow.refinement.patch_refinement import _tiles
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


def patch_at(pixels, frame, top, left):
    patch = knn_search.new_query(pixels.shape[3])
    patch.place[:] = frame, top, left
    patch.colours[:] = pixels[frame, top : top + SIDE, left : left + SIDE]
    patch.weights[:] = np.random.default_rng(1).uniform(0.1, 1, (SIDE, SIDE, 1))
    patch.weights[:] /= patch.weights.sum()
    patch.costs[:] = np.inf
    return patch


def gradient(video, where):
    return np.hypot(*np.gradient(video[..., 1], axis=(1, 2)))[where].mean()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_the_neighbours_are_the_cheapest_of_the_places_tried(channels):
    rng = np.random.default_rng(channels)
    pixels = rng.uniform(0, 255, (3, 30, 30, channels)).astype(np.float32)
    hole = rng.random((3, 30, 30)) < 0.3
    patch, costs = patch_at(pixels, 0, 5, 6), {}
    patch.hidden[:] = 1 / SIDE**2
    rows = slice(None, None, knn_search.ROW_STEP)
    for place in np.argwhere(np.ones((2, 3, 4))) * (1, 7, 4) + (1, 0, 0):
        frame, top, left = place
        box = frame, slice(top, top + SIDE), slice(left, left + SIDE)
        difference, weights = (pixels[box] - patch.colours)[rows], patch.weights[rows]
        offset = (weights * difference).sum()
        slow = (weights * difference**2).sum() - knn_search.OFFSET_SHARE * offset**2
        assert knn_search._try(pixels, hole, patch, *place) == pytest.approx(
            slow + knn_search.PARAMS.noise, rel=1e-4
        )
        second_hand = 1 + knn_search.PARAMS.filled_cost * hole[box][rows].sum() / SIDE**2
        costs[tuple(place)] = (
            (slow + knn_search.PARAMS.noise)
            * (1 + knn_search.PARAMS.frame_cost * frame)
            * second_hand
        )
    assert list(map(tuple, patch.neighbours)) == sorted(costs, key=costs.get)[: knn_search.K]


def test_the_search_finds_a_patch_although_the_flow_is_off():
    video = camera(5, 64, 80, pan=(3, -1)) + np.random.default_rng(0).normal(0, 1, (5, 64, 80, 3))
    state = filled_state(video, np.zeros(video.shape[:3], bool), 0)
    state.motion.cameras[:] = np.eye(3)
    space = level_of(state, 1, None, Context())
    patch = patch_at(state.clip.pixels, 2, 24, 30)
    assert knn_search.find_neighbours(space, patch, 2, np.zeros((0, 3), np.int64)) == knn_search.K
    for frame, top, left in patch.neighbours[:2]:
        assert (top, left) == (24 + frame - 2, 30 - 3 * (frame - 2))


def test_the_blend_is_the_ridge_regression():
    pixels = np.random.default_rng(0).uniform(0, 255, (6, SIDE, SIDE, 3)).astype(np.float32)
    pixels[0] = pixels[1:4].mean(axis=0) + 7
    patch, workspace = patch_at(pixels, 0, 0, 0), lle_blend.new_workspace()
    patch.neighbours[:5, 0], patch.costs[:5] = range(1, 6), range(10, 15)
    difference = (pixels[1:] - pixels[0]).astype(float)
    difference -= (
        knn_search.OFFSET_SHARE * 3 * (difference * patch.weights).sum(axis=(1, 2), keepdims=True)
    )
    products = np.einsum("ayxc,byxc,yxc->ab", difference, difference, patch.weights)
    shares = np.linalg.solve(
        products + np.diag(lle_blend.PARAMS.ridge * patch.costs[:5]), np.ones(5)
    )
    assert lle_blend.lle_blend(
        pixels, np.tile([1.0, 0], (6, 1)), patch, 5, 1e6, workspace
    ) == pytest.approx(1 / shares.sum(), rel=1e-2)
    slow = lle_blend.PARAMS.share * np.tensordot(shares / shares.sum(), difference, 1)
    assert workspace.change[..., :3] == pytest.approx(slow, abs=0.05)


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


@pytest.mark.parametrize(("old_cell", "cell"), [(2, 2), (8, 2), (2, 4)])
def test_two_fills_merge_by_their_uncertainty(old_cell, cell):
    video = np.full((1, 61, 67, 3), 100.0)
    mask = disc(video.shape, (50, 40), 25)
    old = PreviousFill.of(
        filled_state(
            video, mask, 10 * previous_fill.PARAMS.head_start**0.5 * cell / old_cell, old_cell
        ),
        0,
    )
    state = filled_state(np.where(mask[..., None], 150, video), mask, 20, cell)
    old.merge_into(state, 0)
    assert state.clip.pixels[0, 40, 50] == pytest.approx((4 * 100 + 150) / 5, abs=0.01)
    assert state.clip.pixels[mask].max() < 111
    assert np.array_equal(state.clip.pixels[~mask], video[~mask])
