"""Fits the weights of the tracker's cues, by logistic regression, and prints them.

FOOTAGE holds a folder for each clip, with `frames/` and `masks/` of pictures, as DAVIS has them.
The tracker runs with the weights so far, so that it learns from its own mistakes; each round adds
its samples to those of the rounds before. Check new weights with masks.py, on other clips.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from stcomplete.masks.proxy_clip import brightness
from stcomplete.masks.tracking import mask_propagation
from stcomplete.motion.opencv_flow import flow_between

LINES = 240
SAMPLES_PER_FRAME = 500
RIDGE = 1e-3


def read(folder, count):
    for file in sorted(folder.iterdir())[:count]:
        picture = cv2.imread(str(file))
        size = round(picture.shape[1] * LINES / picture.shape[0]), LINES
        yield cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def load(clip, count):
    pictures = [cv2.cvtColor(p, cv2.COLOR_BGR2YCrCb) for p in read(clip / "frames", count)]
    truth = [mask.max(axis=2) > 63 for mask in read(clip / "masks", count)]
    return pictures, truth


class Samples:
    """Cues and true labels of random pixels."""

    def __init__(self, weights):
        self.weights, self.rows, self.labels = weights, [], []
        self.rng = np.random.default_rng(0)

    def add(self, cues, truth):
        chosen = self.rng.integers(truth.size, size=SAMPLES_PER_FRAME)
        cues = cues | {"prior": np.ones(truth.shape)}
        self.rows.append(np.stack([cues[name].ravel()[chosen] for name in self.weights], axis=1))
        self.labels.append(truth.ravel()[chosen])

    def fit(self):
        """Newton's method. It changes the tracker's own table, for the next round."""
        x, y = np.concatenate(self.rows), np.concatenate(self.labels)
        w = np.zeros(x.shape[1])
        for _ in range(12):
            p = 0.5 + 0.5 * np.tanh(x @ w / 2)
            hessian = (x.T * (p * (1 - p))) @ x / len(y) + RIDGE * np.eye(len(w))
            w -= np.linalg.solve(hessian, x.T @ (p - y) / len(y) + RIDGE * w)
        self.weights.update(zip(self.weights, w.round(2).tolist(), strict=True))


def sample_propagation(pictures, truth, samples):
    """Track from the first true mask. Returns the mean intersection over union."""

    class Recorder(mask_propagation.MaskPropagator):
        def weigh(self, box, found):
            samples.add(found, self.truth[box.slices])
            return super().weigh(box, found)

    tracker, overlaps = Recorder(pictures[0], truth[0]), []
    for (before, picture), tracker.truth in zip(pairwise(pictures), truth[1:], strict=True):
        mask = tracker.advance(picture, flow_between(brightness(picture), brightness(before)))
        if mask is None:
            break
        overlaps.append((mask & tracker.truth).sum() / max((mask | tracker.truth).sum(), 1))
    return sum(overlaps) / (len(pictures) - 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path)
    parser.add_argument("--clip", action="append", help="by default, all that have masks")
    parser.add_argument("--frames", type=int, help="use only the first so many of each clip")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    names = arguments.clip or sorted(p.parent.name for p in arguments.footage.glob("*/masks/"))
    if not names:
        parser.error(f"no folder in {arguments.footage} has masks/")
    samples = Samples(mask_propagation.WEIGHTS)
    for number in range(arguments.rounds):
        clips = (load(arguments.footage / name, arguments.frames) for name in names)
        overlap = np.mean([sample_propagation(*clip, samples) for clip in clips])
        print(f"round {number + 1}: overlap {overlap:.3f} before fitting", flush=True)
        samples.fit()
    for name, weight in samples.weights.items():
        print(f'    "{name}": {weight},')


if __name__ == "__main__":
    main()
