"""Makes the files that commands from the manual read, so that they run as they are written.

The clip is the smallest that holds the commands' coordinates and frames. It is dark, and whatever
they should remove is white.
"""

import json
import math
import re
from pathlib import Path

import av
import cv2
import numpy as np

import scenes
from doc_pages import stages
from ffmpeg_filter.cli.arg_types import Point
from ffmpeg_filter.cli.arguments import parse
from ffmpeg_filter.cli.boxes import TypedBox
from ffmpeg_filter.cli.times import Time, TimeRange
from media import ffmpeg

BRIGHT = 160
_SHOWN = 2  # a tracked object shows for so many frames on each side of a mark
SPOT, _ASIDE = np.s_[8:16, 8:16], np.s_[24:28, 2:6]  # the places of --mask and --keep


def requests(lines):
    """The parsed `stcomplete` commands."""
    words = [stage for line in lines for stage in stages(line)]
    return [parse(stage[1:]) for stage in words if stage[0] == "stcomplete"]


def files_read(line):
    """The role of each file, by its name."""
    roles = dict.fromkeys(re.findall(r" -i (\S+)", line), "clip")
    for request in map(vars, requests([line])):
        roles |= dict.fromkeys([*request["inputs"], *request.get("reference", ())], "clip")
        roles |= {request.get(flag): flag for flag in ("mask", "keep", "logo", "marks")}
        roles |= {name: "plate" for _, name in request.get("plate", ())}
        roles |= {mark: "mask" for *_, mark in request.get("track") or () if isinstance(mark, str)}
    return {name: role for name, role in roles.items() if name not in (None, "-")}


def files_written(line):
    names = [stage[-1] for stage in stages(line) if stage[0] == "ffmpeg"]
    for request in map(vars, requests([line])):
        names += map(request.get, ("output", "compare", "layer", "sources", "save_logo"))
    return [name for name in names if name not in (None, "-")]


