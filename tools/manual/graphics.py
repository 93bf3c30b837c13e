"""The logo and the subtitles that are laid over the footage."""

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from tools.manual.footage import Array

_SUPERSAMPLING = 4


def logo(frames: Array, left: int, top: int, opacity: float, glow: int = 0) -> Array:
    """A white logo of 128x48 pixels, with a soft dark edge of `glow` pixels."""
    shape = Image.fromarray(logo_cover(frames, left, top))
    if glow:
        halo = shape.filter(ImageFilter.MaxFilter(3)).filter(ImageFilter.GaussianBlur(glow / 2))
        frames = _blend(frames, np.asarray(halo) / 255, 0)
    return _blend(frames, np.asarray(shape) * (opacity / 255), 255)


def logo_cover(frames: Array, left: int, top: int) -> Array:
    """How much of each pixel the logo covers, from 0 to 255."""
    large = Image.new("L", (512, 192))
    draw = ImageDraw.Draw(large)
    draw.ellipse((4, 4, 188, 188), fill=255)
    draw.text((96, 98), "7", 0, ImageFont.load_default(150), "mm", stroke_width=6, stroke_fill=0)
    draw.text((360, 98), "SEA", 255, ImageFont.load_default(150), "mm", stroke_width=6)
    cover = Image.new("L", (frames.shape[2], frames.shape[1]))
    cover.paste(large.reduce(_SUPERSAMPLING), (left, top))
    return np.asarray(cover)


def subtitle(frames: Array, text: str, height: int = 26, centre: float = 0.88) -> Array:
    """White letters with a black outline. `centre` is a share of the picture's height."""
    width, rows = (side * _SUPERSAMPLING for side in frames.shape[2:0:-1])
    font = ImageFont.load_default(height * _SUPERSAMPLING)
    for stroke, colour in ((9, 0), (2, 255)):
        cover = Image.new("L", (width, rows))
        ImageDraw.Draw(cover).text(
            (width / 2, rows * centre), text, 255, font, "mm", stroke_width=stroke
        )
        frames = _blend(frames, np.asarray(cover.reduce(_SUPERSAMPLING)) / 255, colour)
    return frames


def _blend(frames: Array, opacity: Array, colour: int) -> Array:
    blended, where = frames.copy(), opacity > 0
    share = opacity[where][:, None]
    blended[:, where] = np.rint(frames[:, where] * (1 - share) + colour * share)
    return blended
