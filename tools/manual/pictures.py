"""Runs the command on the footage, in the working folder, and draws what comes out."""

import re
import shlex
import shutil
from pathlib import Path

import cv2
import numpy as np

from ffmpeg_filter.__main__ import run
from tools.manual import graphics, layout
from tools.manual.faults import CASES
from tools.manual.footage import DOCS, MAN, QUAY_FILE, Array, Shot, read_video, write_video

_WRONG = 30  # levels by which a pixel differs from the truth
_MOST_LEFT = 0.7  # of the wrong pixels, after a cure


def stcomplete(line: str) -> None:
    print(line, flush=True)
    if run([*shlex.split(line)[1:], "--quiet"]):
        raise SystemExit(f"failed: {line}")


def before_and_after(renders: Path) -> None:
    """The README's picture."""
    shutil.copy(QUAY_FILE, "object.mp4")
    pan = Shot(range(48), (700, 230), (1000, 250), (640, 360)).film(renders, without=MAN)[0]
    write_video(Path("logo.mp4"), graphics.logo(pan, 470, 84, 0.62))
    pan = Shot(range(48), (330, 240), (640, 250), (640, 360)).film(renders, without=MAN)[0]
    write_video(Path("subtitles.mp4"), graphics.subtitle(pan, "It is the one with the blue door."))
    columns = []
    for name, title, flags, frame, crop in (
        (
            "object",
            "An object and its shadow",
            "--track 0:145,270,220,230",
            37,
            (236, 214, 450, 280),
        ),
        ("logo", "A logo", "--detect logo", 12, (320, 20, 320, 199)),
        ("subtitles", "Subtitles", "--detect subtitles", 24, (110, 98, 420, 261)),
    ):
        stcomplete(f"stcomplete fill {name}.mp4 {flags} --output clean-{name}.mp4")
        files = {title: f"{name}.mp4", "Removed": f"clean-{name}.mp4"}
        frames = {label: read_video(Path(file))[frame] for label, file in files.items()}
        columns.append([layout.panel(each, crop, 420, label) for label, each in frames.items()])
    layout.save(layout.grid(list(zip(*columns, strict=True))), "before-and-after", quality=80)


def fault_and_cure(name: str, renders: Path) -> None:
    """Run the commands under this picture in troubleshooting.md, and check that the cure works."""
    page = (DOCS / "troubleshooting.md").read_text(encoding="utf-8")
    script = page.split(f"pictures/{name}.webp")[1].split("```")[1]
    lines = re.findall(r"^stcomplete .*", script, re.M)
    case = CASES[name](renders)
    shutil.copy(QUAY_FILE, ".")
    write_video(Path("clip.mp4"), case.clip)
    for line in lines:
        stcomplete(line)
    wrong, cured = (read_video(Path(file)) for file in ("wrong.mp4", "cured.mp4"))

    given = case.mask if case.mask is not None else _boxes(lines[0], case.clip[0])
    frames = {
        "Input": layout.outlined(case.clip[case.frame], given),
        "Wrong": wrong[case.frame],
        "Cured": cured[case.frame],
    }
    panels = [layout.panel(frame, case.crop, 276, label) for label, frame in frames.items()]
    layout.save(layout.grid([panels]), name)
    if case.truth is not None:
        before, after = (_wrong_pixels(each, case.truth) for each in (wrong, cured))
        print(f"{name}: wrong pixels in a frame: {before:.0f}, and {after:.0f} with the cure")
        if after > _MOST_LEFT * before:
            raise SystemExit(f"{name}: the cure does not work")


def _boxes(line: str, frame: Array) -> Array:
    mask = np.zeros(frame.shape[:2], bool)
    for box in re.findall(r"--box ([\d,]+)", line):
        x, y, width, height = map(int, box.split(","))
        mask[y : y + height, x : x + width] = True
    return mask


def _wrong_pixels(clip: Array, truth: Array) -> float:
    errors = (np.abs(a.astype(np.int16) - b).mean(axis=2) for a, b in zip(clip, truth, strict=True))
    # The median drops the specks that compression leaves all over the picture.
    wrong = (cv2.medianBlur(error.astype(np.uint8), 3) > _WRONG for error in errors)
    return float(np.mean([np.count_nonzero(each) for each in wrong]))
