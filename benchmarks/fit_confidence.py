"""Fits the model of a source's uncertainty (`propagation/confidence.py`) to true errors.

    python benchmarks/fit_confidence.py [FOOTAGE] [--clips NAME ...]

Holes are drawn over undamaged footage. For each source that the flow method scores, the cues of
its hidden cells are recorded with the true error of their colour. The model is then fitted to
log(1 + error). Check new values with `quality.py --sweep`: they also set the scale of every
threshold on uncertainty, so a better fit alone does not promise a better fill.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
import trials
from scipy.optimize import least_squares

from stcomplete.frames.clip import Clip
from stcomplete.imgproc.resize import resize
from stcomplete.methods.flow import driver
from stcomplete.methods.flow.propagation import confidence
from stcomplete.methods.flow.propagation import driver as propagation
from stcomplete.motion.proxy import make_proxy
from stcomplete.options import Options
from stcomplete.runtime.threads import Context

FIELDS = "error_scale", "error_power", "tear_scale", "tear_power", "distance_scale"
LUMA = np.float32([0.299, 0.587, 0.114])


def samples(video, hole):
    """(N, 4): the three cues and the true error, in grey levels."""
    context, options, rows = Context(), Options(), []
    clip = Clip(video * ~hole[..., None] * np.float32(1), hole, LUMA)
    state = driver.analyse_motion(clip, options, context)
    whole = Clip(video.astype(np.float32), np.zeros_like(hole), LUMA)
    truth = make_proxy(whole, state.proxy.cell, context).colour

    def record(trajectories, source, proxy, filled, target, *limits):
        given = trajectories, source, proxy.colour, proxy.luma, target
        colours, light, error, tested = confidence._compare(*given)
        cues = confidence.measure_cues(trajectories.ends, error, tested)[1]
        scored = confidence.score_source(trajectories, source, proxy, filled, target, *limits)
        (height, width), top, left = target.known.shape, trajectories.top, trajectories.left
        cues, light = (resize(blocks, (height, width)) for blocks in (cues, light[0]))
        used = (target.known == 0) & (scored.cells[0, ..., confidence.SHOWN] > 0.9)
        true = truth[frame, top : top + height, left : left + width]
        wrong = np.linalg.norm((colours[0] + light)[used] - true[used], axis=1) / 3**0.5
        rows.append(np.c_[cues[used], wrong])
        return scored

    with patch.object(propagation, "score_source", record):
        for frame in state.frames[::4]:
            driver.propagate(state, [frame], options, context)
    return np.concatenate([np.empty((0, 4)), *rows])


def log_uncertainty(values, rows):
    error_scale, error_power, tear_scale, tear_power, distance_scale = values
    return (
        error_power * np.log1p(rows[:, confidence.ERROR] / error_scale)
        + tear_power * np.log1p(rows[:, confidence.TEAR] / tear_scale)
        + np.log1p(rows[:, confidence.DISTANCE].clip(0) / distance_scale)
    )


def residuals(values, rows):
    """The uncertainty is in arbitrary units, so a straight line maps its log to the error's."""
    guess, true = log_uncertainty(values, rows), np.log1p(rows[:, -1])
    return np.polyval(np.polyfit(guess, true, 1), guess) - true


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("footage", nargs="?", type=Path, help="as for quality.py")
    parser.add_argument("--clips", nargs="+", metavar="NAME")
    parser.add_argument("--frames", type=int, default=30)
    parser.add_argument("--height", type=int, default=240)
    arguments = parser.parse_args()
    clips = trials.clips(arguments.footage, arguments.clips, arguments.frames, arguments.height)
    rows = np.concatenate(
        [
            samples(video, trials.draw_hole(kind, name, video.shape, 0))
            for name, video in clips
            for kind in ("object", "fixed")
        ]
    )
    rows = rows[:: len(rows) // 50_000 + 1]
    shipped = [getattr(confidence.PARAMS, name) for name in FIELDS]
    fitted = least_squares(residuals, shipped, bounds=(0.01, 30), loss="soft_l1", args=(rows,)).x
    for label, values in (("shipped", shipped), ("fitted", fitted)):
        explained = 1 - residuals(values, rows).var() / np.log1p(rows[:, -1]).var()
        named = ", ".join(f"{name}={v:.2f}" for name, v in zip(FIELDS, values, strict=True))
        print(f"{label:8} explains {explained:.1%} of the variance: {named}")


if __name__ == "__main__":
    main()
