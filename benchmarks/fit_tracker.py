"""Fits the weights of the tracker's cues, by logistic regression, and prints them.

FOOTAGE holds a folder for each clip, with `frames/` and `masks/` of pictures, as DAVIS has them.
There are three models:

propagation  carries a mask to the next frame. It runs with the weights so far, so that it learns
             from its own mistakes; each round adds its samples to those of the rounds before.
parts        finds what the tracked masks have missed.
shadows      finds shadows. Clips have no true masks of those, so it learns from clips in which
             another clip's object is pasted, with a random shadow or reflection.

Check new weights with masks.py, on other clips.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from stcomplete import Frame
from stcomplete.imgproc.morphology import distance_to
from stcomplete.masks.proxy_clip import ProxyClip, brightness, shrink_mask
from stcomplete.masks.refinement import parts, shadows
from stcomplete.masks.refinement.comparison import Shot
from stcomplete.masks.tracking import mask_propagation
from stcomplete.motion.opencv_flow import flow_between
from stcomplete.runtime.threads import Context

LINES, CHECK_LINES = 240, 160
SAMPLES_PER_FRAME = 500
RIDGE = 1e-4


def read(folder, count):
    for file in sorted(folder.iterdir())[:count]:
        picture = cv2.imread(str(file))
        size = round(picture.shape[1] * LINES / picture.shape[0]), LINES
        yield cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def load(clip, count):
    pictures = [cv2.cvtColor(p, cv2.COLOR_BGR2YCrCb) for p in read(clip / "frames", count)]
    truth = [mask.max(axis=2) > 63 for mask in read(clip / "masks", count)]
    return pictures, truth


def paste(host, guest, rng):
    """The guest's object in the host's scene, with a random shadow or reflection.

    Returns the pictures, the object's masks, and those of its shadow. The host's own object and
    its shadow stay, as things that must not be taken.
    """
    height, width = host[1][0].shape
    scale = rng.uniform(0.3, 0.5) * height / max(cv2.boundingRect(guest[1][0].view("u1"))[2:])
    start, end = rng.uniform((0.15, 0.45), (0.85, 0.65), (2, 2)) * (width, height)
    is_mirror, strength, softness = rng.random() < 0.2, rng.uniform(0.2, 0.6), rng.uniform(0.7, 3)
    lean, stretch = rng.uniform(-1.5, 1.5), rng.choice([-1, 1, 1]) * rng.uniform(0.15, 0.5)
    lean, stretch = (0, 1) if is_mirror else (lean, stretch)
    count, results = min(len(host[0]), len(guest[0])), []
    for number in range(count):
        place = start + (end - start) * (1, 0.3) * number / 60
        centre = np.argwhere(guest[1][number]).mean(axis=0)[::-1]
        matrix = np.c_[scale * np.eye(2), place - scale * centre]
        layer = np.dstack([guest[0][number], guest[1][number]]).astype(np.float32)
        layer = cv2.warpAffine(layer, matrix, (width, height))
        ground = place[1] + scale * np.argwhere(guest[1][0])[:, 0].std() * 2.2
        cast = np.array([[1, -lean, lean * ground], [0, -stretch, ground * (1 + stretch)]])
        shade = cv2.GaussianBlur(cv2.warpAffine(layer, cast, (width, height)), (0, 0), softness)
        colour = shade[..., :3] if is_mirror else np.float32([0, 126, 131])
        picture = host[0][number] + strength * shade[..., 3:] * (colour - host[0][number])
        picture += layer[..., 3:] * (layer[..., :3] - picture)
        results.append(
            (picture.round().astype(np.uint8), layer[..., 3] > 0.5, shade[..., 3] > 0.25)
        )
    return [list(each) for each in zip(*results, strict=True)]


class Samples:
    """Cues and true labels of random pixels."""

    def __init__(self, weights):
        self.weights, self.rows, self.labels = weights, [], []
        self.rng = np.random.default_rng(0)

    def add(self, cues, truth, where=True):
        places = np.flatnonzero(np.broadcast_to(where, truth.shape))
        chosen = self.rng.choice(places, min(SAMPLES_PER_FRAME, len(places)))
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


def track(pictures, truth, samples=None):
    """The masks, from the first true one. The tracker's cues go to `samples`."""

    class Recorder(mask_propagation.MaskPropagator):
        def weigh(self, box, found):
            if samples:
                samples.add(found, truth[len(masks)][box.slices])
            return super().weigh(box, found)

    tracker, masks = Recorder(pictures[0], truth[0]), [truth[0]]
    for before, picture in pairwise(pictures):
        mask = tracker.advance(picture, flow_between(brightness(picture), brightness(before), 1))
        masks.append(np.zeros_like(truth[0]) if mask is None else mask)
    return masks


def compare(pictures, masks, truth):
    """Each frame's comparison with its background, and its true mask in the same box."""
    frames = [Frame(cv2.split(picture), yuv=True) for picture in pictures]
    clip = ProxyClip(frames.__getitem__, len(frames), masks[0].shape).reduced(CHECK_LINES)
    small = [shrink_mask(mask, clip.size) for mask in masks].__getitem__
    return [
        (frame, shrink_mask(truth[frame.number], clip.size)[frame.box.slices])
        for block in Shot(clip, 0, clip.count, small, Context()).compare(small)
        for frame in block
    ]


def fit_propagation(clips, rounds):
    samples = Samples(mask_propagation.WEIGHTS)
    for _ in range(rounds):
        for clip in clips:
            track(*clip, samples)
        samples.fit()
    return samples.weights


def fit_parts(clips, _):
    samples = Samples(parts.WEIGHTS)
    for pictures, truth in clips:
        for frame, body in compare(pictures, track(pictures, truth), truth):
            near = distance_to(frame.anchor) < parts.PARAMS.search_sizes * frame.size
            samples.add(parts.part_cues(frame), body, near & ~frame.mask)
    samples.fit()
    return samples.weights


def fit_shadows(clips, rounds):
    samples, reach = Samples(shadows.WEIGHTS), shadows.PARAMS.nearby_frames
    for host, guest in [*pairwise([*clips, clips[0]])] * rounds:
        pictures, bodies, truth = paste(host, guest, samples.rng)
        compared = compare(pictures, track(pictures, bodies), truth)
        shaded = [shadows.measure_shade(f, parts.missed_parts(f)[0]) for f, _ in compared]
        for index, (own, (frame, shadow)) in enumerate(zip(shaded, compared, strict=True)):
            nearby = shaded[max(index - reach, 0) : index] + shaded[index + 1 :][:reach]
            near = distance_to(frame.anchor) < 3 * frame.size
            samples.add(shadows.shadow_cues(own, nearby), shadow, near & ~own.body)
    samples.fit()
    return samples.weights


MODELS = {"propagation": fit_propagation, "parts": fit_parts, "shadows": fit_shadows}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("footage", type=Path)
    parser.add_argument("--model", action="append", choices=MODELS, help="by default, all")
    parser.add_argument("--clip", action="append", help="by default, all that have masks")
    parser.add_argument("--frames", type=int, help="use only the first so many of each clip")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    names = arguments.clip or sorted(p.parent.name for p in arguments.footage.glob("*/masks/"))
    if not names:
        parser.error(f"no folder in {arguments.footage} has masks/")
    clips = [load(arguments.footage / name, arguments.frames) for name in names]
    for model in arguments.model or MODELS:
        print(f"{model}:")
        for name, weight in MODELS[model](clips, arguments.rounds).items():
            print(f'    "{name}": {weight},', flush=True)


if __name__ == "__main__":
    main()
