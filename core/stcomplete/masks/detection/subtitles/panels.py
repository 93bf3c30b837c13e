"""Finds the panel or band behind lines of text: rectangles of one colour and one opacity.

All boxes and arrays are in the text's orientation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    # Line heights, from the text to the top or the bottom of its panel.
    min_padding: float = 0.15
    max_padding: float = 5.0
    half_weight_step: float = 4.0  # levels
    min_constancy: float = 0.45  # of the top and bottom edges, from 0 to 1
    distance_cost: float = 0.02  # of constancy, for each line height away from the text
    min_step: float = 4.0  # levels
    min_opacity: float = 0.12
    min_agreement: float = 0.25  # of an edge with the blend, from -1 to 1
    max_gaps: float = 0.15  # share of an edge that may be missing; an outline has more
    lone_agreement: float = 0.6  # of the one edge of a band that reaches the frame's top or bottom
    lone_correlation: float = 0.7  # of the picture on the two sides of that edge
    neutral_tolerance: float = 0.04  # of opacity, within which a panel is pure black or white
    max_tint: float = 5.0  # levels of chroma that such a panel may add


PARAMS = _Params()
_NEUTRAL = np.array([0, 128, 128], np.float32)
_TO_RGB = np.array([[1, 0, 1.402], [1, -0.344, -0.714], [1, 1.772, 0]])  # near enough for a bound


class Panel(NamedTuple):
    boxes: list[Box]  # where two overlap, the blend was made twice
    opacity: float
    colour: Array  # Y, Cb, Cr levels, times the opacity
    is_rounded: bool


class _Steps(NamedTuple):
    """The pictures a pixel and a half to each side of every boundary between rows."""

    before: Array  # (N, H + 1, W, 3) float32
    after: Array
    usable: Array  # (H + 1, W) bool: inside the frame, and clear of the text


def find_panel(lines: Sequence[Box], pictures: Sequence[Array], text: Array) -> Panel | None:
    """The panel behind a block of lines, listed from the top.

    pictures: (H, W, 3) uint8 frames that show them. text: (H, W) bool, their strokes.
    """
    tall = max(line.shape[0] for line in lines)
    reach = round(PARAMS.max_padding * tall)
    start, stop = max(lines[0].top - reach, 0), min(lines[-1].bottom + reach, len(text))
    stack = np.stack([picture[start:stop] for picture in pictures]) - _NEUTRAL
    is_at_frame = start == 0, stop == len(text)
    lines = [line.within(Box(start, 0, 0, 0)) for line in lines]
    rows = _steps(stack, text[start:stop])
    padding = max(round(PARAMS.min_padding * tall), 2)

    top = _strongest_edge(stack, rows, lines[0], range(lines[0].top - padding, -1, -1))
    bottom = _strongest_edge(
        stack, rows, lines[-1], range(lines[-1].bottom + padding, stop - start + 1)
    )
    options: list[tuple[int | None, int | None]] = [(top, bottom)] if top and bottom else []
    options += [(top, None)] if top and is_at_frame[1] else []
    options += [(None, bottom)] if bottom and is_at_frame[0] else []
    for edges in options:
        if panel := _panel_between(edges, lines, stack, rows, text[start:stop]):
            return panel._replace(boxes=[box.within(Box(-start, 0, 0, 0)) for box in panel.boxes])
    return None


def _steps(stack: Array, text: Array) -> _Steps:
    padded = np.pad(stack, ((0, 0), (2, 2), (0, 0), (0, 0)), "edge")
    clear = np.pad(~text, ((2, 2), (0, 0)))
    return _Steps(padded[:, :-3], padded[:, 3:], clear[:-3] & clear[3:])


def _strongest_edge(stack: Array, steps: _Steps, line: Box, boundaries: range) -> int | None:
    """The boundary along the line whose step is most nearly the same everywhere and always."""
    if not boundaries:
        return None
    span, columns = slice(min(boundaries), max(boundaries) + 1), slice(line.left, line.right, 2)
    usable = steps.usable[span, columns]
    step = steps.after[:, span, columns] - steps.before[:, span, columns]
    sign = (step / (np.abs(step) + PARAMS.half_weight_step)).mean(axis=0) * usable[..., None]
    counts = np.maximum(usable.sum(axis=1), 0.3 * usable.shape[1])
    constancy = (np.abs(sign.sum(axis=1)).max(axis=1) / counts)[:: boundaries.step]
    cost = PARAMS.distance_cost * np.arange(len(boundaries)) / line.shape[0]
    best = int(np.argmax(constancy - cost))
    if constancy[best] < PARAMS.min_constancy:
        return None
    # Three boundaries share that step. The edge is the one between whose own rows it lies.
    near = [
        n for n in range(boundaries[best] - 1, boundaries[best] + 2) if 1 < n < stack.shape[1] - 1
    ]
    clear = steps.usable[boundaries[best], columns]
    jumps = [
        (stack[:, n, columns] - stack[:, n - 1, columns])[:, clear].mean(axis=(0, 1)) for n in near
    ]
    return near[int(np.argmax(np.abs(jumps).sum(axis=1)))]


def _panel_between(
    edges: tuple[int | None, int | None],
    lines: Sequence[Box],
    stack: Array,
    rows: _Steps,
    text: Array,
) -> Panel | None:
    top, bottom = edges
    sides = [(top, lines[0], 1), (bottom, lines[-1], -1)]
    pairs = [
        np.stack([a[:, row, line.left : line.right][:, clear] for a in rows[:2][::sign]])
        for row, line, sign in sides
        if row is not None
        for clear in [rows.usable[row, line.left : line.right]]
    ]
    if min(pair.shape[2] for pair in pairs) < 8:
        return None
    opacity, colour, correlation = _fit_blend(*np.concatenate(pairs, axis=2))
    is_lone = len(pairs) == 1
    if opacity < PARAMS.min_opacity or (is_lone and correlation < PARAMS.lone_correlation):
        return None
    least = PARAMS.lone_agreement if is_lone else PARAMS.min_agreement
    for outside, inside in pairs:
        agreement = _agreement(outside, inside, opacity, colour).mean(axis=0)
        if agreement.mean() < least or np.mean(agreement < -0.5) > PARAMS.max_gaps:
            return None

    def along(row: int, sign: int) -> Array:
        """For each column, the evidence of an edge with the panel below it (1) or above it (-1)."""
        outside, inside = (a[:, row] for a in rows[:2][::sign])
        return np.asarray(
            _agreement(outside, inside, opacity, colour).mean(axis=0) * rows.usable[row]
        )

    boxes = []
    for line in lines:
        own = [along(row, sign) for row, each, sign in sides if each is line and row is not None]
        span = slice(line.top, line.bottom)
        columns = _steps(stack[:, span].swapaxes(1, 2), text[span].T)
        left, right = (_end(columns, own, line, sign, opacity, colour) for sign in (1, -1))
        if left is None or right is None or (is_lone and right - left < text.shape[1]):
            return None
        boxes.append(Box(line.top, line.bottom, left, right))
    boxes[0] = boxes[0]._replace(top=top or 0)
    boxes[-1] = boxes[-1]._replace(bottom=bottom or len(text))
    corners = [
        along(row, sign)[[box.left + 1, box.left + 2, box.right - 3, box.right - 2]]
        for (row, _, sign), box in zip(sides, (boxes[0], boxes[-1]), strict=True)
        if row is not None
    ]
    for index, (upper, lower) in enumerate(pairwise(lines)):
        gap = range(upper.bottom - upper.shape[0] // 2, lower.top + lower.shape[0] // 2)
        evidence = np.array([[along(row, sign) for row in gap] for sign in (-1, 1)])
        boxes[index : index + 2] = _joined(boxes[index], boxes[index + 1], gap, evidence)
    return Panel(boxes, opacity, colour, bool(np.mean(corners) < -PARAMS.min_agreement))


def _fit_blend(outside: Array, inside: Array) -> tuple[float, Array, float]:
    """The opacity a and the colour B of inside = (1 - a) outside + B, and the two's correlation.

    Both are (N, M, 3) levels along the edges. The ratio of their deviations gives 1 - a. If that
    is near what a pure black or white panel needs to give their means, the panel is taken for
    one, since means are known far better than deviations.
    """
    x, y = (cv2.blur(np.ascontiguousarray(a[..., 0]), (9, 1)).ravel() for a in (outside, inside))
    out, within = (a.mean(axis=(0, 1), dtype=np.float64) for a in (outside, inside))
    deviations = np.sqrt([x.var() + 0.25, y.var() + 0.25])
    correlation = float(np.mean((x - out[0]) * (y - within[0])) / deviations.prod())
    transmission = min(float(deviations[1] / deviations[0]), 1)
    error = 3 * transmission * np.sqrt((1 - correlation**2) / (outside.shape[1] / 30))
    level = 0 if within[0] < out[0] else 255
    neutral = float((within[0] - level) / (out[0] - level + 1e-6))
    is_untinted = np.abs(within - neutral * out)[1:].max() < PARAMS.max_tint
    if is_untinted and transmission > neutral - PARAMS.neutral_tolerance - error:
        return 1 - neutral, np.array([level * (1 - neutral), 0, 0], np.float32), correlation
    # Where the picture is too even to tell, the faintest possible panel does least harm.
    rgb_out, rgb_in = (np.clip(_TO_RGB @ a, 1, 254) for a in (out, within))
    faintest = np.minimum(rgb_in / rgb_out, (255 - rgb_in) / (255 - rgb_out)).min()
    transmission = float(min(transmission + error / 2, faintest))
    return 1 - transmission, (within - transmission * out).astype(np.float32), correlation


def _agreement(outside: Array, inside: Array, opacity: float, colour: Array) -> Array:
    """1 where the step is the blend's, -1 where there is none, and 0 where neither would show."""
    step = colour - np.float32(opacity) * outside
    seen, missed, size = (
        np.abs(a) @ np.ones(3, np.float32)
        for a in (inside - outside, inside - outside - step, step)
    )
    return np.asarray((seen - missed) / (size + PARAMS.min_step))


