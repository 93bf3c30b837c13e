"""The command as a process: pipes, signals and messages."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from media import (
    BOX,
    COMMAND,
    ON_WINDOWS,
    PATTERN,
    QUICK,
    ffmpeg,
    grey,
    make,
    outside,
    probe,
    shell,
)

pytestmark = pytest.mark.usefixtures("here")

FILL = f"stcomplete fill - {BOX} {QUICK} --output -"
LATER = "--box 20,12,10,8@9000-9001"  # nothing to compute
HEADER, FRAME = b"YUV4MPEG2 W64 H48 F25:1 Ip A1:1 C420jpeg\n", b"FRAME\n" + bytes(64 * 72)


def start(words, command=COMMAND, **more):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*command, *words.split()], **pipes | more)


def test_nut_with_sound_between_two_ffmpegs():
    ffmpeg(f"{PATTERN}:d=0.4 -f lavfi -i sine=d=0.4 in.mp4")
    ffmpeg("-f lavfi -i color=s=64x48,drawbox=20:12:10:8:white:fill -frames:v 1 m.png")
    done = shell(
        "ffmpeg -i in.mp4 -c:v rawvideo -c:a copy -f nut - | "
        "stcomplete fill - --mask m.png --output - | ffmpeg -i - -fps_mode passthrough out.mp4"
    )
    assert done.returncode == 0, done.stderr
    assert [stream["codec_type"] for stream in probe("out.mp4")["streams"]] == ["video", "audio"]
    assert len(grey("out.mp4")) == 10


@pytest.mark.parametrize("kind", ["yuv4mpegpipe", "matroska", "nut"])
def test_pipes_are_answered_in_kind(kind):
    make("in.mp4", "-vf setsar=4/3")
    given = ffmpeg(f"-i in.mp4 -f {kind} -")
    done = shell(FILL, input=given)
    assert done.returncode == 0, done.stderr
    Path("given").write_bytes(given)
    Path("out").write_bytes(done.stdout)
    assert (outside(grey("out")) == outside(grey("given"))).all()
    assert probe("out")["format"]["format_name"].startswith(kind)
    if kind == "yuv4mpegpipe":
        given, out = (Path(n).read_bytes().split(b"\n")[0].split() for n in ("given", "out"))
        assert set(given) == set(out)
    else:
        assert probe("out")["streams"][0]["sample_aspect_ratio"] == "4:3"


def test_headerless_video():
    data = ffmpeg(f"{PATTERN} -frames:v 4 -f rawvideo -pix_fmt p010le -")
    line = f"stcomplete fill - {LATER} --size 64x48 --pix-fmt p010le -o -"
    assert shell(line, input=data).stdout == data
    cut = shell(line, input=data[:-9])
    assert cut.returncode == 1 and b"truncated" in cut.stderr


def test_frames_leave_after_one_window():
    with start(f"fill - {BOX} {QUICK} --window 8 -o -") as process:
        process.stdin.write(HEADER + FRAME * 13)
        process.stdin.flush()
        assert process.stdout.readline().startswith(b"YUV4MPEG2")
        assert process.stdout.read(len(FRAME) * 4) == FRAME * 4
        process.stdin.close()
        assert process.stdout.read() == FRAME * 9
        assert process.wait() == 0


@pytest.mark.parametrize("kind", ["yuv4mpegpipe", "nut"])
def test_a_reader_that_leaves_ends_it_quietly(kind):
    Path("in.y4m").write_bytes(HEADER + FRAME * 1000)
    with start(f"fill in.y4m {BOX}@999 {QUICK} --format {kind} -o -") as process:
        assert len(process.stdout.read(9000)) == 9000
        process.stdout.close()
        said = process.stderr.read()
        assert process.wait() == 0, said
    assert all(b" frames" in line or b"compiling" in line for line in said.splitlines()), said


@pytest.mark.parametrize("data", [b"", b"no video here" * 99, HEADER, (HEADER + FRAME * 3)[:-5]])
def test_a_broken_pipe_gets_one_line(data):
    done = shell(f"stcomplete fill - {LATER} -o out.mkv", input=data)
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1
    assert b"standard input" in done.stderr and not list(Path().iterdir())


# Windows cannot send Ctrl-C to one process. This raises it on another thread, as a console does.
CTRL_C = """
import os, signal, threading, time
from ffmpeg_filter.__main__ import main

