import hashlib
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import scenes
from ffmpeg_filter.jobs.resume import ResumeFolder
from stcomplete import StcompleteError, complete, complete_stream

OPTIONS = {"method": "flow", "preset": "draft", "window": 8}
VIDEO = scenes.camera(40, 48, 64)
MASKS = scenes.disc(VIDEO.shape, (16, 24), 5, (0.7, 0))
# Written by the first release. Never write these files again: users hold folders like this one.
VERSION_1 = Path(__file__).with_name("resume-version-1")


def fill(folder, video=VIDEO, masks=MASKS, **options):
    frames = complete_stream(video, masks, store=ResumeFolder(folder), **{**OPTIONS, **options})
    return np.stack(list(frames))


def entries(folder):
    """Each entry's name and identity. One that is written again is another file."""
    return {(p.name, p.stat().st_ino, p.stat().st_mtime_ns) for p in folder.glob("*.window")}


@pytest.mark.parametrize(
    ("dtype", "expected"),
    [
        ("uint8", {0: [0, 10, 13, 255], 2: [7]}),
        ("uint16", {130000: [1, 256, 65535]}),
        ("float32", {5: [-0.25, np.float32(1e-8), 4096.5]}),
    ],
)
def test_version_1_is_still_read(tmp_path, dtype, expected):
    name = f"{dtype}.window"
    (tmp_path / name).write_bytes((VERSION_1 / name).read_bytes())
    samples = ResumeFolder(tmp_path).get(dtype)
    assert {number: array.tolist() for number, array in samples.items()} == expected
    assert all(array.dtype == dtype for array in samples.values())


def test_an_entry_is_as_the_manual_says(tmp_path):
    ResumeFolder(tmp_path)["key"] = {3: np.array([1, 258], np.uint16)}
    stored = (tmp_path / "key.window").read_bytes()
    first_line, header, data = stored[:-32].split(b"\n", 2)
    assert first_line == b"stcomplete window 1"
    assert json.loads(header) == {"key": "key", "frames": [[3, "uint16", 2]]}
    assert data == b"\x01\x00\x02\x01"
    assert stored[-32:] == hashlib.sha256(stored[:-32]).digest()
    assert [path.name for path in tmp_path.iterdir()] == ["key.window"]


def test_every_flipped_bit_and_every_cut_is_noticed(tmp_path, caplog):
    good = (VERSION_1 / "uint8.window").read_bytes()
    flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in range(len(good))]
    damaged = [*flipped, *(good[:length] for length in range(len(good))), good + b"\n"]
    for stored in damaged:
        (tmp_path / "uint8.window").write_bytes(stored)
        assert ResumeFolder(tmp_path).get("uint8") is None
    assert caplog.text.count("computed again") == len(damaged)


def test_a_renamed_entry_and_a_later_format_are_not_used(tmp_path, caplog):
    good = (VERSION_1 / "uint8.window").read_bytes()
    later = good[:-32].replace(b"window 1", b"window 2")
    (tmp_path / "other.window").write_bytes(good)
    (tmp_path / "uint8.window").write_bytes(later + hashlib.sha256(later).digest())
    assert ResumeFolder(tmp_path).get("other") is ResumeFolder(tmp_path).get("uint8") is None
    assert "another window" in caplog.text
    assert "another version" in caplog.text


def test_a_folder_that_cannot_be_used_is_refused_at_once(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(StcompleteError, match="is a file"):
        ResumeFolder(tmp_path / "file")
    with pytest.raises(StcompleteError, match="cannot write to the resume folder"):
        ResumeFolder(tmp_path / "file" / "inside")
    assert (tmp_path / "file").read_text() == "mine"


def test_a_folder_that_vanishes_stops_the_job(tmp_path):
    frames = complete_stream(VIDEO, MASKS, store=ResumeFolder(tmp_path / "gone"), **OPTIONS)
    (tmp_path / "gone").rmdir()
    with pytest.raises(StcompleteError, match="cannot write to the resume folder"):
        list(frames)


@pytest.mark.parametrize("video", [VIDEO, VIDEO * np.uint16(257), VIDEO / np.float32(255)])
def test_a_second_run_computes_only_the_damaged_window(tmp_path, video):
    expected = complete(video, MASKS, **OPTIONS)
    np.testing.assert_array_equal(fill(tmp_path, video), expected)
    before = entries(tmp_path)
    victim = tmp_path / min(before)[0]
    victim.write_bytes(victim.read_bytes()[:100])
    np.testing.assert_array_equal(fill(tmp_path, video, threads=1), expected)
    assert len(before) == 5
    assert [name for name, *_ in entries(tmp_path) - before] == [victim.name]


def test_only_what_changed_is_computed_again(tmp_path):
    def computed(**change):
        before = entries(tmp_path)
        result = fill(tmp_path, **change)
        return len(entries(tmp_path) - before), result

    assert computed()[0] == 5
    corrected, repainted = MASKS.copy(), VIDEO.copy()
    corrected[19:21, 10:14, 40:44] = True
    repainted[16, 0, 0] ^= 1  # two windows read this frame
    count, result = computed(masks=corrected)
    assert count == 1
    np.testing.assert_array_equal(result, complete(VIDEO, corrected, **OPTIONS))
    assert computed(video=repainted)[0] == 2
    assert computed(seed=1)[0] == 5


def test_the_command_carries_on_after_being_killed(tmp_path):
    folder, output = tmp_path / "resume", tmp_path / "out.nut"
    command = [
        *(sys.executable, "-m", "ffmpeg_filter", "fill", "-", "--size=64x48", "--pix-fmt=rgb24"),
        *("--box=20,20,9,9", "--method=flow", "--preset=draft", "--window=8", "--quiet"),
    ]
    resuming = [*command, "--resume", folder, "--output", output]
    with subprocess.Popen(resuming, stdin=subprocess.PIPE) as run:
        try:
            run.stdin.write(VIDEO[:30].tobytes())  # the rest never comes, so it cannot finish
            run.stdin.flush()
            deadline = time.monotonic() + 300
            while len(entries(folder)) < 2:
                assert run.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
        finally:
            run.kill()
    finished = entries(folder)
    subprocess.run(resuming, input=VIDEO.tobytes(), check=True)
    subprocess.run([*command, "-o", tmp_path / "unbroken.nut"], input=VIDEO.tobytes(), check=True)
    assert finished < entries(folder)
    assert output.read_bytes() == (tmp_path / "unbroken.nut").read_bytes()
    assert {path.suffix for path in folder.iterdir()} == {".window"}