def _end(
    columns: _Steps, edges: Sequence[Array], line: Box, sign: int, opacity: float, colour: Array
) -> int | None:
    """The left (1) or right (-1) end that gives the outline with the most evidence."""
    outside, inside = columns[:2][::sign]
    side = (_agreement(outside, inside, opacity, colour).mean(axis=0) * columns.usable).sum(axis=1)
    side = np.convolve(side, (0.25, 0.5, 0.25), "same")[::sign]  # to the middle of the three
    width = len(side) - 1
    # A line may have been found too long, so the search starts in its middle.
    middle = (line.left + line.right) // 2
    start = middle if sign > 0 else width - middle
    run = sum((edge[::sign][:start] for edge in edges), np.zeros(start))
    totals = side[: start + 1] + np.r_[np.cumsum(run[::-1])[::-1], 0]
    best = int(np.argmax(totals))
    if best > 2 and side[best] < 0.5 * PARAMS.min_agreement * line.shape[0]:
        return None
    best = best if best > 2 else 0
    return best if sign > 0 else width - best


def _joined(upper: Box, lower: Box, gap: range, evidence: Array) -> tuple[Box, Box]:
    """Two lines' rectangles, which may abut, overlap or leave a gap.

    evidence: (2, rows of the gap, W), of the upper one's bottom and of the lower one's top.
    """
    shared = slice(max(upper.left, lower.left), min(upper.right, lower.right))
    ends = []
    for box, each in zip((upper, lower), evidence, strict=True):
        flanks = np.c_[each[:, box.left : shared.start], each[:, shared.stop : box.right]]
        options = [each[:, shared]] + ([flanks] if flanks.shape[1] > 6 else [])
        scores = np.max(
            [np.convolve(o.mean(axis=1), (0.25, 0.5, 0.25), "same") for o in options], 0
        )
        ends.append(gap[int(scores.argmax())] if scores.max() > PARAMS.min_agreement else None)
    bottom, top = ends
    if bottom is None and top is None:  # they are one rectangle
        bottom = top = gap[len(gap) // 2]
    return upper._replace(bottom=bottom or top or 0), lower._replace(top=top or bottom or 0)
