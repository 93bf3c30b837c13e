"""Evidence that a pixel belongs to a tracked object, as log odds, and a graph cut on it."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.graph_cut import min_cut
from stcomplete.imgproc.remap import length
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    colour_bins: tuple[int, int, int] = (16, 48, 48)  # chroma spans less than luma does
    flow_bins: int = 24
    # Added to each histogram bin, so that a rare value is weak evidence.
    colour_floor: float = 2e-4
    flow_floor: float = 2e-3
    chroma_weight: float = 2.0
    vote_sigma: float = 12.0  # levels within which two colours are alike
    vote_radius: int = 3  # samples on each side, so 7 x 7 of them
    vote_floor: float = 0.05
    least_edge_cost: float = 0.1  # of the cut along the sharpest edge; a flat area adds 1


PARAMS = _Params()


def colour_bins(picture: Array) -> Array:
    first, second, third = (
        (plane.astype(np.int32) * count) >> 8
        for plane, count in zip(cv2.split(picture), PARAMS.colour_bins, strict=True)
    )
    return np.asarray((first * PARAMS.colour_bins[1] + second) * PARAMS.colour_bins[2] + third)


def colour_histogram(bins: Array) -> Array:
    """A smoothed histogram of these colours."""
    counts = np.bincount(bins, minlength=np.prod(PARAMS.colour_bins)).astype(np.float32)
    counts /= max(len(bins), 1)
    taps = np.array([0.15, 0.7, 0.15], np.float32)
    planes = cv2.sepFilter2D(counts.reshape(-1, PARAMS.colour_bins[2]), -1, taps, taps)
    return cv2.filter2D(planes.reshape(PARAMS.colour_bins[0], -1), -1, taps[:, None]).ravel()


def log_odds(
    bins: Array, inside: Array, outside: Array, floor: float = PARAMS.colour_floor
) -> Array:
    """log(inside[bin] / outside[bin]) for each pixel's bin, given two histograms."""
    return np.asarray(np.log((inside + floor) / (outside + floor)), np.float32).take(bins)


def motion_odds(residual_flow: Array, inside: Array, outside: Array) -> Array:
    """Whether a pixel moves, against the camera, as the object does or as its surroundings do.

    `residual_flow` is (H, W, 2): the flow less the camera's, in pixels. Its arcsinh is binned, so
    that slow motion is told apart more finely than fast. The masks give the two histograms.
    """
    squeezed = np.arcsinh(residual_flow) * np.float32(PARAMS.flow_bins / 8) + np.float32(
        PARAMS.flow_bins / 2
    )
    cells = squeezed.clip(0, PARAMS.flow_bins - 1).astype(np.int32)
    bins = cells[..., 0] * PARAMS.flow_bins + cells[..., 1]
    histograms = []
    for where in (inside, outside):
        counts = np.bincount(bins[where], minlength=PARAMS.flow_bins**2) / max(where.sum(), 1)
        histograms.append(
            cv2.GaussianBlur(counts.reshape(PARAMS.flow_bins, -1), (3, 3), 0.7).ravel()
        )
    return log_odds(bins, histograms[0], histograms[1], PARAMS.flow_floor)


def to_colours(picture: Array) -> Array:
    """float32, scaled so that distances suit the eye."""
    return cv2.transform(
        picture.astype(np.float32), np.diag([1, PARAMS.chroma_weight, PARAMS.chroma_weight])
    )


def neighbour_odds(
    colours: Array, example: Array, labels: Array, strides: tuple[int, ...]
) -> list[Array]:
    """A local colour model: nearby pixels of a labelled example vote, if they look alike.

    `colours` and `example` are (H, W, 3), aligned, and `labels` is the example's (H, W) mask. For
    each stride, pixel p samples a grid of pixels q around it, that many pixels apart:

        w(p, q) = (1 + |colours(p) - example(q)|^2 / (4 sigma^2))^-4
        odds(p) = log(sum of w over the object's q / sum of w over the other q)
    """
    own = np.stack(cv2.split(colours))
    planes = np.stack([*cv2.split(example), labels], dtype=np.float32)
    results = []
    for stride in strides:
        reach = PARAMS.vote_radius * stride
        padded = np.pad(planes, ((0, 0), (reach, reach), (reach, reach)), mode="edge")
        votes = np.zeros((2, *labels.shape), np.float32)
        _vote(own, padded, stride, votes)
        results.append(np.log((votes[0] + PARAMS.vote_floor) / (votes[1] + PARAMS.vote_floor)))
    return results


@kernel
def _vote(colours: Array, example: Array, stride: int, votes: Array) -> None:
    """Add the sums of w to `votes` (2, H, W). `example` is (4, H, W), padded, with labels last."""
    one, scale = np.float32(1), np.float32(0.25 / PARAMS.vote_sigma**2)
    for y in range(colours.shape[1]):
        first, second, third = colours[0, y], colours[1, y], colours[2, y]
        for_object, for_background = votes[0, y], votes[1, y]
        for row in range(y, y + 2 * PARAMS.vote_radius * stride + 1, stride):
            for left in range(0, 2 * PARAMS.vote_radius * stride + 1, stride):
                a, b = example[0, row, left:], example[1, row, left:]
                c, labels = example[2, row, left:], example[3, row, left:]
                for x in range(len(first)):
                    da, db, dc = first[x] - a[x], second[x] - b[x], third[x] - c[x]
                    near = one / (one + scale * (da * da + db * db + dc * dc))
                    weight = near * near * near * near
                    for_object[x] += weight * labels[x]
                    for_background[x] += weight * (one - labels[x])


def graph_cut(evidence: Array, colours: Array, smoothness: float) -> Array:
    """The mask that follows the evidence best, with a boundary that is cheap along edges.

    `evidence` is (H, W) log odds. Parting two neighbours whose colours differ by d costs
    smoothness * (least_edge_cost + exp(-d^2 / mean d^2)), after Boykov and Jolly (2001).
    """
    links = np.zeros((3, 1, *evidence.shape), np.float32)
    for axis, link in ((0, links[1, 0, :-1]), (1, links[2, 0, :, :-1])):
        if link.size:
            contrast = length(np.diff(colours, axis=axis)) ** 2
            link[...] = smoothness * (
                PARAMS.least_edge_cost + np.exp(-contrast / (contrast.mean() + 1))
            )
    return np.asarray(min_cut(evidence.astype(np.float32)[None], links)[0])
