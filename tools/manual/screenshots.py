"""Follows docs/tutorial.md in the real page, in Chromium, and takes its screenshots."""

import runpy
import shutil
import tempfile
from contextlib import ExitStack, chdir
from io import BytesIO
from pathlib import Path
from typing import Any

from PIL import Image

from tools.manual import layout
from tools.manual.footage import DOCS, QUAY_FILE


def tutorial(_: Path) -> None:
    """The export is left in the working folder, to be looked at."""
    driver, here = runpy.run_path(str(DOCS.parent / "tests" / "page.py")), Path.cwd()
    (folder := Path(tempfile.gettempdir()) / "tutorial").mkdir()  # the page shows this name
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, folder)
        stack.enter_context(chdir(folder))
        shutil.copy(QUAY_FILE, folder)
        address, _ = stack.enter_context(driver["editing"](QUAY_FILE.name))
        browser = stack.enter_context(driver["chromium"]())
        _follow(driver["Editor"](browser, address, size=(1200, 720)))
        shutil.copytree(folder, here, dirs_exist_ok=True)


def _follow(editor: Any) -> None:
    page = editor.page

    def shoot(name: str, of: Any = page) -> None:
        editor.settle()
        page.mouse.move(600, 0)
        layout.save(Image.open(BytesIO(of.screenshot())), f"tutorial-{name}")

    editor.click(280, 355)
    shoot("click")

    editor.go_to(80)
    shoot("lost")
    editor.drag((432, 240), (602, 440), tool="box")
    editor.settle()

    editor.go_to(68)
    editor.drag((528, 248), (528, 280), tool="paint")
    editor.settle()

    editor.go_to(0)
    page.click("#add-area")
    editor.drag((370, 405), (590, 470), tool="box")
    editor.settle()
    page.get_by_label("Last frame").fill("16")
    page.keyboard.press("Enter")
    shoot("area")

    editor.go_to(12)
    editor.preview()
    editor.drag((480, 300), (338, 300))
    shoot("preview")

    if not (status := editor.export()).startswith("Wrote"):
        raise SystemExit(status)
    shoot("export", page.locator("#export-dialog"))
