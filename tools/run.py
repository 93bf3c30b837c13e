"""`make demo` and `make test`, for a machine with no make and no POSIX shell.

python tools/run.py demo [FLAGS FOR stcomplete demo]
python tools/run.py test [FLAGS FOR pytest]
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
# The extra that each task needs, and what Python then runs.
TASKS = {
    "demo": ("base", ["-m", "ffmpeg_filter", "demo"]),
    "test": ("dev", ["-m", "pytest", "--ignore", "tests/blender_addon"]),
}
# As in the Makefile, whose environments these are too.
INSTALL_INPUTS = (
    "pyproject.toml",
    "core/stcomplete/options.py",
    "hatch_build.py",
    "vs_stcomplete/forwarder.c",
    "vs_stcomplete/signatures.py",
)


def environment_with(extra: str) -> Path:
    """Make the environment, or bring it up to date. Returns its Python."""
    folder = PROJECT / ".venv-{}.{}".format(*sys.version_info)
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True, symlinks=sys.platform != "win32")
    record = folder / f"has-{extra}"
    changed = max((PROJECT / name).stat().st_mtime for name in INSTALL_INPUTS)
    if not record.exists() or record.stat().st_mtime < changed:
        print(f"Installing into {folder.name}", flush=True)
        wanted = "." if extra == "base" else f".[{extra}]"
        pip = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([str(python), *pip, "--editable", wanted], cwd=PROJECT, check=True)
        record.touch()
    return python


def main() -> int:
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit("stcomplete needs Python 3.11 or later")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    extra, words = TASKS[sys.argv[1]]
    try:
        python = environment_with(extra)
    except subprocess.CalledProcessError:
        sys.exit("the install failed; the reason is above")
    os.environ["PATH"] = f"{python.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    return subprocess.call([str(python), *words, *sys.argv[2:]], cwd=PROJECT)


if __name__ == "__main__":
    sys.exit(main())
