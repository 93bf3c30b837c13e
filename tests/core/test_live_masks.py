"""What a front end needs from the engine: masks as they are tracked, and cuts."""

import numpy as np
import pytest

import stcomplete
from scenes import camera
from stcomplete import find_cuts
from walkers import pair


def test_each_objects_masks_are_shown_as_they_are_tracked():
    video, *truths = pair(count=8)
    marks, shown = [{3: truth[3]} for truth in truths], {}

    def on_mask(index, number, mask):
        shown[index, number] = mask.copy()
        mask[:] = True  # which must not reach the tracker

    masks = stcomplete.track(video, marks, tracker="classic", on_mask=on_mask)
    assert list(shown) == [(index, n) for index in (0, 1) for n in (3, 4, 5, 6, 7, 2, 1, 0)]
    assert all(mask[truths[index][n]].mean() > 0.8 for (index, n), mask in shown.items())
    assert np.array_equal(masks[:], stcomplete.track(video, marks, tracker="classic")[:])


def test_an_empty_mask_ends_the_track_though_the_object_goes_on():
    video, red, _ = pair(count=12)
    nothing = np.zeros_like(red[0])
    masks = stcomplete.track(video, {2: nothing, 5: red[5], 8: nothing}, shadows=True)
    assert [n for n, mask in enumerate(masks) if mask.any()] == [3, 4, 5, 6, 7]


@pytest.mark.parametrize("cuts", [[], [1], [31, 59], [32, 58, 64], [27, 60, 91, 99]])
def test_cuts_are_found_wherever_they_fall(cuts):
    lengths = np.diff([0, *cuts, 100])
    shots = [camera(n, 48, 64, seed=i) // 2 + np.uint8(i % 2 * 90) for i, n in enumerate(lengths)]
    assert list(find_cuts(iter(np.concatenate(shots)))) == cuts


def test_no_frames_have_no_cuts():
    assert list(find_cuts([])) == []
