"""Every option, declared once. Flags, plugin arguments and the reference page come from here."""

import operator
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from stcomplete.errors import InputError

TRANSFORMS = ("rotate", "scale", "mirror", "brightness")
_WIDEST = 8192  # of a border


def _choice(*choices: str, default: str | None, help: str) -> Any:
    return field(default=default, metadata={"type": str, "choices": choices, "help": help})


def _number(low: int, high: int, *, default: int | None, help: str) -> Any:
    return field(default=default, metadata={"type": int, "range": (low, high), "help": help})


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to fill. `None` lets the engine choose.

    Each field's metadata holds its `type` (`str` or `int`), its `help`, and its `choices` or
    `range` where it has them.

    >>> Options(transforms="scale, rotate").transforms
    'rotate,scale'
    """

    method: str = _choice(
        "auto",
        "flow",
        "patches",
        "fragments",
        default="auto",
        help="How to fill. flow takes what other frames show; patches suits water, crowds and "
        "stills; fragments copies whole pieces; auto chooses region by region.",
    )
    preset: str = _choice(
        "draft", "balanced", "best", default="balanced", help="Trades time for quality."
    )
    grow: int | None = _number(
        0,
        500,
        default=None,
        help="Pixels added around the mask; 0 is exact. By default 1/120 of the frame's shorter "
        "side, which is 4 at 480p.",
    )
    transforms: str = field(
        default="auto",
        metadata={
            "type": str,
            "help": "How a patch may change to fit: auto, none, or any of rotate, scale, mirror "
            "and brightness, joined by commas.",
        },
    )
    patch_size: int | None = _number(
        3, 31, default=None, help="A patch's side in pixels, odd. By default it suits the footage."
    )
    window: int | None = _number(
        4,
        100_000,
        default=None,
        help="Frames solved together. Longer needs more memory. By default it follows the size "
        "of the frame, and of what is filled.",
    )
    seed: int = _number(0, 2**31 - 1, default=0, help="Another seed gives other made-up texture.")
    threads: int | None = _number(
        1, 1024, default=None, help="Threads to use; by default one a core. The result is the same."
    )
    reach: str | None = _choice(
        "shot",
        "past",
        "window",
        default=None,
        help="Where flow looks for the background: in the whole shot, in its past, or only in the "
        "window. By default shot, or past for an input that cannot seek.",
    )
    pad: str = field(
        default="0,0,0,0",
        metadata={
            "type": str,
            "help": "LEFT,TOP,RIGHT,BOTTOM: widen the picture by so many pixels, and fill the new "
            "border.",
        },
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is None and option.default is None:
                continue
            if "choices" in option.metadata:
                _check_choice(option.name, value, option.metadata["choices"])
            elif "range" in option.metadata:
                number = _whole_number(option.name, value, *option.metadata["range"])
                object.__setattr__(self, option.name, number)
        if self.patch_size is not None and self.patch_size % 2 == 0:
            raise InputError(f"patch_size must be odd, not {self.patch_size}")
        object.__setattr__(self, "transforms", _spell_transforms(self.transforms))
        object.__setattr__(self, "pad", _spell_pad(self.pad))

    @property
    def borders(self) -> tuple[int, int, int, int]:
        """`pad` as numbers: left, top, right and bottom."""
        left, top, right, bottom = map(int, self.pad.split(","))
        return left, top, right, bottom


def parse_options(given: dict[str, Any]) -> Options:
    """`Options(**given)`, with an error that lists the options where a name is unknown."""
    names = [option.name for option in fields(Options)]
    for name in given:
        if name not in names:
            raise InputError(f"there is no option {name!r}; the options are {', '.join(names)}")
    return Options(**given)


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _whole_number(name: str, value: Any, low: int, high: int) -> int:
    is_whole = hasattr(value, "__index__") and not isinstance(value, bool)
    if not is_whole or getattr(value, "ndim", 0) != 0 or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return operator.index(value)


def _spell_transforms(value: object) -> str:
    """One spelling for each choice, from a string or from a collection of names."""
    parts = value.split(",") if isinstance(value, str) else value
    names = {str(part).strip() for part in parts} if isinstance(parts, Iterable) else {"?"}
    if names in ({"auto"}, {"none"}):
        return names.pop()
    if not names <= set(TRANSFORMS):
        raise InputError(
            f"transforms must be auto, none, or any of {', '.join(TRANSFORMS)}, not {value!r}"
        )
    return ",".join(name for name in TRANSFORMS if name in names) or "none"


def _spell_pad(value: object) -> str:
    """One spelling, from a string or from four numbers."""
    parts = value.split(",") if isinstance(value, str) else value
    words = [str(part).strip() for part in parts] if isinstance(parts, Iterable) else []
    if len(words) != 4 or not all(word.isdecimal() and int(word) <= _WIDEST for word in words):
        raise InputError(
            f"pad must be LEFT,TOP,RIGHT,BOTTOM, four whole numbers from 0 to {_WIDEST}, "
            f"not {value!r}"
        )
    return ",".join(str(int(word)) for word in words)
