"""Bilinear and bicubic sampling inside kernels. Positions beyond an edge are held to it."""

from stcomplete.arrays import Array
from stcomplete.runtime.jit import inline
from stcomplete.runtime.simd import Vector, hsum, load4, load8, load_first, store, vec4

SQUARE, ROW_FLOATS = 4, 32  # the side of a `bicubic_square` at most, and the length of its rows
_SHARPNESS = -0.75  # Keys' a. Sharper than his -0.5, which softens fine detail at half a pixel


@inline
def straddle(position: float, length: int) -> tuple[int, int, float]:
    """The sample before a position, the distance (0 or 1) to the next, and the next one's share."""
    position = min(position, length - 1.0) if position > 0 else 0.0
    before = int(position)
    return before, int(before + 1 < length), position - before


@inline
def nearest(position: float, length: int) -> int:
    return int(min(position, length - 1.0) + 0.5) if position > 0 else 0


@inline
def is_inside(x: float, y: float, height: int, width: int) -> bool:
    return (x >= -0.5) & (x < width - 0.5) & (y >= -0.5) & (y < height - 0.5)


@inline
def bilinear(field: Array, frame: int, x: float, y: float) -> Vector:
    """From one frame of an (N, H, W, 4) field."""
    _, height, width, _ = field.shape
    row, down, v = straddle(y, height)
    column, right, u = straddle(x, width)
    at = 4 * ((frame * height + row) * width + column)
    below = at + 4 * down * width
    top, bottom = load4(field, at), load4(field, below)
    top += (load4(field, at + 4 * right) - top) * u
    bottom += (load4(field, below + 4 * right) - bottom) * u
    return top + (bottom - top) * v


@inline
def keys_weights(share: float, a: float) -> Vector:
    """The weights of the four samples around a position, by Keys' cubic kernel (1981)."""
    cubic = vec4(a, a + 2, -a - 2, -a) * share + vec4(-2 * a, -a - 3, 2 * a + 3, a)
    return (cubic * share + vec4(a, 0, -a, 0)) * share + vec4(0, 1, 0, 0)


@inline
def bicubic(pixels: Array, frame: int, x: float, y: float) -> Vector:
    """A colour from (T, H, W, C) pixels."""
    _, height, width, channels = pixels.shape
    row, _, v = straddle(y, height)
    column, right, u = straddle(x, width)
    across, down = keys_weights(u, _SHARPNESS), keys_weights(v, _SHARPNESS)
    colour = vec4(0, 0, 0, 0)
    if 0 < row < height - 2 and 0 < column < width - 2:  # far quicker to index
        at = ((frame * height + row - 1) * width + column - 1) * channels
        for tap in range(4):
            colour += down[tap] * (
                across[0] * load_first(pixels, at, channels)
                + across[1] * load_first(pixels, at + channels, channels)
                + across[2] * load_first(pixels, at + 2 * channels, channels)
                + across[3] * load_first(pixels, at + 3 * channels, channels)
            )
            at += width * channels
        return colour
    first, last = max(column - 1, 0), min(column + 2, width - 1)
    for tap in range(4):
        line = (frame * height + min(max(row + tap - 1, 0), height - 1)) * width
        colour += down[tap] * (
            across[0] * load_first(pixels, (line + first) * channels, channels)
            + across[1] * load_first(pixels, (line + column) * channels, channels)
            + across[2] * load_first(pixels, (line + column + right) * channels, channels)
            + across[3] * load_first(pixels, (line + last) * channels, channels)
        )
    return colour


@inline
def bicubic_square(pixels: Array, frame: int, x: float, y: float, side: int, out: Array) -> None:
    """`bicubic` for a square from (x, y) on, which shares its weights and so is far quicker.

    It must lie over SQUARE + 2 pixels from the bottom and the right edge, and 1 from the others.
    Each row of `out` starts with `side` colours of C floats. The rest of it is left undefined.
    """
    _, height, width, channels = pixels.shape
    row, column, line = int(y), int(x), width * channels
    across, down = keys_weights(x - column, _SHARPNESS), keys_weights(y - row, _SHARPNESS)
    for i in range(side):
        start = ((frame * height + row + i - 1) * width + column - 1) * channels
        for lane in range(0, (side + 3) * channels, 8):
            at = start + lane
            summed = load8(pixels, at) * down[0] + load8(pixels, at + line) * down[1]
            summed += (
                load8(pixels, at + 2 * line) * down[2] + load8(pixels, at + 3 * line) * down[3]
            )
            store(out, i * ROW_FLOATS + lane, summed)
    for i in range(side):
        for at in range(i * ROW_FLOATS, i * ROW_FLOATS + side * channels, 8):
            summed = load8(out, at) * across[0] + load8(out, at + channels) * across[1]
            summed += load8(out, at + 2 * channels) * across[2]
            store(out, at, summed + load8(out, at + 3 * channels) * across[3])


@inline
def squared_norm(vector: Vector) -> float:
    return float(hsum(vector * vector))
