"""Frames of any type, read on demand as small 8-bit pictures."""

from collections.abc import Callable
from dataclasses import dataclass

from stcomplete.planes import Frame


@dataclass(frozen=True)
class Footage:
    read: Callable[[int], Frame]
    count: int
    size: tuple[int, int]
