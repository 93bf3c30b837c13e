"""The real SAM 2.1, from Hugging Face. `make test-sam` runs these."""

import json
import subprocess
import sys

import cv2
import numpy as np
import pytest

import stcomplete
from stcomplete import Click
from stcomplete.masks.tracking import sam
from walkers import pair, share

pytestmark = pytest.mark.sam


def scene(count):
    video, red, blue = pair(count, gap=24)
    video[~(red | blue)] //= 3
    return video, red, blue


def test_auto_takes_sam_and_threads_change_nothing(monkeypatch):
    calls, advance = [], sam.SamTrack.advance
    monkeypatch.setattr(sam.SamTrack, "advance", lambda *a: calls.append(1) or advance(*a))
    video, red, _ = scene(9)
    masks = stcomplete.track(video, {7: (37, 10, 28, 28)}, threads=2)
    assert len(calls) < len(video)  # key frames only
    assert calls and share(masks, red) > 0.98
    again = stcomplete.track(video, {7: (37, 10, 28, 28)}, tracker="sam", threads=1)
    assert np.array_equal(masks[:], again[:])


def test_clicks_choose_one_of_two_touching_things():
    video, red, blue = scene(4)
    masks = stcomplete.track(video, {0: [Click(30, 50), Click(30, 22, include=False)]}, grow=0)
    assert share(masks, blue) > 0.9
    assert share(masks, red) < 0.2


def test_a_click_on_nothing_is_refused():
    with pytest.raises(stcomplete.InputError, match="on nothing"):
        stcomplete.track(np.full((2, 96, 160), 128, np.uint8), {0: Click(80, 40)})


def test_a_model_that_cannot_be_had_is_refused(tmp_path):
    def refuse(model, message):
        with pytest.raises(stcomplete.InputError, match=rf"\Athe model .*{message}.*classic\Z"):
            stcomplete.track(np.zeros((2, 20, 30), np.uint8), {0: (1, 1, 9, 9)}, model=model)

    refuse(tmp_path / "missing", "no such folder")
    refuse(tmp_path, "has no config.json")
    (tmp_path / "config.json").write_text("{}")
    (tmp_path / "model.safetensors").write_bytes(b"cut short")
    refuse(tmp_path, "cannot be loaded")


def test_the_command_takes_a_folder_and_needs_no_network(tmp_path, monkeypatch):
    folder = sam._fetch(sam.DEFAULT_MODEL)
    video, red, _ = scene(3)
    for number, frame in enumerate(video):
        cv2.imwrite(str(tmp_path / f"{number}.png"), frame[..., ::-1])
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path / "empty"))
    words = [sys.executable, "-m", "ffmpeg_filter", "mask", tmp_path / "%d.png", "--progress=json"]
    words += ["--track", "0:30,24", "-o", f"{tmp_path}/masks/"]
    offline = subprocess.run(words, capture_output=True, text=True)
    assert "cannot be loaded" in json.loads(offline.stderr.splitlines()[-1])["error"]
    done = subprocess.run([*words, "--model", folder], capture_output=True, text=True, check=True)
    assert [json.loads(line) for line in done.stderr.splitlines()][-1]["stage"] == "done"
    masks = [cv2.imread(str(file), 0) > 0 for file in sorted(tmp_path.glob("masks/*"))]
    assert share(masks, red) > 0.98
