"""The demo's scene: a camera pans along a street, and a ball bounces through it."""

from collections.abc import Iterator
from itertools import cycle

import cv2
import numpy as np

from ffmpeg_filter.media.pixels import Array

WIDTH, HEIGHT, FRAMES = 480, 270, 60
_STREET_SIZE = (700, 1500)  # rows and columns, at twice the camera's resolution
_PAVEMENT, _KERB = 500, 590  # rows
_WALLS = ((190, 96, 72), (226, 196, 140), (110, 150, 170), (206, 140, 96), (140, 164, 120))
_STRIPES = np.array([(230, 50, 50), (250, 250, 245), (40, 110, 220), (250, 205, 40)] * 2)
_RADIUS = 34


def render() -> Iterator[tuple[Array, Array]]:
    """Each frame as RGB, with the mask of the ball and its shadow."""
    street = _street(np.random.default_rng(2))
    for number in range(FRAMES):
        time = number / (FRAMES - 1)
        view = cv2.getRotationMatrix2D((WIDTH, HEIGHT), 1.5 * np.sin(4 * time), 1 - 0.08 * time)
        view[:, 2] = view[:, 2] + np.array([60 + 400 * time, 90 + 10 * np.sin(7 * time)])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        large = cv2.warpAffine(street, view, (2 * WIDTH, 2 * HEIGHT), flags=flags)
        yield _with_ball(cv2.resize(large, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA), time)


def _noise(random: np.random.Generator, *cells: int) -> Array:
    """Smooth noise of about unit strength, with blobs of these sizes."""
    rows, columns = _STREET_SIZE
    grids = [random.normal(size=(rows // cell + 2, columns // cell + 2)) for cell in cells]
    layers = [cv2.resize(grid, (columns, rows), interpolation=cv2.INTER_CUBIC) for grid in grids]
    return np.asarray(np.sum(layers, axis=0) / np.sqrt(len(cells)))[..., None]


def _street(random: np.random.Generator) -> Array:
    rows, columns = _STREET_SIZE
    down = np.linspace(0, 2, rows)[:, None, None]
    sky = np.array([96, 160, 230]) + down * np.array([100, 60, 15])
    cloud = np.clip(_noise(random, 200, 150, 90, 40) * 0.6, 0, 1)
    street = sky * (1 - cloud) + 250 * cloud
    left = 0
    for colour in cycle(_WALLS):
        if left >= columns:
            break
        width = int(random.integers(2, 5)) * 70 + 20
        _house(street[:, left : left + width], colour, random)
        left += width
    street[_PAVEMENT:], street[_KERB:], street[_KERB + 10 :] = (186, 180, 168), 215, (84, 86, 92)
    for x in range(-200, columns + 200, 64):
        cv2.line(street, (x, _PAVEMENT), (x - 40, _KERB), (140, 134, 124), 2)
    street[_PAVEMENT + 40 : _PAVEMENT + 42] = 140, 134, 124
    street[_PAVEMENT:] += 4 * _noise(random, 3, 8)[_PAVEMENT:]
    return np.asarray(np.clip(street + 3 * _noise(random, 4, 12, 40), 0, 255), np.uint8)


def _house(plot: Array, colour: tuple[int, int, int], random: np.random.Generator) -> None:
    top = _PAVEMENT - int(random.integers(2, 4)) * 100 - 30
    wall, width = plot[top:_PAVEMENT], plot.shape[1]
    rows, columns = np.indices(wall.shape[:2])
    course, along = rows // 12, columns + rows // 12 % 2 * 14
    shade = random.uniform(0.88, 1.08, (course.max() + 1, width))[course, along // 28]
    shade[(rows % 12 < 2) | (along % 28 < 2)] = 0.78
    wall[...] = shade[..., None] * colour
    wall[:14] = 70, 60, 62
    for y in range(36, len(wall) - 60, 100):
        for x in range(24, width - 40, 70):
            wall[y : y + 64, x : x + 42] = 240, 238, 230
            wall[y + 4 : y + 60, x + 4 : x + 38] = np.array([50, 76, 104]) * random.uniform(
                0.7, 1.5
            )
            wall[y + 28 : y + 32, x : x + 42] = wall[y : y + 64, x + 20 : x + 23] = 240, 238, 230


def _with_ball(picture: Array, time: float) -> tuple[Array, Array]:
    rows, columns = np.indices((HEIGHT, WIDTH))
    x, ground = 70 + 340 * time, HEIGHT - 38
    y = ground - _RADIUS - 110 * abs(np.sin(3 * np.pi * time + 0.9))
    shadow = np.clip(3 - 3 * np.hypot((columns - x) / _RADIUS, (rows - ground) / 8), 0, 1)
    across, down = (columns - x) / _RADIUS, (rows - y) / _RADIUS
    cover = np.clip((1 - np.hypot(across, down)) * _RADIUS, 0, 1)[..., None]
    stripe = np.floor((np.arctan2(down, across) - 10 * time) / (2 * np.pi) * len(_STRIPES))
    light = np.clip(1.1 - 0.35 * np.hypot(across + 0.4, down + 0.4), 0, 1)[..., None]
    ball = _STRIPES[stripe.astype(int) % len(_STRIPES)] * light
    mixed = picture * (1 - 0.45 * shadow[..., None]) * (1 - cover) + ball * cover
    return mixed.astype(np.uint8), (cover[..., 0] > 0) | (shadow > 0)
