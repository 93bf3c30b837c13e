"""The Python end of forwarder.c."""

from typing import Any

import vapoursynth as vs

import vs_stcomplete
from vs_stcomplete.graph import core


def hand_over(name: str) -> None:
    """Give the native plugin the function that it is about to call."""

    def call(**arguments: Any) -> dict[str, Any]:
        decoded = {
            key: value.decode(errors="replace") if isinstance(value, bytes) else value
            for key, value in arguments.items()
        }
        try:
            return {"clip": getattr(vs_stcomplete, name)(**decoded)}
        except vs.Error as error:
            return {"refusal": str(error)}

    core.stc.Handover(call)
