"""How well `track`, `detect` and plates do on real footage.

FOOTAGE holds a folder for each clip, with `frames/` and `masks/` of pictures, as DAVIS has them.
"""

import argparse
import runpy
import time
from pathlib import Path

import cv2
import numpy as np

import stcomplete

overlays = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "overlays.py"))

CLIPS = (
    *("blackswan", "bmx-trees", "breakdance", "camel", "car-roundabout", "dance-twirl"),
    *("drift-straight", "goat", "horsejump-high", "parkour", "tennis"),
)
JPEG_QUALITY = 88
TRACKER = "classic"
TRACKING_MARGIN = 6  # the default at 480p


def read(folder, part=slice(None)):
    return np.stack([cv2.imread(str(file))[..., ::-1] for file in sorted(folder.iterdir())[part]])


def objects(clip, part=slice(None)):
    return read(clip / "masks", part).max(axis=3) > 63


def compressed(frames):
    settings = cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY
    files = (cv2.imencode(".jpg", frame[..., ::-1], settings)[1] for frame in frames)
    return np.stack([cv2.imdecode(file, cv2.IMREAD_COLOR)[..., ::-1] for file in files])


def overlap(masks, truth):
    return np.mean(
        [(a & b).sum() / max((a | b).sum(), 1) for a, b in zip(masks, truth, strict=True)]
    )


def covered(masks, truth):
    return np.mean([a[b].mean() for a, b in zip(masks, truth, strict=True) if b.any()])


def track(clip, _, mark_of=lambda mask: mask):
    """Frames are scored from the second on. The baseline is the first mask, copied."""
    frames, truth = read(clip / "frames"), objects(clip)
    mark = mark_of(truth[0])
    cpu, clock = time.process_time(), time.perf_counter()
    masks = stcomplete.track(frames, {0: mark}, grow=0, tracker=TRACKER)[1:]
    cpu, clock = time.process_time() - cpu, time.perf_counter() - clock
    grown = [stcomplete.grow_mask(mask, TRACKING_MARGIN) for mask in masks]
    return {
        "overlap": overlap(masks, truth[1:]),
        "covered": covered(grown, truth[1:]),
        "gone": np.mean(
            [a[b].mean() >= 0.98 for a, b in zip(grown, truth[1:], strict=True) if b.any()]
        ),
        "copy overlap": overlap([truth[0]] * len(masks), truth[1:]),
        "copy covered": covered(
            [stcomplete.grow_mask(truth[0], TRACKING_MARGIN)] * len(masks), truth[1:]
        ),
        "frames/CPU s": len(frames) / cpu,
        "frames/s": len(frames) / clock,
    }


def box(clip, index):
    return track(clip, index, lambda mask: cv2.boundingRect(mask.view(np.uint8)))


def click(clip, index):
    """At the point that is deepest in the object."""

    def deepest(mask):
        depth = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, 5)
        return stcomplete.Click(*cv2.minMaxLoc(depth)[3])

    return track(clip, index, deepest)


def found(frames, kind, numbers):
    masks = stcomplete.detect(frames, kind)
    return np.stack([masks[number] for number in numbers])


def overlay_scores(clean, drawn, kind, numbers):
    """`drawn` yields the frames with an overlay, and its true masks."""
    pairs = [(found(compressed(frames), kind, numbers), truth[numbers]) for frames, truth in drawn]
    try:
        marked = found(clean, kind, numbers).mean()
    except stcomplete.InputError:
        marked = 0
    return {
        "covered": np.mean([masks[truth].mean() for masks, truth in pairs]),
        "area": np.mean([masks.sum() / truth.sum() for masks, truth in pairs]),
        "clean %": 100 * marked,
    }


def two_of(styles, index):
    return [list(styles)[(index + step) % len(styles)] for step in (0, 2)]


def logo(clip, index):
    frames = read(clip / "frames", slice(None, None, 3))
    corner = ((0.8, 0.07), (0.05, 0.75))[index // 4 % 2]
    styles = two_of(overlays["LOGO_STYLES"], index)
    drawn = (overlays["with_logo"](frames, style, corner) for style in styles)
    return overlay_scores(frames, drawn, "logo", [0])


def subtitles(clip, index):
    """Scored on a line's first and last frame, in a pause, and within two more lines."""
    frames = read(clip / "frames", slice(45))
    styles = two_of(overlays["TEXT_STYLES"], index)
    drawn = (overlays["subtitled"](frames, style) for style in styles)
    return overlay_scores(frames, drawn, "subtitles", [0, 11, 13, 20, 35])


def dirt(clip, index):
    part, numbers = slice(30, 40), [0, 3, 4, 5, 6]
    frames, truth = overlays["dirtied"](overlays["aged"](read(clip / "frames", part), index), index)
    masks, truth = found(compressed(frames), "dirt", numbers), truth[numbers]
    moving = objects(clip, part)[numbers]
    return {
        "covered": masks[truth].mean(),
        "clean %": 100 * masks[~truth].mean(),
        "object %": 100 * masks[moving & ~truth].mean(),
    }


def plate(clip, _):
    """PSNR in a fixed hole, in the frames that lie beyond the plate's own window."""
    frames = read(clip / "frames", slice(24))[:, 40:200, 60:300]
    hole = np.zeros(frames.shape[1:3], bool)
    hole[50:110, 80:160] = True

    def psnr(plates):
        result = stcomplete.complete(frames, hole, plates=plates, window=8, grow=0)
        error = np.square(result[10:, hole] - frames[10:, hole].astype(float)).mean()
        return 10 * np.log10(255**2 / error)

    return {"dB without": psnr(None), "dB with": psnr({0: frames[0]})}


SUITES = {suite.__name__: suite for suite in (track, box, click, logo, subtitles, dirt, plate)}


def print_row(name, values):
    print(f"{name:16}" + "".join(f"{value:14.3f}" for value in values), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path)
    parser.add_argument("--suite", action="append", choices=SUITES, help="by default, all")
    parser.add_argument("--clip", action="append", choices=CLIPS, help="by default, all")
    arguments = parser.parse_args()
    stcomplete.track(
        np.zeros((2, 32, 32), np.uint8), {0: (8, 8, 9, 9)}, tracker=TRACKER
    )  # compiles the kernels
    for suite in arguments.suite or SUITES:
        rows = []
        for name in arguments.clip or CLIPS:
            try:
                scores = SUITES[suite](arguments.footage / name, CLIPS.index(name))
            except stcomplete.InputError as error:
                print(f"{name:16}{error}")
                continue
            if not rows:
                print(f"\n{suite:16}" + "".join(f"{title:>14}" for title in scores))
            rows.append(list(scores.values()))
            print_row(name, rows[-1])
        if rows:
            print_row("mean", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
