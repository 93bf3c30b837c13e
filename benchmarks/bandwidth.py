"""How far the flow method's main kernels are from the memory's bandwidth, at 1080p on one thread.

Each kernel is timed during a fill of generated footage. Its bytes are the least that it must read
and write. The bandwidth is that of copying a large array, in the same run.
"""

import time
from collections import Counter
from contextlib import ExitStack
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import trials

import stcomplete

FLOW = "methods.flow"
PIXEL = 12  # bytes: three float32 channels

# By label: the function, and its bytes from its result and its arguments.
KERNELS = {
    "converting frames": ("pipeline.crop:Crop.read", lambda _, *given: 1.25 * given[3].nbytes),
    "making the proxy": (
        "motion.proxy:_downsample",
        lambda _, *given: sum(part.nbytes for part in (*given[:2], *given[5:])),
    ),
    "measuring the flow": (
        "motion.masked_dis:_search",
        lambda shifts, own, other, *_: own.nbytes + other.nbytes + shifts.nbytes,
    ),
    "following trajectories": (
        f"{FLOW}.propagation.driver:advance",
        # A cell's end is read and written at each step, and its flow is read.
        lambda to, _, __, start, last, followed, *___: (
            48 * followed.sum() * abs((to if to >= 0 else last) - start)
        ),
    ),
    "fusing sources": (
        f"{FLOW}.propagation.fusion.driver:_fuse",
        lambda count, *given: count * (given[7] * PIXEL + 40),
    ),
    "refining patches": (
        f"{FLOW}.refinement.patch_refinement:_vote_tiles",
        # A tile's own pixels, those of its 16 neighbours, and its votes.
        lambda _, space, frame, tiles, *__: len(tiles) * 64 * (17 * PIXEL + 20),
    ),
}


def bandwidth():
    """Bytes read and written in a second."""
    source, target = np.ones((2, 1 << 26), np.float32)
    start = time.process_time()
    for _ in range(4):
        np.copyto(target, source)
    return 8 * source.nbytes / (time.process_time() - start)


def main():
    video = trials.generate_clip("parallax", 24, 1080)
    hole = trials.draw_hole("object", "", video.shape, 0)
    stcomplete.complete(video[:6, ::4, ::4], hole[:6, ::4, ::4], method="flow")  # loads the kernels
    seconds, moved = Counter(), Counter()

    def timed(label, function, count):
        def call(*arguments):
            start = time.process_time()
            result = function(*arguments)
            seconds[label] += time.process_time() - start
            moved[label] += count(result, *arguments)
            return result

        return call

    with ExitStack() as stack:
        for label, (place, count) in KERNELS.items():
            wrapped = timed(label, resolve_name(f"stcomplete.{place}"), count)
            stack.enter_context(patch(f"stcomplete.{place.replace(':', '.')}", wrapped))
        start = time.process_time()
        stcomplete.complete(video, hole, method="flow", threads=1)
        total = time.process_time() - start
    limit = bandwidth()
    print(f"| kernel | share of the time | share of the bandwidth, {limit / 1e9:.0f} GB/s |")
    for label in KERNELS:
        share = moved[label] / seconds[label] / limit
        print(f"| {label} | {seconds[label] / total:.0%} | {share:.1%} |")


if __name__ == "__main__":
    main()
