import io

import cv2
import numpy as np
import pytest
from PIL import Image

from scenes import disc, texture
from stcomplete import Frame, InputError, read_mask

HOLE = disc((1, 48, 64), (30, 20), 12)[0]
WIDER = disc((1, 48, 64), (30, 20), 15)[0]


def painted(inside, outside=0, dtype=np.uint8):
    where = HOLE[..., None] if np.ndim(inside) else HOLE
    return np.where(where, inside, outside).astype(dtype)


@pytest.mark.parametrize(
    "picture",
    [
        HOLE,
        painted(1),
        painted(255),
        painted(235, 16),
        painted(1, dtype=np.uint16),
        painted(65535, dtype=np.uint16),
        painted(940, 64, np.uint16),
        painted(1, dtype=np.float32),
        painted(255, dtype=np.float64),
        painted(1, dtype=np.int64),
        painted((0, 0, 128)),
        painted((0, 0, 0, 255), (255, 255, 255, 0)),  # black ink on a transparent layer
        painted((255, 0, 0, 90)),
        painted((255, 255, 255, 255), (0, 0, 0, 255)),
        Frame((painted(32, 16), painted(240, 128), painted(118, 128)), yuv=True),  # blue
    ],
)
def test_exact_masks(picture):
    assert np.array_equal(read_mask(picture), HOLE)


@pytest.mark.parametrize("levels", [(1, 2), (38, 255)])
def test_every_object_counts(levels):
    picture = HOLE * np.where(np.arange(64) < 30, *levels).astype(np.uint8)
    assert np.array_equal(read_mask(picture), HOLE)


def test_noise_and_soft_edges():
    file = io.BytesIO()
    Image.fromarray(painted(255)).save(file, "JPEG", quality=30)
    for picture in (np.asarray(Image.open(file)), cv2.GaussianBlur(painted(255), (0, 0), 2)):
        found = read_mask(picture)
        assert found[HOLE].all() and not found[~WIDER].any()


@pytest.mark.parametrize(("level", "is_hole"), [(0, False), (16, False), (1, True), (255, True)])
def test_flat_masks(level, is_hole):
    assert (read_mask(np.full((4, 4), level, np.uint8)) == is_hole).all()


@pytest.mark.parametrize(
    "picture", ["mask.png", np.zeros(4), np.zeros((4, 4, 5)), np.zeros((0, 4))]
)
def test_what_is_no_picture(picture):
    with pytest.raises(InputError, match="picture"):
        read_mask(picture)


def test_paint_on_the_footage_is_found_across_colour_models():
    rgb = cv2.GaussianBlur(texture(48, 64), (0, 0), 1)
    planes = cv2.cvtColor(rgb, cv2.COLOR_RGB2YUV_I420)
    u, v = planes[48:].reshape(2, 24, 32)
    copy = np.where(HOLE[..., None], np.uint8([255, 0, 255]), rgb)
    for footage in (rgb, Frame((planes[:48], u, v), yuv=True)):
        assert np.array_equal(read_mask(copy, footage=footage), HOLE)


def test_a_plain_mask_that_looks_like_its_footage_is_no_copy():
    assert np.array_equal(read_mask(painted(255), footage=painted(255)), HOLE)
    assert np.array_equal(read_mask(painted((255, 0, 0)), footage=painted((90, 90, 90))), HOLE)
    with pytest.raises(InputError, match="size"):
        read_mask(painted(255), footage=np.zeros((4, 4)))
