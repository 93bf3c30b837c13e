"""Joins a source fragment to its target: along the best seam, then without a step."""

from dataclasses import dataclass

import numpy as np

from stcomplete.arrays import Array
from stcomplete.imgproc.distance_transform import space_time_depth
from stcomplete.imgproc.graph_cut import min_cut
from stcomplete.imgproc.membrane import relax_membrane
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    kappa: float = 10.0  # the paper's equation 5
    sigma: float = 5.0
    feather_frames: int = 5  # beyond the seam, over which a source fades out
    feather_pixels: int = 6
    in_time: float = 0.6  # the membrane's stiffness along time, where it is 1 in space
    decay: float = 22.0  # of the membrane, in pixels


PARAMS = _Params()


def find_seam(difference: Array, compared: Array, needed: Array, free: Array) -> Array:
    """Which pixels to take from the source: all those `needed`, and some of those `free`.

    `difference` (T, H, W, C) is the target less the source where `compared`, and else zero. The
    seam is the minimum cut with the weights kappa (1 - exp(-(|c_i| + |c_j|) / (2 sigma^2))),
    equations 4 and 5.
    """
    if not free.any():
        return needed
    distance_in_colour = np.sqrt(np.einsum("tyxc,tyxc->tyx", difference, difference))
    links = np.zeros((3, *distance_in_colour.shape), np.float32)
    for axis, link in enumerate(links):
        size, known = distance_in_colour.swapaxes(0, axis), compared.swapaxes(0, axis)
        # Where only one end is known, it speaks for both.
        pair = (size[:-1] + size[1:]) * (np.float32(2) - (known[:-1] & known[1:]))
        link.swapaxes(0, axis)[:-1] = PARAMS.kappa * (1 - np.exp(-pair / (2 * PARAMS.sigma**2)))
    terminal = np.where(needed, np.float32(np.inf), np.float32(-np.inf))
    terminal[free] = 0
    return min_cut(terminal, links)


def feather(taken: Array, free: Array, fixed: Array) -> Array:
    """The source's share of each pixel. It fades over the `free` ones, to none at the `fixed`."""
    if not free.any():
        return taken.astype(np.float32)
    width = PARAMS.feather_pixels + 1
    gone, left = (
        space_time_depth(~mask, width / (PARAMS.feather_frames + 1)) for mask in (taken, fixed)
    )
    share = 1 - gone / np.minimum(gone + left, width)
    return np.asarray(share.clip(0) * (taken | free))


def blend(difference: Array, compared: Array, taken: Array) -> Array:
    """(N, C): what to add to the `taken` pixels so that they meet their neighbours without a step.

    It is a membrane, held to `difference` at the compared pixels that stay, and loose elsewhere.
    """
    values, known = np.zeros((*taken.shape, 4), np.float32), compared & ~taken
    channels = difference.shape[3]
    np.copyto(values[..., :channels], difference, where=known[..., None])
    relax_membrane(values, known, taken, PARAMS.decay, PARAMS.in_time)
    return values[taken, :channels]
