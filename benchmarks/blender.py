"""What the trip through Blender adds to the command's own time, on a 480p clip.

Both fill the same movie under the same moving mask, at the default settings, with the bundled
engine, and write PNG files. Run it where bpy is installed: see docs/blender.md.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np

PROJECT = Path(__file__).resolve().parents[1]
PACKAGE = "bl_ext.user_default.stcomplete"
SIZE = (854, 480)
sys.path.insert(0, str(PROJECT / "tests"))


def timed(context):
    """Seconds on the clock, and of CPU, with child processes."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    context()
    return time.perf_counter() - wall, sum(os.times()[:4]) - cpu


def measure(bpy, folder, count, repeats):
    import scenes
    from blender_edit import Edit, write_picture

    strips = import_module(f"{PACKAGE}.strips")
    edit = Edit(folder / "edit", strips, bpy.context.preferences.addons[PACKAGE])
    edit.set_size(SIZE)
    edit.settings.method, edit.settings.preset = "AUTO", "BALANCED"
    movie = edit.add_movie(scenes.camera(count, *SIZE[::-1], zoom=0.001), name="shot.mp4")
    boxes = {frame: (150 + 5 * frame, 120, 130, 260) for frame in range(1, count + 1)}
    edit.settings.mask = edit.draw_mask({frame: boxes[frame] for frame in (1, count)})
    for frame, (x, y, width, height) in boxes.items():
        mask = np.zeros(SIZE[::-1], np.uint8)
        mask[y : y + height, x : x + width] = 255
        write_picture(folder / "masks" / f"{frame:04d}.png", mask)
    engine = import_module(f"{PACKAGE}.jobs.programs").engine()

    def command():
        words = ["fill", strips.absolute(movie.filepath), "--mask", folder / "masks", "--quiet"]
        words += ["--output", folder / "filled" / "%06d.png", "--overwrite"]
        subprocess.run([*engine.words, *words], env=engine.environment, check=True)

    def round_trip():
        import_module(f"{PACKAGE}.jobs.inputs")._same_movies.clear()  # as on a first run
        edit.editor.strips.remove(edit.fill())

    round_trip()  # compiles the kernels
    runs = [(timed(command), timed(round_trip)) for _ in range(repeats)]
    print(f"Blender {bpy.app.version_string}, {count} frames, median of {repeats}")
    for index, name in enumerate(("clock", "CPU")):
        alone, trip = (statistics.median(run[side][index] for run in runs) for side in (0, 1))
        print(
            f"{name:>5}: command {alone:.1f} s, Blender {trip:.1f} s, adds {trip / alone - 1:.0%}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=80)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["BLENDER_USER_RESOURCES"] = name
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        build = [sys.executable, PROJECT / "blender_addon" / "build.py", "--output", folder]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL)
        bpy = import_module("bpy")
        bpy.ops.extensions.package_install_files(
            filepath=str(next(folder.glob("*.zip"))), repo="user_default", enable_on_install=True
        )
        try:
            measure(bpy, folder, arguments.frames, arguments.repeats)
        finally:
            bpy.ops.preferences.addon_disable(module=PACKAGE)


if __name__ == "__main__":
    main()
