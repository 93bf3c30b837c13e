"""How soon the page of `stcomplete edit` answers on 1080p H.264, and its memory against length.

Times run in the real Chromium, from the mouse event to the drawing. Needs `chromium` and `ffmpeg`.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from page import Editor, chromium, editing
from scenes import texture

WIDTH, HEIGHT, RADIUS = 1920, 1080, 130
SHOT = 250  # frames, which is also x264's usual distance between keyframes
# Gives `window.timed`: the seconds from the next mouse event to each thing that the viewer shows.
TIMER = """(event) => {
  const viewer = document.getElementById("viewer");
  let start;
  window.watcher?.disconnect();
  window.timed = {};
  addEventListener(event, () => { start = performance.now(); }, { once: true, capture: true });
  const before = viewer.dataset.frame;
  window.watcher = new MutationObserver(() => {
    const { frame, shows, exact } = viewer.dataset;
    const seen = { frame: frame !== before, exact: frame !== before && exact === "true" };
    for (const [name, isSeen] of Object.entries({ ...seen, mask: shows === "mask" })) {
      if (isSeen && start) window.timed[name] ??= (performance.now() - start) / 1000;
    }
  });
  window.watcher.observe(viewer, { attributes: true });
}"""


def ball_at(number):
    return 300 + 5 * (number % SHOT), 600


def write_shot(path):
    """A ball crosses a wall that pans, at about the bitrate of a camera."""
    wall = cv2.resize(texture(HEIGHT // 3, (WIDTH + 2 * SHOT) // 3 + 1, 0), None, fx=3, fy=3)
    words = f"-v error -f rawvideo -pix_fmt rgb24 -s {WIDTH}x{HEIGHT} -i - -vf noise=c0s=5:c0f=t"
    words += f" -c:v libx264 -preset veryfast -b:v 12M -g {SHOT} -pix_fmt yuv420p"
    with subprocess.Popen(["ffmpeg", *words.split(), path], stdin=subprocess.PIPE) as encoder:
        for number in range(SHOT):
            frame = np.uint8(wall[:, 2 * number : 2 * number + WIDTH]).copy()
            cv2.circle(frame, ball_at(number), RADIUS, (220, 40, 30), -1)
            encoder.stdin.write(frame.tobytes())


def timed(page, event, act, name):
    page.evaluate(TIMER, event)
    act()
    page.wait_for_function(f"() => window.timed.{name}", polling=50)
    return page.evaluate("window.timed")


def measure(browser, clip, trials):
    with editing(clip, "--quiet", "--tracker=classic") as (address, process):
        editor, began = Editor(browser, address, (1600, 900)), time.perf_counter()
        page, server, peak = editor.page, psutil.Process(process.pid), 0
        while not ((state := editor.ask("state"))["isWarm"] and state["proxy"]["state"] == "done"):
            peak = max(peak, server.memory_info().rss)
            time.sleep(0.2)
        warm = time.perf_counter() - began
        lanes = page.locator("#timeline").bounding_box()
        times = {"frame": [], "exact": [], "mask": []}
        for share in (0.1 + 0.618 * np.arange(trials)) % 0.9 + 0.05:
            place = lanes["x"] + 112 + share * (lanes["width"] - 128), lanes["y"] + 40
            scrub = timed(page, "pointerdown", lambda at=place: page.mouse.click(*at), "exact")
            ball = ball_at(int(page.input_value("#frame")))
            click = timed(page, "pointerup", lambda at=ball: editor.click(*at), "mask")
            for name in times:
                times[name].append((click if name == "mask" else scrub)[name])
            peak = max(peak, server.memory_info().rss)
            page.keyboard.press("Control+z")
            editor.settle()
        page.close()
    cells = [f"{np.median(each):.2f} s ({max(each):.2f})" for each in times.values()]
    print(f"| {state['count']} | {warm:.0f} s | {' | '.join(cells)} | {peak / 1e6:.0f} MB |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, nargs="+", default=[2, 20], help=f"of {SHOT} frames")
    parser.add_argument("--trials", type=int, default=10)
    arguments = parser.parse_args()
    print("Medians, with the longest in brackets. The aims are 0.3 s a scrub and 2 s a mask.\n")
    print("| frames | until warm | a scrub | its exact frame | a click's first mask | memory |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write_shot(shot := Path(folder, "shot.mp4"))
        with chromium() as browser:
            for count in arguments.shots:
                clip = Path(folder, f"{count}.mp4")
                loop = ["-stream_loop", str(count - 1), "-i", shot, "-c", "copy", clip]
                subprocess.run(["ffmpeg", "-v", "error", *loop], check=True)
                measure(browser, clip, arguments.trials)


if __name__ == "__main__":
    main()
