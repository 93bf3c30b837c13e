"""The two directions in time, and how a flow field stores both.

A field is (T, h, w, 4) float32, in cells: the forward dx and dy, then the backward dx and dy.
"""

from stcomplete.arrays import Array
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector

FORWARD, BACKWARD = 0, 1
DX, DY = 0, 1  # the first two lanes of every vec4 that holds one displacement


@inline
def next_frame(frame: int, direction: int) -> int:
    return frame + 1 - 2 * direction


@inline
def opposite(direction: int) -> int:
    return 1 - direction


@inline
def towards(flows: Vector, direction: int) -> tuple[float, float]:
    """The (dx, dy) of one direction, from a sample of a field."""
    return flows[2 * direction + DX], flows[2 * direction + DY]


@inline
def flow_at(field: Array, direction: int, frame: int, y: int, x: int) -> tuple[float, float]:
    return field[frame, y, x, 2 * direction + DX], field[frame, y, x, 2 * direction + DY]


@inline
def set_flow(
    field: Array, direction: int, frame: int, y: int, x: int, dx: float, dy: float
) -> None:
    field[frame, y, x, 2 * direction + DX], field[frame, y, x, 2 * direction + DY] = dx, dy
