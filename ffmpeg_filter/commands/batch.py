"""Runs a command on each of many clips or photos. One bad file does not stop the rest."""

import glob
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ffmpeg_filter.cli.arguments import engine_options
from ffmpeg_filter.cli.errors import explain
from ffmpeg_filter.cli.progress import Reporter, notice
from ffmpeg_filter.media import containers, paths
from ffmpeg_filter.media.read import sequences
from ffmpeg_filter.media.read.pictures import sizes_of
from stcomplete import InputError, StcompleteError

Command = Callable[[Namespace, Reporter], None]

_OUTPUTS = ("output", "compare", "layer", "sources")
_MOST_NAMED = 5  # failed files, in the last line


def run_each(
    check: Callable[[Namespace], None], run: Command, arguments: Namespace, reporter: Reporter
) -> None:
    """Call `run` with one `input` at a time."""
    check(_with(arguments, input=arguments.inputs[0]))
    files = batch_files(arguments)
    if files is None:
        run(_with(arguments, input=arguments.inputs[0]), reporter)
        return
    engine_options(arguments)
    folders = _output_folders(arguments)
    made = [folder for folder in folders.values() if not folder.exists()]
    for folder in made:
        folder.mkdir(parents=True, exist_ok=True)
    taken = {file.resolve() for file in files}
    failed = []
    for number, file in enumerate(files, 1):
        notice(f"file {number} of {len(files)}: {file}")
        reporter.forget_notices()
        try:
            names = {flag: _output(arguments, flag, folders[flag], file, taken) for flag in folders}
            masks = {
                flag: _mask(getattr(arguments, flag), file, files) for flag in ("mask", "keep")
            }
            run(_with(arguments, input=str(file), **names, **masks), reporter)
        except Exception as error:
            cause = explain(error)
            reporter.error(cause if cause.startswith(str(file)) else f"{file}: {cause}")
            failed.append(file.name)
    for folder in made:
        with suppress(OSError):
            folder.rmdir()  # only if it is empty
    if failed:
        names_shown = ", ".join(failed[:_MOST_NAMED]) + ", ..." * (len(failed) > _MOST_NAMED)
        raise StcompleteError(f"{len(failed)} of {len(files)} files failed: {names_shown}")


def _with(arguments: Namespace, **changes: object) -> Namespace:
    return Namespace(**vars(arguments) | changes)


def batch_files(arguments: Namespace) -> list[Path] | None:
    """The files of the batch, or None if INPUT is one clip."""
    if len(arguments.inputs) == 1 and paths.is_windows_pipe(arguments.inputs[0]):
        return None
    names = [found for name in arguments.inputs for found in _expand(name)]
    if not arguments.batch and names == arguments.inputs[:1]:
        folder = Path(names[0])
        if not (names[0] and folder.is_dir() and _holds_separate_files(folder, arguments)):
            return None
        notice(f"{folder} holds separate photos or clips, so they are taken one at a time")
    if "-" in names:
        raise InputError("a batch cannot read -, which is standard input: name files")
    files: list[Path] = []
    for path in map(paths.any_length, names):
        if path.is_dir():
            files += _media_in(path) if len(names) == 1 or arguments.batch else [path]
        else:
            files += _listed(path) if path.suffix.lower() in (".txt", ".lst") else [path]
    if not files:
        raise InputError(f"{names[0]}: there are no clips or pictures there")
    return list(dict.fromkeys(files))


def _expand(name: str) -> list[str]:
    """Wildcards, which some shells leave to the program. Brackets are part of a name."""
    if Path(name).exists() or not {"*", "?"} & set(name):
        return [name]
    return sorted(glob.glob(name.replace("[", "[[]"))) or [name]  # noqa: PTH207


def _listed(path: Path) -> list[Path]:
    """A name on each line, relative to the list. Windows may have saved it as UTF-16."""
    data = path.read_bytes()
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    if is_wide:
        return _named_in(data.decode("utf-16"), path)
    readings = [_named_in(data.decode("utf-8-sig", "surrogateescape"), path)]
    if sys.platform == "win32":  # the code pages of older programs, and of `dir /b`
        readings += (_named_in(data.decode(page, "replace"), path) for page in ("mbcs", "oem"))
    return max(readings, key=lambda files: sum(map(os.path.exists, files)))


