"""The check against the background: missed parts, dropouts, shadows, and the notices of faults."""

import cv2
import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra

import stcomplete
from scenes import camera, disc
from stcomplete.masks.refinement.geodesic import geodesic_distance
from walkers import dress, pair, passer_by, share, with_shadow


def eroded(masks, radius):
    square = np.ones((2 * radius + 1,) * 2, np.uint8)
    return np.array([cv2.erode(mask.view(np.uint8), square) > 0 for mask in masks])


def reviewed(video, masks):
    review = stcomplete.MaskReview()
    for frame, mask in zip(video, masks, strict=True):
        review.add(frame, mask)
    return review


def test_a_limb_of_another_colour_is_won_back():
    video, body = passer_by(start=(30, 36), speed=(4, 0))
    limb = np.zeros_like(body)
    for t, mask in enumerate(limb):
        mask[48:70, 28 + 4 * t : 33 + 4 * t] = True
    video[limb] = 20, 240, 240
    masks = stcomplete.refine(video, body, grow=0)
    assert share(masks, limb) > 0.98
    assert np.sum(masks[:]) < 1.4 * (body | limb).sum()


def test_a_tight_mask_is_named_and_widened():
    video, truth = passer_by(speed=(4, 0), start=(30, 48), radius=18)
    tight = eroded(truth, 4)
    assert reviewed(video, tight).too_tight == [8, 16]
    assert reviewed(video, truth).notices("refine") == []
    assert share(stcomplete.refine(video, tight, grow=1), truth) > 0.99


def test_the_review_does_not_look_under_the_mask():
    video, truth = passer_by(speed=(4, 0), start=(30, 48), radius=18)
    video[truth] = 255, 0, 255
    assert reviewed(video, truth).too_tight == []


@pytest.mark.parametrize("lost", [[7], [5, 6, 7, 8, 9, 10, 11], [0], [19], [3, 12]])
def test_frames_that_drop_out_are_named_and_won_back(lost):
    video, truth = passer_by()
    given = truth.copy()
    given[lost] = False
    review = reviewed(video, given)
    assert review.dropouts == lost
    assert f"{lost[-1] + 50}, so" in review.notices("--refine", 50)[0]
    assert np.array(stcomplete.refine(video, given)[:])[lost][truth[lost]].mean() > 0.99


def test_masks_that_are_meant_to_come_and_go_are_no_dropouts():
    masks, blank = np.zeros((60, 40, 60), bool), np.zeros((60, 40, 60), np.uint8)
    masks[5:15, 10:20, 10:20] = masks[35:50, 10:20, 10:20] = True  # a caption, twice
    masks[[20, 22, 23]] = True  # lost frames
    masks[[54, 56], ::9, ::9] = True  # dirt
    assert reviewed(blank, masks).notices("refine") == []


@pytest.mark.parametrize("offset", [(16, 18), (-12, 30)], ids=["touching", "apart"])
def test_a_shadow_is_taken_with_its_soft_edge_only_if_asked_for(offset):
    video, truth, shadow = with_shadow(offset=offset)
    masks = stcomplete.track(video, {0: truth[0]}, shadows=True)
    assert share(masks, shadow) > 0.98
    assert np.sum(masks[:]) < 2.4 * (truth | shadow).sum()
    assert share(stcomplete.refine(video, truth, shadows=True), shadow) > 0.98
    if offset == (-12, 30):
        assert share(stcomplete.track(video, {0: truth[0]}), shadow) < 0.1


def test_another_moving_thing_and_its_shadow_are_left():
    video, red, blue = pair(gap=44)
    shadow = np.roll(blue, (12, 10), axis=(1, 2)) & ~blue
    video[shadow] //= 2
    masks = stcomplete.refine(video, red, shadows=True, grow=0)
    assert share(masks, blue | shadow) < 0.1


def test_the_background_is_found_long_before_an_object_that_stays():
    video = camera(90, 64, 96, pan=(0, 0))
    truth = disc(video.shape, (48, 32), 16, (0, 0))
    truth[:3] = False
    dress(video, truth, (0, 0), tint=(150, 0, 0))
    given = truth & (np.arange(64) < 38)[:, None]
    assert share(stcomplete.refine(video, given, grow=1)[80:], truth[80:]) > 0.98


def test_no_background_is_taken_from_another_shot():
    video, truth = passer_by(16, speed=(0, 0), pan=(0, 0))
    video[8:], truth[8:] = camera(8, 96, 160, seed=5), False
    masks = np.array(stcomplete.refine(video, truth, shadows=True, grow=0)[:])
    assert not masks[8:].any()
    assert masks.sum() < 2 * truth.sum()


def test_threads_change_nothing():
    video, truth, _ = with_shadow()
    one, three = (stcomplete.refine(video, truth, shadows=True, threads=n) for n in (1, 3))
    assert np.array_equal(one[:], three[:])
    assert one.doubt == three.doubt


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 9), (9, 9, 1), (9, 5, 7), (9, 12, 700)])
def test_tiny_clips_and_odd_masks(shape):
    rng = np.random.default_rng(0)
    video = rng.integers(0, 255, shape, np.uint8)
    for given in (np.zeros(shape, bool), np.ones(shape[1:], bool), rng.random(shape) < 0.2):
        masks = np.array(stcomplete.refine(video, given, shadows=True)[:])
        assert (masks >= given).all() and masks.any() == given.any()
        assert reviewed(video, np.broadcast_to(given, shape)).too_tight == []


@pytest.mark.parametrize(
    ("masks", "message"),
    [
        (np.ones((3, 20, 30)), "4 frames, but 3 masks"),
        (np.ones((4, 5, 5)), "must match"),
        (1, "int"),
    ],
)
def test_bad_masks_are_refused(masks, message):
    with pytest.raises(stcomplete.InputError, match=message):
        stcomplete.refine(np.zeros((4, 20, 30), np.uint8), masks)


def test_the_geodesic_distance_is_that_of_the_shortest_path():
    cost = np.random.default_rng(0).uniform(0.5, 1, (9, 12))
    places = np.argwhere(cost > 0)
    steps = np.linalg.norm(places[:, None] - places, axis=2)
    wanted = dijkstra(np.where(steps < 1.5, steps * cost.ravel(), 0), indices=40)
    found = geodesic_distance(np.arange(cost.size).reshape(cost.shape) == 40, cost)
    assert np.allclose(found.ravel(), wanted, atol=1e-4)
