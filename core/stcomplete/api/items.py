"""Pairs each frame with its masks, checked, grown and padded."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stcomplete.api import checks
from stcomplete.arrays import Array
from stcomplete.errors import InputError
from stcomplete.frames.padding import check_borders, pad_array, pad_picture
from stcomplete.frames.planes import Frame, size_of
from stcomplete.masks.grow import grow_mask
from stcomplete.pipeline.job import Item, Settings

_ENDED = object()


class Items:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._last: tuple[Array, Array] | None = None  # a mask, as drawn and as grown

    def of(self, frames: Iterator[Any], masks: Any, keep: Any) -> Iterator[Item]:
        given = {"masks": masks, "keep": keep}
        sources = {name: checks.each_mask(name, value) for name, value in given.items()}
        finite = [name for name, value in given.items() if not checks.is_single(value)]
        return self._pair(frames, sources, finite)

    def one(self, picture: Any, mask: Array, keep: Array | None) -> Item:
        return next(self.of(iter([picture]), [mask], [keep]))

    def _pair(
        self, frames: Iterator[Any], sources: dict[str, Iterator[Any]], finite: list[str]
    ) -> Iterator[Item]:
        layout, count = "", 0
        for picture in frames:
            frame = checks.check_picture(f"frame {count}", picture)
            if not layout:
                layout = checks.describe(frame)
                self.checked_layout(frame)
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
            yield self._padded(Item(picture, hole, keep))
        for name in finite:
            if next(sources[name], _ENDED) is not _ENDED:
                raise InputError(
                    f"{name} has more than the {count} frames of the clip: pass one for each "
                    "frame, or one (H, W) array for all"
                )

    def checked_layout(self, frame: Frame) -> Frame:
        """A frame like those that are filled, once the side inputs and `pad` are known to suit."""
        borders = self._settings.options.borders
        if any(borders):
            check_borders(frame, borders)
            frame = checks.check_picture("the padded frame", pad_picture(frame, borders))
        checks.check_side_inputs(frame, self._settings.references, self._settings.plates)
        return frame

    def _padded(self, item: Item) -> Item:
        """The border is not grown, so the picture stays as it is up to its edge."""
        borders = self._settings.options.borders
        if not any(borders):
            return item
        keep = None if item.keep is None else pad_array(item.keep, borders)
        return Item(pad_picture(item.picture, borders), pad_array(item.hole, borders, True), keep)

    def _grow(self, drawn: Array) -> Array:
        """A mask that stands still is grown once, and shared."""
        last = self._last
        if last is None or not np.array_equal(drawn, last[0]):
            copy = drawn.copy()
            last = self._last = copy, grow_mask(copy, self._settings.options.grow)
        return last[1]


def _next(name: str, source: Iterator[Any], count: int) -> Any:
    mask = next(source, _ENDED)
    if mask is _ENDED:
        raise InputError(
            f"{name} ends after {count} frames, but the clip goes on: pass one for each frame, or "
            "one (H, W) array for all"
        )
    return mask