def press():
    while not os.path.exists("press"):
        time.sleep(0.02)
    os.rmdir("press")
    signal.raise_signal(signal.SIGINT)

threading.Thread(target=press, daemon=True).start()
main()
"""


@pytest.mark.parametrize("stop", ["SIGINT", "kill", *["SIGTERM"] * (not ON_WINDOWS)])
def test_a_stopped_run_harms_nothing(stop):
    Path("out.mkv").write_bytes(b"old")
    line = f"fill - {LATER} --window 4 --overwrite -o out.mkv"
    if ON_WINDOWS:
        settings = {"command": [sys.executable, "-c", CTRL_C]}
    else:
        settings = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with start(line, **settings) as process:
        process.stdin.write(HEADER + FRAME * 12)
        process.stdin.flush()
        while not list(Path().glob(".*/out.mkv")):
            assert process.poll() is None
            time.sleep(0.02)
        if stop == "kill":
            process.kill()
        else:
            Path("press").mkdir() if ON_WINDOWS else process.send_signal(signal.Signals[stop])
            assert process.wait(60) == 128 + signal.Signals[stop]
    assert Path("out.mkv").read_bytes() == b"old"
    if stop == "kill":  # the next run clears up
        assert shell(f"stcomplete {line}", input=HEADER + FRAME).returncode == 0
    assert list(Path().iterdir()) == [Path("out.mkv")]


# Raises the signal just after a call. `catch` swallows the interrupt, as a library may.
AT_A_BAD_MOMENT = """
import contextlib, pathlib, signal
from ffmpeg_filter.__main__ import main
from ffmpeg_filter.media.write.picture_sink import PictureSink

def interrupted(*arguments, original={call}):
    {call} = original
    original(*arguments)
    with contextlib.suppress({catch}):
        signal.raise_signal(signal.SIGTERM)

{call} = interrupted
main()
"""


@pytest.mark.parametrize(
    ("call", "catch", "pictures"),
    [
        ("pathlib.Path.mkdir", "", 0),
        ("PictureSink.finish", "KeyboardInterrupt", 0),
        ("pathlib.Path.replace", "", 3),
    ],
)
def test_a_signal_at_a_bad_moment_leaves_all_of_the_output_or_nothing(call, catch, pictures):
    script = AT_A_BAD_MOMENT.format(call=call, catch=catch)
    with start(f"mask - {LATER} -o out/", [sys.executable, "-c", script]) as process:
        said = process.communicate(HEADER + FRAME * 3)[1]
    assert process.returncode == 128 + signal.SIGTERM, said
    assert len(list(Path().glob("out/*.png"))) == pictures and not list(Path().glob(".*"))


@pytest.mark.parametrize("output", ["out.nut", "out.y4m", "out/"])
def test_a_full_disk(output):
    resource = pytest.importorskip("resource", reason="Windows cannot limit a file's size")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    line = f"stcomplete fill - {LATER} -q -o {output}"
    done = shell(line, input=HEADER + FRAME * 2, preexec_fn=limit, env=env)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1
    assert f"{output} cannot be written".encode() in done.stderr and not list(Path().iterdir())


def test_progress_as_json():
    done = shell(f"stcomplete fill - {LATER} --progress json -o out.nut", input=HEADER + FRAME * 3)
    lines = [json.loads(line) for line in done.stderr.splitlines()]
    assert all({"stage", "done", "total"} <= set(line) for line in lines)
    assert lines[-1] == {"stage": "done", "done": 3, "total": 3}
    done = shell(f"stcomplete fill absent.mp4 {BOX} --progress json -o out.mp4")
    assert "absent.mp4" in json.loads(done.stderr)["error"]


def test_a_terminal_gets_a_bar():
    pty = pytest.importorskip("pty", reason="Windows has no terminal that a test can read")
    make("in.y4m")
    screen, terminal = pty.openpty()
    env = os.environ | {"TERM": "xterm"}
    with start(f"fill in.y4m {BOX}@5 {QUICK} -o out.nut", stderr=terminal, env=env) as process:
        shown = b""
        while b"done" not in shown and b"error" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen), os.close(terminal)
    assert process.returncode == 0 and b"\x1b[" in shown and b"0/6 frames" in shown


def test_help_has_examples_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "fill", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numpy", "av", "numba", "cv2", "rich"}
