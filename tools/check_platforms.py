"""Checks that every dependency has a wheel on each platform. Run by `make test-platforms`."""

import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
_ALL = ("3.11", "3.12", "3.13", "3.14")
# uv's names, and the Pythons that numba has wheels for there.
PLATFORMS = {
    "x86_64-manylinux_2_28": _ALL,
    "aarch64-manylinux_2_28": _ALL,
    "x86_64-pc-windows-msvc": _ALL,
    "aarch64-pc-windows-msvc": ("3.13", "3.14"),
    "aarch64-apple-darwin": _ALL,
    "x86_64-apple-darwin": ("3.11", "3.12", "3.13"),
}


def main() -> int:
    failures = 0
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            words = ["pip", "compile", "--no-header", "--no-annotate", "--only-binary=:all:"]
            words += [f"--python-platform={platform}", f"--python-version={python}"]
            done = subprocess.run(
                [sys.executable, "-m", "uv", *words, "--prerelease=disallow", "pyproject.toml"],
                cwd=PROJECT,
                env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"},
                capture_output=True,
                text=True,
            )
            shown = (pin for pin in done.stdout.split() if pin.startswith(("av", "num", "vap")))
            print(platform, python, done.stderr if done.returncode else " ".join(shown))
            failures += bool(done.returncode)
    return failures


if __name__ == "__main__":
    sys.exit(main())
