"""Builds a wheel with `core.stc` for each platform, on any machine. Run by `make wheels`."""

import argparse
import os
import runpy
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def main() -> None:
    known = runpy.run_path(str(PROJECT / "hatch_build.py"))["PLATFORMS"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", action="append", choices=known, help="by default, all")
    parser.add_argument("--output", type=Path, default=PROJECT / "dist", help="a folder")
    arguments = parser.parse_args()
    if sys.version_info[:2] < (3, 12):
        parser.error("VapourSynth's header needs Python 3.12 or later")
    for platform in arguments.platform or known:
        words = ["-m", "hatchling", "build", "-t", "wheel", "-d", str(arguments.output.resolve())]
        environment = os.environ | {"STCOMPLETE_PLATFORM": platform, "STCOMPLETE_NO_PLUGIN": ""}
        if subprocess.call([sys.executable, *words], cwd=PROJECT, env=environment):
            sys.exit(f"the wheel for {platform} could not be built; the reason is above")


if __name__ == "__main__":
    main()
