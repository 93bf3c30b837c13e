"""Drives `stcomplete edit` in the real Chromium, as a user would."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

PATIENCE_MS = 300_000  # a first run compiles the engine
_FLAGS = ["--disable-gpu", "--disable-quic", "--no-proxy-server"]
_FLAGS += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
# Two animation frames, so that the page has drawn all that it knows.
_DRAWN = "() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)
        yield browser
        browser.close()


@contextmanager
def editing(*words):
    """Run `stcomplete edit` with these words. Gives its address and its process."""
    command = [sys.executable, "-m", "ffmpeg_filter", "edit", "--no-browser", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, "stcomplete edit did not start"
            yield address, process
        finally:
            process.terminate()


class Editor:
    """One tab. Places are pixels of the clip. `page` is Playwright's, for all else."""

    def __init__(self, browser, address, size=(1280, 800), scale=1):
        viewport = {"width": size[0], "height": size[1]}
        self.page = browser.new_page(viewport=viewport, device_scale_factor=scale)
        self.page.set_default_timeout(PATIENCE_MS)
        self.address, self.faults, self.requests = address, [], []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(address)
        self.settle()

    def settle(self):
        """Wait until all work has ended, and the viewer shows its result."""
        self.page.evaluate(_DRAWN)
        self.page.wait_for_selector("body[aria-busy=false]")
        assert not self.faults

    def wait_until(self, condition):
        for _ in range(PATIENCE_MS // 100):
            if found := condition():
                return found
            self.page.wait_for_timeout(100)
        raise TimeoutError(condition)

    def go_to(self, frame):
        self.page.fill("#frame", str(frame))
        self.page.keyboard.press("Enter")
        self.page.evaluate("document.activeElement.blur()")
        self.page.wait_for_selector(f"#viewer[data-frame='{frame}']")

    def on_screen(self, x, y):
        script = "async ([x, y]) => (await import('./view.js')).toViewer(x + 0.5, y + 0.5)"
        left, top = self.page.evaluate(script, [x, y])
        viewer = self.page.locator("#viewer").bounding_box()
        return viewer["x"] + left, viewer["y"] + top

    def click(self, x, y, button="left"):
        self.page.mouse.click(*self.on_screen(x, y), button=button)

    def drag(self, *points, tool=None):
        """`tool` is "box", "paint" or "erase"."""
        if tool:
            self.page.click(f"[data-tool={tool}]")
        self.page.mouse.move(*self.on_screen(*points[0]))
        self.page.mouse.down()
        for point in points[1:]:
            self.page.mouse.move(*self.on_screen(*point), steps=3)
        self.page.mouse.up()

    def preview(self):
        self.page.click("#preview")
        self.settle()

    def export(self, name=None):
        """Leaves the dialog open, and gives the line that it ends with."""
        self.page.click("#open-export")
        if name:
            self.page.fill("#setting-output", name)
            self.page.keyboard.press("Enter")
        self.page.click("#export")
        self.settle()
        return self.page.inner_text("#export-status")

    def ask(self, path):
        """The server's answer to the page's own question, such as "state"."""
        with build_opener(ProxyHandler({})).open(f"{self.address}api/{path}") as answer:
            data = answer.read()
            return json.loads(data) if "json" in answer.headers["Content-Type"] else data
