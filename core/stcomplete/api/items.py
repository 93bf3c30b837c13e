"""Pairs each frame with its masks, checked and grown."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stcomplete.api import checks
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.planes import size_of
from stcomplete.masks.grow import grow_mask
from stcomplete.pipeline.job import Settings
from stcomplete.pipeline.stream import Item

_ENDED = object()


class Items:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._drawn: Array | None = None
        self._grown: Array = np.zeros(0, bool)

    def of(self, frames: Iterator[Any], masks: Any, keep: Any) -> Iterator[Item]:
        given = {"masks": masks, "keep": keep}
        sources = {name: checks.each_mask(name, value) for name, value in given.items()}
        finite = [name for name, value in given.items() if not checks.is_single(value)]
        return self._pair(frames, sources, finite)

    def _pair(
        self, frames: Iterator[Any], sources: dict[str, Iterator[Any]], finite: list[str]
    ) -> Iterator[Item]:
        layout, count = "", 0
        for picture in frames:
            frame = checks.check_picture(f"frame {count}", picture)
            if not layout:
                layout = checks.describe(frame)
                checks.check_side_inputs(frame, self._settings.references, self._settings.plates)
            if checks.describe(frame) != layout:
                raise InputError(
                    f"frame {count} is {checks.describe(frame)}; frames must all be {layout}"
                )
            mask, keep = (_next(name, source, count) for name, source in sources.items())
            hole = self._grow(checks.check_mask("mask", mask, size_of(frame)))
            if keep is not None:
                keep = checks.check_mask("keep", keep, size_of(frame)).copy()
                hole = hole & ~keep
            count += 1
            yield Item(picture, hole, keep)
        for name in finite:
            if next(sources[name], _ENDED) is not _ENDED:
                raise InputError(
                    f"{name} has more than the {count} frames of the clip: pass one for each "
                    "frame, or one (H, W) array for all"
                )

    def _grow(self, drawn: Array) -> Array:
        """A mask that stands still is grown once, and shared."""
        if self._drawn is None or not np.array_equal(drawn, self._drawn):
            self._drawn = drawn.copy()
            self._grown = grow_mask(self._drawn, self._settings.options.grow)
        return self._grown


def _next(name: str, source: Iterator[Any], count: int) -> Any:
    mask = next(source, _ENDED)
    if mask is _ENDED:
        raise InputError(
            f"{name} ends after {count} frames, but the clip goes on: pass one for each frame, or "
            "one (H, W) array for all"
        )
    return mask
