"""The small copies of a clip on which motion is measured.

Motion lives on a grid of square cells, and is counted in cells. Brightness is kept at two
samples to a cell's side.
"""

from typing import NamedTuple

import cv2
import numpy as np

from stcomplete.arrays import Array
from stcomplete.clip import Clip
from stcomplete.flow.membrane import stretch
from stcomplete.jit import kernel
from stcomplete.lanes import four, load4, load_first, store, total
from stcomplete.threads import Work

_SAMPLES_A_SIDE = 256
_SOFTEN = 0.6  # sigma, in samples: aliasing would bias sub-sample motion


class Reduced(NamedTuple):
    cell: int  # pixels to a cell's side; even
    luma: Array  # (4,) float32: each lane's share of brightness
    grey: Array  # (T, 2h, 2w) float32
    seen: Array  # (T, 2h, 2w) float32: how far each sample can be believed, 0 to 1
    colour: Array  # (T, h, w, 4) float32, smooth where unknown
    known: Array  # (T, h, w) float32: the share of each cell that is outside the hole


def cell_for(clip: Clip, coarseness: float = 1) -> int:
    """Pixels to a cell's side: at a coarseness of 1, 2 at 240p, 4 at 480p and 8 at 1080p."""
    side = clip.frame_side or min(clip.hole.shape[1:])
    return 2 * max(round(max(round(side / _SAMPLES_A_SIDE), 1) * coarseness), 1)


def reduce(clip: Clip, cell: int, work: Work, belief: float = 0.0) -> Reduced:
    """With a `belief` above 0, the hole holds an earlier fill, which is believed that far."""
    count, height, width = clip.hole.shape
    rows, columns = -(-height // cell), -(-width // cell)
    reduced = Reduced(
        cell,
        np.pad(clip.luma, (0, 4 - len(clip.luma))).astype(np.float32),
        # One more frame, because four lanes are read where two are used.
        np.zeros((count + 1, 2 * rows, 2 * columns), np.float32)[:count],
        np.empty((count, 2 * rows, 2 * columns), np.float32),
        np.empty((count, rows, columns, 4), np.float32),
        np.empty((count, rows, columns), np.float32),
    )
    work.map(lambda t: reduce_frame(clip, reduced, t, clip.hole[t], belief), range(count))
    return reduced


def reduce_frame(clip: Clip, reduced: Reduced, frame: int, hole: Array, belief: float) -> None:
    grey, seen, colour, known = (part[frame] for part in reduced[2:])
    side, luma = reduced.cell // 2, reduced.luma
    _average(clip.pixels[frame], hole, belief, side, luma, grey, seen, colour, known)
    cv2.GaussianBlur(grey, (3, 3), _SOFTEN, dst=grey)


@kernel
def _average(
    pixels: Array,
    hole: Array,
    belief: float,
    side: int,
    luma: Array,
    grey: Array,
    seen: Array,
    colour: Array,
    known: Array,
) -> None:
    height, width, channels = pixels.shape
    rows, columns = known.shape
    trust = np.empty((rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            cell_sum, cell_weight, shown, inside = four(0, 0, 0, 0), 0.0, 0, 0
            for quarter in range(4):
                v, u = 2 * y + quarter // 2, 2 * x + quarter % 2
                summed, weight = four(0, 0, 0, 0), 0.0
                for row in range(v * side, min((v + 1) * side, height)):
                    for column in range(u * side, min((u + 1) * side, width)):
                        hidden = hole[row, column]
                        inside += 1
                        shown += not hidden
                        if belief > 0 or not hidden:
                            summed += load_first(
                                pixels, (row * width + column) * channels, channels
                            )
                            weight += 1
                grey[v, u] = total(summed * load4(luma, 0)) / max(weight, 1.0)
                seen[v, u] = weight / side**2
                cell_sum += summed
                cell_weight += weight
            store(colour, 4 * (y * columns + x), cell_sum / max(cell_weight, 1.0))
            known[y, x] = shown / inside
            trust[y, x] = cell_weight > 0
    stretch(colour.reshape(1, rows, columns, 4), trust, 0)
    for v in range(2 * rows):
        for u in range(2 * columns):
            if seen[v, u] == 0:
                grey[v, u] = total(load4(colour, 4 * (v // 2 * columns + u // 2)) * load4(luma, 0))
            seen[v, u] *= seen[v, u]
            if belief > 0:
                seen[v, u] *= belief + (1 - belief) * known[v // 2, u // 2]
