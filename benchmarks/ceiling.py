"""How much better the flow method would be with the true motion, and where its error lies.

    python benchmarks/ceiling.py FOOTAGE --holes object fixed

Each hole is filled twice: as usual, and with the flow measured on the undamaged clip. That flow
also sorts the hole's pixels into three kinds.
"""

import argparse
from pathlib import Path

import numpy as np
import trials

from stcomplete.frames.clip import Clip
from stcomplete.methods.flow import driver
from stcomplete.methods.flow.propagation.trajectories import agreement
from stcomplete.methods.flow.state import FlowState
from stcomplete.motion.flow_field import estimate_motion
from stcomplete.motion.proxy import make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import open_context

KINDS = "background that is seen", "moving subjects and near things", "background never seen"
LUMA = np.float32([0.299, 0.587, 0.114])


def split_errors(video, hole, context):
    """(3, 3): for each kind, its pixels, and their squared error with our flow and the true one."""

    def damaged():
        return Clip(video * ~hole[..., None] * np.float32(1), hole, LUMA, frame_side=len(hole[0]))

    options = Options()
    ours = driver.analyse_motion(damaged(), options, context)
    cell, clip = ours.proxy.cell, damaged()
    whole = make_proxy(Clip(video.astype(np.float32), hole, LUMA), cell, context, is_filled=True)
    motion = estimate_motion(whole, context)
    true = FlowState.of(clip, make_proxy(clip, cell, context), motion, context)

    kinds = np.full(hole.shape, 2)
    for frame, parts in driver.propagate(true, true.frames, options, context).items():
        for part in parts:
            kinds[frame][tuple(part.places.T)] = 0
        moves = agreement(motion.residual[frame], motion.background[frame]) < 0.5
        kinds[frame][moves.repeat(cell, 0).repeat(cell, 1)[: hole.shape[1], : hole.shape[2]]] = 1
    sums = [np.bincount(kinds[hole], minlength=3)]
    for state in (ours, true):
        driver.complete(state, {}, options, context)
        error = np.square(state.clip.pixels[hole].clip(0, 255) - video[hole]).mean(axis=1)
        sums.append(np.bincount(kinds[hole], error, 3))
    return np.transpose(sums)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", nargs="?", type=Path, help="as for quality.py")
    parser.add_argument("--clips", nargs="+", metavar="NAME")
    parser.add_argument("--holes", nargs="+", choices=["object", "fixed"], default=["object"])
    parser.add_argument("--frames", type=int, default=40)
    parser.add_argument("--height", type=int, default=240)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    clips = list(trials.clips(given.footage, given.clips, given.frames, given.height))

    print("| hole | pixels | share of the hole | share of the error | PSNR | with the true flow |")
    for kind in given.holes:
        with open_context(None) as context:
            sums = sum(
                split_errors(video, trials.draw_hole(kind, name, video.shape, given.seed), context)
                for name, video in clips
            )
        total = sums.sum(axis=0)
        for label, row in zip((*KINDS, "all"), (*sums, total), strict=True):
            area, error, _ = row / total
            ours, true = 10 * np.log10(255**2 * max(row[0], 1) / np.maximum(row[1:], 1))
            print(f"| {kind} | {label} | {area:.0%} | {error:.0%} | {ours:.1f} | {true:.1f} |")


if __name__ == "__main__":
    main()
