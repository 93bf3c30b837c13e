import logging
from unittest.mock import patch

import numpy as np
import pytest

import stcomplete
from scenes import beating, camera, disc, psnr
from stcomplete.methods.auto import restless

HEIGHT, WIDTH = 144, 192


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.INFO, "stcomplete")
    return caplog


def test_it_beats_each_method_on_half_wall_and_half_moving_texture(notes):
    video = camera(40, HEIGHT, WIDTH, pan=(2, 0))
    video[:, 72:] = beating(40, HEIGHT, WIDTH, 2)[:, 72:]
    mask = disc(video.shape, (96, 72), 22)
    scores = {
        method: psnr(stcomplete.complete(video, mask, method=method, grow=0), video, mask)
        for method in ("auto", "flow", "patches", "fragments")
    }
    assert scores.pop("auto") > max(scores.values()) + 0.5, scores
    assert "flow on the rest" in notes.text


@pytest.mark.parametrize(
    ("video", "method"),
    [
        (camera(20, HEIGHT, WIDTH, pan=(3, 0)), "flow"),
        (camera(20, HEIGHT, WIDTH, pan=(0, 0)), "flow"),
        (beating(20, HEIGHT, WIDTH, 0), "patches"),
        (camera(1, HEIGHT, WIDTH), "patches"),
    ],
    ids=["pan", "still scene", "ripples", "picture"],
)
def test_it_picks_the_method_that_suits_and_says_so(video, method, notes):
    mask = disc(video.shape, (96, 72), 14)
    result = stcomplete.complete(video, mask)
    assert f": {method}" in notes.messages[0]
    with patch.object(restless, "tie_to_surroundings"):  # all that `auto` adds to the method
        untied = stcomplete.complete(video, mask)
    assert np.array_equal(untied, stcomplete.complete(video, mask, method=method))
    assert np.array_equal(result, untied) == (method == "flow" or len(video) == 1)
