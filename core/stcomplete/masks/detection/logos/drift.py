"""Proposes the velocities at which something may be drifting over the picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.masks.unblending.template import gradient_directions
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    tile: int = 128  # pixels; tiles overlap by half
    max_speed: int = 13  # pixels from one picture to the next
    min_speed: float = 0.3
    peaks_per_tile: int = 2
    min_significance: float = 4.0  # of a peak, in standard deviations
    max_extent: int = 4  # half tiles between two that share a velocity: more is the scene's motion
    proposals: int = 5


PARAMS = _Params()


def velocities(pictures: Sequence[Array]) -> Iterator[Array]:
    """(x, y) in pixels a picture, for evenly spaced (H, W, 3) uint8 pictures.

    Anything that moves rigidly gives a sharp peak in the correlation of gradient directions. A
    logo is too small to show in that of a whole picture, so tiles are correlated. Pictures half
    the run apart are compared, which makes the velocity that much more exact.
    """
    lag, step = len(pictures) // 2, PARAMS.tile // 2
    if lag < 2:
        return
    padding = [(0, max(-length % step, PARAMS.tile - length)) for length in pictures[0].shape[:2]]
    fields = np.array([gradient_directions(cv2.extractChannel(p, 0)) for p in pictures])
    fields = np.pad(fields, ((0, 0), *padding, (0, 0)))
    fields -= fields.mean(axis=0)  # what stands still would only add noise
    peaks = []  # significance, row and column of the tile, x and y of the shift
    for row, column in np.ndindex(fields[0].shape[0] // step - 1, fields[0].shape[1] // step - 1):
        tile = np.s_[row * step : (row + 2) * step, column * step : (column + 2) * step]
        spectra = [cv2.dft(field[tile]) for field in fields]
        peaks += [(score, row, column, x, y) for score, x, y in _peaks(spectra, lag)]
    table, count = np.array(sorted(peaks, reverse=True)).reshape(-1, 5), 0
    unused = np.ones(len(table), bool)
    for index, shift in enumerate(table[:, 3:]):
        alike = np.abs(table[:, 3:] - shift).max(axis=1) <= 2
        is_local = np.ptp(table[alike, 1:3], axis=0).max() <= PARAMS.max_extent
        if unused[index] and is_local and count < PARAMS.proposals:
            count += 1
            yield shift / lag
        unused &= ~alike


def _peaks(spectra: Sequence[Array], lag: int) -> Iterator[tuple[float, int, int]]:
    """The significance, x and y of the likeliest shifts over `lag` pictures."""
    near, far = (_sharp_correlation(spectra, each) for each in (lag // 2, lag))
    reach = min(PARAMS.max_speed * lag, PARAMS.tile // 2 - 1)
    shifts = np.arange(-reach, reach + 1)
    halves = np.rint(shifts * (lag // 2) / lag).astype(int)
    # A steady motion shows at both lags, and a chance likeness at one.
    support = cv2.dilate(np.pad(near, 1, "wrap"), np.ones((3, 3), np.uint8))[1:-1, 1:-1]
    scores = np.minimum(far[np.ix_(shifts, shifts)], support[np.ix_(halves, halves)])
    scores[np.hypot(shifts[:, None], shifts) < PARAMS.min_speed * lag] = 0
    for _ in range(PARAMS.peaks_per_tile):
        _, score, _, (x, y) = cv2.minMaxLoc(scores)
        if score > PARAMS.min_significance:
            yield score, x - reach, y - reach
        cv2.circle(scores, (x, y), lag + 1, (0,), -1)


def shifted(picture: Array, step: Array) -> Array:
    """With what lay at (x, y) + step now at (x, y)."""
    flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, picture.shape[1::-1]
    return cv2.warpAffine(picture, np.c_[np.eye(2), step], size, None, flags, cv2.BORDER_REFLECT)


def _sharp_correlation(spectra: Sequence[Array], lag: int) -> Array:
    """By circular shift, in standard deviations, without its broad peaks."""
    pairs = zip(spectra[lag:], spectra, strict=False)
    product = np.sum([cv2.mulSpectrums(a, b, 0, conjB=True) for a, b in pairs], axis=0)
    correlation = np.pad(cv2.idft(product)[..., 0], 3, "wrap")
    sharp = (correlation - cv2.blur(correlation, (5, 5)))[3:-3, 3:-3]
    return np.asarray(sharp / (1.48 * np.median(np.abs(sharp[::3, ::3])) + 1e-9))
