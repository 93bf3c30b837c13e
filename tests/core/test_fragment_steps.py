"""Each step of the fragments method, against a slow and obvious version where there is one."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter

from scenes import disc, texture
from stcomplete.frames.clip import Clip
from stcomplete.methods.fragments.geometry import (
    CELLS_EACH_SIDE,
    SPAN,
    FragmentSize,
    block_sums,
    corner_of,
    slices,
)
from stcomplete.methods.fragments.history import History
from stcomplete.methods.fragments.mean_shift import track_object
from stcomplete.methods.fragments.merit import Merit
from stcomplete.methods.fragments.seam import blend, feather, find_seam
from stcomplete.methods.fragments.source_clip import SourceClip
from stcomplete.methods.fragments.source_search import FragmentBudget, FragmentMatch, find_source
from stcomplete.methods.fragments.state import FragmentState
from stcomplete.methods.fragments.temporal_blend import blend_in_time
from stcomplete.runtime.threads import Context

SIZE = FragmentSize(scale=2, frames=2)


def test_the_size_follows_the_hole():
    shape = (20, 400, 400)
    sides = [FragmentSize.for_hole(disc(shape, (200, 200), radius)).side for radius in (2, 20, 40)]
    assert sides[0] < sides[1] < sides[2]
    assert sides[1] > 40 and sides[2] > 80


def post_in_cells():
    unknown = np.zeros((30, 14, 16), np.float32)
    unknown[:, 3:11, 5:10] = SIZE.cell**2
    return unknown


def test_merit_counts_the_known_pixels():
    unknown = post_in_cells()
    merit = Merit(unknown, np.zeros_like(unknown), SIZE)
    window = SIZE.length, 2 * CELLS_EACH_SIDE + 1, 2 * CELLS_EACH_SIDE + 1
    known = uniform_filter(SIZE.cell**2 - unknown, window, mode="constant") * np.prod(window)
    assert np.allclose(merit.map, known, atol=0.1)


def test_a_trackable_target_goes_first():
    unknown = post_in_cells()
    moving = np.zeros_like(unknown)
    moving[14:17, 6:8, 3:5] = SIZE.cell**2
    frame, row, column = Merit(unknown, moving, SIZE).choose(np.random.default_rng(0))[0]
    assert abs(frame - 15) <= 3 and column <= 6 and 3 <= row <= 10


def test_local_updates_equal_a_fresh_map():
    rng = np.random.default_rng(0)
    unknown = disc((20, 90, 100), (50, 45), 25)
    moving = np.zeros_like(block_sums(unknown, SIZE.cell))
    merit = Merit(block_sums(unknown, SIZE.cell), moving.copy(), SIZE)
    for _ in range(10):
        box = SIZE.around(merit.choose(rng)[0], unknown.shape)
        unknown[box] &= rng.random(unknown[box].shape) < 0.1
        cells = block_sums(unknown[box], SIZE.cell).shape
        place = slices(corner_of(box) // (1, SIZE.cell, SIZE.cell), cells)
        moving[place] = (rng.random(cells) < 0.05) * SIZE.cell**2
        merit.update(box, unknown[box], moving[place])
    assert np.array_equal(merit.map, Merit(block_sums(unknown, SIZE.cell), moving, SIZE).map)


def test_a_target_without_a_source_is_not_chosen_again():
    unknown = np.zeros((1, 9, 30), np.float32)
    unknown[0, 4, 4], unknown[0, 4, 24] = 1, 30
    merit, rng = Merit(unknown, np.zeros_like(unknown), SIZE), np.random.default_rng(0)
    merit.give_up((0, 4, 24))
    assert merit.choose(rng) == [(0, 4, 4)]


def test_the_supplement_holds_overlapping_fragments_nearest_first():
    history = History(SIZE)
    for number, cell in enumerate([(30, 5, 5), (12, 5, 5), (10, 5, 20)]):
        history.add(cell, FragmentMatch(1, 0, (number, 0, 0)))
    assert [match.offset[0] for match in history.supplement((10, 5, 5))] == [1, 0]


def test_the_bonus_favours_a_neighbours_source_over_its_equals():
    rng = np.random.default_rng(0)
    video = np.tile(texture(16, 20), (9, 6, 6, 1)) + rng.normal(0, 3, (9, 96, 120, 3))
    hole = disc(video.shape, (57, 45), 6)
    clip = Clip((video * ~hole[..., None]).astype(np.float32), hole, np.ones(3) / 3)
    state, cell = FragmentState(clip, SIZE, Context()), (4, 7, 9)
    box = SIZE.around(cell, hole.shape)
    search = state.target(box), state.seed(cell) - corner_of(box), state.source_clips
    for offset in [(1, -16, 40), (-2, 16, -40)]:
        assert (
            find_source(*search, [FragmentMatch(0, 0, offset)], FragmentBudget(500, 2), rng).offset
            == offset
        )
    wrong = FragmentMatch(0, 0, (0, 7, 29))
    assert find_source(*search, [wrong], FragmentBudget(500, 2), rng).offset != wrong.offset


def ball_footage():
    video = np.repeat(texture(60, 160)[None] // 4, 30, axis=0).astype(np.float32)
    video[disc(video.shape, (15, 20), 8, speed=(4, 0.6))] = 250, 200, 30
    missing = np.zeros(video.shape[:3], bool)
    missing[:, :, 80:100] = True
    return SourceClip.of(video, missing, 2, Context()).coarse


def test_tracking_follows_an_object_through_the_hole_and_out():
    coarse, corner = ball_footage(), np.array([6, 4, 12])
    route = track_object(coarse, coarse[slices(corner, (1, SPAN, SPAN))], corner)
    clear = route[(route[:, 0] < 14) | (route[:, 0] > 24)]
    assert {0, 29} <= set(clear[:, 0])
    assert np.abs(clear[:, 1:] - (clear[:, :1] - 6) * (0.3, 2)).max() <= 1.5


def test_background_is_not_trackable():
    coarse, corner = ball_footage(), np.array([3, 10, 60])
    assert not len(track_object(coarse, coarse[slices(corner, (3, SPAN, SPAN))], corner))


def strip():
    """A source that is needed on the left, and may not be taken on the right."""
    x = np.broadcast_to(np.arange(20), (3, 8, 20))
    return x, x < 4, (x >= 4) & (x < 19)


def test_the_seam_runs_where_source_and_target_agree():
    x, needed, free = strip()
    agree = np.isin(x, (11, 12))
    difference = np.where(agree | needed, 0, 30).astype(np.float32)[..., None]
    assert np.array_equal(find_seam(difference, ~needed, needed, free), x <= 11)


@pytest.mark.parametrize("seam", [8, 17])
def test_the_feather_falls_to_nothing_before_the_fixed_pixels(seam):
    x, _, free = strip()
    share = feather(x <= seam, free, x == 19)[1, 4]
    assert (share[: seam + 1] == 1).all() and 0 < share[seam + 1] < 1 and share[19] == 0
    assert (np.diff(share) <= 0).all()


def test_blending_makes_up_a_difference_in_lighting():
    taken = disc((3, 24, 24), (12, 12), 8)
    ramp = np.broadcast_to(np.linspace(10, 30, 24, dtype=np.float32), taken.shape)
    made_up = blend((ramp * ~taken)[..., None], ~taken, taken)
    assert np.abs(made_up[:, 0] - ramp[taken]).max() < 1.5


def test_the_temporal_blend_spreads_a_step_but_keeps_the_sources_own_motion():
    hole = np.ones((100, 8, 8), bool)
    step = np.zeros((100, 8, 8, 3), np.float32)
    step[50:] = 20
    blend_in_time(step, hole, np.zeros_like(step))
    assert np.abs(np.diff(step, axis=0)).max() < 2 and step[0].max() < 2 < 18 < step[-1].min()

    moving = np.random.default_rng(0).normal(100, 1, step.shape).astype(np.float32)
    calmed = moving.copy()
    blend_in_time(calmed, hole, np.diff(moving, axis=0, prepend=moving[:1]))
    assert np.allclose(calmed, moving, atol=1e-3)
