"""The proxy: small copies of a clip, on which motion is measured.

Flow lives on a grid of square cells, and is counted in cells. Luma is kept at two samples to a
cell's side.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.frames.clip import Clip
from stcomplete.imgproc.push_pull import push_pull_vec4
from stcomplete.runtime.jit import kernel
from stcomplete.runtime.simd import hsum, load4, load_first, store, vec4
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning


@dataclass(frozen=True)
class _Params(Tuning):
    luma_height: int = 256
    blur: float = 0.6  # sigma, in samples: aliasing would bias sub-sample motion


PARAMS = _Params()
_PER_CELL = 2, 2, 1, 1  # samples on a cell's side, in each of the pictures


class Proxy(NamedTuple):
    cell: int  # pixels to a cell's side; even
    luma: Array  # (4,) float32: each lane's share of brightness
    grey: Array  # (T, 2h, 2w) float32
    seen: Array  # (T, 2h, 2w) float32: the weight of each sample, 0 to 1
    colour: Array  # (T, h, w, 4) float32, smooth where unknown
    known: Array  # (T, h, w) float32: the share of each cell that is outside the hole

    def first(self, count: int) -> "Proxy":
        """The first frames, in the same memory."""
        return Proxy(self.cell, self.luma, *(part[:count] for part in self[2:]))


def cell_size(clip: Clip, coarseness: float = 1) -> int:
    """Pixels to a cell's side: at a coarseness of 1, 2 at 240p, 4 at 480p and 8 at 1080p."""
    side = clip.frame_side or min(clip.hole.shape[1:])
    return 2 * max(round(max(round(side / PARAMS.luma_height), 1) * coarseness), 1)


def make_proxy(clip: Clip, cell: int, context: Context, *, is_filled: bool = False) -> Proxy:
    """If the hole `is_filled`, it counts as seen, and only `known` tells where it is."""
    count, height, width = clip.hole.shape
    rows, columns = -(-height // cell), -(-width // cell)
    proxy = Proxy(
        cell,
        np.pad(clip.luma, (0, 4 - len(clip.luma))).astype(np.float32),
        # Room after the last frame, because four lanes are read where two are used.
        np.zeros((count + 2, 2 * rows, 2 * columns), np.float32)[:count],
        np.zeros((count + 2, 2 * rows, 2 * columns), np.float32)[:count],
        np.empty((count, rows, columns, 4), np.float32),
        np.empty((count, rows, columns), np.float32),
    )
    context.map(
        lambda t: update_proxy(clip, proxy, t, clip.hole[t], is_filled=is_filled), range(count)
    )
    return proxy


def update_proxy(
    clip: Clip,
    proxy: Proxy,
    frame: int,
    hole: Array,
    cells: Box | None = None,
    *,
    is_filled: bool = False,
) -> None:
    """Renew a frame, or only a box of its cells."""
    whole = [part[frame] for part in proxy[2:]]
    pixels, parts = clip.pixels[frame], whole
    if cells is not None:
        # A margin keeps the box's edge out of the blur.
        cells, inner = cells.padded(1, whole[3].shape), cells
        crop = cells.scaled(proxy.cell).slices
        pixels, hole = pixels[crop].copy(), hole[crop].copy()
        parts = [
            part[cells.scaled(k).slices].copy() for part, k in zip(whole, _PER_CELL, strict=True)
        ]
    grey, seen, colour, known = parts
    _downsample(pixels, hole, is_filled, proxy.cell // 2, proxy.luma, grey, seen, colour, known)
    cv2.GaussianBlur(grey, (3, 3), PARAMS.blur, dst=grey)
    if not is_filled:  # the blur spoils samples beside the hole
        seen *= cv2.pow(cv2.GaussianBlur(seen, (3, 3), PARAMS.blur), 3)
    if cells is not None:
        for old, new, k in zip(whole, parts, _PER_CELL, strict=True):
            old[inner.scaled(k).slices] = new[inner.within(cells).scaled(k).slices]


@kernel
def _downsample(
    pixels: Array,
    hole: Array,
    is_filled: bool,
    side: int,
    luma: Array,
    grey: Array,
    seen: Array,
    colour: Array,
    known: Array,
) -> None:
    """Box-filter one frame, (H, W, C), into the four pictures of a `Proxy`, without the hole.

    side: pixels to a luma sample's side, which is half a cell. A sample's weight, `seen`, is the
    square of its share of known pixels. Unknown colours are interpolated by push-pull.
    """
    height, width, channels = pixels.shape
    rows, columns = known.shape
    confidence = np.empty((rows, columns), np.float32)
    line = np.zeros((2 * columns * side + 4) * channels, np.float32)
    hidden = np.empty(width, np.int32)
    flat, brightness = pixels.reshape(height, width * channels), load4(luma, 0)
    for v in range(2 * rows):
        # Whole rows are summed first, which vectorises. Then the hole is taken out again.
        top, bottom = min(v * side, height), min((v + 1) * side, height)
        line[:] = 0
        hidden[:] = 0
        for row in range(top, bottom):
            for at in range(width * channels):
                line[at] += flat[row, at]
            for column in range(width):
                hidden[column] += hole[row, column]
        for u in range(2 * columns):
            left, right = min(u * side, width), min((u + 1) * side, width)
            summed, missing = vec4(0, 0, 0, 0), 0
            for column in range(left, right):
                summed += load_first(line, column * channels, channels)
                missing += hidden[column]
            weight = (bottom - top) * (right - left)
            if missing and not is_filled:
                summed, weight = vec4(0, 0, 0, 0), weight - missing
                for row in range(top, bottom if weight else top):
                    for column in range(left, right):
                        if not hole[row, column]:
                            summed += load_first(flat, (row * width + column) * channels, channels)
            grey[v, u] = hsum(summed * brightness) / max(weight, 1)
            seen[v, u] = weight / side**2
            y, x = v // 2, u // 2
            at = 4 * (y * columns + x)
            if v % 2 or u % 2:
                store(colour, at, load4(colour, at) + summed)
                confidence[y, x], known[y, x] = confidence[y, x] + weight, known[y, x] + missing
            else:
                store(colour, at, summed)
                confidence[y, x], known[y, x] = weight, missing
    for y in range(rows):
        for x in range(columns):
            at = 4 * (y * columns + x)
            store(colour, at, load4(colour, at) / max(confidence[y, x], 1))
            area = min(2 * side, height - 2 * side * y) * min(2 * side, width - 2 * side * x)
            confidence[y, x], known[y, x] = min(confidence[y, x], 1), 1 - known[y, x] / area
    push_pull_vec4(colour.reshape(1, rows, columns, 4), confidence, 0)
    for v in range(2 * rows):
        for u in range(2 * columns):
            if seen[v, u] == 0:
                grey[v, u] = hsum(load4(colour, 4 * (v // 2 * columns + u // 2)) * load4(luma, 0))
            seen[v, u] *= seen[v, u]
