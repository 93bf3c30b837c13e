"""Reads and writes the marks file: JSON, with a mark on each line. See docs/edit.md."""

import json
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from ffmpeg_filter.cli.times import END, EVERY_FRAME
from ffmpeg_filter.inputs.marks.model import DETECTED, SHAPES, STROKES, Item, Mark, Marks
from ffmpeg_filter.media import paths
from ffmpeg_filter.outputs.atomic import AtomicOutputs
from stcomplete import InputError, __version__

FORMAT, VERSION = "stcomplete marks", 1
MOST_BYTES = 16 << 20
_FARTHEST = 1 << 15  # pixels; a stroke may leave the picture
_WIDEST_BRUSH = 4096
_LAST_FRAME = 10**12
_COUNTS = {"click": 2, "not": 2, "box": 4, "size": 2, "frames": 2}


def read_marks(name: str | Path) -> Marks:
    path = paths.any_length(name)
    if not path.is_file():
        raise InputError(f"--marks: there is no file {name}")
    with path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    try:
        return from_json(parse_json(data))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def write_marks(marks: Marks, path: Path, inputs: Iterable[Path] = ()) -> None:
    """A crash leaves either the old file or the new one."""
    data = to_text(marks).encode("utf-8", "backslashreplace")
    if len(data) > MOST_BYTES:
        raise InputError(f"the marks would take more than {MOST_BYTES >> 20} MB: delete some")
    with AtomicOutputs(inputs, overwrite=True) as atomic:
        atomic.file(path).write_bytes(data)


def parse_json(data: bytes) -> Any:
    """In UTF-8, or in UTF-16 as Windows may have saved it."""
    if len(data) > MOST_BYTES:
        raise InputError("it is too large for a marks file")
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"it is not valid JSON, at {place}: {error.msg}") from None
    except InputError:
        raise
    except UnicodeDecodeError:
        raise InputError("it is not a marks file, or was not saved as UTF-8") from None
    except (ValueError, RecursionError):
        raise InputError("it is not a marks file") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    _refuse_repeats([key for key, _ in pairs], "{} is given twice in one place")
    return dict(pairs)


def _refuse_repeats(words: Iterable[str], message: str) -> None:
    for word, count in Counter(words).items():
        if count > 1:
            raise InputError(message.format(json.dumps(word, ensure_ascii=False)))


def from_json(given: Any) -> Marks:
    if not isinstance(given, dict) or given.get("format") != FORMAT:
        raise InputError(f'it is not a marks file, which has "format": "{FORMAT}"')
    version = _number(given.get("version"), '"version"', 1, _LAST_FRAME)
    if version > VERSION:
        raise InputError(
            f"it is a marks file of version {version}, and stcomplete {__version__} reads version "
            f"{VERSION}: upgrade stcomplete"
        )
    _check_keys(given, "the file", ("format", "version", "size", "items", "settings"))
    width, height = _numbers(given.get("size"), "size", "the file", 1)
    listed = _list(given.get("items"), '"items"')
    items = tuple(_item(each, f"item {n}") for n, each in enumerate(listed, 1))
    _refuse_repeats([item.name for item in items], "two items have the name {}")
    _refuse_repeats([i.kind for i in items if i.kind in DETECTED], "two items have the kind {}")
    settings = given.get("settings", {})
    if not isinstance(settings, dict) or not all(
        isinstance(value, str | int | float) for value in settings.values()
    ):
        raise InputError('"settings" must give each flag a text, a number, true or false')
    return Marks((width, height), items, settings)


def _item(given: Any, where: str) -> Item:
    kind = given.get("kind") if isinstance(given, dict) else None
    if not isinstance(kind, str) or kind not in SHAPES:
        wanted = ", ".join(SHAPES)
        raise InputError(f'"kind" in {where} must be one of {wanted}, but is {_shown(kind)}')
    optional = ["keep"] * (kind not in DETECTED) + ["frames"] * (kind != "object")
    _check_keys(given, where, ("name", "kind", "marks", *optional))
    name, keep, frames = given.get("name", where), given.get("keep", False), EVERY_FRAME
    if not isinstance(name, str) or not name:
        raise InputError(f'"name" in {where} must be a text that is not empty')
    if not isinstance(keep, bool):
        raise InputError(f'"keep" in {where} must be true or false')
    if "frames" in given:
        first, last = _numbers(given["frames"], "frames", where, 0, _LAST_FRAME)
        if first > last:
            raise InputError(f"{where} must not end, at frame {last}, before it starts")
        frames = range(first, last + 1)
    listed = enumerate(_list(given.get("marks", []), f'"marks" in {where}'), 1)
    marks = tuple(_mark(each, kind, f"mark {n} of {where}") for n, each in listed)
    return Item(name, kind, marks, keep, frames)


