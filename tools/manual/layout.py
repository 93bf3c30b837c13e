"""Crops, labels and joins frames, and saves them for the manual."""

from collections.abc import Sequence

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tools.manual.footage import DOCS, Array

_GAP = 6
_OUTLINE = 255, 235, 60


def panel(frame: Array, crop: Sequence[int], width: int, label: str) -> Image.Image:
    x, y, w, h = crop
    size = width, round(width * h / w)
    picture = Image.fromarray(frame[y : y + h, x : x + w]).resize(size, Image.Resampling.LANCZOS)
    draw, font = ImageDraw.Draw(picture, "RGBA"), ImageFont.load_default(10 + width // 55)
    right = 20 + draw.textlength(label, font)
    plate = 6, 6, right, 13 + font.getbbox("p")[3]
    draw.rounded_rectangle(plate, 5, (0, 0, 0, 175))
    draw.text((13, 10), label, "white", font, "la")
    return picture


def outlined(frame: Array, mask: Array) -> Array:
    edge = cv2.dilate(mask.astype(np.uint8), np.ones((3, 3))).astype(bool) & ~mask
    return np.where(edge[..., None], np.array(_OUTLINE, np.uint8), frame)


def grid(rows: Sequence[Sequence[Image.Image]]) -> Image.Image:
    """Panels of one size. The gaps are transparent, so they suit a light page and a dark one."""
    across, down = (side + _GAP for side in rows[0][0].size)
    sheet = Image.new("RGBA", (across * len(rows[0]) - _GAP, down * len(rows) - _GAP))
    for row, panels in enumerate(rows):
        for column, picture in enumerate(panels):
            sheet.paste(picture, (column * across, row * down))
    return sheet


def save(picture: Image.Image, name: str, quality: int = 72) -> None:
    picture.save(DOCS / "pictures" / f"{name}.webp", quality=quality, method=6)
