"""Draws logos, subtitles and film dirt over footage. Each returns the frames and the true masks."""

import subprocess
import tempfile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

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


def artwork(name, side):
    """A logo as a float RGBA picture from 0 to 255, `side` pixels high."""
    layer = Image.new("RGBA", (5 * side // 2, side), (255, 255, 255, 0))
    draw, face = ImageDraw.Draw(layer), ImageFont.truetype("DejaVuSans-Bold.ttf", side * 3 // 5)
    middle, whole = (layer.width // 2, side // 2), (0, 0, layer.width - 1, side - 1)
    if name == "watermark":
        draw.text(middle, "MARK", (255, 255, 255, 100), face, "mm")
    elif name == "shadowed":
        draw.text(np.add(middle, 2).tolist(), "vid.io", (0, 0, 0, 160), face, "mm")
        layer = layer.filter(ImageFilter.GaussianBlur(side / 30))
        ImageDraw.Draw(layer).text(middle, "vid.io", (255, 255, 255, 170), face, "mm")
    elif name == "plate":  # solid letters on a see-through ground
        draw.rounded_rectangle(whole, side // 4, (20, 60, 170, 130))
        draw.text(middle, "TV 5", "white", face, "mm")
    else:  # a colour gradient
        draw.ellipse(whole, (0, 0, 0, 140))
        draw.text(middle, "24", (0, 0, 0, 0), face, "mm")
        ramp = np.linspace((250, 200, 0, 0), (220, 0, 120, 0), layer.width)
        return np.array(layer, np.float32) * (0, 0, 0, 1) + ramp
    return np.array(layer, np.float32)


def stamped(frames, picture, course):
    """With RGBA artwork where `course(n)` says: at (y, x), with a strength from 0 to 1."""
    frames, masks = np.array(frames), np.zeros(frames.shape[:3], bool)
    for number, (frame, mask) in enumerate(zip(frames, masks, strict=True)):
        y, x, strength = course(number)
        near = np.s_[y : y + picture.shape[0], x : x + picture.shape[1]]
        (frame[near],), mask[near] = lay_over([frame[near]], picture * (1, 1, 1, strength))
    return frames, masks


def courses(shape, side):
    """How a logo of this height may behave in a clip of this shape, by name."""
    count, height, width = shape[:3]
    low, right = height - side - 12, width - 5 * side // 2 - 12
    corners = (12, 12), (low, right), (12, right)
    return {
        "fixed": lambda n: (12, right, 1),
        "in the corner": lambda n: (0, 0, 1),
        "coming and going": lambda n: (12, right, count // 4 <= n < 5 * count // 8),
        "fading": lambda n: (12, right, min(max(n - 3, 0) / 8, 1)),
        "jumping": lambda n: (*corners[3 * n // count], 1),
        "drifting": lambda n: (abs(round(1.4 * n) - 30) + 20, 10 + round(2.6 * n), 1),
    }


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


# Debian's fonts-dejavu-core, fonts-wqy-microhei and fonts-liberation.
SANS, SERIF, MONO, CJK = (
    "DejaVu Sans",
    "Liberation Serif",
    "DejaVu Sans Mono",
    "WenQuanYi Micro Hei",
)
_FFMPEG = "ffmpeg", "-nostdin", "-v", "error", "-f", "lavfi", "-i"
_ASS = """[Script Info]
PlayResX: {width}
PlayResY: {height}
ScaledBorderAndShadow: yes
[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, OutlineColour, BackColour, BorderStyle, Outline, \
Shadow, Alignment, MarginV, Encoding
Style: Default,{font},{size},&H{colour},&H{edge},&H{edge},{border},{outline},{shadow},{align},24,1
[Events]
Format: Start, End, Style, Text
"""
_CAPTION = {"font": SANS, "size": 30, "colour": "00FFFFFF", "edge": "00000000", "border": 1}
_CAPTION |= {"outline": 2, "shadow": 0, "align": 2}
_PANEL = {"border": 3, "outline": 6, "edge": "70000000"}
_ONE, _TWO = (
    "Where did you put the keys?",
    r"I thought, just maybe, you'd know.\NIt was a long way.",
)
_CREDITS = r"\N\N".join(["Directed by Anna Berg", "Camera: Li Wei", "Music by Omar Haddad"] * 2)
# The text, and its style in libass's terms at 480 lines. A colour is AABBGGRR.
CAPTIONS = {
    "outline": (_TWO, {}),
    "serif shadow": (_ONE, {"font": SERIF, "size": 36, "outline": 0, "shadow": 2}),
    "red": (_ONE, {"colour": "002020F0", "size": 36}),
    "dark": (_ONE, {"colour": "00101010", "outline": 0, "size": 34}),
    "dark with outline": (_ONE, {"colour": "00000000", "edge": "00FFFFFF"}),
    "panel": (_ONE, _PANEL),
    "panel for each line": (_TWO, _PANEL),
    "one panel": (_TWO, _PANEL | {"border": 4, "outline": 0, "shadow": 8}),
    "solid panel": (_ONE, _PANEL | {"edge": "00000000"}),
    "light panel": (_ONE, _PANEL | {"colour": "00000000", "edge": "60FFFFFF"}),
    "blue panel": (_ONE, _PANEL | {"colour": "0000FFFF", "edge": "70802000"}),
    "chinese": ("我们在天黑之前离开这个地方", {"font": CJK, "size": 34}),
    "japanese": ("暗くなる前にここを出よう", {"font": CJK, "size": 34}),
    "arabic": ("سنغادر هذا المكان قبل حلول الظلام", {"size": 36}),
    "vertical": (r"\N".join("我们在天黑前离开"), {"font": CJK, "size": 36, "align": 6}),
    "credits": (rf"{{\move(X,420,X,260,0,2000)}}{_CREDITS}", {"align": 8, "outline": 1}),
    "ticker": (rf"{{\q2\move(0,460,-200,460,0,2000)}}{_ONE} {_ONE} {_ONE}", {"align": 1}),
    "timecode": ("10:42:{seconds:02}:{frames:02}", {"font": MONO, "align": 7}),
}


def captioned(frames, name, span=None):
    """With one of `CAPTIONS` drawn by libass in a range of frames, at 25 frames a second."""
    text, style = CAPTIONS[name]
    count, height, width = frames.shape[:3]
    script = _ASS.format(width=round(480 * width / height), height=480, **_CAPTION | style)
    for n in span or range(count):
        start, end = (f"0:00:{t / 25:05.2f}" for t in (n, n + 1))
        if "move" in text:
            start, end = "0:00:00.00", "0:00:02.00"
        line = text.format(seconds=7 + n // 25, frames=n % 25) if name == "timecode" else text
        script += (
            f"Dialogue: {start},{end},Default,{line.replace('X', str(240 * width // height))}\n"
        )
        if "move" in text:
            break
    # Drawn on black and on white, it shows its colour and its opacity.
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "text.ass").write_text(script, "utf-8")
        on_black, on_white = (
            np.frombuffer(subprocess.check_output(command, cwd=folder), np.uint8).reshape(
                frames.shape
            )
            for colour in ("black", "white")
            for source in [f"color={colour}:{width}x{height}:25,format=rgb24,ass=text.ass"]
            for command in [[*_FFMPEG, source, "-frames:v", str(count), "-f", "rawvideo", "-"]]
        )
    shown = [
        cv2.add(cv2.multiply(f, w - b, scale=1 / 255), b)
        for f, b, w in zip(frames, on_black, np.maximum(on_white, on_black), strict=True)
    ]
    return np.array(shown), on_white[..., 1].astype(np.int16) - on_black[..., 1] < 0.75 * 255
