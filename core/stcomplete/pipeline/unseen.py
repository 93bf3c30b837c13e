"""Tells the user when much of the hole had to be made up."""

import logging

import numpy as np

from stcomplete.arrays import Array
from stcomplete.pipeline.job import Fill

_LOG = logging.getLogger("stcomplete")
_LARGE = 0.3  # share of the hole


class UnseenTally:
    def __init__(self) -> None:
        self._unseen = self._area = 0.0
        self._has_reported = False

    def add(self, fill: Fill, number: int, hole: Array) -> None:
        if number in fill.unseen:
            self._unseen += fill.unseen[number]
            self._area += np.count_nonzero(hole)

    def report(self) -> None:
        """At most once."""
        if self._unseen > _LARGE * self._area and not self._has_reported:
            self._has_reported = True
            _LOG.warning(
                "no frame showed %.0f%% of the hole, so that part is made up: a clean plate (one "
                "frame retouched by hand, or a picture of the empty scene) would help",
                100 * min(self._unseen / self._area, 1),
            )
