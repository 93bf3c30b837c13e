"""Turns a mask as somebody saved it into a hole."""

from stcomplete.arrays import Array


def to_hole(mask: Array) -> Array:
    """An (H, W) mask of any numeric type as bool: white is true."""
    if mask.dtype == bool:
        return mask
    return mask > mask.max(initial=0) / 4
