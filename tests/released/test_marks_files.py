"""A marks file of version 1, with every kind of item and of mark, keeps its meaning."""

import json
from pathlib import Path

import numpy as np
import pytest

from ffmpeg_filter.inputs.marks.file import read_marks, to_json
from marked import masks_of, session, write_clip
from walkers import pair

RELEASED = Path(__file__).with_name("marks-version-1.json")
WHOLE = json.loads(RELEASED.read_text(encoding="utf-8"))


@pytest.fixture
def discs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    video, red, blue = pair(count=10)
    write_clip("clip.mp4", video)
    return red, blue


def test_the_page_opens_it_whole(discs):
    assert to_json(read_marks(RELEASED)) == WHOLE
    Path("marks.json").write_bytes(RELEASED.read_bytes())
    with session("clip.mp4 --marks marks.json") as client:
        assert client.get("state")["marks"] == WHOLE
        assert "--no-shadows" in client.get("command")["lines"]["sh"]


def test_its_marks_cover_the_same_pixels(discs):
    Path("marks.json").write_text(json.dumps(WHOLE | {"items": WHOLE["items"][:4]}))
    masks, (red, blue) = masks_of("clip.mp4 --marks marks.json --grow 0"), discs
    assert masks[0][red[0]].mean() > 0.9 and not masks[blue].any() and not masks[8:].any()
    painted = masks[5, :, :90]
    assert [painted[24, 73], painted[24, 74], painted[24, 45], painted[10, 33]] == [1, 0, 0, 0]
    assert painted.sum() == 914
    area = np.zeros((96, 160), bool)
    area[10:30, 100:140] = area[46:55, 100:141] = True
    area[:, 118:123] = area[:20, 135:] = False
    assert (masks[2:7, :, 100:141] == area[:, 100:141]).all() and not masks[[1, 7], :, 90:].any()
