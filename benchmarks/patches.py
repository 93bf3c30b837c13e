"""Times the patch distance beside a scalar loop, and stills beside PyPatchMatch.

python benchmarks/patches.py [distance] [stills] [hopping] [--picture FILE ...]
"""

import argparse
import re
import time
from pathlib import Path

import cv2
import numba
import numpy as np
from fragments import CLIPS, scene

import stcomplete
from stcomplete.patchmatch.distance import distance, new_patch
from stcomplete.patchmatch.features import Features
from stcomplete.patchmatch.nnf import Match
from stcomplete.patchmatch.sources import PatchShape, pack_sources

SHAPE = PatchShape(radius=2, radius_t=2, stride=1, stride_t=1, round=False)
VOLUME = (16, 64, 64)
COMPARISONS = 300_000


def timed(function, *arguments, **options):
    """The result, and the seconds of the better of two calls; the first may compile."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        result = function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return result, min(times)


@numba.njit(_nrt=False)
def with_vectors(sources, patch, light, places):
    summed = 0.0
    for n in range(len(places)):
        match = Match(places[n, 0], float(places[n, 1]), float(places[n, 2]), 1.0, 0.0, 1.0)
        summed += distance(sources, match, patch, light, SHAPE.radius, np.inf)[0]
    return summed


@numba.njit
def with_scalars(features, wanted, places):
    summed = 0.0
    for frame, y, x in places:
        for t in range(5):
            for row in range(5):
                for column in range(5):
                    for lane in range(8):
                        found = features[frame + t - 2, y + row - 2, x + column - 2, lane]
                        summed += (wanted[t, row, column, lane] - found) ** 2
    return summed / 125


def time_distance(_):
    rng = np.random.default_rng(0)
    features = rng.integers(0, 256, (*VOLUME, 8), np.uint8)
    volume = Features(features, np.full(VOLUME, 255, np.uint8))
    sources = pack_sources([volume], [volume.known], SHAPE)
    places = rng.integers(2, np.array(VOLUME) - 2, (COMPARISONS, 3))
    patch = new_patch(SHAPE)  # mid grey, all of weight 1
    patch.lanes[0] = 128
    patch.lanes[1].reshape(25, 6, 8)[:, :5] = 1
    patch.weights[:] = 25 * np.arange(1, 6)
    fast, fast_time = timed(with_vectors, sources, patch, np.zeros((2, 8), np.int16), places)
    slow, slow_time = timed(with_scalars, features, np.full((5, 5, 5, 8), 128.0), places)
    assert np.isclose(fast, slow)
    assembly = "".join(with_vectors.inspect_asm().values())
    used = sorted(set(re.findall(r"\b(v?pmaddwd|vpdpwssd|smlal2?|smull2?)\b", assembly)))
    print("Whole 5x5x5 distances a second, on one thread")
    print(f"  scalar loop {COMPARISONS / slow_time:12,.0f}")
    print(f"  stcomplete  {COMPARISONS / fast_time:12,.0f}  {slow_time / fast_time:.1f}x, {used}")


def time_stills(pictures):
    from patchmatch import patch_match

    rivals = {
        "PyPatchMatch": lambda image, hole: patch_match.inpaint(image, hole, patch_size=3),
        "draft, none": lambda image, hole: fill(image, hole, preset="draft", transforms="none"),
        "defaults": fill,
    }
    images = {path.name: cv2.imread(str(path))[..., ::-1].copy() for path in pictures}
    for name, image in (images or {"generated": scene(1, 400, 400)[0]}).items():
        hole = np.zeros(image.shape[:2], np.uint8)
        height, width = hole.shape
        hole[height * 11 // 20 : height * 15 // 20, width * 11 // 20 : width * 15 // 20] = 255
        print(f"{name}, {width}x{height}")
        for rival, function in rivals.items():
            filled, seconds = timed(function, image * (hole == 0)[..., None], hole)
            decibels = cv2.PSNR(filled[hole > 0], image[hole > 0])
            print(f"  {rival:14} {seconds:6.2f} s {decibels:6.1f} dB in the hole")


def fill(image, hole, **options):
    return stcomplete.complete_image(image, hole, method="patches", grow=0, **options)


def time_hopping(_):
    count, width, height, pixels, _, minutes = CLIPS["Hopping"]
    hole = np.zeros((height, width), bool)
    hole[14:82, 130 : 130 + pixels // 68] = True
    video = scene(count, width, height)
    _, seconds = timed(stcomplete.complete, video, hole, method="patches", grow=0)
    print(f"A clip the size of Hopping: {seconds:.1f} s; Jia et al. give {minutes:.0f} minutes")


def main():
    parts = {"distance": time_distance, "stills": time_stills, "hopping": time_hopping}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--picture", type=Path, nargs="+", default=[], help="stills of your own")
    arguments = parser.parse_args()
    if unknown := set(arguments.part) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    for name in arguments.part or parts:
        parts[name](arguments.picture)


if __name__ == "__main__":
    main()
