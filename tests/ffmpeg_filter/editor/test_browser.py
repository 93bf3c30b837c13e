"""The page, in the real Chromium."""

import json
import os
import shlex
import subprocess
import sys
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from marked import DRAFT, write_clip
from media import ON_WINDOWS, grey, needs
from page import Editor, chromium, editing
from scenes import camera


@pytest.fixture(scope="module")
def browser():
    needs("chromium")
    with chromium() as browser:
        yield browser


@pytest.fixture(autouse=True)
def closing_tabs(browser):
    yield
    for context in browser.contexts:
        context.close()


def saved(name="clip.mp4"):
    return json.loads(Path(f"{name}.marks.json").read_text(encoding="utf-8"))


def colour_at(editor, x, y):
    """As it is on the screen."""
    left, top = editor.on_screen(x, y)
    shot = editor.page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
    return np.array(Image.open(BytesIO(shot)).convert("RGB"), int)[0, 0]


def hole(editor, frame):
    return np.isin(Image.open(BytesIO(editor.ask(f"mask?frame={frame}"))), (3, 4))


def test_from_a_click_to_the_export_that_the_copied_command_also_makes(browser, discs):
    name = "it's $x & 50% é.mp4" if ON_WINDOWS else '<img src=x onerror=a()> "it\'s" $(x) é.mp4'
    Path("clip.mp4").rename(name)
    red, blue = discs
    with editing(name, *DRAFT.split()) as (address, _):
        editor = Editor(browser, address)
        page = editor.page
        assert page.inner_text("#name") == name
        plain = colour_at(editor, 24, 30)
        editor.click(30, 24)
        editor.settle()
        assert "Tracked through 10 frames" in page.inner_text("#items")
        assert hole(editor, 9)[red[9]].all() and not hole(editor, 9)[blue[9]].any()
        assert colour_at(editor, 24, 30)[0] > plain[0] + 10

        editor.go_to(5)
        editor.drag((45, 24), (80, 24), tool="paint")
        editor.drag((45, 5), (45, 15), tool="erase")
        editor.settle()
        shapes = [list(mark)[-1] for mark in saved(name)["items"][0]["marks"]]
        assert shapes == ["click", "outline", "paint", "erase"]
        corrected = hole(editor, 5)
        assert corrected[24, 35:80].all() and corrected[33, 45] and not corrected[5:16, 45].any()

        editor.preview()
        editor.drag((80, 50), (159, 50))
        before = colour_at(editor, 45, 28)
        editor.drag((80, 50), (0, 50))
        after = colour_at(editor, 45, 28)
        assert before[0] - before[2] > after[0] - after[2] + 40

        assert editor.export("out put.mp4").startswith("Wrote")
        page.click("#export")
        page.wait_for_selector("#replace")
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.wait_for_selector("#copy:enabled")
        page.select_option("#shell", "cmd" if ON_WINDOWS else "sh")
        page.click("#copy")
        line = editor.wait_until(lambda: page.evaluate("navigator.clipboard.readText()"))
        page.click("[data-offer=script]")
        with page.expect_download() as download:
            page.click("#save-script")
        assert "clip.stc.Complete" in Path(download.value.path()).read_text()
        assert all(url.startswith((address, "blob:")) for url in editor.requests)

    exported = Path("out put.mp4").rename("exported.mp4")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(line, shell=True, check=True, cwd="..", env=os.environ | {"PATH": path})
    assert exported.read_bytes() == Path("out put.mp4").read_bytes()
    change = np.abs(grey(exported, (96, 160)) - grey(name, (96, 160)).astype(int))
    assert change[red].mean() > 4 * change[blue].mean(), shlex.split(line)


def test_items_undo_a_reload_and_a_crash(browser, discs):
    def kinds():
        editor.settle()
        return [(each["kind"], each.get("keep", False)) for each in saved()["items"]]

    with editing("clip.mp4") as (address, process):
        editor = Editor(browser, address)
        page = editor.page
        editor.click(30, 24, button="right")
        assert "select an object first" in page.wait_for_selector("#message").inner_text()
        page.click("#add-area")
        editor.drag((100, 10), (120, 30))
        page.click("#add-keep")
        editor.drag((14, 58), (46, 90))
        page.click("[data-find=dirt]")
        page.click("#setting-preset [value=draft]")
        everything = [("area", False), ("object", True), ("dirt", False)]
        assert kinds() == everything and saved()["settings"] == {"preset": "draft"}
        assert saved()["items"][0]["marks"][0]["box"] == pytest.approx([100, 10, 20, 20], abs=1)
        assert "10 frames seen" in page.inner_text("#items")

        for _ in range(2):
            page.keyboard.press("Control+z")
        assert kinds() == everything[:2]
        editor.go_to(7)
        page.reload()
        editor.settle()
        assert page.input_value("#frame") == "7"
        page.keyboard.press("Control+Shift+z")
        assert kinds() == everything
        page.click("#items li:last-child .delete")
        editor.settle()
        page.fill("#items li:last-child input[type=text]", "<b>ball</b>")
        page.keyboard.press("Enter")
        assert kinds() == everything[:2]
        process.kill()
        assert "has stopped" in page.wait_for_selector("#message").inner_text()
    with editing("clip.mp4") as (address, _):
        editor = Editor(browser, address)
        names = editor.page.locator("#items input[type=text]").all()
        assert [each.input_value() for each in names] == ["Area 1", "<b>ball</b>"]


def test_moving_through_the_clip_and_zooming(browser, here):
    video = np.concatenate([camera(30, 96, 160, seed=n) // 2 + np.uint8(90 * n) for n in (0, 1)])
    video[:, :20, :20] = 4 * np.arange(60, dtype=np.uint8)[:, None, None, None]
    write_clip("clip.mp4", video)
    with editing("clip.mp4") as (address, process):
        editor = Editor(browser, address)
        page = editor.page

        def shown():
            editor.settle()
            return round(colour_at(editor, 8, 8).mean() / 4)

        cuts = "async () => (await import('./store.js')).store.server.cuts"
        assert editor.wait_until(lambda: page.evaluate(cuts)) == [30]
        for key, frame in (("End", 59), ("ArrowLeft", 58), ("ArrowUp", 30), ("Shift+ArrowLeft", 5)):
            page.keyboard.press(key)
            assert shown() == frame
        lanes = page.locator("#timeline").bounding_box()
        page.mouse.move(lanes["x"] + 300, lanes["y"] + 40)
        page.mouse.down()
        page.mouse.move(lanes["x"] + 112 + (lanes["width"] - 128) * 44.5 / 60, 0, steps=5)
        page.mouse.up()
        assert shown() == 44

        page.keyboard.press("o")
        editor.settle()
        page.keyboard.press("Space")
        page.wait_for_selector("#viewer:not([data-frame='44'])")
        page.keyboard.press("Space")
        assert shown() <= 44 and saved()["settings"] == {"frames": "0-44"}

        fitted, place = page.inner_text("#zoom-fit"), editor.on_screen(120, 70)
        page.mouse.move(*place)
        page.mouse.wheel(0, -120)
        page.wait_for_selector(f"#zoom-fit:not(:text-is('{fitted}'))")
        assert editor.on_screen(120, 70) == pytest.approx(place, abs=1)
        page.click("#add-area")
        editor.drag((120, 70), (120, 70), tool="paint")
        editor.settle()
        assert saved()["items"][0]["marks"][0]["paint"] == [120, 70]
    assert ON_WINDOWS or process.returncode == 0
