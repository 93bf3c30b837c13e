"""Finds the paint on a copy of a frame, which may have been saved with loss or other colours."""

import numpy as np

from stcomplete.arrays import Array

# Levels are on a scale of 0 to 255.
_BLACK, _WHITE = 40, 215  # darker and lighter than these, a pixel may belong to a plain mask
_GREY = 48  # the largest difference between the primaries of a pixel that has no colour
_SOFT_EDGES = 0.1  # of the pixels of a plain mask, at most, are neither black nor white
_ALIKE = 40  # a wrong colour matrix or range moves a level by less
_CLOSE = 16  # and once that is undone, a codec moves most levels by less
_FAINTEST, _SURE = 12, 28  # paint on a lossy copy: the least that counts, and what proves it
_FEWEST_PIXELS = 8  # that are surely paint, in one stroke
_SAMPLES = 40_000
_RIDGE = 1e-2  # keeps the colour fit at the identity for colours that the picture lacks


def find_paint(copy: Array, original: Array) -> Array | None:
    """Where two (H, W, 3) uint8 RGB pictures differ, as (H, W) bool. None if it is no copy."""
    step = max(round((copy[..., 0].size / _SAMPLES) ** 0.5), 1)
    ours, theirs = (
        each[::step, ::step].reshape(-1, 3).astype(np.float32) for each in (copy, original)
    )
    is_lit = ours.max(axis=1) > _BLACK
    is_alike = np.abs(ours - theirs).max(axis=1) < _ALIKE
    if not _is_most(is_alike, is_lit):
        return None
    is_equal = (ours == theirs).all(axis=1)
    if is_equal.sum() > 0.9 * (np.abs(ours - theirs).max(axis=1) < _CLOSE).sum() and _is_most(
        is_equal, is_lit
    ):
        return _closed(np.asarray((copy != original).any(axis=2)))
    colours = _fit_colours(theirs[is_alike], ours[is_alike])
    errors = np.abs(ours - theirs @ colours[:, :3].T - colours[:, 3]).max(axis=1)
    if not _is_most(errors < _CLOSE, is_lit):
        return None
    return _closed(_beyond_noise(copy, original, colours, float(np.median(errors[is_alike]))))


def is_plain_mask(rgb: Array) -> bool:
    """White on black is never taken for a copy, though a frame of titles may look the same."""
    darkest, lightest = rgb.min(axis=2), rgb.max(axis=2)
    is_tone = (lightest > _BLACK) & (darkest < _WHITE)
    has_colour = (lightest - darkest > _GREY).any()
    is_grey_on_edges = is_tone.mean() < _SOFT_EDGES and darkest.max() >= _WHITE and not has_colour
    return bool(not is_tone.any() or is_grey_on_edges)


def _is_most(is_alike: Array, is_lit: Array) -> bool:
    """Black proves nothing, since a mask is black where dark footage is."""
    return bool(is_alike.mean() > 0.5 and is_lit.any() and is_alike[is_lit].mean() > 0.5)


def _fit_colours(given: Array, wanted: Array) -> Array:
    """The (3, 4) affine map from one list of colours to the other, by ridge regression."""
    terms = np.column_stack([given / 255, np.ones(len(given))]).astype(np.float64)
    normal = terms.T @ terms / len(terms) + _RIDGE**2 * np.eye(4)
    change = np.linalg.solve(normal, terms.T @ (wanted - given) / len(terms)).T
    return np.asarray(np.eye(3, 4) + change / [255, 255, 255, 1], np.float32)


def _beyond_noise(copy: Array, original: Array, colours: Array, noise: float) -> Array:
    """Hysteresis: a faint difference counts only where it touches a sure one.

    Codecs and scalers move colour across edges, so a difference is sure only if the pixel lies
    outside the range of the original's pixels around it.
    """
    import cv2

    expected, around = cv2.transform(original, colours), np.ones((5, 5), np.uint8)
    above = cv2.subtract(copy, cv2.dilate(expected, around))
    below = cv2.subtract(cv2.erode(expected, around), copy)
    sure = _opened(np.maximum(above, below).max(axis=2) > max(_SURE, 4 * noise), 2)
    # Ringing is thin, and must not lead from the paint along every edge of the picture.
    faint = cv2.absdiff(copy, expected).max(axis=2) > max(_FAINTEST, 4 * noise)
    count, found = cv2.connectedComponents((_opened(faint, 5) | sure).view(np.uint8))
    labels = np.asarray(found, np.int32)
    is_paint = np.bincount(labels[sure], minlength=count) >= _FEWEST_PIXELS
    paint = is_paint[labels].view(np.uint8)
    return np.asarray(faint & (cv2.dilate(paint, np.ones((3, 3), np.uint8)) > 0))


def _opened(marked: Array, side: int) -> Array:
    """What lies in a marked square of this side."""
    import cv2

    square = np.ones((side, side), np.uint8)
    corners = cv2.erode(marked.view(np.uint8), square, anchor=(0, 0), borderValue=(0,))
    return cv2.dilate(corners, square, anchor=(side - 1, side - 1)) > 0


def _closed(paint: Array) -> Array:
    """Without the specks where the picture happens to have the paint's colour."""
    import cv2

    return cv2.morphologyEx(paint.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8)) > 0
