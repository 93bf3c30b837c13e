"""Draws logos, subtitles and film dirt over footage. Each returns the frames and the true masks."""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

SENTENCES = (
    "Where did you put the keys?",
    "I thought, just maybe, you'd know.\nIt's been a long journey.",
    "No, wait!",
    "Quickly - they're going by at 7:45.",
)
# Colour, outline and shadow; sizes are shares of the picture's height.
TEXT_STYLES = {
    "outlined": {"colour": (255, 255, 255), "size": 0.055, "outline": 0.004},
    "yellow": {"colour": (250, 235, 40), "size": 0.07, "outline": 0.006},
    "shadowed": {"colour": (235, 235, 235), "size": 0.06, "shadow": 0.004},
    "plain": {"colour": (255, 255, 255), "size": 0.06},
}
LOGO_STYLES = ("badge", "letters", "translucent", "ring")


def lay_over(frames, layer):
    """Frames under an RGBA picture."""
    layer = np.asarray(layer, np.float32)
    alpha = layer[..., 3:] / 255
    mixed = [np.rint(frame * (1 - alpha) + layer[..., :3] * alpha) for frame in frames]
    return np.array(mixed, np.uint8), alpha[..., 0] > 0.25 * alpha.max()


def text_layer(shape, text, colour, size, outline=0.0, shadow=0.0, font=None, level=0.93):
    height, width = shape
    pixels = round(size * height)
    face = ImageFont.truetype(font, pixels) if font else ImageFont.load_default(pixels)
    layer = Image.new("RGBA", (width, height), (0, 0, 0, 0) if outline or shadow else (*colour, 0))
    draw, place = ImageDraw.Draw(layer), np.array([width // 2, round(level * height)])
    style = {"font": face, "anchor": "md", "align": "center", "spacing": pixels // 4}
    if shadow:
        draw.text(tuple(place + max(round(shadow * height), 1)), text, "black", **style)
    edge = max(round(outline * height), 1) if outline else 0
    draw.text(tuple(place), text, colour, stroke_width=edge, stroke_fill="black", **style)
    return layer


def subtitled(frames, style, lasting=12, pause=3, sentences=SENTENCES, **more):
    frames, masks = np.array(frames), np.zeros(frames.shape[:3], bool)
    for index, start in enumerate(range(0, len(frames), lasting + pause)):
        text, span = sentences[index % len(sentences)], slice(start, start + lasting)
        layer = text_layer(masks.shape[1:], text, **TEXT_STYLES[style] | more)
        frames[span], masks[span] = lay_over(frames[span], layer)
    return frames, masks


def with_logo(frames, style, corner=(0.8, 0.07)):
    height, width = frames.shape[1:3]
    layer = Image.new("RGBA", (width, height), (255, 255, 255, 0))
    draw, side = ImageDraw.Draw(layer), height // 7
    x, y = round(corner[0] * width), round(corner[1] * height)
    face = ImageFont.load_default(side // 2)
    if style == "badge":
        draw.rounded_rectangle((x, y, x + 1.6 * side, y + side), side // 5, (190, 30, 40))
        draw.text((x + 0.8 * side, y + side / 2), "TV 5", "white", face, "mm")
    elif style == "letters":
        draw.text((x, y), "NEWS", "white", face, stroke_width=1)
    elif style == "translucent":
        draw.ellipse((x, y, x + side, y + side), (255, 255, 255, 110))
        draw.text((x + 1.1 * side, y + side / 4), "HD", (255, 255, 255, 110), face, stroke_width=1)
    else:
        draw.ellipse((x, y, x + 1.4 * side, y + 1.4 * side), None, (40, 110, 230), side // 8)
    frames, mask = lay_over(frames, layer)
    return frames, np.broadcast_to(mask, frames.shape[:3])


def aged(frames, seed=0, flicker=0.06, weave=1.0, grain=2.0):
    """With a projector's flicker and gate weave, and grain."""
    rng, result = np.random.default_rng(seed), []
    for frame in frames:
        shift = np.c_[np.eye(2), rng.normal(0, weave, 2)]
        moved = cv2.warpAffine(frame, shift, frame.shape[1::-1], borderMode=cv2.BORDER_REFLECT)
        noise = grain * rng.standard_normal((*frame.shape[:2], 1), np.float32)
        result.append((moved * np.float32(rng.normal(1, flicker)) + noise).clip(0, 255))
    return np.array(result, np.uint8)


def dirtied(frames, seed=0, blotches=12, scratches=2):
    """With light and dark blotches that last a frame, and scratches that last and wander."""
    rng = np.random.default_rng(seed)
    frames, masks = np.array(frames), np.zeros(frames.shape[:3], bool)
    count, height, width = masks.shape
    places = rng.uniform(0.15, 0.85, scratches) * width
    places = places + rng.normal(0, 0.7, (count, scratches)).cumsum(axis=0)
    widths = rng.integers(1, 4, scratches)
    for frame, mask, columns in zip(frames, masks, places.astype(int), strict=True):
        for index, (x, across) in enumerate(zip(columns, widths, strict=True)):
            strip = frame[:, x : x + across]
            strip[...] = 0.4 * strip + 0.6 * (245, 10)[index % 2]
            mask[:, x : x + across] = True
        for _ in range(blotches):
            spot = np.zeros((height, width), np.uint8)
            centre = int(rng.integers(width)), int(rng.integers(height))
            axes = (
                int(rng.integers(2, max(height // 24, 6))),
                int(rng.integers(2, max(height // 48, 4))),
            )
            cv2.ellipse(spot, centre, axes, rng.uniform(0, 180), 0, 360, 1, -1)
            frame[spot > 0] = rng.choice([rng.integers(0, 30), rng.integers(225, 256)])
            mask |= spot > 0
    return frames, masks
