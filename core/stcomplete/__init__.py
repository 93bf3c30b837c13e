"""Video inpainting. The names in `__all__` are public; every submodule is private."""

from typing import TYPE_CHECKING, Any

from stcomplete._version import __version__, revision
from stcomplete.errors import InputError, StcompleteError
from stcomplete.options import Options

if TYPE_CHECKING:
    from stcomplete.api import (
        Click,
        Frame,
        Logo,
        MaskReview,
        ObjectMasks,
        Windows,
        cache_state,
        complete,
        complete_image,
        complete_stream,
        detect,
        extend_stream,
        find_cuts,
        grow_mask,
        read_mask,
        refine,
        track,
        unblend,
        unblend_stream,
        warm_cache,
    )

__all__ = [
    "Click",
    "Frame",
    "InputError",
    "Logo",
    "MaskReview",
    "ObjectMasks",
    "Options",
    "StcompleteError",
    "Windows",
    "__version__",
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
    "revision",
    "track",
    "unblend",
    "unblend_stream",
    "warm_cache",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """Imports on first use, so that `stcomplete --help` does not wait for numpy."""
        if name not in __all__:
            raise AttributeError(f"module 'stcomplete' has no attribute {name!r}")
        import stcomplete.api

        return getattr(stcomplete.api, name)

    def __dir__() -> list[str]:
        return __all__
