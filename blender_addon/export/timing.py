# SPDX-License-Identifier: GPL-3.0-or-later
"""Which frame of its footage a strip shows on each scene frame, counted from 0."""

from functools import cache
from pathlib import Path

from .. import strips
from ..errors import FillError
from ..strips import Strip
from . import stage
from .footage import Footage
from .frames import content

_THUMBNAIL = (128, 128)


def frames_shown(strip: Strip, footage: Footage, frames: range, scratch: Path) -> dict[int, int]:
    """This may take the scene apart."""
    if strip.type == "IMAGE":
        numbers = {element.as_pointer(): n for n, element in enumerate(strip.elements)}
        return {frame: numbers[strip.strip_elem_from_frame(frame).as_pointer()] for frame in frames}
    start, duration, skipped, dropped = (
        strips.get_time(strip, f"content_{name}")
        for name in ("start", "duration", "trim_start", "trim_end")
    )
    # A movie of another rate either plays at its own speed or frame for frame; no property tells.
    length, render = footage.length - skipped - dropped, strip.id_data.render
    rate = strip.fps * render.fps_base / render.fps
    step = min((1, rate), key=lambda step: abs(length / step - duration))
    if len(strip.retiming_keys) > 2 or abs(length / step - duration) > 1 + 1 / step:
        raise FillError(
            f'"{strip.name}" is retimed, so a mask that follows its footage cannot be lined up. '
            "Use a mask drawn over the preview, or reset the retiming"
        )

    def estimate(frame: int) -> int:
        elapsed = start + duration - 1 - frame if strip.use_reverse_frames else frame - start
        number = min(max(elapsed, 0) * step, length - 1)
        return skipped + round(number - number % strip.strobe if strip.strobe > 1 else number)

    estimates = {frame: estimate(frame) for frame in frames}
    if abs(rate - 1) < 1e-6 and strip.strobe <= 1:
        return estimates
    return _by_sight(strip, footage, estimates, 2 + round(step + strip.strobe), scratch)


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

    def find(frame: int, estimate: int) -> int:
        near = range(max(estimate - reach, 0), min(estimate + reach + 1, footage.length))
        by_distance = sorted(near, key=lambda number: abs(number - estimate))
        return next((number for number in by_distance if known(number) == seen[frame]), estimate)

    return {frame: find(frame, estimate) for frame, estimate in estimates.items()}
