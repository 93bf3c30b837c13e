"""Makes edits in Blender as a user would, and renders them."""

import sys
import time

import av
import bpy
import cv2
import numpy as np

import scenes

SIZE = WIDTH, HEIGHT = 160, 120
OBJECT = (255, 0, 255)


def passer_by(count=10, size=SIZE):
    """A shot with an object at `object_box(frame)`, and the same shot without."""
    clean = scenes.camera(count, size[1], size[0], pan=(1, 0))
    clean = clean // 4 + clean[..., 1:2] // 4 * 3  # nearly grey, so that the object stands out
    shot = clean.copy()
    for number, frame in enumerate(shot):
        x, y, width, height = object_box(number)
        frame[y : y + height, x : x + width] = OBJECT
    return shot, clean


def object_box(number):
    return 20 + 8 * number, 40, 16, 24


def is_object(pictures):
    red, green, blue = np.moveaxis(pictures[..., :3].astype(int), -1, 0)
    return np.minimum(red, blue) - green > 50


def near(area, pixels):
    """(T, H, W) bool, widened."""
    square = np.ones((2 * pixels + 1,) * 2, np.uint8)
    return np.stack([cv2.dilate(frame.astype(np.uint8), square) for frame in area]) > 0


def write_picture(path, picture):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".exr":  # OpenCV's wheels cannot write it
        image = bpy.data.images.new("", *picture.shape[1::-1], alpha=True, float_buffer=True)
        image.pixels.foreach_set(picture[::-1].ravel())
        image.file_format = "OPEN_EXR"
        image.save(filepath=str(path))
        return path
    order = [2, 1, 0, 3][: picture.shape[2]] if picture.ndim == 3 else slice(None)
    path.write_bytes(cv2.imencode(path.suffix, picture[..., order])[1])
    return path


def read_picture(path):
    picture = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    return picture[..., [2, 1, 0, 3][: picture.shape[2]]]


def write_movie(path, frames, rate=24, codec="libx264", pixel_format="yuv420p"):
    with av.open(str(path), "w") as file:
        stream = file.add_stream(codec, rate, {"crf": "8"} if codec == "libx264" else {})
        context = stream.codec_context
        context.height, context.width, context.pix_fmt = *frames.shape[1:3], pixel_format
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        file.mux(stream.encode())
    return path


class Background:
    """Starts jobs as a button does, and takes the place of Blender's timer."""

    def __init__(self, addon):
        self.runner, self._operators = addon("jobs.runner"), addon("operators")

    def start(self, name):
        real = getattr(self._operators, f"SEQUENCER_OT_stcomplete_{name}")
        methods = {name: vars(real)[name] for name in ("bl_label", "make_run")}
        operator = type("Driven", (self._operators.JobOperator,), methods)()
        assert operator.start(bpy.context, waits=False) == {"FINISHED"}
        return self

    def run(self, until=None):
        """To the end, to a stage, or until a function is true. Returns the panel's messages."""
        deadline = time.monotonic() + 400
        while self.runner.tick():
            if until() if callable(until) else until == self.runner.runs[-1].job.stage:
                break
            assert time.monotonic() < deadline
            time.sleep(0.02)
        else:
            assert until is None, self.runner.messages
        return self.runner.messages


