"""stcomplete for VapourSynth. These are the functions of `core.stc`, with type hints."""

from vs_stcomplete.complete import Complete
from vs_stcomplete.masks import Detect, Track

__all__ = ["Complete", "Detect", "Track"]
