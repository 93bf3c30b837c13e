"""Evidence that a pixel belongs to a tracked object, as log odds, and the cut that settles it."""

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
    # colour differences span less than brightness does
    colour_bins: tuple[int, int, int] = (16, 48, 48)
    flow_bins: int = 24
    unseen: float = 2e-4  # added to each bin's share, so that a rare colour is weak evidence
    vote_spread: float = 12.0  # levels within which two colours are alike
    chroma_weight: float = 2.0
    voters: int = 3  # on each side, so 7 x 7 of them


PARAMS = _Params()


def colour_bins(picture: Array) -> Array:
    first, second, third = (
        (plane.astype(np.int32) * count) >> 8
        for plane, count in zip(cv2.split(picture), PARAMS.colour_bins, strict=True)
    )
    return np.asarray((first * PARAMS.colour_bins[1] + second) * PARAMS.colour_bins[2] + third)


def colour_shares(bins: Array) -> Array:
    """A smoothed histogram of these colours."""
    counts = np.bincount(bins, minlength=np.prod(PARAMS.colour_bins)).astype(np.float32)
    counts /= max(len(bins), 1)
    taps = np.array([0.15, 0.7, 0.15], np.float32)
    planes = cv2.sepFilter2D(counts.reshape(-1, PARAMS.colour_bins[2]), -1, taps, taps)
    return cv2.filter2D(planes.reshape(PARAMS.colour_bins[0], -1), -1, taps[:, None]).ravel()


def odds(bins: Array, inside: Array, outside: Array, unseen: float = PARAMS.unseen) -> Array:
    """How much more common each pixel's bin is in one histogram than in the other."""
    return np.asarray(np.log((inside + unseen) / (outside + unseen)), np.float32).take(bins)


def motion_odds(own_motion: Array, inside: Array, outside: Array) -> Array:
    """Whether a pixel moves, against the camera, as the object does or as its surroundings do."""
    squeezed = np.arcsinh(own_motion) * np.float32(PARAMS.flow_bins / 8) + np.float32(
        PARAMS.flow_bins / 2
    )
    cells = squeezed.clip(0, PARAMS.flow_bins - 1).astype(np.int32)
    bins = cells[..., 0] * PARAMS.flow_bins + cells[..., 1]
    shares = []
    for where in (inside, outside):
        counts = np.bincount(bins[where], minlength=PARAMS.flow_bins**2) / max(where.sum(), 1)
        shares.append(cv2.GaussianBlur(counts.reshape(PARAMS.flow_bins, -1), (3, 3), 0.7).ravel())
    return odds(bins, shares[0], shares[1], 2e-3)


def weighted(picture: Array) -> Array:
    """float32, scaled so that distances suit the eye."""
    return cv2.transform(
        picture.astype(np.float32), np.diag([1, PARAMS.chroma_weight, PARAMS.chroma_weight])
    )


def neighbour_odds(
    colours: Array, example: Array, labels: Array, strides: tuple[int, ...]
) -> list[Array]:
    """A local colour model: nearby pixels of a labelled example vote, if they look alike."""
    own = np.stack(cv2.split(colours))
    planes = np.stack([*cv2.split(example), labels], dtype=np.float32)
    results = []
    for stride in strides:
        reach = PARAMS.voters * stride
        padded = np.pad(planes, ((0, 0), (reach, reach), (reach, reach)), mode="edge")
        votes = np.zeros((2, *labels.shape), np.float32)
        _vote(own, padded, stride, votes)
        results.append(np.log((votes[0] + 0.05) / (votes[1] + 0.05)))
    return results


@kernel
def _vote(colours: Array, example: Array, stride: int, votes: Array) -> None:
    one, scale = np.float32(1), np.float32(0.25 / PARAMS.vote_spread**2)
    for y in range(colours.shape[1]):
        first, second, third = colours[0, y], colours[1, y], colours[2, y]
        ayes, noes = votes[0, y], votes[1, y]
        for row in range(y, y + 2 * PARAMS.voters * stride + 1, stride):
            for left in range(0, 2 * PARAMS.voters * stride + 1, stride):
                a, b = example[0, row, left:], example[1, row, left:]
                c, labels = example[2, row, left:], example[3, row, left:]
                for x in range(len(first)):
                    da, db, dc = first[x] - a[x], second[x] - b[x], third[x] - c[x]
                    near = one / (one + scale * (da * da + db * db + dc * dc))
                    weight = near * near * near * near
                    ayes[x] += weight * labels[x]
                    noes[x] += weight * (one - labels[x])


def cut_out(evidence: Array, colours: Array, smoothness: float) -> Array:
    """The mask that follows the evidence best, with a boundary that is cheap along edges."""
    links = np.zeros((3, 1, *evidence.shape), np.float32)
    for axis, link in ((0, links[1, 0, :-1]), (1, links[2, 0, :, :-1])):
        if link.size:
            contrast = length(np.diff(colours, axis=axis)) ** 2
            link[...] = smoothness * (0.1 + np.exp(-contrast / (contrast.mean() + 1)))
    return np.asarray(min_cut(evidence.astype(np.float32)[None], links)[0])
