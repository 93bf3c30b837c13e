import numpy as np
import pytest

from stcomplete.methods.auto.merge import merge


def fills(height, width):
    """Two fills that agree only in a valley a little right of the middle."""
    first = np.zeros((3, height, width, 3), np.float32)
    second = first + 60
    valley = round(width * 0.56)
    second[:, :, valley - width // 80 : valley + width // 80] = 0
    prefer = np.tile(np.linspace(-1, 1, width), (height, 1))
    return first, second, prefer, valley


@pytest.mark.parametrize("size", [(40, 100), (300, 320)])
def test_the_seam_runs_where_the_fills_agree_and_holds_still(size):
    first, second, prefer, valley = fills(*size)
    share = merge(first, second, prefer * 0.1, np.ones(first.shape[:3], bool))
    assert share.shape == first.shape[:3] and share.dtype == np.float32
    assert (share == share[0]).all()
    assert np.abs((share[0] < 0.5).sum(axis=1) - valley).max() <= size[1] // 80 + 1
    assert share[..., 0].max() == 0 and share[..., -1].min() > 0.999
    assert np.abs(np.diff(share, axis=2)).max() < 0.3


def test_a_speck_of_preference_is_overruled():
    first, second, prefer, _ = fills(40, 100)
    prefer[:], prefer[20:23, 20:23] = -1, 1
    assert merge(first, second, prefer, np.ones(first.shape[:3], bool)).max() == 0


def test_separate_holes_choose_alone():
    first, second, prefer, _ = fills(40, 100)
    region = np.zeros(first.shape[:3], bool)
    region[0, 5:9, 5:9] = region[2, 5:9, 80:84] = True
    share = merge(first, second, prefer, region)
    assert share[0][region[0]].max() == 0 and share[2][region[2]].min() > 0.999
