"""A Blender with a window, on a virtual screen, with a real mouse and keyboard.

Blender runs this file too, as a script: there it runs the Python that the test sends it.
"""

import json
import os
import subprocess
import sys
import time
import traceback
from pathlib import Path

INSIDE = Path(__file__).parents[1] / "tools" / "blender-window"
SCREEN = WIDTH, HEIGHT = 1280, 900
# Always the same place inside that system, so that the compiled kernels serve the next run.
PROFILE = "/root/profile"
_PATIENCE = 900  # seconds


class Window:
    """`folder` must be in /tmp, which is all that Blender sees of this machine."""

    def __init__(self, folder, archive):
        self.folder, self._processes = folder, []
        words = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24"]
        screen = subprocess.Popen([*words, "-nolisten", "tcp"], stdout=subprocess.PIPE, text=True)
        self._processes.append(screen)
        self._display = f":{screen.stdout.readline().strip()}"
        self._inside = [INSIDE, "env", "-i", "HOME=/root", "PATH=/usr/bin", "LANG=C.UTF-8"]
        self._inside += [f"DISPLAY={self._display}", f"BLENDER_USER_RESOURCES={PROFILE}"]
        self._archive = archive

    def open(self):
        old = [f"{PROFILE}/{name}" for name in ("config", "extensions/.local")]
        subprocess.run([*self._inside, "rm", "-rf", *old], check=True)
        subprocess.run([*self._inside, "mkdir", "-p", PROFILE], check=True)
        install = ["--command", "extension", "install-file", "-r", "user_default", self._archive]
        subprocess.run([*self._inside, "blender", *install], check=True)
        script = self.folder / "remote.py"
        script.write_text(Path(__file__).read_text())
        words = ["blender", "--app-template", "Video_Editing", "-noaudio", "--python", script]
        words += ["-p", "0", "0", str(WIDTH), str(HEIGHT)]
        with (self.folder / "blender.log").open("w") as log:
            self.blender = subprocess.Popen([*self._inside, *words], stdout=log, stderr=log)
        self._processes.append(self.blender)
        self("None")

    def close(self):
        for process in reversed(self._processes):
            process.terminate()
            process.communicate()

    def __call__(self, code, wait=True):
        """Run lines of Python in Blender. Returns the value of the last, if it is an expression."""
        question, answer = self.folder / "question.py", self.folder / "answer.json"
        _write_whole(question, code)
        if not wait:
            return None
        _wait_until(lambda: answer.exists() or self.blender.poll() is not None, code)
        reply = json.loads(answer.read_text())
        answer.unlink()
        assert "error" not in reply, reply["error"]
        return reply["value"]

    def wait_until(self, expression):
        _wait_until(lambda: self(f"bool({expression})"), expression)

    def settle(self):
        """Wait until Blender has handled the events so far, and has drawn what follows."""
        for _ in range(3):
            self("None")

    def xdotool(self, *words):
        environment = os.environ | {"DISPLAY": self._display}
        subprocess.run(["xdotool", *map(str, words)], env=environment, check=True)
        self.settle()

    def move(self, x, y):
        """In two steps, since a button lights up only when the mouse moves within it."""
        self.xdotool("mousemove", round(x) - 1, round(y))
        self.xdotool("mousemove", round(x), round(y))

    def click(self, x, y):
        self.move(x, y)
        self.xdotool("mousedown", 1)
        self.xdotool("mouseup", 1)

    def drag(self, start, end):
        self.move(*start)
        self.xdotool("mousedown", 1)
        self.move(*end)
        self.xdotool("mouseup", 1)

    def screenshot(self, name):
        """(H, W, 3) RGB. It is also left in the folder."""
        import cv2

        self.settle()
        path = self.folder / f"{name}.png"
        grab = ["-f", "x11grab", "-draw_mouse", "0", "-video_size", f"{WIDTH}x{HEIGHT}"]
        words = ["ffmpeg", "-v", "error", "-y", *grab, "-i", self._display, "-frames:v", "1", path]
        subprocess.run(words, check=True)
        return cv2.imread(str(path))[..., ::-1]


def _wait_until(is_so, what):
    deadline = time.monotonic() + _PATIENCE
    while not is_so():
        assert time.monotonic() < deadline, what
        time.sleep(0.05)


def _write_whole(path, text):
    path.with_suffix(".part").write_text(text)
    path.with_suffix(".part").replace(path)


def _serve():
    import ast

    import bpy

    question, names = Path(__file__).with_name("question.py"), {"bpy": bpy, "sys": sys}

    def answer():
        if question.exists():
            code = ast.parse(question.read_text())
            question.unlink()
            last = code.body.pop().value if isinstance(code.body[-1], ast.Expr) else None
            try:
                exec(compile(code, "question", "exec"), names)
                value = last and eval(compile(ast.Expression(last), "question", "eval"), names)
                reply = json.dumps({"value": value}, default=list)
            except Exception:
                reply = json.dumps({"error": traceback.format_exc()})
            _write_whole(question.with_name("answer.json"), reply)
        return 0.05

    bpy.context.preferences.view.show_splash = False
    bpy.context.preferences.view.show_tooltips = False
    bpy.context.preferences.view.smooth_view = 0
    bpy.context.preferences.system.use_region_overlap = False
    bpy.app.timers.register(answer, persistent=True)


if __name__ == "__main__":
    _serve()
