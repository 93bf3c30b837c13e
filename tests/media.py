"""Makes and inspects media with the real ffmpeg, and runs the command."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack, redirect_stderr, suppress
from io import StringIO
from pathlib import Path
from tempfile import TemporaryFile
from threading import Thread

import av
import numpy as np
import pytest

from ffmpeg_filter.__main__ import run
from wine import ON_WINE, linux_output

if shutil.which("ffmpeg"):
    FFMPEG = "ffmpeg"
else:
    import imageio_ffmpeg

    FFMPEG = imageio_ffmpeg.get_ffmpeg_exe()

COMMAND = [sys.executable, "-m", "ffmpeg_filter"]
QUICK = "--preset draft --method flow --grow 0"
BOX, INSIDE = "--box 20,12,10,8", np.s_[..., 12:20, 20:30]
PATTERN = "-f lavfi -i testsrc2=s=64x48:r=25"
_MADE = {}
ON_WINDOWS = sys.platform == "win32"


def ffmpeg(words, **more):
    command = [FFMPEG, "-v", "error", "-y", *shlex.split(words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **more).stdout


def make(name, words="", frames=6):
    """A test pattern. Plain clips are needed often, so each is made once."""
    key = (name, words, frames)
    if key in _MADE:
        Path(name).write_bytes(_MADE[key])
        return
    ffmpeg(f"{PATTERN} -frames:v {frames} {words} {shlex.quote(name)}")
    if Path(name).exists():
        _MADE[key] = Path(name).read_bytes()


def rotate(name, degrees, output):
    """A copy that players turn. Newer releases of ffmpeg have another flag for it."""
    if b"display_rotation" in ffmpeg("-h full"):
        ffmpeg(f"-display_rotation {degrees} -i {name} -c copy {output}")
    else:
        ffmpeg(f"-i {name} -c copy -metadata:s:v rotate={degrees} {output}")


def probe(name, words="-show_streams -show_format -show_chapters"):
    command = ["ffprobe", "-v", "error", "-of", "json", *words.split(), f"file:{name}"]
    if ON_WINE:
        return json.loads(linux_output(command))
    if not shutil.which("ffprobe"):
        pytest.skip("needs ffprobe")
    return json.loads(subprocess.check_output(command))


def grey(name, size=(48, 64), words=""):
    """(T, H, W) uint8, as a player shows it."""
    data = ffmpeg(
        f"-i {shlex.quote(str(name))} {words} -fps_mode passthrough -f rawvideo -pix_fmt gray -"
    )
    return np.frombuffer(data, np.uint8).reshape(-1, *size)


def times(name):
    with av.open(name) as container:
        return [frame.time for frame in container.decode(video=0)]


def command_for(words):
    """`ffmpeg` and `stcomplete` stand for the real programs."""
    program, *rest = shlex.split(words)
    return [*{"ffmpeg": [FFMPEG, "-v", "error"], "stcomplete": COMMAND}[program], *rest]


def shell(line, input=b"", **more):
    """Run programs that are joined by |, on any system. The status is the first that is not 0."""
    with ExitStack() as stack:
        said = stack.enter_context(TemporaryFile())
        processes = []
        for words in line.split(" | "):
            source = processes[-1].stdout if processes else subprocess.PIPE
            streams = {"stdin": source, "stdout": subprocess.PIPE, "stderr": said}
            processes.append(subprocess.Popen(command_for(words), **streams, **more))
            stack.callback(processes[-1].kill)
        for process in processes[:-1]:
            process.stdout.close()  # so that a writer sees its reader leave
        Thread(target=_feed, args=(processes[0].stdin, input), daemon=True).start()
        with processes[-1].stdout as output:
            written = output.read()
        statuses = [process.wait(300) for process in processes]
        said.seek(0)
        status = next(filter(None, statuses), 0)
        return subprocess.CompletedProcess(line, status, written, said.read())


def _feed(pipe, data):
    with suppress(OSError), pipe:  # the program may leave without reading it all
        pipe.write(data)


def stcomplete(words, status=0):
    """Run the command in this process, and return what it said."""
    with redirect_stderr(StringIO()) as said:
        returned = run(shlex.split(words))
    assert returned == status, (returned, said.getvalue())
    return said.getvalue()


def fill(words):
    return stcomplete(f"fill {QUICK} {words}")


def refused(words, *phrases, status=1):
    """The command must give one line with these phrases, and leave every file as it was."""
    before = snapshot()
    lines = stcomplete(f"{words} --quiet", status).splitlines()
    assert len(lines) == 1 and "unexpected" not in lines[0], lines
    assert all(phrase in lines[0] for phrase in phrases), lines[0]
    assert snapshot() == before


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def outside(pictures):
    pictures = pictures.copy()
    pictures[INSIDE] = 0
    return pictures


def needs(program):
    if not shutil.which(program):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {program}")


def sound_onset(name):
    """Seconds from the first frame to the first loud sample, by the timestamps."""
    with av.open(name) as container:
        for frame in container.decode(audio=0):
            resampled = av.AudioResampler("flt", "mono").resample(frame)[0]
            if len(loud := np.flatnonzero(np.abs(resampled.to_ndarray()[0]) > 0.2)):
                return frame.time + loud[0] / frame.sample_rate - times(name)[0]
    pytest.fail(f"{name} is silent")
