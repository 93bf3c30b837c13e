"""Resume folders that the command of release 0.1.0 (8e8ce4f) wrote. Never write them again."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import stcomplete
from ffmpeg_filter.__main__ import run
from ffmpeg_filter.jobs.resume import ResumeFolder

FOLDERS = Path(__file__).with_name("resume-0.1.0")
# The clip's frames, width and height; its flags; and the SHA-256 of what that release wrote.
JOBS = {
    "small": (
        (20, 64, 48),
        "--box=20,20,9,9 --window=8 --method=flow --seed=3 --keep=keep.pgm --plate=5:plate.pgm "
        "--reference=plate.pgm",
        "74f3ada49266d040158a1eda675928afe356c6215919f6f209b1e10b4ac9e0d9",
    ),
    "1080p": (
        (45, 1920, 1080),
        "--box=40,30,8,8 --grow=0",
        "e39727353f9ae8386c9049231ca6e79cc0de37b6a6bef8d7bf9f20574dc9ba31",
    ),
}


def write_inputs(count, width, height):
    """By integer arithmetic, which gives the same bytes with every library."""
    y, x = np.ogrid[: height * 3 // 2, :width]
    with Path("in.yuv").open("wb") as file:
        for t in range(count):
            file.write((((x + t) // 3 * 37 + y // 2 * 11) % 160 + 40).astype(np.uint8).tobytes())
    keep = np.zeros((48, 64), np.uint8)
    keep[18:23] = 255
    for name, picture in (("keep.pgm", keep), ("plate.pgm", keep // 2 + 16)):
        Path(name).write_bytes(b"P5 64 48 255\n" + picture.tobytes())


def words(name):
    (_, width, height), flags, _ = JOBS[name]
    raw = f"in.yuv --size={width}x{height} --pix-fmt=yuv420p --format=rawvideo -o out.yuv"
    return f"fill {raw} {flags} --resume=resume --progress=plain".split()


@pytest.mark.parametrize("name", JOBS)
def test_its_windows_are_used_with_one_notice(name, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    write_inputs(*JOBS[name][0])
    shutil.copytree(FOLDERS / name, "resume")
    assert run(words(name)) == 0
    assert hashlib.sha256(Path("out.yuv").read_bytes()).hexdigest() == JOBS[name][2]
    assert len(list(Path("resume").iterdir())) == len(list((FOLDERS / name).iterdir())) > 1
    said = capfd.readouterr().err
    assert said.count("from an earlier release") == said.count("afresh") == 1


def test_a_missing_window_is_computed_beside_the_old_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(*JOBS["small"][0])
    shutil.copytree(FOLDERS / "small", "resume")
    lost, *kept = sorted(Path("resume").iterdir())
    lost.unlink()
    assert run(words("small")) == 0
    (made,) = set(Path("resume").iterdir()) - set(kept)
    assert made.name.startswith(f"{lost.stem}-{stcomplete.revision()}")


def test_the_windows_of_any_other_revision_are_used_too(tmp_path, caplog):
    video, mask = np.full((6, 16, 16), 9, np.uint8), np.zeros((16, 16), bool)
    mask[4:6, 4:6] = True

    def fill(store):
        return np.stack(list(stcomplete.complete_stream(video, mask, grow=0, store=store)))

    fill(made := {})
    ((key, samples),) = made.items()
    other = key.replace(stcomplete.revision(), "0" * 12)
    ResumeFolder(tmp_path)[other] = {number: each + 1 for number, each in samples.items()}
    assert "earlier release" not in caplog.text
    assert (fill(ResumeFolder(tmp_path))[:, mask] == 10).all()
    assert caplog.text.count("earlier release") == 1
