"""Estimates an overlay's opacity and colour from many pictures that it lies over.

After Dekel et al., "On the effectiveness of visible watermarks", 2017: the picture is about the
same on both sides of the overlay's edges, so what differs there in every sample is the overlay.
They alternate between the pictures and the matte. Here each link between two pixels is measured
once over time, and two Poisson equations integrate the measurements.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.morphology import dilate, reconstruct
from stcomplete.masks.unblending.poisson import LINKS, integrate
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    passes: int = 3  # each weighs the samples by the pictures that the last one uncovered
    gradient_floor: float = 4.0  # levels squared: smoother places than this count the same
    noise_variance: float = 1.0  # levels squared
    edge_significance: float = 8.0  # squared z-score at which a link is half taken for an edge
    flat_variance: float = 0.3  # of a link that is no edge, over that of a typical edge
    min_transmission: float = 0.15
    strong_effect: float = 12.0  # levels by which the overlay changes a pixel: for hysteresis
    weak_effect: float = 5.0
    weak_share: float = 0.1  # of the strongest effect; the estimate's noise grows with that
    fringe: int = 2  # pixels around it that hold its soft edge and the encoder's ringing


PARAMS = _Params()


class _Links(NamedTuple):
    """Weighted statistics over time of the links in one direction, from pixel p to pixel q."""

    means: tuple[Array, Array]  # (H, W, 3): of p and of q
    log_gain: Array  # log of q's deviation over p's, in luma
    gain_variance: Array  # 1 - correlation^2
    step_variance: Array  # of the picture's difference, in levels squared
    strength: Array  # the mean difference squared, over its variance


def estimate_matte(
    samples: Sequence[Array], free: Array, scenery: Array, to_rgb: Array
) -> tuple[Array, Array]:
    """The opacity, (H, W) from 0 to 1, and the colour, (H, W, 3) RGB from 0 to 1.

    samples: (H, W, 3) float32 pictures in Y, Cb, Cr levels, with the overlay in the same place.
    free: (H, W) bool, where it may be. The rest shows how the picture alone behaves.
    scenery: (H, W) bool, edges that are in every sample but are not the overlay's.

    With t = 1 - opacity, M the mean sample and m the mean picture, I - M = t (J - m). So across
    an edge, log t changes as the log of the deviation over time does, and m changes so that J does
    not. Elsewhere t is constant, and m changes by the change in M over t.
    """
    mean = sum(samples[1:], samples[0]) / np.float32(len(samples))
    deviation = np.sqrt(sum((s[..., 0] - mean[..., 0]) ** 2 for s in samples) / len(samples))
    beside, allowed = ~free, free
    log_t, behind = np.zeros(free.shape, np.float32), mean
    for index in range(PARAMS.passes):
        # At first nothing is known of the overlay, and only the mean can be taken away.
        base = behind if index else np.zeros_like(mean)
        gain = 1 / np.maximum(np.exp(log_t), PARAMS.min_transmission)
        pictures = [(s[..., 0] - mean[..., 0]) * gain + base[..., 0] for s in samples]
        links = [_measure(samples, pictures, *ends) for ends in LINKS]
        edges = _edge_probability(links, beside, scenery)
        log_t = _solve_transmission(links, edges, log_t * free, free)
        transmission = np.exp(log_t)
        behind = _solve_mean(links, edges, mean, transmission, behind, free)
        opacity = 1 - transmission
        effect = np.linalg.norm(mean - behind, axis=2)
        effect = np.hypot(effect, opacity.clip(0) * np.median(deviation[beside]) / 2)
        weak = max(PARAMS.weak_effect, PARAMS.weak_share * np.percentile(effect[free], 95))
        found = reconstruct(effect > weak, effect > max(PARAMS.strong_effect, weak))
        if not found.any():
            return np.zeros_like(opacity), np.zeros_like(mean)
        free = dilate(found, PARAMS.fringe) & allowed
    mean, behind = (cv2.transform(a, to_rgb) / 255 for a in (mean, behind))
    opacity, colour = _in_gamut(mean, behind, opacity)
    return opacity * free, colour


def _measure(samples: Sequence[Array], pictures: Sequence[Array], p: Any, q: Any) -> _Links:
    """A sample counts by the inverse of its picture's local gradient energy."""
    total = np.zeros_like(pictures[0][p])
    means = np.zeros((2, *total.shape, 3), np.float32)
    squares = np.zeros((4, *total.shape), np.float32)
    spread = np.zeros_like(means[0])
    for sample, picture in zip(samples, pictures, strict=True):
        step = picture[q] - picture[p]
        step *= step
        weight = 1 / (cv2.blur(step, (5, 5)) + PARAMS.gradient_floor)
        weights = cv2.merge([weight] * 3)
        a, b = sample[p], sample[q]
        weighted_a, weighted_b = a * weights, b * weights
        total += weight
        means[0] += weighted_a
        means[1] += weighted_b
        squares[0] += weighted_a[..., 0] * a[..., 0]
        squares[1] += weighted_b[..., 0] * b[..., 0]
        squares[2] += weighted_a[..., 0] * b[..., 0]
        squares[3] += weight * step
        spread += (weighted_b - weighted_a) * (b - a)
    a, b = means / total[..., None]
    aa, bb, ab, step_variance = squares / total
    aa, bb = (
        np.maximum(s - m[..., 0] ** 2, 0) + PARAMS.noise_variance for s, m in ((aa, a), (bb, b))
    )
    correlation = (ab - a[..., 0] * b[..., 0]) / np.sqrt(aa * bb)
    spread = np.maximum(spread / total[..., None] - (b - a) ** 2, 0) + PARAMS.noise_variance
    return _Links(
        (a, b),
        np.log(bb / aa) / 2,
        np.maximum(1 - correlation**2, 1e-3),
        step_variance + PARAMS.noise_variance,
        np.sum((b - a) ** 2 / spread, axis=2),
    )


