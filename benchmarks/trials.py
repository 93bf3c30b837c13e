"""Undamaged footage with a hole drawn over it, and the figures that compare a fill with it."""

import runpy
import zlib
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

scenes = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "scenes.py"))
GENERATED = ("pan", "zoom", "parallax", "ripples")


def clips(folder, names, count, height):
    """Each clip's name and frames: from the folders in a folder, or generated if that is None."""
    found = folder and sorted(path.name for path in folder.iterdir() if path.is_dir())
    for name in names or found or GENERATED:
        yield (
            name,
            read_clip(folder / name, count, height)
            if folder
            else generate_clip(name, count, height),
        )


def read_clip(folder, count, height):
    """(T, H, W, 3) uint8 from `frames/` or `clip.*` in a folder, no higher than `height`."""
    if (folder / "frames").is_dir():
        files = sorted((folder / "frames").iterdir())[:count]
        frames = [cv2.cvtColor(cv2.imread(str(file)), cv2.COLOR_BGR2RGB) for file in files]
    else:
        with av.open(str(next(folder.glob("clip.*")))) as file:
            frames = [f.to_ndarray(format="rgb24") for f in islice(file.decode(video=0), count)]
    scale = min(height / len(frames[0]), 1)
    return np.stack([cv2.resize(f, None, None, scale, scale, cv2.INTER_AREA) for f in frames])


def generate_clip(name, count, height):
    width = height * 16 // 9
    if name == "ripples":
        video = scenes["ripples"](count, height, width)
    elif name == "parallax":
        video = scenes["parallax"](count, height, width)
    else:
        video = scenes["camera"](count, height, width, zoom=0.004 * (name == "zoom"))
    return scenes["grainy"](video, 2)


def draw_hole(kind, name, shape, seed):
    """(T, H, W) bool. It depends on the clip's name and the seed, and not on its pictures."""
    rng = np.random.default_rng([seed, zlib.crc32(f"{kind} {name}".encode())])
    hole = np.zeros(shape[:3], np.uint8)
    HOLES[kind](hole, rng)
    return hole > 0


def _figure(frame, centre, rng_state, swing):
    """A body with four limbs."""
    unit = len(frame) / 12
    cv2.ellipse(frame, np.int32(centre), (int(1.2 * unit), int(2.4 * unit)), 0, 0, 360, 1, -1)
    for angle in rng_state + swing * np.array([1, -1, 1, -1]):
        tip = centre + 3.5 * unit * np.array([np.cos(angle), np.sin(angle)])
        cv2.line(frame, np.int32(centre), np.int32(tip), 1, int(0.8 * unit))


def _object(hole, rng):
    size = np.array(hole.shape[:0:-1])
    start, end = rng.uniform((0.1, 0.35), (0.4, 0.65)), rng.uniform((0.5, 0.35), (0.9, 0.65))
    limbs = rng.uniform(0, 2 * np.pi, 4)
    for t, frame in enumerate(hole):
        _figure(frame, (start + (end - start) * t / 60) * size, limbs, 0.5 * np.sin(t / 3))


def _fixed(hole, rng):
    centre = rng.uniform(0.25, 0.75, 2) * hole.shape[:0:-1]
    axes = np.int32(rng.uniform(0.1, 0.18, 2) * len(hole[0]))
    hole[:] = cv2.ellipse(
        hole[0].copy(), np.int32(centre), axes, rng.uniform(0, 180), 0, 360, 1, -1
    )


def _overlay(hole, rng):
    _, height, width = hole.shape
    words = "".join(rng.choice(list("aeghkmnorstw  "), 26))
    place, font = (width // 6, height * 9 // 10), cv2.FONT_HERSHEY_SIMPLEX
    hole[:] = cv2.putText(hole[0].copy(), words, place, font, height / 400, 1, height // 70)
    hole[:, height // 16 : height // 6, width // 20 : width // 6] = 1


def _dirt(hole, rng):
    _, height, width = hole.shape
    for frame in hole:
        for centre in rng.integers((width, height), size=(10, 2)):
            cv2.circle(frame, centre, int(rng.integers(2, height // 30 + 3)), 1, -1)
    column = rng.integers(width // 5, width * 4 // 5)
    hole[:, :, column : column + 2] = 1


def _gap(hole, rng):
    hole[len(hole) // 3] = hole[len(hole) * 2 // 3 :][:3] = 1


HOLES = {"object": _object, "fixed": _fixed, "overlay": _overlay, "dirt": _dirt, "gap": _gap}


class Figures(NamedTuple):
    """PSNR in the hole; then ratios of the fill to the truth, for which 1 is best."""

    psnr: float
    detail: float  # of the mean gradient in the hole
    flicker: float  # of the mean change to the next frame, along the true motion
    boundary: float  # of the mean difference between neighbours across the hole's edge


def measure(fill, truth, hole):
    grey = [[cv2.cvtColor(f, cv2.COLOR_RGB2GRAY) for f in clip] for clip in (fill, truth)]
    sums = np.zeros((2, 3))
    flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    grid = np.indices(hole.shape[1:], np.float32)[::-1].transpose(1, 2, 0).copy()
    for t in np.flatnonzero(hole.any(axis=(1, 2))):
        ahead = grid + flow.calc(grey[1][t], grey[1][t + 1], None) if t + 1 < len(hole) else None
        for clip, row in zip(grey, sums, strict=True):
            frame = clip[t].astype(np.float32)
            row[0] += np.hypot(*np.gradient(frame))[hole[t]].sum()
            if ahead is not None:
                moved = cv2.remap(clip[t + 1], ahead, None, cv2.INTER_LINEAR, None, 1)
                row[1] += (np.abs(moved - frame)[hole[t]] + 1).sum()  # a still truth has no change
            for axis in (0, 1):
                row[2] += np.abs(np.diff(frame, axis=axis))[np.diff(hole[t], axis=axis)].sum()
    return Figures(scenes["psnr"](fill, truth, hole), *((sums[0] + 1e-9) / (sums[1] + 1e-9)))


def mean_of(rows):
    """Too much of a ratio counts as too little does, so that errors do not cancel."""
    psnr, *ratios = np.transpose(rows)
    return Figures(psnr.mean(), *(np.minimum(ratio, 1 / ratio).mean() for ratio in ratios))
