"""Removes the outline and the compression noise that undoing a blend brings out."""

from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    band_sigmas: tuple[float, ...] = (0.8, 1.6)  # pixels: the blurs that part the detail bands
    energy_window: int = 5  # pixels
    edge_share: float = 0.1  # of the strongest edges' energy, from which a pixel is on an edge
    noise_percentile: float = 15.0  # of the energy: noise raises it, and texture hardly does
    chance: float = 1.3  # the edges may have this many times the rest's energy with no outline
    outline_gain: float = 3.0
    max_outline: float = 3.0  # levels squared, before unblending: more than this is texture
    max_noise: float = 0.3  # the same, beside the overlay
    min_pixels: int = 16


PARAMS = _Params()


def denoise(picture: Array, colour: Array, transmission: Array, usable: Array) -> Array:
    """A local Wiener filter (Lee 1980), with the noise measured in the picture itself.

    picture: one unblended plane, (H, W) float32 levels. colour: the overlay's, times its opacity.
    transmission: t = 1 - opacity. usable: bool, false where the plane is still to be filled.

    Each band of detail is scaled by max(1 - N / E, 0), where E is its local energy, and
    N = k R + n (1 / t^2 - 1) is the noise. R is the local energy of what unblending removed, so
    it marks the overlay's edges, where an encoder leaves ringing. k is how much more energy
    those edges have than the rest, over R, and n is the noise beside the overlay. So footage that
    was never compressed is hardly touched.
    """
    known = usable.astype(np.float32)
    shade = cv2.blur(picture * known, (9, 9)) / (cv2.blur(known, (9, 9)) + 1e-6)
    removed = (colour - (1 - transmission) * shade) / transmission
    density = _energy(known) + 1e-6
    amplified = 1 / (transmission * transmission) - 1
    outside = usable & (transmission == 1)
    result, low = picture.copy(), PARAMS.noise_percentile
    for sigma in PARAMS.band_sigmas:
        coverage = _blurred(known, sigma) + 1e-6
        smooth, smooth_removed = (_blurred(a * known, sigma) / coverage for a in (picture, removed))
        band = (picture - smooth) * known
        energy, edges = (_energy(a) / density for a in (band, (removed - smooth_removed) * known))
        on_edge = usable & (edges > max(PARAMS.edge_share * np.percentile(edges[::2, ::2], 98), 1))
        rest = usable & ~on_edge
        noise = np.zeros_like(picture)
        if min(np.count_nonzero(on_edge), np.count_nonzero(rest)) >= PARAMS.min_pixels:
            excess = max(
                _typical(energy, on_edge, low) - PARAMS.chance * _typical(energy, rest, low), 0
            )
            outline = np.minimum(PARAMS.outline_gain * excess, PARAMS.max_outline * (amplified + 1))
            noise += outline * np.minimum(edges / (_typical(edges, on_edge, 50) + 1e-6), 2)
        if np.count_nonzero(outside) >= PARAMS.min_pixels:
            floor = _typical(energy, outside, low)
            noise += amplified * min(floor, PARAMS.max_noise)
        result -= band * np.minimum(noise / (energy + 1e-6), 1)
        picture, removed = smooth, smooth_removed
    return result


def _blurred(values: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(values, (2 * round(2 * sigma) + 1,) * 2, sigma)


def _energy(band: Array) -> Array:
    return cv2.blur(np.square(band), (PARAMS.energy_window,) * 2)


def _typical(values: Array, where: Array, percentile: float) -> float:
    chosen = values[where]
    rank = int(percentile / 100 * (len(chosen) - 1))
    return float(np.partition(chosen, rank)[rank])
