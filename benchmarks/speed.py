"""Speed and peak memory of the command, beside the tools that people use today, in one run."""

import argparse
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import cv2
import imageio_ffmpeg
import numpy as np
import peer
from hosts import scenes
from length import cost

FFMPEG = imageio_ffmpeg.get_ffmpeg_exe(), "-loglevel", "error", "-y"
PEER = sys.executable, Path(__file__).with_name("peer.py")
FILL = sys.executable, "-m", "ffmpeg_filter", "fill", "--quiet"
PATCHMATCH_FRAMES = 2  # it takes many seconds for each


def generate(count, height, width):
    """A pan, and the mask of a disc that crosses it and covers 8% of it."""
    step = height / 200
    wall = scenes["texture"](480, int((width + step * count) * 480 / height) + 2)
    wall = cv2.resize(wall, None, fx=height / 480, fy=height / 480, interpolation=cv2.INTER_CUBIC)
    radius = int((0.08 * height * width / np.pi) ** 0.5)

    def picture(number):
        view = np.float32([[1, 0, -step * number], [0, 1, 0]])
        return cv2.warpAffine(wall, view, (width, height), flags=cv2.INTER_CUBIC)

    def mask(number):
        centre = int(width * (0.3 + 0.4 * number / count)), height // 2
        return cv2.circle(np.zeros((height, width), np.uint8), centre, radius, 255, -1)

    return map(picture, range(count)), map(mask, range(count))


def load(folder):
    """The pictures in `frames` and `masks` within a folder."""
    frames, masks = (sorted((folder / name).glob("*.*")) for name in ("frames", "masks"))
    if not frames or len(frames) != len(masks):
        sys.exit(f"{folder} must hold frames/ and masks/, with a mask picture for each frame")
    return (
        (cv2.cvtColor(cv2.imread(str(path)), cv2.COLOR_BGR2RGB) for path in frames),
        (cv2.imread(str(path)).any(axis=2) * np.uint8(255) for path in masks),
    )


def store(folder, name, pictures, masks):
    """Raw files, so that no codec is timed."""
    clip, mask = folder / f"{name}.nut", folder / f"{name}-mask.nut"
    peer.write(clip, pictures, "rgb24")
    peer.write(mask, masks, "gray")
    return clip, mask


def fill(clip, mask, *flags):
    output = clip.with_name("out.nut")
    output.unlink(missing_ok=True)
    return cost(*FILL, clip, "--mask", mask, "--output", output, *flags)


def show(name, spent, count, beside):
    ratio = spent.clock / count / beside
    print(f"  {name:26} {count / spent.clock:7.2f} fps {ratio:8.2f} x {spent.megabytes:6.0f} MB")


def beside_peers(folder, clip, mask):
    print("An object, in frames a second, time as a ratio to Telea's, and peak memory")
    count, output = sum(1 for _ in peer.read(mask, "gray")), folder / "peer.nut"
    telea = cost(*PEER, "telea", clip, mask, output)
    unit = telea.clock / count
    show("OpenCV Telea", telea, count, unit)
    for preset in ("draft", "balanced", "best"):
        show(f"stcomplete {preset}", fill(clip, mask, "--preset", preset), count, unit)
    if find_spec("patchmatch") is None:
        print("  PyPatchMatch is not installed")
        return
    few = (
        islice(peer.read(*file), PATCHMATCH_FRAMES) for file in ((clip, "rgb24"), (mask, "gray"))
    )
    spent = cost(*PEER, "patchmatch", *store(folder, "few", *few), output)
    show("PyPatchMatch", spent, PATCHMATCH_FRAMES, unit)


def logo(folder, count):
    print("A corner logo at 1080p through a Y4M pipe, with time as a ratio to removelogo's")
    raw, clip, mask = folder / "logo.nut", folder / "logo.y4m", folder / "logo.png"
    peer.write(raw, generate(count, 1080, 1920)[0], "rgb24")
    cost(*FFMPEG, "-i", raw, "-pix_fmt", "yuv420p", clip)
    raw.unlink()
    cv2.imwrite(
        str(mask), cv2.rectangle(np.zeros((1080, 1920), np.uint8), (1600, 54, 224, 100), 255, -1)
    )

    def piped(*command):
        with subprocess.Popen(["cat", clip], stdout=subprocess.PIPE) as source:
            return cost(*command, stdin=source.stdout)

    theirs = piped(*FFMPEG, "-i", "-", "-vf", f"removelogo={mask}", "-f", "yuv4mpegpipe", "-")
    show("ffmpeg removelogo", theirs, count, theirs.clock / count)
    for preset in ("draft", "balanced"):
        ours = piped(*FILL, "-", "--mask", mask, "--output", "-", "--preset", preset)
        show(f"stcomplete {preset}", ours, count, theirs.clock / count)


def scaling(folder, clip, mask):
    one, two = (fill(clip, mask, "--threads", threads) for threads in (1, 2))
    print(f"Two threads are {one.clock / two.clock:.2f} times as fast as one")
    small, large = (fill(*store(folder, "size", *generate(60, 480 * k, 854 * k))) for k in (1, 2))
    print(f"Four times the pixels take {large.clock / small.clock:.2f} times as long")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        help="holds frames/ and masks/; by default a generated 480p clip",
    )
    parser.add_argument("--frames", type=int, default=200, help="the length of the 1080p clip")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        files = store(
            folder,
            "clip",
            *(load(arguments.folder) if arguments.folder else generate(90, 480, 854)),
        )
        first = store(folder, "first", *generate(4, 120, 160))
        for preset in ("draft", "balanced", "best"):  # compiles the kernels
            fill(*first, "--preset", preset)
        beside_peers(folder, *files)
        logo(folder, arguments.frames)
        scaling(folder, *files)


if __name__ == "__main__":
    main()
