import numpy as np
import pytest

import stcomplete
from scenes import camera
from stcomplete import InputError

VIDEO = camera(3, 24, 32)
MASK = np.zeros((3, 24, 32), bool)
MASK[:, 8:14, 10:18] = True
each_method = pytest.mark.parametrize("method", ["auto", "flow", "patches", "fragments"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"video": VIDEO.tolist()}, "video must be a numpy array"),
        ({"video": VIDEO[0, 0]}, r"video must have shape \(T, H, W, C\)"),
        ({"video": VIDEO[:0]}, "video must have shape"),
        ({"video": VIDEO.astype(np.float64)}, "video must be all uint8, uint16 or float32"),
        ({"video": np.zeros((3, 24, 32, 5), np.uint8)}, "video must have 1 to 4 channels"),
        ({"mask": MASK[:2]}, r"mask has shape .* must be \(3, 24, 32\)"),
        ({"mask": None}, "mask must be a numpy array"),
        ({"mask": MASK.astype(str)}, "mask must be bool or numbers"),
        ({"mask": np.ones((24, 32), bool)}, "mask covers everything"),
        ({"keep": MASK[:, :5]}, "keep has shape"),
        ({"method": "magic"}, "method must be one of auto, flow"),
        ({"preset": 3}, "preset must be one of"),
        ({"grow": -1}, "grow must be a whole number from 0"),
        ({"threads": 1.5}, "threads must be a whole number"),
        ({"patch_size": 6}, "patch_size must be odd"),
        ({"transforms": "shear"}, "transforms must be auto, none"),
        ({"speed": 1}, "no option 'speed'; the options are method"),
        ({"plates": {7: VIDEO[0]}}, "plates names frame 7"),
    ],
)
def test_one_error_names_the_argument(arguments, message):
    with pytest.raises(InputError, match=message):
        stcomplete.complete(**{"video": VIDEO, "mask": MASK, **arguments})


@pytest.mark.parametrize(("count", "message"), [(2, "ends after 2"), (4, "more than the 3")])
def test_a_stream_needs_a_mask_for_each_frame(count, message):
    with pytest.raises(InputError, match=message):
        list(stcomplete.complete_stream(VIDEO, [MASK[0]] * count))


def test_a_stream_may_not_change_size():
    with pytest.raises(InputError, match="frame 1 is 30x24"):
        list(stcomplete.complete_stream([VIDEO[0], VIDEO[1, :, :30]], MASK[0]))


def test_an_empty_mask_gives_a_copy():
    result = stcomplete.complete(VIDEO, np.zeros((24, 32), np.uint8))
    assert np.array_equal(result, VIDEO)
    assert not np.shares_memory(result, VIDEO)


@each_method
def test_a_one_pixel_frame_takes_its_neighbours_value(method):
    video = np.array([90, 0, 90], np.uint8).reshape(3, 1, 1)
    assert stcomplete.complete(video, video == 0, method=method).ravel().tolist() == [90] * 3


@each_method
@pytest.mark.parametrize("level", [0, 200])
@pytest.mark.parametrize("count", [1, 5])
def test_a_flat_clip_stays_flat_at_every_edge(method, level, count):
    video = np.full((count, 45, 59, 3), level, np.uint8)
    mask = np.ones((45, 59), bool)
    mask[5:-5, 6:-6] = False
    assert np.array_equal(stcomplete.complete(video, mask, method=method), video)


@each_method
def test_nan_outside_the_mask_stays_there(method):
    video = VIDEO.astype(np.float32) / 255
    video[1, 7, 12], video[2, 20, 3] = np.nan, np.inf
    result = stcomplete.complete(video, MASK, method=method, grow=0)
    assert result[~MASK].tobytes() == video[~MASK].tobytes()
    assert np.isfinite(result[MASK]).all()