class Footage:
    def __init__(self, lines):
        self.requests = asked = requests(lines)
        self.boxes = [box for each in asked for box in each.box or ()]
        self.marks = [(when, mark) for each in asked for _, when, mark in each.track or ()]
        self.kinds = {kind for each in asked for kind in each.detect}
        if any(getattr(each, "unblend", 0) or getattr(each, "logo", 0) for each in asked):
            self.kinds.add("logo")

        spans = [box.frames for box in self.boxes] + [each.frames for each in asked if each.frames]
        moments = [span.first if isinstance(span, TimeRange) else span.start for span in spans]
        moments += [when for when, _ in self.marks]
        moments += [when for each in asked for when, _ in getattr(each, "plate", ())]
        self.rate = 1 if any(isinstance(moment, Time) for moment in moments) else 25
        count = max([12 if self.kinds else 6, *(self.number(moment) + 4 for moment in moments)])

        added = (getattr(each, flag, 0) or 0 for each in asked for flag in ("extend", "loop"))
        count += max(added)  # a clip that is played again only once has few jumps to rebuild

        least = (160, 96) if self.kinds else (32, 32)
        corners = [least, *(self._corner(mark) for _, mark in self.marks)]
        for box in self.boxes:
            x, y, *_ = box.on((0, 0))
            corners.append((x + 80, y + 48) if self.kinds else (x + 10, y + 10))
            if min(x, y) < 0:  # it is measured from the right or the bottom
                corners.append((16 - x, 48 - y))
        self.size = width, height = tuple(map(int, np.max(corners, axis=0) // 2 * 2))
        wall = scenes.texture(height, width + 3 * count) // 2
        self.empty = np.stack([wall[:, 3 * t : 3 * t + width] for t in range(count)])
        if self.marks:  # cuts, so that the tracker does not search frames that have no object
            marked = np.array([self.number(when) for when, _ in self.marks])
            self.empty[np.abs(np.arange(count)[:, None] - marked).min(axis=1) > _SHOWN] = 0
        self.logo = np.zeros((height, width), np.uint8)

    def number(self, moment):
        return math.floor(moment.seconds * self.rate) if isinstance(moment, Time) else moment

    def _corner(self, mark):
        if isinstance(mark, TypedBox):
            x, y, width, height, _ = mark.on((0, 0))
            return x + width + 12, y + height + 12
        return (mark.x + 28, mark.y + 28) if isinstance(mark, Point) else (0, 0)

    def draw(self, roles):
        video = self.empty.copy()
        if "mask" in roles or "marks" in roles:
            video[:, *SPOT] = 255
        for when, mark in self.marks:
            self._draw_object(video, self.number(when), mark)
        if self.kinds:
            self._draw_overlays(video)
        else:
            for box in self.boxes:
                x, y, width, height, _ = box.on(self.size)
                span = box.frames
                if isinstance(span, TimeRange):
                    span = range(self.number(span.first), self.number(span.last) + 1)
                video[span.start : span.stop, y : y + height, x : x + width] = 255
        return video

    def _draw_object(self, video, marked, mark):
        if isinstance(mark, TypedBox):
            x, y, width, height, _ = mark.on(self.size)
            centre, radii = (x + width // 2, y + height // 2), (width // 2 - 2, height // 2 - 2)
        elif isinstance(mark, Point) and mark.include:
            centre, radii = (mark.x, mark.y), (14, 14)
        else:
            return
        for number in range(max(0, marked - _SHOWN), marked + _SHOWN + 1):
            moved = centre[0] + 2 * (number - marked), centre[1]
            cv2.ellipse(video[number], moved, radii, 0, 0, 360, (255, 255, 255), -1)

    def _draw_overlays(self, video):
        width, height = self.size
        x, y = self.boxes[0].on(self.size)[:2] if self.boxes else (4, 4)
        if "logo" in self.kinds:
            cv2.putText(self.logo, "TV1", (x + 10, y + 30), cv2.FONT_HERSHEY_SIMPLEX, 0.7, 255, 3)
            video[:, self.logo > 127] = 255
        for number, frame in enumerate(video):
            if "subtitles" in self.kinds:
                place = (x + 4, y + 24) if self.boxes else (width // 2 - 36, height - 10)
                for colour, thickness in (((0, 0, 0), 3), ((255, 255, 255), 1)):
                    font = cv2.FONT_HERSHEY_SIMPLEX
                    cv2.putText(frame, "Hello there", place, font, 0.4, colour, thickness)
            if "dirt" in self.kinds and number % 3 == 1:
                cv2.circle(frame, (20 + 9 * number, 20 + 17 * number % 60), 3, (255, 255, 255), -1)


def make_inputs(lines):
    """Write what these lines read and do not write themselves. Returns the clip."""
    footage, roles, written = Footage(lines), {}, set()
    for line in lines:
        roles |= {name: role for name, role in files_read(line).items() if name not in written}
        written.update(files_written(line))
    video = footage.draw(roles.values())
    for name, role in roles.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        if role == "clip":
            _write(name, video[:2] if name.endswith("/") else video, footage.rate)
        elif role == "plate":
            _write(name, footage.empty[:1], footage.rate)
        elif role == "marks":
            item = {"name": "spot", "kind": "area", "marks": [{"box": [8, 8, 8, 8]}]}
            header = {"format": "stcomplete marks", "version": 1, "size": footage.size}
            Path(name).write_text(json.dumps(header | {"items": [item]}))
        elif role == "logo":
            cv2.imwrite(name, np.dstack([np.full_like(video[0], 255), footage.logo]))
        else:
            masks = np.zeros_like(video)
            masks[:, *{"mask": SPOT, "keep": _ASIDE}[role]] = 255
            _write(name, masks, footage.rate)
    return video


def _write(name, video, rate):
    if name.endswith("/"):
        Path(name).mkdir()
        for number, frame in enumerate(video):
            cv2.imwrite(f"{name}{number:04}.png", frame)
    elif name.endswith((".png", ".jpg")):
        cv2.imwrite(name, video[0])
    else:
        raw = f"-f rawvideo -pix_fmt rgb24 -s {video.shape[2]}x{video.shape[1]} -r {rate}"
        coded = "-c:v libx264 -preset ultrafast -crf 12 -pix_fmt yuv420p"
        ffmpeg(f"{raw} -i - {'' if name.endswith('.exr') else coded} {name}", input=video.tobytes())


def frames_of(name):
    """The luma of every frame of a video, a picture, a folder or a pattern."""
    path = Path(name)
    files = sorted((path if path.is_dir() else path.parent).iterdir())
    frames = []
    for file in files if path.is_dir() or "%" in name else [path]:
        with av.open(file) as container:
            frames += [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]
    return np.array(frames)
