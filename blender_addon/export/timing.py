# SPDX-License-Identifier: GPL-3.0-or-later
"""Which frame of its footage a strip shows on each scene frame, counted from 0."""

from functools import cache
from pathlib import Path

from .. import strips
from ..strips import Strip
from . import stage
from .footage import Footage
from .frames import content

_THUMBNAIL = (128, 128)


def frames_shown(strip: Strip, footage: Footage, frames: range, scratch: Path) -> dict[int, int]:
    """This may take the scene apart."""
    estimates, error = estimate_frames(strip, footage, frames)
    return _by_sight(strip, footage, estimates, error, scratch) if error else estimates


def estimate_frames(strip: Strip, footage: Footage, frames: range) -> tuple[dict[int, int], int]:
    """Without rendering. Also gives by how many frames the estimates may be wrong."""
    if strip.type == "IMAGE":
        numbers = {element.as_pointer(): n for n, element in enumerate(strip.elements)}
        return {f: numbers[strip.strip_elem_from_frame(f).as_pointer()] for f in frames}, 0
    start, duration, skipped, dropped = (
        strips.get_time(strip, f"content_{name}")
        for name in ("start", "duration", "trim_start", "trim_end")
    )
    # A movie of another rate either plays at its own speed or frame for frame; no property tells.
    length, render = footage.length - skipped - dropped, strip.id_data.render
    rate = strip.fps * render.fps_base / render.fps
    step = min((1, rate), key=lambda step: abs(length / step - duration))
    is_retimed = len(strip.retiming_keys) > 2 or abs(length / step - duration) > 1 + 1 / step
    step = length / duration if is_retimed else step

    def estimate(frame: int) -> int:
        elapsed = start + duration - 1 - frame if strip.use_reverse_frames else frame - start
        number = min(max(elapsed, 0) * step, length - 1)
        return skipped + round(number - number % strip.strobe if strip.strobe > 1 else number)

    estimates = {frame: estimate(frame) for frame in frames}
    if is_retimed:
        return estimates, footage.length
    is_exact = abs(rate - 1) < 1e-6 and strip.strobe <= 1
    return estimates, 0 if is_exact else 2 + round(step + strip.strobe)


def _by_sight(
    strip: Strip, footage: Footage, estimates: dict[int, int], reach: int, scratch: Path
) -> dict[int, int]:
    """Find each frame near its estimate, since each release of Blender rounds in its own way."""
    scene = strip.id_data
    stage.set_size(scene, _THUMBNAIL)

    def show(movie: Strip) -> None:
        stage.show_alone(movie)
        stage.make_plain(movie)
        movie.transform.scale_x = movie.transform.scale_y = _THUMBNAIL[0] / max(footage.size)
        movie.transform.filter, movie.transform.origin = "BOX", (0.5, 0.5)
        movie.colorspace_settings.name, movie.alpha_mode = "sRGB", "STRAIGHT"
        movie.use_deinterlace = False

    def thumbnail(frame: int) -> int:
        stage.render(scene, frame, scratch)
        return hash(content(scratch))

    show(strip)
    stage.run_up_to(strip, min(estimates))
    seen = {frame: thumbnail(frame) for frame in estimates}
    show(stage.add_movie(scene, strips.absolute(strip.filepath, scene)))
    known = cache(thumbnail)

    found, drift = {}, 0
    for frame, estimate in estimates.items():
        # Under retiming keys, an estimate is about as wrong as the one before.
        guess = estimate + drift
        outwards = (guess + sign * step for step in range(2 * reach) for sign in (1, -1))
        near = (n for n in outwards if 0 <= n < footage.length and abs(n - estimate) <= reach)
        found[frame] = next((number for number in near if known(number) == seen[frame]), estimate)
        drift = found[frame] - estimate if reach >= footage.length else 0
    return found
