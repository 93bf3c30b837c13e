"""The time to take a see-through corner logo off 1080p, as a ratio to ffmpeg's removelogo.

python benchmarks/unblend.py [FRAMES]

Both read Y4M from a pipe. The ratio is of CPU time, and includes starting the program.
"""

import resource
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

TESTS = Path(__file__).parents[1] / "tests"
texture = runpy.run_path(str(TESTS / "scenes.py"))["texture"]
artwork = runpy.run_path(str(TESTS / "overlays.py"))["artwork"]
FFMPEG = "ffmpeg -v error -y"
FILL = f"{sys.executable} -m ffmpeg_filter fill - --quiet --overwrite --output -"


def cost(command, folder):
    """Seconds of CPU time, and of the clock."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, shell=True, check=True, cwd=folder, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), time.perf_counter() - start


def make_clip(folder, count, name):
    """A pan under a logo, and a mask of the logo's box."""
    wall = cv2.resize(texture(400, 700 + 3 * count), None, fx=3, fy=3)
    cv2.imwrite(str(folder / "wall.png"), wall)
    cv2.imwrite(str(folder / "art.png"), artwork(name, 90)[..., [2, 1, 0, 3]].astype(np.uint8))
    mask = cv2.rectangle(np.zeros((1080, 1920), np.uint8), (1600, 54, 224, 100), 255, -1)
    cv2.imwrite(str(folder / "mask.png"), mask)
    graph = "format=yuv420p,loop=-1:1,crop=1920:1080:n*8:60+50*sin(n/9)[a];[a][1]overlay=1600:58"
    inputs = f"-i wall.png -i art.png -filter_complex '{graph}' -frames:v {count}"
    cost(f"{FFMPEG} {inputs} in.y4m", folder)


def main(count):
    with tempfile.TemporaryDirectory() as temporary:
        folder, theirs = Path(temporary), None
        for name in ("watermark", "plate"):
            make_clip(folder, count, name)
            commands = {
                "removelogo": f"{FFMPEG} -i - -vf removelogo=mask.png -f yuv4mpegpipe -",
                "--detect logo": f"{FILL} --detect logo --save-logo logo.png",
                "--logo": f"{FILL} --logo logo.png",
                "--logo, draft": f"{FILL} --logo logo.png --preset draft",
            }
            for label, command in list(commands.items())[theirs is not None :]:
                seconds, clock = cost(f"cat in.y4m | {command}", folder)
                theirs = theirs or seconds
                print(f"{name:10} {label:14} {seconds / theirs:5.2f} {count / clock:6.1f} fps")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
