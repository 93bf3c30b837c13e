"""The scripts in docs/vapoursynth.md, and the real vspipe."""

import os
import re
import subprocess
import sys
from pathlib import Path

import av
import cv2
import numpy as np
import pytest
import vapoursynth as vs
from numpy.testing import assert_array_equal

import scenes
from vs_clips import core, planes_of

MANUAL = Path(__file__).parents[2] / "docs" / "vapoursynth.md"
FIRST, IMPORTED, *RECIPES = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
SHAPE = COUNT, HEIGHT, WIDTH = 24, 96, 160


def write_video(path, frames, codec, pix_fmt, **options):
    with av.open(path, "w") as file:
        stream = file.add_stream(
            codec, 25, width=WIDTH, height=HEIGHT, pix_fmt=pix_fmt, options=options
        )
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        file.mux(stream.encode())


def lettering(text, x, y):
    drawn = np.zeros(SHAPE[1:], np.uint8)
    cv2.putText(drawn, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, 255, 2)
    return np.broadcast_to(drawn > 127, SHAPE)


LOGO = lettering("TV1", 15, 24)
TEXT = lettering("Hello", 100, 88) & (np.arange(COUNT) // 8 == 1)[:, None, None]
WALKER = scenes.disc(SHAPE, (30, 58), 11, (2, 0))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    video = scenes.camera(*SHAPE) // 2
    cv2.imwrite(str(folder / "plate.png"), video[5, ..., ::-1])
    video[LOGO | TEXT] = 255
    video[WALKER] = 255, 230, 120
    write_video(folder / "in.mp4", video, "libx264", "yuv420p", crf="8")
    text = np.repeat(TEXT[..., None], 3, axis=3) * np.uint8(255)
    write_video(folder / "subtitles.mkv", text, "ffv1", "yuv420p")
    cv2.imwrite(str(folder / "mask.png"), LOGO[0] * np.uint8(255))
    cv2.imwrite(str(folder / "caption.png"), TEXT[8] * np.uint8(255))
    return folder


@pytest.fixture(autouse=True)
def folder(stc, files, monkeypatch):
    """Work among the files, with the environment activated and the user's settings untouched."""
    monkeypatch.chdir(files)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name in ("XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_STATE_HOME"):
        monkeypatch.setenv(name, str(files))
    yield
    vs.clear_outputs()


def run(*command):
    return subprocess.run(command, capture_output=True, timeout=500)


def vspipe(script):
    Path("script.vpy").write_text(script)
    return run("vspipe", "script.vpy", "-")


def fill_by_command(source, *flags):
    done = run("stcomplete", "fill", source, "-m", "mask.png", "-o", "o.nut", "--overwrite", *flags)
    assert done.returncode == 0, done.stderr
    with av.open("o.nut") as file:
        return b"".join(bytes(packet) for packet in file.demux(video=0))


def test_the_first_script_gives_the_commands_bytes_under_python_and_vspipe():
    wanted = fill_by_command("in.mp4")
    assert len(wanted) == COUNT * HEIGHT * WIDTH * 3 // 2
    writing = FIRST + "import sys; vs.get_output().clip.output(sys.stdout.buffer)"
    for done in (vspipe(FIRST), run(sys.executable, "-c", writing)):
        assert done.returncode == 0, done.stderr
        assert done.stdout == wanted


def test_a_deep_clip_in_several_windows_gives_the_commands_bytes():
    write_video("deep.mkv", scenes.camera(*SHAPE), "ffv1", "yuv422p10le")
    script = FIRST.replace("in.mp4", "deep.mkv").replace("mask)", "mask, window=8, preset='draft')")
    done = vspipe(script + "core.num_threads = 1")
    assert done.returncode == 0, done.stderr
    assert done.stdout == fill_by_command("deep.mkv", "--window=8", "--preset=draft")


def test_vspipe_ends_with_the_error_and_without_the_compilers_chatter():
    white = "mask = core.std.BlankClip(mask, format=vs.GRAY8, color=255)\ncore.stc.Complete"
    compiling = "core.num_threads = 8; import numba; numba.njit(lambda: 0)()"
    done = vspipe(FIRST.replace("core.stc.Complete", white) + compiling)
    assert done.returncode == 1
    assert b"Complete: mask covers everything" in done.stderr
    assert b"bytecode" not in done.stderr


def luma(clip):
    return np.stack([planes_of(frame)[0] for frame in clip.frames()])


@pytest.mark.parametrize(
    ("script", "removed"),
    list(zip([IMPORTED, *RECIPES], [LOGO, LOGO, LOGO, TEXT, TEXT, WALKER, LOGO], strict=True)),
    ids=["imported", "box", "logo", "subtitles", "range", "passer-by", "plate"],
)
def test_each_recipe_removes_its_object_and_nothing_else(script, removed):
    exec(FIRST + script, {})
    before, after = luma(core.bs.VideoSource("in.mp4")), luma(vs.get_output().clip)
    assert before[removed].min() > 160 > np.percentile(after[removed], 98)
    others = (LOGO | TEXT | WALKER) & ~removed
    assert_array_equal(after[others], before[others])