class Edit:
    def __init__(self, folder, strips, addon):
        self.folder, self.strips, self.preferences = folder, strips, addon.preferences
        self.preferences.command = ""
        bpy.ops.wm.read_homefile(use_empty=True)
        self.scene.sequence_editor_create()
        self.set_size(SIZE)
        self.scene.render.dither_intensity = 0
        self.settings.method, self.settings.preset = "FLOW", "DRAFT"
        folder.mkdir()
        bpy.ops.wm.save_as_mainfile(filepath=str(folder / "edit.blend"))

    scene = property(lambda self: bpy.context.scene)
    editor = property(lambda self: self.scene.sequence_editor)
    settings = property(lambda self: self.scene.stcomplete)

    def set_size(self, size):
        self.scene.render.resolution_x, self.scene.render.resolution_y = size

    def in_area(self, kind):
        if hasattr(bpy.context, "sequencer_scene"):
            bpy.context.workspace.sequencer_scene = self.scene
        window = bpy.context.window_manager.windows[0]
        area = window.screen.areas[0]
        area.type = kind
        return bpy.context.temp_override(window=window, area=area)

    def add_pictures(self, frames, name="shot", channel=2, start=1, suffix=".png"):
        files = [
            write_picture(self.folder / f"{name}-files" / f"{number:03d}{suffix}", frame)
            for number, frame in enumerate(frames)
        ]
        strip = self.editor.strips.new_image(name, str(files[0]), channel, start)
        strip.directory = f"//{name}-files/"
        for path in files[1:]:
            strip.elements.append(path.name)
        self.editor.active_strip = strip
        return strip

    def add_movie(self, frames, start=1, name="shot.mov", **encoding):
        return self.open_movie(write_movie(self.folder / name, frames, **encoding), start)

    def open_movie(self, path, start=1):
        """Through the operator, which alone keeps the movie's own speed."""
        with self.in_area("SEQUENCE_EDITOR"):
            bpy.ops.sequencer.movie_strip_add(
                filepath=str(path),
                frame_start=start,
                channel=2,
                sound=False,
                fit_method="ORIGINAL",
                use_framerate=False,
                set_view_transform=False,
            )
        return self.editor.active_strip

    def add_colour(self, name, channel, frames, colour=(1, 1, 1)):
        strip = self.strips.new_effect(self.editor, name, "COLOR", channel, frames)
        strip.color = colour
        return strip

    def trim(self, strip, first, last):
        self.strips.set_time(strip, "right_handle", last + 1)
        self.strips.set_time(strip, "left_handle", first)

    def retime(self, strip, percent):
        """Through the operator, since moving a retiming key from Python crashes 4.5."""
        with self.in_area("SEQUENCE_EDITOR"):
            bpy.ops.sequencer.retiming_segment_speed_set(speed=percent)
        assert len(strip.retiming_keys) >= 2  # 4.5 may add one just before the end

    def draw_mask(self, boxes, size=None, feather=0, mask=None):
        """A rectangle, keyed at `boxes[frame]`: x, y, width and height from the top left."""
        size = np.array(size or (self.scene.render.resolution_x, self.scene.render.resolution_y))
        mask = mask or bpy.data.masks.new("Mask")
        layer = mask.layers.active = mask.layers.active or mask.layers.new()
        spline = layer.splines.new()
        spline.use_cyclic = True
        spline.points.add(4 - len(spline.points))
        for frame, (x, y, width, height) in boxes.items():
            self.scene.frame_set(frame)
            corners = np.array([(0, 0), (width, 0), (width, height), (0, height)]) + np.array(
                [x, y]
            )
            corners = 0.5 + (corners - size / 2) * (1, -1) / size.max()
            for n, point in enumerate(spline.points):
                point.handle_type, point.select, point.weight = "FREE", True, feather / size.max()
                point.co = corners[n]
                point.handle_left = (2 * corners[n] + corners[n - 1]) / 3
                point.handle_right = (2 * corners[n] + corners[(n + 1) % 4]) / 3
            if len(boxes) > 1:
                with self.in_area("CLIP_EDITOR"):
                    space = bpy.context.space_data
                    space.mode, space.mask = "MASK", mask
                    space.clip = self._clip()
                    bpy.ops.mask.shape_key_insert()
        return mask

    def _clip(self):
        """The Movie Clip Editor edits no mask without one."""
        path = write_picture(self.folder.parent / "clip.png", np.zeros((8, 8), np.uint8))
        return bpy.data.movieclips.load(str(path), check_existing=True)

    def mask_the_object(self, frames):
        """Draw around the object wherever the preview shows it."""
        seen = zip(frames, is_object(self.render(frames)), strict=True)
        boxes = {f: cv2.boundingRect(area.astype(np.uint8)) for f, area in seen}
        self.settings.mask = self.draw_mask(boxes)

    def render(self, frames, depth="8"):
        """(T, H, W, 4), through the scene's view transform."""
        output, path = self.scene.render.image_settings, self.folder.parent / "render.png"
        output.file_format, output.color_mode, output.color_depth = "PNG", "RGBA", depth
        self.scene.render.filepath = str(path)
        pictures = []
        for frame in frames:
            self.scene.frame_set(frame)
            bpy.ops.render.render(write_still=True)
            pictures.append(read_picture(path))
        return np.stack(pictures)

    def fill(self):
        """Run the operator, and return the new strip."""
        before = set(self.editor.strips_all.keys())
        assert bpy.ops.sequencer.stcomplete_fill() == {"FINISHED"}
        (new,) = (s for s in self.editor.strips_all if s.name not in before and s.type == "IMAGE")
        return new

    def files(self, strip):
        return self.strips.source_files(strip, self.strips.span(strip))

    def listing(self):
        return {path: path.is_file() and path.read_bytes() for path in self.folder.rglob("*")}

    def use_command(self, code):
        """Point the preference at a program with this Python code."""
        path = self.folder.parent / "my command"
        path.write_text(f"#!{sys.executable}\n{code}\n")
        path.chmod(0o755)
        self.preferences.command = str(path)
