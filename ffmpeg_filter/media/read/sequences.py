"""Finds the files of a folder or a pattern, in the order that people count."""

import re
from pathlib import Path
from typing import NamedTuple

from stcomplete import InputError

HEIF_SUFFIXES = (".heic", ".heif", ".hif")
PICTURE_SUFFIXES = {
    *(".png", ".tif", ".tiff", ".exr", ".jpg", ".jpeg", ".webp", ".bmp", ".dpx", ".tga", ".jp2"),
    *(".pbm", ".pgm", ".ppm", ".pam", ".pnm", ".jfif", ".jpe", ".avif", *HEIF_SUFFIXES),
}
# Not the %20d of my%20dog.png, nor the %d of 50%done.png. %% stands for %.
_NUMBER = re.compile(r"%%|%(0[1-9]\d?)d|%([1-9]?)d(?![A-Za-z])")


class Pattern(NamedTuple):
    """File names with a number in them, such as %05d.png."""

    folder: Path
    before: str
    digits: int
    after: str

    def name(self, number: int) -> str:
        return f"{self.before}{number:0{self.digits}d}{self.after}"

    def number(self, name: str) -> int | None:
        middle = name.removeprefix(self.before).removesuffix(self.after)
        return int(middle) if middle.isdecimal() and self.name(int(middle)) == name else None

    def files(self) -> list[Path]:
        found = self.folder.iterdir() if self.folder.is_dir() else ()
        return sorted((path for path in found if self.number(path.name) is not None), key=_counted)


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in PICTURE_SUFFIXES


def as_pattern(path: Path) -> Pattern | None:
    """A file that exists is never a pattern, whatever its name."""
    match = next((found for found in _NUMBER.finditer(path.name) if found[0] != "%%"), None)
    if not match or not is_picture(path) or path.exists():
        return None
    before, after = (
        part.replace("%%", "%") for part in (path.name[: match.start()], path.name[match.end() :])
    )
    return Pattern(path.parent, before, int(match[1] or match[2] or 1), after)


def files_in(folder: Path) -> list[Path]:
    """Without those that are hidden."""
    found = sorted(folder.iterdir(), key=_counted)
    return [path for path in found if not path.name.startswith(".") and not path.is_dir()]


def runs_of(pictures: list[Path]) -> list[list[Path]]:
    """Those that are named alike, the longest run first."""
    runs: dict[str, list[Path]] = {}
    for path in pictures:
        runs.setdefault(shape_of(path.name), []).append(path)
    return sorted(runs.values(), key=len, reverse=True)


def numbers_of(files: list[Path]) -> list[int]:
    """The last number in each name. Empty unless all have one, and they rise."""
    matches = [re.search(r"(\d+)\D*$", path.stem) for path in files]
    numbers = [int(match[1]) for match in matches if match]
    return numbers if len(numbers) == len(files) and numbers == sorted(set(numbers)) else []


def pictures_in(folder: Path) -> list[Path]:
    """The folder's longest run of pictures that are named alike. The rest are strays."""
    longest = runs_of([path for path in files_in(folder) if is_picture(path)])
    if len(longest) < 2 or len(longest[0]) > len(longest[1]):
        return longest[0] if longest else []
    if len(longest[0]) == 1:  # no two are named alike, so all belong
        return [run[0] for run in longest]
    raise InputError(
        f"{folder} holds two runs of pictures, from {longest[0][0].name} and from "
        f"{longest[1][0].name}: name one with a pattern, such as %05d.png, or pass --batch"
    )


def shape_of(name: str) -> str:
    """What the names of one run have in common."""
    path = Path(name.lower())
    return re.sub(r"\d+", "0", path.stem) + path.suffix.replace("jpeg", "jpg").replace("ff", "f")


def _counted(path: Path) -> list[str | int]:
    parts = re.split(r"(\d+)", path.name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
