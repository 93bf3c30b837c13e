"""Draws holes over undamaged footage, fills them, and compares the fills with the truth.

    python benchmarks/quality.py                              # generated footage
    python benchmarks/quality.py FOOTAGE --holes object dirt  # FOOTAGE/NAME/frames/ or clip.*
    python benchmarks/quality.py FOOTAGE --method flow --without flow.grain
    python benchmarks/quality.py FOOTAGE --sweep motion.masked_dis.prior_cost=0.1,1

`--without flow` tries every stage of that group. Each stage and each swept value is a run of its
own, shown beside the plain one.
"""

import argparse
import ast
import multiprocessing
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import cv2
import numpy as np
import stages
import trials

import stcomplete


def load(arguments, cache):
    """Save each clip as an array, for every run to read. Returns their names."""
    names = []
    for name, video in trials.clips(
        arguments.footage, arguments.clips, arguments.frames, arguments.height
    ):
        np.save(cache / name, video)
        names.append(name)
    return names


def run(arguments, cache, names, label, without, setting):
    """By kind of hole, the mean figures; and the seconds of CPU."""
    options = {"method": arguments.method, "preset": arguments.preset, "grow": 0}
    means, seconds = {}, 0.0
    with ExitStack() as stack:
        if without:
            stack.enter_context(stages.without(without))
        if setting:
            stages.tune(*setting)
        for kind in arguments.holes:
            rows = []
            for name in names:
                truth = np.load(cache / f"{name}.npy")
                hole = trials.draw_hole(kind, name, truth.shape, arguments.seed)
                damaged = truth * ~hole[..., None]
                if not seconds:  # loads or compiles the kernels
                    stcomplete.complete(damaged[:12], hole[:12], **options)
                start = time.process_time()
                fill = stcomplete.complete(damaged, hole, **options)
                seconds += time.process_time() - start
                rows.append(trials.measure(fill, truth, hole))
                if arguments.pictures:
                    arguments.pictures.mkdir(parents=True, exist_ok=True)
                    pair = np.hstack([truth[len(truth) // 2], fill[len(truth) // 2]])[..., ::-1]
                    cv2.imwrite(str(arguments.pictures / f"{kind} {name} {label}.png"), pair)
            means[kind] = trials.mean_of(rows)
    return means, seconds


def variants(arguments):
    """Each run's label, the stage that it leaves out, and the constant that it sets."""
    yield "all stages", None, None
    for stage in arguments.without:
        for name in [n for n in stages.STAGES if stage in (n, n.split(".")[0])]:
            yield f"without {name}", name, None
    for sweep in arguments.sweep:
        name, _, values = sweep.partition("=")
        for value in ast.literal_eval(f"[{values}]"):
            yield f"{name.rpartition('.')[2]}={value}", None, (name, value)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, groups = parser.add_argument, sorted({name.split(".")[0] for name in stages.STAGES})
    add("footage", nargs="?", type=Path, help="a folder with a folder for each clip")
    add("--clips", nargs="+", metavar="NAME", help="by default, all")
    add("--holes", nargs="+", choices=trials.HOLES, default=list(trials.HOLES))
    add("--frames", type=int, default=30, help="of each clip; 1 makes stills")
    add("--height", type=int, default=240, help="larger footage is shrunk to this")
    add("--seed", type=int, default=0, help="another seed draws other holes")
    add("--method", default="auto")
    add("--preset", default="balanced")
    add("--without", action="append", default=[], choices=[*groups, *stages.STAGES])
    add("--sweep", action="append", default=[], metavar="MODULE.FIELD=A,B", help="of a PARAMS")
    add("--pictures", type=Path, help="a folder for each fill's middle frame, beside the truth")
    arguments = parser.parse_args()

    print(f"| | {' | '.join(arguments.holes)} | CPU time |  PSNR / detail / flicker / boundary")
    with tempfile.TemporaryDirectory() as cache:
        names, plain = load(arguments, Path(cache)), None
        for variant in variants(arguments):
            # A process each, because a kernel keeps the constants that it was compiled with.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                means, seconds = pool.apply(run, (arguments, Path(cache), names, *variant))
            plain = plain or seconds
            cells = ["{:.2f} / {:.2f} / {:.2f} / {:.2f}".format(*row) for row in means.values()]
            print(f"| {variant[0]:32} | {' | '.join(cells)} | {seconds / plain:.2f} |", flush=True)


if __name__ == "__main__":
    main()
