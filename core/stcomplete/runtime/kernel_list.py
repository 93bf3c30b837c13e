"""kernels.json: the kernels that each kind of work calls, in order, with their arguments' types.

`make kernel-list` writes it, from real runs. It only tells what to compile ahead, so no result
depends on it. An entry is a kernel's name, and then a type for each argument:

    "float32"                            a number, a bool or None
    "uint8 3 C"  "uint8 3 C readonly"    an array, with its dimensions and layout
    ["tuple", ...]  ["module:Name", ...] a tuple or a named tuple, with its members' types

Each work lists first what it calls to remove a moving object. "usual" says how many those are.
"""

import json
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numba

from stcomplete.options import Options

Entry = list[Any]

PATH = Path(__file__).with_name("kernels.json")
_types: Any = numba.types


@cache
def _stored() -> Any:
    return json.loads(PATH.read_bytes())


def load() -> dict[str, list[Entry]]:
    stored = _stored()
    return {name: [stored["kernels"][n] for n in used] for name, used in stored["work"].items()}


def work_of(options: Options) -> str:
    """The name of a fill with these options."""
    return f"{options.method} {options.preset}"


def listed(work: str) -> list[Entry]:
    return load().get(work, [])


def usual_count(work: str) -> int:
    return int(_stored()["usual"].get(work, 0))


def kernels(work: str) -> list[tuple[Any, tuple[Any, ...]]]:
    """Each listed kernel that still exists and takes so many arguments, with its signature."""
    found = []
    for entry in listed(work):
        with suppress(ImportError, AttributeError):
            kernel, signature = resolve(entry)
            if kernel.py_func.__code__.co_argcount == len(signature):
                found.append((kernel, signature))
    return found


def resolve(entry: Entry) -> tuple[Any, tuple[Any, ...]]:
    """The kernel and its signature."""
    return _named(entry[0]), tuple(map(_type_of, entry[1:]))


def describe(kernel: Any, signature: tuple[Any, ...]) -> Entry:
    return [_name_of(kernel.py_func), *map(_describe_type, signature)]


def _name_of(value: Any) -> str:
    return f"{value.__module__.removeprefix('stcomplete.')}:{value.__name__}"


def _named(name: str) -> Any:
    module, _, attribute = name.partition(":")
    return getattr(import_module(f"stcomplete.{module}"), attribute)


def _describe_type(kind: Any) -> Any:
    if isinstance(kind, _types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    if isinstance(kind, _types.BaseTuple):
        is_named = isinstance(kind, _types.BaseNamedTuple)
        return [_name_of(kind.instance_class) if is_named else "tuple", *map(_describe_type, kind)]
    return str(kind)


def _type_of(description: Any) -> Any:
    if isinstance(description, list):
        name, *members = description
        named = None if name == "tuple" else _named(name)
        return _types.BaseTuple.from_types(list(map(_type_of, members)), named)
    name, *array = description.split()
    scalar = _types.boolean if name == "bool" else getattr(_types, name)
    if not array:
        return scalar
    return _types.Array(scalar, int(array[0]), array[1], readonly="readonly" in array)
