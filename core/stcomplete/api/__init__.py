"""The public functions. They check their arguments once, and load numba only to compute."""

from stcomplete.api.cache import cache_state, warm_cache
from stcomplete.api.detect import detect, find_cuts
from stcomplete.api.extend import extend_stream
from stcomplete.api.fill import complete, complete_image, complete_stream
from stcomplete.api.track import refine, track
from stcomplete.api.unblend import unblend, unblend_stream
from stcomplete.api.windows import Windows
from stcomplete.frames.planes import Frame
from stcomplete.masks.binarize import read_mask
from stcomplete.masks.grow import grow_mask
from stcomplete.masks.result import ObjectMasks
from stcomplete.masks.review import MaskReview
from stcomplete.masks.tracking.marks import Click
from stcomplete.masks.unblending.logo_file import Logo

__all__ = [
    "Click",
    "Frame",
    "Logo",
    "MaskReview",
    "ObjectMasks",
    "Windows",
    "cache_state",
    "complete",
    "complete_image",
    "complete_stream",
    "detect",
    "extend_stream",
    "find_cuts",
    "grow_mask",
    "read_mask",
    "refine",
    "track",
    "unblend",
    "unblend_stream",
    "warm_cache",
]
