"""What length costs the command: time, memory, speed with nothing to fill, and joins of windows.

Needs the environment activated, and ffmpeg on the PATH.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from hosts import scenes, write_pan, write_ripples

import stcomplete

# Decoding and encoding alone, with the library and the settings that the command uses.
TRANSCODE = """
import av, sys
with av.open(sys.argv[1]) as given, av.open(sys.argv[2], "w") as made:
    source = given.streams.video[0].codec_context
    options = {"crf": "14", "preset": "fast", "rc-lookahead": "10"}
    stream = made.add_stream("libx264", 24, options)
    encoder = stream.codec_context
    encoder.width, encoder.height = source.width, source.height
    source.thread_type = encoder.thread_type = "AUTO"
    for frame in given.decode(video=0):
        frame.pict_type = 0
        made.mux(stream.encode(frame))
    made.mux(stream.encode())
"""
# A child's peak memory starts at its parent's, so the parent must be small.
WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss * unit / 1e6)
"""


class Cost(NamedTuple):
    clock: float
    cpu: float
    megabytes: float

    def __str__(self):
        return f"{self.clock:7.2f} s {self.cpu:7.2f} s of CPU {self.megabytes:6.0f} MB"

    def over(self, other):
        clock, cpu, memory = np.divide(self, other)
        return f"{clock:7.2f} x {cpu:7.2f} x        {memory:6.2f} x"


def cost(*command, stdin=None):
    watched = [sys.executable, "-c", WATCH, *map(str, command)]
    return Cost(*map(float, subprocess.check_output(watched, stdin=stdin).split()))


def piped(clip, count, *flags):
    """The cost of the command alone, in a Y4M pipe that plays the clip until `count` frames."""
    feed = ["ffmpeg", "-v", "error", "-stream_loop", "-1", "-i", clip, "-frames:v", str(count)]
    with subprocess.Popen([*feed, "-f", "yuv4mpegpipe", "-"], stdout=subprocess.PIPE) as ffmpeg:
        return cost("stcomplete", "fill", "-", "-o", "-", "-q", *flags, stdin=ffmpeg.stdout)


def black(folder, height, width):
    cv2.imwrite(str(folder / "black.png"), np.zeros((height, width), np.uint8))
    return folder / "black.png"


def length(folder, arguments):
    """Of files, so that the whole shot is within reach. Each clip makes `auto` take one method."""
    count = arguments.frames
    for method, write in (("flow", write_pan), ("patches", write_ripples)):
        clip, mask = write(folder, 10 * count, *arguments.size)
        fill = ["stcomplete", "fill", clip, "-m", mask, "--preset", arguments.preset, "-o", "-"]
        first = subprocess.run([*fill, "--frames", "0-39", "--verbose"], capture_output=True)
        if f": {method}: ".encode() not in first.stderr:
            sys.exit(f"auto did not take {method}:\n{first.stderr.decode()}")
        short, long = cost(*fill, "-q", "--frames", f"0-{count - 1}"), cost(*fill, "-q")
        print(f"{method}\n{count:5} frames    {short}\n{10 * count:5} frames    {long}")
        print(f"ratio           {long.over(short)}")


def empty(folder, arguments):
    count = arguments.frames
    clip, _ = write_pan(folder, count, 1080, 1920)
    mask = black(folder, 1080, 1920)
    alone = cost(sys.executable, "-c", TRANSCODE, clip, folder / "alone.mp4")
    ours = cost("stcomplete", "fill", clip, "-m", mask, "-q", "-o", folder / "ours.mp4")
    print(f"1080p transcode {alone}\nempty mask      {ours}\nratio           {ours.over(alone)}")
    pipe = piped(clip, count, "-m", mask)
    print(f"1080p Y4M pipe  {pipe} {count / pipe.clock:6.0f} fps")
    print(f"--help          {min(cost('stcomplete', '--help') for _ in range(5))}")


def memory(folder, arguments):
    """Over three windows or more, at the default window."""
    for height, width, count in ((1080, 1920, 80), (2160, 3840, 60)):
        clip, mask = write_pan(folder, count, height, width)
        flags = ("-m", mask, "--preset", arguments.preset, "-q", "--overwrite")
        for method in ("flow", "patches", "fragments"):
            spent = cost(
                "stcomplete", "fill", clip, *flags, "--method", method, "-o", folder / "out.mp4"
            )
            print(f"{height}p {method:9} {spent}", flush=True)


def joins(folder, arguments):
    """The change from frame to frame in the hole, where windows meet and elsewhere."""
    count, window = 160, 40
    for name, pan in (("seen", (2.3, 0.6)), ("never seen", (0, 0))):
        video = scenes["camera"](count, 120, 160, pan)
        grain = np.random.default_rng(0).normal(0, 2, video.shape)
        video = np.clip(video + grain, 0, 255).astype(np.uint8)
        hole = scenes["disc"](video.shape, (80, 60), 20)[0]
        filled = stcomplete.complete(video, hole, window=window, preset=arguments.preset)
        change = np.abs(np.diff(filled[:, hole].astype(float), axis=0)).mean(axis=(1, 2))
        is_join = np.zeros(count - 1, bool)
        for frame in range(window, count, window):
            is_join[frame - 9 : frame + 8] = True
        print(
            f"background {name}: the largest change is {change[is_join].max():.2f} at a join and "
            f"{change[~is_join].max():.2f} elsewhere"
        )


def main():
    parts = {part.__name__: part for part in (length, empty, memory, joins)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--frames", type=int, default=300, help="of the shorter clip")
    parser.add_argument("--size", type=int, nargs=2, default=(360, 640), metavar=("H", "W"))
    parser.add_argument("--preset", default="balanced")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments)


if __name__ == "__main__":
    main()
