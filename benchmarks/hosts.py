"""For timing the hosts: a stopwatch, and a generated clip of any size and length."""

import resource
import runpy
import subprocess
import time
from pathlib import Path

import av
import cv2
import numpy as np

scenes = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "scenes.py"))


def timed(command):
    """Seconds on the clock, and of CPU."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start, sum(after[:2]) - sum(before[:2])


def write_pan(folder, count, height, width):
    """A 4:2:0 H.264 pan, and a mask of a disc that covers 3% of it. Returns the two paths."""
    wall = cv2.GaussianBlur(scenes["texture"](height, width + 3 * count), None, height / 400)
    return _write(folder, (wall[:, 3 * n :][:, :width] for n in range(count)), height, width)


def write_ripples(folder, count, height, width):
    """As `write_pan`, of waves, for which `auto` takes patches."""
    waves = scenes["ripples"](count, 120, 120 * width // height)
    return _write(folder, (cv2.resize(each, (width, height)) for each in waves), height, width)


def _write(folder, frames, height, width):
    clip, mask = str(folder / "clip.mp4"), str(folder / "mask.png")
    with av.open(clip, "w") as file:
        options = {"preset": "veryfast", "crf": "20"}
        stream = file.add_stream("libx264", 24, width=width, height=height, options=options)
        for frame in frames:
            view = np.ascontiguousarray(frame)
            file.mux(stream.encode(av.VideoFrame.from_ndarray(view, "rgb24")))
        file.mux(stream.encode())
    radius = (0.03 * height * width / np.pi) ** 0.5
    disc = scenes["disc"]((1, height, width), (width / 2, height / 2), radius)[0]
    cv2.imwrite(mask, disc * np.uint8(255))
    return clip, mask