def _edge_probability(links: Sequence[_Links], beside: Array, scenery: Array) -> list[Array]:
    """For each link, from 0 to 1. It is judged against the links beside the overlay."""
    score = np.zeros(beside.shape, np.float32)
    for link, (p, q) in zip(links, LINKS, strict=True):
        evidence = np.zeros_like(link.strength)
        for measure in (link.strength, link.log_gain**2 / link.gain_variance):
            chance = np.mean(np.minimum(measure, np.percentile(measure[beside[p]], 95))[beside[p]])
            evidence = np.maximum(evidence, measure / (chance + 1e-3))
        evidence = cv2.blur(np.minimum(evidence, 10 * PARAMS.edge_significance), (3, 3))
        for end in (p, q):
            np.maximum(score[end], evidence, out=score[end])
    odds = (score / PARAMS.edge_significance) ** 3
    probability = odds / (1 + odds) * ~scenery
    return [np.maximum(probability[p], probability[q]) for p, q in LINKS]


def _weights(variances: Sequence[Array], edges: Sequence[Array]) -> list[Array]:
    typical = float(np.median(variances[0]))
    pairs = zip(variances, edges, strict=True)
    return [1 / (edge * variance / typical + PARAMS.flat_variance) for variance, edge in pairs]


def _solve_transmission(
    links: Sequence[_Links], edges: Sequence[Array], start: Array, free: Array
) -> Array:
    steps = [edge * link.log_gain for link, edge in zip(links, edges, strict=True)]
    weights = _weights([link.gain_variance for link in links], edges)
    return np.minimum(integrate(steps, weights, start, free), 0)


def _solve_mean(
    links: Sequence[_Links],
    edges: Sequence[Array],
    mean: Array,
    transmission: Array,
    start: Array,
    free: Array,
) -> Array:
    gain = 1 / np.maximum(transmission, PARAMS.min_transmission)[..., None]
    steps, variances = [], []
    for link, edge, (p, q) in zip(links, edges, LINKS, strict=True):
        on_edge = (link.means[0] - mean[p]) * gain[p] - (link.means[1] - mean[q]) * gain[q]
        on_flat = (mean[q] - mean[p]) * np.minimum(gain[p], gain[q])
        steps.append(on_flat + edge[..., None] * (on_edge - on_flat))
        variances.append(link.step_variance)
    weights, start = _weights(variances, edges), np.where(free[..., None], start, mean)
    channels = [
        integrate([step[..., c] for step in steps], weights, start[..., c].copy(), free)
        for c in range(3)
    ]
    return cv2.merge(channels)


def _in_gamut(mean: Array, behind: Array, opacity: Array) -> tuple[Array, Array]:
    """Raise the opacity until a colour from 0 to 1 turns the mean picture into the mean sample."""
    mean, behind = mean.clip(0, 1), behind.clip(0, 1)
    change = mean - behind
    room = np.where(change > 0, 1 - behind, behind)
    least = (np.abs(change) / np.maximum(room, 0.1)).max(axis=2)
    opacity = np.maximum(opacity, least).clip(1e-3, 1)
    return opacity, (behind + change / opacity[..., None]).clip(0, 1)
