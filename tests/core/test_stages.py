"""Each stage of the engine earns its keep: on some footage, the fill is worse without it."""

import runpy
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest

import stcomplete
from scenes import camera, disc, grainy, parallax, ripples, texture, walker

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
stages, trials = (runpy.run_path(str(BENCHMARKS / f"{name}.py")) for name in ("stages", "trials"))
SIZE = 96, 128


def with_disc(video, radius=14, speed=(0, 0), centre=(64, 48)):
    return video, disc(video.shape, centre, radius, speed)


def turning():
    return with_disc(grainy(camera(24, *SIZE, pan=(1.2, 0), turn=0.8), 2), 18)


def sliding_halves():
    video = camera(16, *SIZE, pan=(2, 0))
    video[:, 48:] = camera(16, *SIZE, pan=(-2.5, 0), seed=3)[:, 48:] // 2
    return with_disc(video)


def flickering():
    gains = 1 + 0.12 * np.sin(np.arange(12) * 1.3)[:, None, None, None]
    return with_disc(
        ((camera(12, *SIZE) * 0.4 + 60) * gains).astype(np.uint8), 20, (5, 0), (35, 48)
    )


def passer_by():
    """Something stands in the hole's place in the last frame before the mask starts."""
    video, mask = with_disc(camera(21, *SIZE, pan=(0.4, 0)))
    mask[:8] = mask[13:] = False
    video[7][disc((1, *SIZE), (64, 48), 7)[0]] = 255, 0, 255
    return video, mask


def shaky():
    wall, rng = texture(160, 200), np.random.default_rng(0)
    corners = 30 + rng.integers(-4, 5, (16, 2))
    return with_disc(np.stack([wall[y:, x:][:96, :128] for y, x in corners]), 10, (3, 0), (40, 48))


def fence():
    """A fast pan along a row of like things, that one pair of frames mistakes for a slow one."""
    wall = np.tile(texture(96, 48), (1, 12, 1)) * 0.8 + texture(96, 576, seed=1)[:1] * 0.2
    starts = np.cumsum([0, 8, 14, 20, 26, 32, 38, 40, 40, 40])
    return with_disc(np.stack([wall[:, x : x + 200] for x in starts]).astype(np.uint8))


def scratched():
    video = grainy(parallax(8, *SIZE), 1)
    mask = np.zeros(video.shape[:3], bool)
    mask[:, :, 50:54] = mask[:, 30:33] = True
    return video, mask


def crossing():
    """Two cards pass behind a post at different speeds, while the camera pans."""
    video = camera(20, *SIZE, pan=(1, 0))
    for t, frame in enumerate(video):
        frame[14:44, 4 + 4 * t : 44 + 4 * t] = texture(30, 40, seed=4) // 2
        frame[48:80, 80 - 3 * t : 124 - 3 * t] = texture(32, 44, seed=5) // 2 + 120
    mask = np.zeros(video.shape[:3], bool)
    mask[:, 8:88, 46:82] = True
    return grainy(video, 1), mask


def shaken():
    """Every fourth frame has motion blur."""
    video = camera(12, *SIZE)
    video[2::4] = [cv2.blur(frame, (7, 1)) for frame in video[2::4]]
    return with_disc(video, 14, (5, 0), (35, 48))


def with_lost_frames(video):
    mask = np.zeros(video.shape[:3], bool)
    mask[[9, 19, 20, 21]] = True
    return video, mask


def bobbing():
    """A camera that is carried by someone who walks."""
    wall, times = texture(120, 200), np.arange(32)
    moves = np.c_[1.5 * times, 10 + 3 * np.sin(times * 1.3)]
    frames = [cv2.warpAffine(wall, np.c_[np.eye(2), -move], SIZE[::-1]) for move in moves]
    return with_lost_frames(np.stack(frames))


def shaded(video):
    y, x = np.indices(video.shape[1:3])
    return (video * 0.5 + 110 * np.exp(-((np.hypot(x - 64, y - 48) / 25) ** 2))[..., None]).astype(
        "u1"
    )


def rings():
    y, x = np.indices((160, 160))
    return with_disc(
        texture(1, 150, 3)[0][np.hypot(y - 80, x - 80).astype(int)][None], 16, (0, 0), (112, 48)
    )


