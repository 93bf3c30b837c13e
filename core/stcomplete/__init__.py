"""Fill holes in video. The names in `__all__` are public; every submodule is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stcomplete._version import __version__, revision
from stcomplete.errors import InputError, StcompleteError
from stcomplete.options import Options

if TYPE_CHECKING:
    from stcomplete.api.fill import Windows, complete, complete_image, complete_stream
    from stcomplete.api.masks import detect, track
    from stcomplete.api.texture import extend_stream
    from stcomplete.masks.clean import read_mask
    from stcomplete.masks.grow import grow_mask
    from stcomplete.planes import Frame

__all__ = [
    "Frame",
    "InputError",
    "Options",
    "StcompleteError",
    "Windows",
    "__version__",
    "complete",
    "complete_image",
    "complete_stream",
    "detect",
    "extend_stream",
    "grow_mask",
    "read_mask",
    "revision",
    "track",
]

# Imported on first use, so that `stcomplete --help` does not wait for numpy.
_HOMES = {
    "Frame": "planes",
    "Windows": "api.fill",
    "complete": "api.fill",
    "complete_image": "api.fill",
    "complete_stream": "api.fill",
    "detect": "api.masks",
    "extend_stream": "api.texture",
    "grow_mask": "masks.grow",
    "read_mask": "masks.clean",
    "track": "api.masks",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'stcomplete' has no attribute {name!r}")
        return getattr(import_module(f"stcomplete.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
