# SPDX-License-Identifier: GPL-3.0-or-later
"""Builds the extension's zips.

The large one holds the engine, for one platform and one Python. The small one runs an installed
stcomplete, in any Blender.
"""

import argparse
import json
import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent


class Blenders(NamedTuple):
    """The releases that share a Python."""

    first: str
    beyond: str | None
    numpy: str  # the oldest that they ship; it is not bundled, but the other wheels must suit it


BLENDERS = {
    "3.11": Blenders("4.5.0", "5.1.0", "1.26"),
    "3.13": Blenders("5.1.0", None, "2.3"),
    "3.14": Blenders("4.5.0", None, "2.3"),  # a Linux distribution's own build
}
# Blender's names, and the wheels that run there. Blender asks for glibc 2.28.
PLATFORMS = {
    "linux-x64": ["manylinux2014_x86_64", *(f"manylinux_2_{n}_x86_64" for n in range(17, 29))],
    "macos-arm64": ["macosx_14_0_arm64"],
    "macos-x64": ["macosx_14_0_x86_64"],
    "windows-x64": ["win_amd64"],
}
# The rest serve the terminal, other hosts, and HEIC, which Blender does not open.
BUNDLED = ("av", "numba", "opencv-python-headless", "openexr", "pillow")


def this_platform() -> str:
    system = {"darwin": "macos", "win32": "windows"}.get(sys.platform, sys.platform)
    return f"{system}-{'arm64' if platform.machine().lower() in ('arm64', 'aarch64') else 'x64'}"


def gather_wheels(folder: Path, target: str, python: str) -> list[Path]:
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    needs = [need for need in project["dependencies"] if re.split(r"[^\w-]", need)[0] in BUNDLED]
    needs = [need for need in needs if ";" not in need]  # pip would test markers on this machine
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    download = ["download", "--only-binary=:all:", f"--python-version={python}", f"--dest={folder}"]
    tags = [f"--platform={tag}" for tag in PLATFORMS[target]]
    numpy = f"numpy=={BLENDERS[python].numpy}.*"
    subprocess.run([*pip, *download, *tags, *needs, numpy], check=True)
    if find_spec("hatchling"):
        build = [sys.executable, "-m", "hatchling", "build", "--target=wheel", f"-d{folder}"]
    else:  # pip fetches it
        build = [*pip, "wheel", "--no-deps", f"--wheel-dir={folder}", "."]
    environment = os.environ | {"STCOMPLETE_NO_PLUGIN": "1", "HATCH_QUIET": "1"}
    subprocess.run(build, cwd=PROJECT, env=environment, check=True)
    return sorted(path for path in folder.glob("*.whl") if not path.name.startswith("numpy-"))


def version() -> str:
    engine = runpy.run_path(str(PROJECT / "core" / "stcomplete" / "_version.py"))["__version__"]
    return ".".join(re.findall(r"\d+", engine)[:3])  # Blender takes no .dev0 or rc1


def manifest(blenders: Blenders, platforms: list[str], wheels: list[Path]) -> str:
    fields = {
        "schema_version": "1.0.0",
        "id": "stcomplete",
        "version": version(),
        "name": "stcomplete",
        "tagline": "Remove objects, logos and subtitles from a strip",
        "maintainer": "The stcomplete project",
        "type": "add-on",
        "tags": ["Sequencer"],
        "license": ["SPDX:GPL-3.0-or-later"],
        "blender_version_min": blenders.first,
        "blender_version_max": blenders.beyond,
        "platforms": platforms,
        "wheels": [f"./wheels/{wheel.name}" for wheel in wheels],
        "permissions.files": "Reads footage, and writes the filled frames",
    }
    return "".join(f"{name} = {json.dumps(value)}\n" for name, value in fields.items() if value)


def build(target: str, python: str, output: Path) -> Path:
    with tempfile.TemporaryDirectory() as folder:
        wheels = gather_wheels(Path(folder), target, python)
        about = manifest(BLENDERS[python], [target], wheels)
        return write_zip(output / f"stcomplete-{version()}-{target}-py{python}.zip", about, wheels)


def build_small(output: Path) -> Path:
    about = manifest(BLENDERS["3.11"]._replace(beyond=None), [], [])
    return write_zip(output / f"stcomplete-{version()}-small.zip", about, [])


def write_zip(path: Path, manifest: str, wheels: list[Path]) -> Path:
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "extension.zip")
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            archive.writestr("blender_manifest.toml", manifest)
            for file in [HERE / "LICENSE", *sorted(HERE.rglob("*.py"))]:
                if file != HERE / "build.py":
                    archive.write(file, file.relative_to(HERE))
            for wheel in wheels:
                archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
        path.parent.mkdir(parents=True, exist_ok=True)
        return Path(shutil.move(draft, path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", choices=PLATFORMS, default=this_platform())
    parser.add_argument(
        "--python",
        choices=BLENDERS,
        default="{}.{}".format(*sys.version_info),
        help="Blender's: 3.11 in 4.5 and 5.0, 3.13 from 5.1, or a distribution's 3.14 "
        "(default: %(default)s)",
    )
    parser.add_argument("--output", type=Path, default=PROJECT / "dist", help="a folder")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--small", action="store_true", help="build the small zip, not the large")
    which.add_argument("--both", action="store_true", help="build the small zip and the large")
    arguments = parser.parse_args()
    if arguments.small or arguments.both:
        print(build_small(arguments.output.resolve()))
    if arguments.small:
        return
    if arguments.python not in BLENDERS:
        parser.error(f"no Blender has Python {arguments.python}: pass --python 3.11, 3.13 or 3.14")
    if arguments.platform not in PLATFORMS:
        parser.error(f"there is no build for {arguments.platform}: pass --platform")
    try:
        print(build(arguments.platform, arguments.python, arguments.output.resolve()))
    except subprocess.CalledProcessError:
        sys.exit("the wheels could not be gathered; the reason is above")


if __name__ == "__main__":
    main()
