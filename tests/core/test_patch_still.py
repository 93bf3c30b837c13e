import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import disc, psnr, texture

from stcomplete import Options
from stcomplete.patch.still import synthesize
from stcomplete.threads import Work


def fill(picture, hole, *, guess=None, refine=False, **options):
    damaged = np.where(hole[..., None], 0, picture).astype(np.float32)
    start = picture.astype(np.float32) if refine else damaged
    arguments = start, hole, damaged[None], ~hole[None], Options(**options), Work()
    return synthesize(*arguments, guess=guess, refine=refine)


@pytest.mark.parametrize("preset", ["draft", "balanced", "best"])
def test_a_periodic_picture_is_rebuilt(preset):
    picture = np.tile(texture(24, 32), (6, 5, 1))
    hole = disc((1, *picture.shape), (80, 70), 20)[0]
    filled, matches = fill(picture, hole, preset=preset)
    assert psnr(filled, picture, hole) > 35
    assert (filled[~hole] == picture[~hole]).all()
    assert (np.isfinite(matches).all(axis=2) == hole).all()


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
