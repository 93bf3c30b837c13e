"""Makes docs/quay.mp4 and the pictures in docs/pictures, from a scene that Blender renders.

It needs the extra `blender` on Python 3.13, and Chromium. The renders are kept in
build/manual/renders: delete that folder after a change to the scene.
"""

import argparse
import shutil
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from pathlib import Path

from tools.manual import pictures, screenshots
from tools.manual.faults import CASES
from tools.manual.footage import DOCS, QUAY_FILE, QUAY_SHOT, write_video
from tools.manual.render import render_all

BUILD = DOCS.parent / "build" / "manual"


def quay(renders: Path) -> None:
    write_video(QUAY_FILE, QUAY_SHOT.film(renders)[0], crf=26, preset="slower")


STEPS: dict[str, Callable[[Path], None]] = {
    "quay": quay,
    "before-and-after": pictures.before_and_after,
    **{name: partial(pictures.fault_and_cure, name) for name in CASES},
    "page": screenshots.tutorial,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.manual", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"only these, of: {', '.join(STEPS)}")
    parser.add_argument("--threads", type=int, default=0, help="for Cycles; by default one a core")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STEPS):
        parser.error(f"there is no picture {', '.join(sorted(unknown))}")
    (renders := BUILD / "renders").mkdir(parents=True, exist_ok=True)
    render_all(renders, arguments.threads)
    for name in arguments.names or STEPS:
        shutil.rmtree(folder := BUILD / name, ignore_errors=True)
        folder.mkdir()
        with chdir(folder):
            STEPS[name](renders)


if __name__ == "__main__":
    main()
