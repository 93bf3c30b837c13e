import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenes import disc, psnr, texture
from stcomplete import Options
from stcomplete.frames.planes import as_frame, luma_weights
from stcomplete.patchmatch.problem import MaskedVideo
from stcomplete.patchmatch.still import inpaint_picture
from stcomplete.runtime.threads import Context


def fill(picture, hole, *, refine=False, **options):
    """The filled picture, and the matches of its hole."""
    filled = np.where(hole[..., None] & (not refine), 0, picture).astype(np.float32)
    if not hole.any():
        return filled, np.zeros((0, 3))
    sources = [MaskedVideo(filled[None], ~hole[None])]
    luma = luma_weights(as_frame(picture))
    arguments = filled, hole, sources, luma, Options(**options), Context()
    filled[hole], matches = inpaint_picture(*arguments, refine=refine)
    return filled, matches


@pytest.mark.parametrize("preset", ["draft", "balanced", "best"])
def test_a_periodic_picture_is_rebuilt(preset):
    picture = np.tile(texture(24, 32), (6, 5, 1))
    hole = disc((1, *picture.shape), (80, 70), 20)[0]
    filled, matches = fill(picture, hole, preset=preset)
    assert psnr(filled, picture, hole) > 35
    assert (filled[~hole] == picture[~hole]).all()
    assert matches.shape == (hole.sum(), 3) and np.isfinite(matches).all()


@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.integers(1, 4),
    st.sampled_from([0.0, 0.05, 0.5, 0.95, 1.0]),
    st.sampled_from(["auto", "none", "rotate,scale,mirror,brightness"]),
    st.booleans(),
)
def test_any_picture_and_hole_give_finite_pixels(height, width, channels, share, names, refine):
    rng = np.random.default_rng(height * width)
    picture = rng.uniform(0, 255, (height, width, channels))
    hole = rng.random((height, width)) < share
    filled, _ = fill(picture, hole, transforms=names, refine=refine)
    assert np.isfinite(filled).all()
    assert (filled[~hole] == picture[~hole].astype(np.float32)).all()


def test_refining_sharpens_a_blurred_fill():
    picture = np.tile(texture(24, 32), (6, 5, 1))
    hole = disc((1, *picture.shape), (80, 70), 16)[0]
    blurred = np.where(hole[..., None], cv2.GaussianBlur(picture, (0, 0), 1.5), picture)
    filled, _ = fill(blurred, hole, refine=True)
    assert psnr(filled, picture, hole) > psnr(blurred, picture, hole) + 3


def test_a_beam_is_carried_across_a_hole():
    picture = texture(160, 200) // 3
    y, x = np.indices(picture.shape[:2])
    beam = abs(y - 70 - x / 8) < 6
    picture[beam] += 150
    hole = (abs(x - 100) < 26) & (abs(y - 80) < 50)
    filled, _ = fill(picture, hole)
    assert (filled[hole & beam].mean(axis=1) > 130).mean() > 0.85


def test_auto_rotates_patches_to_close_a_ring():
    y, x = np.indices((200, 200))
    rings = texture(1, 150, 3)[0][np.hypot(y - 100, x - 100).astype(int)]
    hole = (abs(y - 60) < 20) & (abs(x - 140) < 20)
    turned, plain = (fill(rings, hole, transforms=names)[0] for names in ("auto", "none"))
    assert psnr(turned, rings, hole) > psnr(plain, rings, hole) + 4
