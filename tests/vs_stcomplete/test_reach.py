import numpy as np
import pytest
from numpy.testing import assert_array_equal

import scenes
import stcomplete
from vs_clips import planes_of, to_array, to_clip

OPTIONS = {"method": "flow", "preset": "draft", "grow": 0, "window": 12}
VIDEO = scenes.grainy(scenes.camera(90, 96, 128, pan=(0, 0)), 1)
MASK = scenes.disc(VIDEO.shape, (64, 48), 18)
MASK[:4] = False


@pytest.mark.parametrize("reach", [None, "past", "window"])
def test_seeking_gives_the_same_bytes_as_arrays(stc, reach):
    expected = stcomplete.complete(VIDEO, MASK, reach=reach, **OPTIONS)
    clip = stc.Complete(to_clip(VIDEO), to_clip(MASK), reach=reach, **OPTIONS)
    for number in (80, 10, 47):
        assert_array_equal(np.dstack(planes_of(clip.get_frame(number))), expected[number])
    assert_array_equal(to_array(clip), expected)


def test_once_indexed_a_seek_reads_only_the_window_and_its_sources(stc):
    reads = []
    clip = stc.Complete(to_clip(VIDEO, reads), to_clip(MASK), **OPTIONS)
    clip.get_frame(88)
    reads.clear()
    clip.get_frame(42)
    assert set(reads) <= {*range(4), *range(33, 50)}  # frame 33 may mark a cut


def test_pad_widens_the_clip(stc):
    video, mask = VIDEO[:6], MASK[:6]
    clip = stc.Complete(to_clip(video), to_clip(mask), pad=[8, 2, 0, 4], **OPTIONS)
    expected = stcomplete.complete(video, mask, pad=(8, 2, 0, 4), **OPTIONS)
    assert (clip.width, clip.height) == (136, 102)
    assert_array_equal(to_array(clip), expected)
