"""The `stcomplete fill` command that the page stands for. Masks, preview and export follow it."""

import os
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ffmpeg_filter.cli.arg_types import frame_and_file
from ffmpeg_filter.cli.arguments import UsageError, parse
from ffmpeg_filter.commands import fill
from ffmpeg_filter.inputs.marks.model import Setting
from ffmpeg_filter.media import containers, paths
from ffmpeg_filter.media.read import sequences
from stcomplete import InputError, Options

OPTIONS = [option for option in fields(Options) if option.name != "pad"]
# The flags that the page may set. None of them names a file to read.
SETTINGS = (
    *(option.name for option in OPTIONS),
    *("frames", "shadows", "unblend", "tracker", "output", "codec", "crf", "bitrate", "lossless"),
)
_QUALITIES = {"crf", "bitrate", "lossless"}


class Command:
    """Its paths are absolute, so that it runs in any folder."""

    def __init__(self, edit: Namespace) -> None:
        path = _absolute(edit.input)
        pattern = sequences.as_pattern(path)
        name = f"{pattern.before}#{pattern.after}" if pattern else path.name
        self.input, self.name = str(path), path.name
        self.stem = name if path.is_dir() else Path(name).stem.strip("#._- ") or "clip"
        home = path.parent if _is_writable(path.parent) else Path.cwd()
        beside = path.parent / f"{name}.marks.json"
        self.marks = _absolute(edit.marks or (beside if beside.exists() else home / beside.name))
        self.default_output = f"{self.stem}-clean{_suffix(path, bool(pattern))}"

        given = {flag: getattr(edit, flag) for flag in edit.for_fill}
        given = {flag: given[flag] for flag in given if given[flag] != edit.for_fill[flag]}
        self.folder = _absolute(edit.output).parent if edit.output else home
        if edit.output:
            given["output"] = _absolute(edit.output).name + "/" * edit.output.endswith(
                ("/", os.sep)
            )
        self._given = {flag: given.pop(flag) for flag in SETTINGS if flag in given}
        self._fixed = _with_absolute_paths(given)

    def first_settings(self, stored: Mapping[str, Setting]) -> dict[str, Setting]:
        """Flags on the command line take the place of the settings in the marks file."""
        replaced = _QUALITIES if _QUALITIES & set(self._given) else ()
        return {flag: stored[flag] for flag in stored if flag not in replaced} | self._given

    def output(self, settings: Mapping[str, Setting]) -> str:
        """The page chooses a name, and only the command line chooses the folder."""
        name = settings.get("output", self.default_output)
        plain = name.removesuffix("/") if isinstance(name, str) else ""
        is_elsewhere = Path(plain).name != plain or (os.name == "nt" and ":" in plain)
        if not plain.strip(". ") or is_elsewhere or "\0" in plain:
            raise InputError(
                f"the output must be a plain name, not {name!r}; for another folder, start with "
                "--output"
            )
        if self.folder / plain == self.marks:
            raise InputError(f"{plain} holds the marks, so it cannot be the output")
        return str(self.folder / plain) + "/" * (plain != name)

    def words(self, settings: Mapping[str, Setting], marks: Path | None = None) -> list[str]:
        """What follows `stcomplete`."""
        if unknown := sorted(set(settings) - set(SETTINGS)):
            raise InputError(f"there is no setting {unknown[0]!r}, but only {', '.join(SETTINGS)}")
        flags = {flag: settings[flag] for flag in settings if flag != "output"} | self._fixed
        flags = {"marks": str(marks or self.marks), **flags, "output": self.output(settings)}
        return ["fill", self.input, *(word for flag in flags for word in _spell(flag, flags[flag]))]

    def parse(self, settings: Mapping[str, Setting]) -> Namespace:
        try:
            arguments = parse(self.words(settings))
        except UsageError as error:
            raise InputError(str(error).partition(" (see ")[0].removeprefix("argument ")) from None
        arguments.input = self.input
        fill.check(arguments)
        return arguments


def _spell(flag: str, value: Any) -> list[str]:
    name = flag.replace("_", "-")
    if isinstance(value, list):
        return [word for each in value for word in _spell(flag, each)]
    if isinstance(value, bool):
        return [f"--{name}"] if value else [f"--no-{name}"] * (flag != "lossless")
    return [f"--{name}={value}"] if str(value).startswith("-") else [f"--{name}", str(value)]


def _absolute(name: str | Path) -> Path:
    """Links stay as they are, so that results lie where the user sees the input."""
    path = Path(name).absolute()
    return paths.resolved(path) if path.name == ".." else path


def _with_absolute_paths(flags: dict[str, Any]) -> dict[str, Any]:
    def plate(text: str) -> str:
        file = frame_and_file(text)[1]
        return text.removesuffix(file) + str(_absolute(file))

    changes: dict[str, Any] = {
        "reference": lambda names: [str(_absolute(name)) for name in names],
        "plate": lambda texts: list(map(plate, texts)),
        "resume": lambda name: str(_absolute(name)),
        "model": lambda name: str(_absolute(name)) if Path(name).exists() else name,
    }
    return flags | {flag: changes[flag](flags[flag]) for flag in changes if flag in flags}


def _is_writable(folder: Path) -> bool:
    """Only trying tells, on Windows. Footage often lies on a card or a share that is read-only."""
    probe = paths.any_length(folder / f".stcomplete-probe-{os.getpid()}")
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _suffix(path: Path, is_pattern: bool) -> str:
    """The input's type, where that can be written."""
    suffix = path.suffix.lower()
    if is_pattern or path.is_dir():
        return "/"
    if suffix in sequences.HEIF_SUFFIXES:
        return ".jpg"
    is_known = suffix in containers.VIDEO_SUFFIXES or sequences.is_picture(path)
    return path.suffix if is_known else ".mp4"