def _mark(given: Any, kind: str, where: str) -> Mark:
    shapes = [shape for shape in SHAPES[kind] if isinstance(given, dict) and shape in given]
    if len(shapes) != 1:
        raise InputError(f"{where} must have exactly one of {', '.join(SHAPES[kind])}")
    shape, is_timed, is_stroke = shapes[0], kind == "object", shapes[0] in STROKES
    _check_keys(given, where, (shape, *["frame"] * is_timed, *["radius"] * is_stroke))
    listed = _list(given[shape], f'"outline" in {where}') if shape == "outline" else [given[shape]]
    found = tuple(_numbers(path, shape, where, -_FARTHEST) for path in listed)
    if shape == "box" and min(found[0][2:]) < 1:
        raise InputError(f"the box in {where} needs a width and a height of at least 1")
    frame, radius = None, 0
    if is_timed:
        frame = _number(given.get("frame"), f'"frame" in {where}', 0, _LAST_FRAME)
    if is_stroke:
        radius = _number(given.get("radius"), f'"radius" in {where}', 1, _WIDEST_BRUSH)
    return Mark(shape, found, frame, radius)


def _check_keys(given: dict[str, Any], where: str, known: Collection[str]) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{where} cannot have {key!r}, but only {', '.join(known)}")


def _list(given: Any, what: str) -> list[Any]:
    if not isinstance(given, list):
        raise InputError(f"{what} must be a list, in [ ]")
    return given


def _numbers(given: Any, key: str, where: str, low: int, high: int = _FARTHEST) -> tuple[int, ...]:
    what = f'"{key}" in {where}'
    count = len(_list(given, what))
    if not count or count % 2 or count != _COUNTS.get(key, count):
        wanted = _COUNTS.get(key, "pairs of")
        raise InputError(f"{what} must have {wanted} numbers, not {count}")
    return tuple(_number(each, f"each number of {what}", low, high) for each in given)


def _number(given: Any, what: str, low: int, high: int) -> int:
    if type(given) not in (int, float) or not low <= given <= high or given % 1:
        bounds = f"from {low}" + f" to {high}" * (high < _LAST_FRAME)
        raise InputError(f"{what} must be a whole number {bounds}, but is {_shown(given)}")
    return int(given)


def _shown(given: Any) -> str:
    return "missing" if given is None else _line(given)[:40]


def to_json(marks: Marks) -> dict[str, Any]:
    head = {"format": FORMAT, "version": VERSION, "size": list(marks.size)}
    return head | {"settings": dict(marks.settings), "items": list(map(_item_json, marks.items))}


def _item_json(item: Item) -> dict[str, Any]:
    keep = {"keep": True} if item.keep else {}
    frames = {} if item.frames.stop == END else {"frames": [item.frames[0], item.frames[-1]]}
    marks = list(map(_mark_json, item.marks))
    return {"name": item.name, "kind": item.kind, **keep, **frames, "marks": marks}


def _mark_json(mark: Mark) -> dict[str, Any]:
    frame = {} if mark.frame is None else {"frame": mark.frame}
    radius = {"radius": mark.radius} if mark.radius else {}
    lists = list(map(list, mark.paths))
    return {**frame, **radius, mark.shape: lists if mark.shape == "outline" else lists[0]}


def to_text(marks: Marks) -> str:
    def opened(fields: dict[str, Any], key: str, lines: list[str], indent: str) -> str:
        """The fields on one line, and then the list `key` with an entry on each line."""
        head = _line({name: fields[name] for name in fields if name != key})[:-1]
        entries = ",".join(f"\n{indent}  {line}" for line in lines) + f"\n{indent}" * bool(lines)
        return f'{head}, "{key}": [{entries}]}}'

    whole = to_json(marks)
    items = [opened(i, "marks", list(map(_line, i["marks"])), "  ") for i in whole["items"]]
    return opened(whole, "items", items, "") + "\n"


def _line(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
