"""stcomplete for VapourSynth. These are the functions of `core.stc`, with type hints."""

import logging

from vs_stcomplete.complete import Complete
from vs_stcomplete.masks import Detect
from vs_stcomplete.tracking import Refine, Track
from vs_stcomplete.unblend import Unblend

__all__ = ["Complete", "Detect", "Refine", "Track", "Unblend"]

# vspipe logs at every level, and numba writes tens of thousands of lines while it compiles.
if logging.getLogger("numba").level == logging.NOTSET:
    logging.getLogger("numba").setLevel(logging.WARNING)
