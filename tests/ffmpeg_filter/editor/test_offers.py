"""The command and the script that the page offers, in the real shells and the real VapourSynth."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest

from ffmpeg_filter.editor import quoting
from marked import item, session, write_clip
from media import ON_WINDOWS, ffmpeg, rotate, stcomplete
from walkers import passer_by

WORDS = [
    *("plain.mp4", "two words", "it's", "it\u2019s", "$HOME", "$(date)", "`date`", "%PATH%", "50%"),
    *("a&b|c;d", "(a)[b]{c}", "a^b!c", "#1", "~", "*", "1,2", "0-49", "007", "1e3", "8M", "@a"),
    *("--crf=-1.5", "C:\\My Clips\\%05d.png", "\\\\server\\share", "été 映像.mov", "a=b"),
]
# How each program runs a line as if it had been typed.
SHELLS = {
    "sh": ("sh", lambda line: [shutil.which("sh"), "-c", line]),
    "bash": ("sh", lambda line: [shutil.which("bash"), "-c", line]),
    "zsh": ("sh", lambda line: ["zsh", "-c", line]),
    "pwsh": ("powershell", lambda line: ["pwsh", "-NoProfile", "-Command", line]),
    "cmd": ("cmd", lambda line: f'cmd /d /s /c "{line}"'),
}


@pytest.mark.parametrize("program", [name for name in SHELLS if shutil.which(name)])
def test_the_shell_hands_over_each_word_as_it_is(here, program):
    shell, running = SHELLS[program]
    words = WORDS + ['a"b', "a\nb", "end\\", "café \udce9"] * (not ON_WINDOWS)
    Path("echo.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    words = [word for word in words if shell == "sh" or word.isprintable()]
    line = quoting.join([sys.executable, "echo.py", *words], shell)
    line.encode("utf-8")  # as the clipboard must
    assert json.loads(subprocess.check_output(running(line))) == words


def test_the_spelling_for_windows():
    words = ["C:\\Program Files\\python.exe", "--frames", "0-49", "C:\\it's\\%05d.png", "D:\\a.mp4"]
    assert quoting.join(words, "powershell") == (
        "& 'C:\\Program Files\\python.exe' --frames '0-49' 'C:\\it''s\\%05d.png' D:\\a.mp4"
    )
    assert quoting.join(words, "cmd") == (
        '"C:\\Program Files\\python.exe" --frames "0-49" "C:\\it\'s\\\\"%"05d.png" D:\\a.mp4'
    )


def frames_of_script(client):
    vs = pytest.importorskip("vapoursynth")
    script = client.get("script")["script"]
    try:
        exec(script, {})
        frames = vs.get_output().clip.frames()
        return [b"".join(np.array(plane).tobytes() for plane in frame) for frame in frames]
    finally:
        vs.clear_outputs()


def frames_of(name):
    with av.open(name) as file:
        return [frame.to_ndarray().tobytes() for frame in file.decode(video=0)]


needs_vapoursynth = pytest.mark.skipif(sys.version_info < (3, 12), reason="needs VapourSynth")
DRAFT = {"preset": "draft", "method": "flow"}


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))  # for BestSource's index


@needs_vapoursynth
def test_the_script_gives_the_commands_frames(discs):
    name = Path("clip.mp4").rename("it's é; #.mp4" if ON_WINDOWS else 'it\'s "é"\n\\ #.mp4')
    red = [
        {"frame": 1, "click": [33, 24]},
        {"frame": 1, "not": [33, 74]},
        {"frame": 6, "outline": [[34, 10, 62, 10, 62, 38, 34, 38]]},
        {"frame": 6, "radius": 2, "erase": [60, 0, 60, 50]},
    ]
    blue = item("object", {"frame": 2, "box": [20, 58, 32, 32]}, keep=True)
    area = item("area", {"radius": 6, "paint": [10, 70, 90, 80]}, frames=[0, 5])
    with session(quoting.join([str(name)], "sh")) as client:
        client.mark(item("object", *red), blue, area, item("dirt"), frames="1-8", **DRAFT)
        frames = frames_of_script(client)
    files = quoting.join([str(name), "--marks", f"{name}.marks.json"], "sh")
    stcomplete(f"fill {files} --frames 1-8 --preset draft --method flow -o out.y4m")
    assert len(frames) == 8 and frames == frames_of("out.y4m")


@needs_vapoursynth
def test_the_script_unblends_a_logo_as_the_command_does(here):
    scene = np.random.default_rng(0).integers(0, 200, (24, 1, 1, 1)) + np.zeros((24, 96, 160, 3))
    scene[:, 20:50, 60:100] = 0.6 * scene[:, 20:50, 60:100] + 0.4 * 255
    write_clip("clip.mkv", scene.astype(np.uint8), "-c:v ffv1 -pix_fmt yuv420p")
    with session("clip.mkv") as client:
        client.mark(item("logo"), **DRAFT)
        assert client.settled()["items"][0]["spans"] == [[0, 23]]
        frames = frames_of_script(client)
    stcomplete("fill clip.mkv --detect logo --preset draft --method flow -o out.y4m")
    assert frames == frames_of("out.y4m") != frames_of("clip.mkv")


@needs_vapoursynth
@pytest.mark.parametrize("name", ["turned.mp4", "frames", "clip.mp4 --plate 1:frames/2.png"])
def test_the_script_reads_other_inputs_upright(here, name):
    write_clip("clip.mp4", passer_by(4)[0])
    rotate("clip.mp4", 90, "turned.mp4")
    Path("frames").mkdir()
    ffmpeg("-i clip.mp4 frames/%d.png")
    with session(name) as client:
        client.mark(item("area", {"box": [10, 20, 30, 16]}), grow=0, **DRAFT)
        width, height = client.get("clip")["size"]
        frames = frames_of_script(client)
    given = "frames/%d.png -vf format=gbrp,extractplanes=r" if name == "frames" else name.split()[0]
    before = np.frombuffer(ffmpeg(f"-i {given} -f rawvideo -"), np.uint8).reshape(4, -1)
    after = np.array([np.frombuffer(frame, np.uint8) for frame in frames])
    differs = (before != after[:, : before.shape[1]])[:, : width * height].reshape(4, height, width)
    assert differs[:, 20:36, 10:40].any(axis=(1, 2)).all()
    assert differs.sum() == differs[:, 20:36, 10:40].sum()