def roof():
    """A slanting edge between two textures."""
    y, x = np.indices((160, 200))
    is_sky = (y - 80 < (x - 100) / 4)[..., None]
    picture = np.where(is_sky, texture(160, 200, 1) // 4 + 170, texture(160, 200, 6) // 2)
    return grainy(picture, 4)[None], ((abs(x - 100) < 40) & (abs(y - 80) < 35))[None]


def behind_a_post():
    video = grainy(walker()[0], 2)
    mask = np.zeros(video.shape[:3], bool)
    mask[:, 8:60, 90:114] = True
    return video, mask


def strider():
    """A rigid body on two legs that swing, with a period of 16 frames, passes through a hole."""
    video = np.repeat(texture(96, 200)[None] // 8 + 100, 72, axis=0)
    for frame, picture in enumerate(video):
        x, swing = 20 + 2 * frame, round(14 * np.sin(frame * np.pi / 8))
        for side, colour in ((-1, (30, 30, 90)), (1, (240, 200, 150))):
            cv2.line(picture, (x, 50), (x + side * swing, 86), colour, 5, cv2.LINE_AA)
        picture[14:52, x - 8 : x + 8] = texture(38, 16, 1)
    mask = np.zeros(video.shape[:3], bool)
    mask[4:, 8:92, 88:106] = True
    return video, mask


SCENES = {
    "turning": turning,
    "sliding halves": sliding_halves,
    "parallax": lambda: with_disc(grainy(parallax(24, *SIZE), 2)),
    "flickering": flickering,
    "passer-by": passer_by,
    "shaky": shaky,
    "fence": fence,
    "crossing": crossing,
    "large halves": lambda: [part[:10].repeat(2, 1).repeat(2, 2) for part in sliding_halves()],
    "shaken": shaken,
    "bobbing": bobbing,
    "grainy gap": lambda: with_lost_frames(grainy(camera(24, *SIZE, pan=(0, 0)), 6)),
    "spinning": lambda: with_disc(
        grainy(camera(10, *SIZE, pan=(0, 0), turn=5), 1), 5, (0, 6), (84, 20)
    ),
    "scratched": scratched,
    "still camera": lambda: with_disc(grainy(camera(16, *SIZE, pan=(0, 0)), 3)),
    "ripples": lambda: with_disc(grainy(ripples(20, *SIZE), 2)),
    "shaded ripples": lambda: with_disc(shaded(ripples(20, *SIZE))),
    "rings": rings,
    "roof": roof,
    "walker": behind_a_post,
    "strider": strider,
}
OPTIONS = {
    "flow": {"method": "flow"},
    "gaps": {"method": "flow"},
    "auto": {},
    "draft": {"method": "flow", "preset": "draft"},
    "best": {"method": "flow", "preset": "best"},
    "patches": {"method": "patches"},
    "stills": {"method": "patches"},
    "fragments": {"method": "fragments"},
}
# By stage: a scene, a figure, and the least by which the stage must improve it.
GAINS = {
    "flow.retry": ("fence", "psnr", 0.1),
    "flow.completion": ("walker", "psnr", 2),
    "flow.denoising": ("shaky", "psnr", 0.5),
    "flow.background_layer": ("parallax", "psnr", 1),
    "flow.subject_layers": ("crossing", "psnr", 0.5),
    "flow.coarse_refinement": ("large halves", "psnr", 0.1),
    "flow.blur": ("shaken", "psnr", 3),
    "gaps.jolts": ("bobbing", "psnr", 8),
    "gaps.grain": ("grainy gap", "flicker", 0.1),
    "best.flow_update": ("large halves", "psnr", 0.1),
    "best.transforms": ("spinning", "psnr", 1),
    "auto.tying": ("shaded ripples", "psnr", 0.1),
    "auto.fragments": ("strider", "psnr", 3),
    "stills.consensus": ("rings", "psnr", 2),
    "flow.alignment": ("sliding halves", "psnr", 0.05),
    "flow.relighting": ("flickering", "psnr", 3),
    "flow.dispute": ("passer-by", "psnr", 5),
    "flow.boundary": ("sliding halves", "psnr", 0.5),
    "flow.softening": ("walker", "psnr", 2),
    "flow.key_frames": ("still camera", "detail", 0.2),
    "draft.smoothing": ("scratched", "psnr", 0.2),
    "flow.refinement": ("sliding halves", "psnr", 1),
    "flow.contrast": ("scratched", "detail", 0.05),
    "flow.grain": ("still camera", "flicker", 0.2),
    "best.iterations": ("large halves", "psnr", 0.4),
    "patches.stabilisation": ("shaky", "psnr", 1),
    "patches.several_starts": ("ripples", "psnr", 0.1),
    "patches.boundary": ("shaded ripples", "psnr", 0.5),
    "patches.contrast": ("walker", "detail", 0.05),
    "patches.smoothing": ("walker", "boundary", 0.015),
    "stills.line_guides": ("roof", "psnr", 0.2),
    "stills.transforms": ("rings", "psnr", 10),
    "stills.levenberg_marquardt": ("rings", "psnr", 3),
    "fragments.tracking": ("walker", "psnr", 0.3),
    "fragments.supplement": ("still camera", "detail", 0.03),
    "fragments.seam": ("shaky", "psnr", 0.3),
    "fragments.feather": ("shaded ripples", "psnr", 1),
    "fragments.boundary": ("shaded ripples", "psnr", 2),
    "fragments.temporal_blend": ("walker", "psnr", 0.2),
}


def figures(scene, group):
    video, mask = SCENES[scene]()
    # A patch size that is given keeps a picture from being taken for a pattern, which has no lines.
    plain = {"transforms": "none", "patch_size": 9} if scene == "roof" else {}
    fill = stcomplete.complete(video, mask, grow=0, **OPTIONS[group], **plain)
    return trials["mean_of"]([trials["measure"](fill, video, mask)])._asdict()


with_all_stages = cache(figures)


@pytest.mark.parametrize("stage", stages["STAGES"])
def test_the_fill_is_worse_without(stage):
    (scene, figure, least), group = GAINS[stage], stage.split(".")[0]
    whole = with_all_stages(scene, group)[figure]
    with stages["without"](stage):
        assert whole - figures(scene, group)[figure] > least
