"""How long `vspipe` takes against `stcomplete fill`, on one clip and for the same frames.

Needs Python 3.12 or later, with the environment activated.
"""

import argparse
import hashlib
import tempfile
from pathlib import Path

import av
import numpy as np
from hosts import timed, write_pan

SCRIPT = """
import vapoursynth as vs
core = vs.core
clip = core.bs.VideoSource({clip!r}, cachemode=4, cachepath={index!r} + "-clip")
mask = core.bs.VideoSource({mask!r}, cachemode=4, cachepath={index!r} + "-mask")
core.stc.Complete(clip, mask, preset={preset!r}).set_output()
"""


def digest(path):
    frames = hashlib.sha256()
    with av.open(path) as file:
        for packet in file.demux(video=0):
            frames.update(bytes(packet))
    return frames.digest()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clip", help="a YUV video; by default, a generated pan at 480p")
    parser.add_argument("--mask", help="its mask: a picture or a video")
    parser.add_argument("--frames", type=int, default=300, help="of the generated clip")
    parser.add_argument("--preset", default="balanced")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    if bool(arguments.clip) != bool(arguments.mask):
        parser.error("--clip and --mask go together")
    with tempfile.TemporaryDirectory() as name:
        folder, preset = Path(name), arguments.preset
        clip, mask = arguments.clip, arguments.mask
        if not clip:
            clip, mask = write_pan(folder, arguments.frames, 480, 854)
        script, ours, theirs = folder / "fill.vpy", folder / "a.y4m", folder / "b.y4m"
        script.write_text(SCRIPT.format(clip=clip, mask=mask, index=f"{name}/index", preset=preset))
        fill = ["stcomplete", "fill", clip, "-m", mask, "--preset", preset, "-q", "--overwrite"]
        commands = [["vspipe", "-c", "y4m", script, ours], [*fill, "-o", theirs]]
        timed(commands[0])  # compiles the kernels, and indexes the files
        times = np.median([list(map(timed, commands)) for _ in range(arguments.runs)], axis=0)
        if digest(ours) != digest(theirs):
            raise SystemExit("the two gave different frames")
    print(f"{'':10}{'clock':>8}{'CPU':>8}")
    for label, row in zip(("vspipe", "command", "ratio"), (*times, np.divide(*times)), strict=True):
        print(f"{label:10}{row[0]:8.2f}{row[1]:8.2f}")


if __name__ == "__main__":
    main()