def _named_in(text: str, path: Path) -> list[Path]:
    names = (line.strip().strip('"') for line in text.splitlines())
    return [path.parent / name for name in names if name and not name.startswith("#")]


def _media_in(folder: Path) -> list[Path]:
    return [
        path
        for path in sequences.files_in(folder)
        if sequences.is_picture(path) or path.suffix.lower() in containers.VIDEO_SUFFIXES
    ]


def _holds_separate_files(folder: Path, arguments: Namespace) -> bool:
    """Whether the folder is plainly not the frames of one clip, with a few strays."""
    files = _media_in(folder)
    pictures = [path for path in files if sequences.is_picture(path)]
    if not pictures:
        return bool(files)
    if not all(map(_is_folder, _outputs(arguments).values())):
        return False
    if any(path.suffix.lower() in sequences.HEIF_SUFFIXES for path in pictures):
        return True
    run = max(sequences.runs_of(pictures), key=len)
    if len(run) > 2 * (len(files) - len(run)):
        files = pictures = run
    if len(files) > len(pictures) or len(sizes_of(pictures)) > 1:
        return True
    if len(run) > 1 and run[0].suffix.lower() in (".jpg", ".jpeg"):
        notice(f"{folder} is read as the frames of one clip; for separate photos, pass --batch")
    return False


def _outputs(arguments: Namespace) -> dict[str, str]:
    names = {flag: getattr(arguments, flag, None) for flag in _OUTPUTS}
    return {flag: name for flag, name in names.items() if name is not None}


def _is_folder(name: str) -> bool:
    path = Path(name)
    is_new = not (path.suffix or path.exists())
    return name not in ("", "-") and (name.endswith(("/", os.sep)) or path.is_dir() or is_new)


def _output_folders(arguments: Namespace) -> dict[str, Path]:
    for flag, name in _outputs(arguments).items():
        if not _is_folder(name):
            raise InputError(
                f"a batch writes a file for each input, so --{flag} must be a folder such as "
                f"out/, not {name}"
            )
    return {flag: paths.any_length(name) for flag, name in _outputs(arguments).items()}


def _output(arguments: Namespace, flag: str, folder: Path, file: Path, taken: set[Path]) -> str:
    """A result has its input's name, and its type where that can be written."""
    is_picture, suffix = sequences.is_picture(file), file.suffix
    if flag == "output" and arguments.format:
        suffix = containers.suffix_of(arguments.format)
    elif flag == "output" and arguments.command == "fill":
        if suffix.lower() in sequences.HEIF_SUFFIXES:
            suffix = ".png" if arguments.lossless else ".jpg"
            notice(f"HEIC cannot be written, so {file.name} becomes {file.stem}{suffix}")
    else:
        suffix = ".png" if is_picture else ".mp4" if flag in ("compare", "sources") else ".mkv"
    target = folder / f"{file.stem}{suffix}"
    if target.resolve() in taken:
        raise InputError(f"{target} is an input, or the result of another: name another folder")
    taken.add(target.resolve())
    if not is_picture and sequences.is_picture(target):  # a clip's frames get a folder
        return f"{target.with_suffix('')}{os.sep}"
    return str(target.absolute() if target.name == "-" else target)


def _mask(name: str | None, file: Path, files: list[Path]) -> str | None:
    """A folder of masks may hold one for each input, with that input's name."""
    if not name or not Path(name).is_dir():
        return name
    by_stem = {path.stem: path for path in sorted(Path(name).iterdir())}
    for stem in (file.name, file.stem, f"{file.stem}_mask", f"{file.stem}-mask"):
        if stem in by_stem:
            return str(by_stem[stem])
    if sequences.is_picture(file) or any(each.stem in by_stem for each in files):
        raise InputError(f"{name} has no mask named {file.stem}")
    return name
